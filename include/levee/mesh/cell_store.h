// Values by cell that outlive a mesh and its partition.
#pragma once

#include <levee/mesh/local_mesh.h>

namespace levee::mesh
{
/// Values by cell, spread over the ranks by a hash of the key. It carries fields from one
/// partition to any other: after adaptation, and out of a checkpoint.
class CellStore
{
public:
  /// Each rank brings any cells, with @p width values for each.
  CellStore(const Communicator &ranks, std::span<const CellKey> keys,
            std::span<const double> values, std::size_t width);

  /// Collective. The values of @p keys, with NaN for a cell that is not there.
  std::vector<double> get(std::span<const CellKey> keys) const;
  /// Collective.
  std::uint64_t n_cells() const { return ranks_.count(index_.size()); }
  std::size_t width() const { return width_; }

private:
  std::size_t home(const CellKey &key) const { return key.hash() % ranks_.size(); }

  Communicator ranks_;
  std::size_t width_;
  std::vector<std::pair<CellKey, std::size_t>> index_; ///< sorted
  std::vector<double> values_;
};
} // namespace levee::mesh
