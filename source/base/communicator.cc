// Collective operations, and errors that reach all ranks.
#include <levee/base/communicator.h>

#include <levee/error.h>

#include <numeric>

namespace levee
{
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
  ++traffic().reductions;
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, operation,
                handle_);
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
  std::uint64_t inclusive = 0;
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
  int length = static_cast<int>(text.size());
  MPI_Bcast(&length, 1, MPI_INT, root, handle_);
  text.resize(length);
  MPI_Bcast(text.data(), length, MPI_CHAR, root, handle_);
}

std::vector<int> Communicator::exchange_counts(const std::vector<int> &counts) const
{
  std::vector<int> received(size_);
  MPI_Alltoall(counts.data(), 1, MPI_INT, received.data(), 1, MPI_INT, handle_);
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

void Communicator::together(const std::function<void()> &work) const
{
  std::string kind, where, text;
  std::exception_ptr foreign;
  try {
    work();
  } catch (const Error &error) {
    kind = dynamic_cast<const InputError *>(&error) != nullptr ? "input" : "run";
    where = error.where();
    text = error.text();
  } catch (const std::exception &error) {
    foreign = std::current_exception();
    text = error.what();
  } catch (...) {
    foreign = std::current_exception();
    text = "A function threw an exception.";
  }
  if (foreign) {
    kind = "foreign";
    where = "rank " + std::to_string(rank_);
  }
  const int first = static_cast<int>(min(kind.empty() ? size_ : rank_));
  if (first == size_)
    return;
  for (std::string *part : {&kind, &where, &text})
    broadcast(*part, first);
  if (foreign && kind == "foreign")
    std::rethrow_exception(foreign);
  if (kind == "input")
    throw InputError(where, text);
  throw RunError(where, text);
}

void Communicator::on_root(const std::function<void()> &work) const
{
  together([&] {
    if (rank_ == 0)
      work();
  });
}
} // namespace levee
