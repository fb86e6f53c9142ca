// Collective operations, and errors that reach all ranks.
#include <levee/base/communicator.h>

#include <levee/error.h>

#include <numeric>

namespace levee
{
namespace
{
/// All ranks know of it, so it passes through nested calls of together() without more messages.
struct SharedFault {
  std::exception_ptr cause;
};

void broadcast_text(std::string &text, int root, MPI_Comm handle)
{
  int length = static_cast<int>(text.size());
  MPI_Bcast(&length, 1, MPI_INT, root, handle);
  text.resize(length);
  MPI_Bcast(text.data(), length, MPI_CHAR, root, handle);
}
} // namespace

struct Communicator::Fault {
  std::string kind, where, text; ///< the kind is empty if all is well
  std::exception_ptr foreign;
};

Traffic &traffic()
{
  static Traffic counts;
  return counts;
}

Communicator::Communicator(MPI_Comm handle) : handle_(handle)
{
  MPI_Comm_rank(handle_, &rank_);
  MPI_Comm_size(handle_, &size_);
}

Communicator Communicator::duplicate(MPI_Comm handle)
{
  MPI_Comm own = MPI_COMM_NULL;
  MPI_Comm_dup(handle, &own);
  Communicator result(own);
  result.owner_.reset(new MPI_Comm(own), [](MPI_Comm *last) {
    int is_finalized = 0;
    MPI_Finalized(&is_finalized);
    if (is_finalized == 0)
      MPI_Comm_free(last);
    delete last;
  });
  return result;
}

int Communicator::size_on_machine() const
{
  MPI_Comm neighbors = MPI_COMM_NULL;
  MPI_Comm_split_type(handle_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &neighbors);
  int size = 0;
  MPI_Comm_size(neighbors, &size);
  MPI_Comm_free(&neighbors);
  return size;
}

void Communicator::reduce(std::span<double> values, MPI_Op operation) const
{
  check_for_faults();
  ++traffic().reductions;
  if (size_ > 1)
    MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE,
                  operation, handle_);
}

void Communicator::sum_each(std::span<double> values) const
{
  reduce(values, MPI_SUM);
}

void Communicator::max_each(std::span<double> values) const
{
  reduce(values, MPI_MAX);
}

double Communicator::sum(double value) const
{
  sum_each({&value, 1});
  return value;
}

double Communicator::max(double value) const
{
  max_each({&value, 1});
  return value;
}

std::uint64_t Communicator::count(std::uint64_t value) const
{
  return static_cast<std::uint64_t>(sum(static_cast<double>(value)));
}

std::uint64_t Communicator::offset(std::uint64_t value) const
{
  check_for_faults();
  std::uint64_t inclusive = value;
  if (size_ > 1)
    MPI_Scan(&value, &inclusive, 1, MPI_UINT64_T, MPI_SUM, handle_);
  return inclusive - value;
}

Range Communicator::unite(const Range &range) const
{
  std::array ends{-range.low, range.high};
  max_each(ends);
  return {-ends[0], ends[1]};
}

void Communicator::broadcast(std::string &text, int root) const
{
  check_for_faults();
  if (size_ > 1)
    broadcast_text(text, root, handle_);
}

std::vector<int> Communicator::exchange_counts(const std::vector<int> &counts,
                                               std::size_t n_sent) const
{
  check_for_faults();
  std::vector<int> received(size_);
  MPI_Alltoall(counts.data(), 1, MPI_INT, received.data(), 1, MPI_INT, handle_);
  const double n_received = std::accumulate(received.begin(), received.end(), 0.);
  if (max(std::max(static_cast<double>(n_sent), n_received)) > std::numeric_limits<int>::max())
    throw RunError("", "A rank would pass MPI's limit of 2^31 items in a message. Use more ranks.");
  return received;
}

void Communicator::exchange_items(const void *sent, const std::vector<int> &sent_counts,
                                  void *received, const std::vector<int> &received_counts,
                                  int item_size) const
{
  std::vector<int> sent_starts(size_), received_starts(size_);
  std::exclusive_scan(sent_counts.begin(), sent_counts.end(), sent_starts.begin(), 0);
  std::exclusive_scan(received_counts.begin(), received_counts.end(), received_starts.begin(), 0);
  MPI_Datatype item = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(item_size, MPI_BYTE, &item);
  MPI_Type_commit(&item);
  MPI_Alltoallv(sent, sent_counts.data(), sent_starts.data(), item, received,
                received_counts.data(), received_starts.data(), item, handle_);
  MPI_Type_free(&item);
}

void Communicator::share(Fault fault) const
{
  int first = fault.kind.empty() ? size_ : rank_;
  ++traffic().reductions;
  if (size_ > 1)
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, handle_);
  if (first == size_)
    return;
  for (std::string *part : {&fault.kind, &fault.where, &fault.text})
    if (size_ > 1)
      broadcast_text(*part, first, handle_);
  if (fault.foreign && fault.kind == "foreign")
    throw SharedFault{fault.foreign};
  throw SharedFault{fault.kind == "input"
                        ? std::make_exception_ptr(InputError(fault.where, fault.text))
                        : std::make_exception_ptr(RunError(fault.where, fault.text))};
}

/// A rank that has failed waits at the end of together(), and meets the others here.
void Communicator::check_for_faults() const
{
  if (*depth_ > 0 && size_ > 1)
    share({});
}

void Communicator::together(const std::function<void()> &work) const
try {
  ++*depth_;
  Fault fault;
  const auto note_foreign = [&](const char *text) {
    fault = {"foreign", "rank " + std::to_string(rank_), text, std::current_exception()};
  };
  try {
    work();
  } catch (const SharedFault &) {
    throw;
  } catch (const Error &error) {
    fault = {dynamic_cast<const InputError *>(&error) != nullptr ? "input" : "run",
             error.where(),
             error.text(),
             {}};
  } catch (const std::exception &error) {
    note_foreign(error.what());
  } catch (...) {
    note_foreign("A function threw an exception.");
  }
  share(std::move(fault));
  --*depth_;
} catch (const SharedFault &shared) {
  if (--*depth_ == 0 || size_ == 1)
    std::rethrow_exception(shared.cause);
  throw;
}

void Communicator::on_root(const std::function<void()> &work) const
{
  together([&] {
    if (rank_ == 0)
      work();
  });
}
} // namespace levee
