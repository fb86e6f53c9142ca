// Updates the values of ghosts.
#pragma once

#include <levee/base/communicator.h>

namespace levee
{
/// Copies values of owned nodes to the ranks that hold them as ghosts.
class Halo
{
public:
  struct Link {
    int rank = 0;
    std::vector<Index> sent;
    /// The ghost nodes of one owner are contiguous.
    Index first_received = 0;
    Index n_received = 0;
  };

  Halo() = default;
  Halo(const Communicator &communicator, std::vector<Link> links);

  /// The ghost nodes must keep their numbers.
  void renumber(std::span<const Index> new_number)
  {
    for (Link &link : links_)
      for (Index &node : link.sent)
        node = new_number[node];
  }

  /// @p values has @p width entries for each node.
  void update(std::span<double> values, std::size_t width = 1) const;

private:
  MPI_Comm handle_ = MPI_COMM_NULL;
  std::vector<Link> links_;
  mutable std::vector<double> buffer_;
  mutable std::vector<MPI_Request> requests_;
};
} // namespace levee
