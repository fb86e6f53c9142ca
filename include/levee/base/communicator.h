// Collective operations, and errors that reach all ranks.
#pragma once

#include <levee/base/types.h>

#include <mpi.h>

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

namespace levee
{
/// What this process has done so far. The scaling estimate in the manual rests on these counts.
struct Traffic {
  std::uint64_t reductions = 0;
  std::uint64_t halo_exchanges = 0;
  /// By the flux-corrected scheme's linear solvers: on all ranks; and on the busiest rank of each
  /// pass, for which the others wait.
  double cell_visits = 0, longest_chain = 0;
};
Traffic &traffic();

/// The few collective operations that levee needs.
class Communicator
{
public:
  /// One rank by itself, which needs no MPI to run.
  Communicator() = default;
  /// Does not own @p handle.
  explicit Communicator(MPI_Comm handle);
  /// Collective. Its messages cannot meet those on @p handle. It lives as long as any copy.
  static Communicator duplicate(MPI_Comm handle);

  MPI_Comm handle() const { return handle_; }
  int rank() const { return rank_; }
  int size() const { return size_; }
  /// Collective. How many of the ranks share this one's memory.
  int size_on_machine() const;

  void sum_each(std::span<double> values) const;
  void max_each(std::span<double> values) const;
  double sum(double value) const;
  double max(double value) const;
  double min(double value) const { return -max(-value); }
  bool any(bool value) const { return max(value ? 1 : 0) > 0; }
  std::uint64_t count(std::uint64_t value) const;
  /// The sum of @p value over the lower ranks.
  std::uint64_t offset(std::uint64_t value) const;
  Range unite(const Range &range) const;
  void broadcast(std::string &text, int root = 0) const;

  /// Sends outgoing[r] to rank r, and returns what each rank sent here.
  template <typename T>
  std::vector<std::vector<T>> exchange(std::vector<std::vector<T>> outgoing) const;

  /// Runs @p work. If it throws on any rank, all ranks throw the lowest such rank's error, so that
  /// none is left waiting. What is no Error becomes a RunError on the ranks that did not meet it.
  /// The work may communicate through this object and its copies, at twice the usual cost.
  void together(const std::function<void()> &work) const;
  /// The same for work that rank 0 does alone.
  void on_root(const std::function<void()> &work) const;
  /// Within together(), this must come before a Halo or a library communicates.
  void check_for_faults() const;

private:
  struct Fault;

  void share(Fault fault) const;
  void reduce(std::span<double> values, MPI_Op operation) const;
  std::vector<int> exchange_counts(const std::vector<int> &counts, std::size_t n_sent) const;
  void exchange_items(const void *sent, const std::vector<int> &sent_counts, void *received,
                      const std::vector<int> &received_counts, int item_size) const;

  MPI_Comm handle_ = MPI_COMM_SELF;
  std::shared_ptr<MPI_Comm> owner_;                      ///< null unless it is a duplicate
  std::shared_ptr<int> depth_ = std::make_shared<int>(); ///< of calls to together()
  int rank_ = 0;
  int size_ = 1;
};

template <typename T>
std::vector<std::vector<T>> Communicator::exchange(std::vector<std::vector<T>> outgoing) const
{
  static_assert(std::is_trivially_copyable_v<T>);
  if (size_ == 1)
    return outgoing;
  std::vector<T> sent;
  std::vector<int> sent_counts;
  for (auto &items : outgoing) {
    sent.insert(sent.end(), items.begin(), items.end());
    sent_counts.push_back(static_cast<int>(std::exchange(items, {}).size()));
  }
  const std::vector<int> counts = exchange_counts(sent_counts, sent.size());
  std::size_t total = 0;
  for (const int n : counts)
    total += n;
  std::vector<T> received(total);
  exchange_items(sent.data(), sent_counts, received.data(), counts, sizeof(T));

  sent = std::vector<T>();
  std::vector<std::vector<T>> incoming;
  auto next = received.begin();
  for (const int n : counts) {
    incoming.emplace_back(next, next + n);
    next += n;
  }
  return incoming;
}
} // namespace levee
