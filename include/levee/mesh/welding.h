// Joins points that coincide.
#pragma once

#include <levee/mesh/polytopes.h>

#include <set>

namespace levee::mesh
{
/// Sets of numbers that grow together.
class Partition
{
public:
  explicit Partition(std::size_t size) : parent_(all_indices(static_cast<Index>(size))) {}

  /// The lowest member of the set.
  Index root(Index i)
  {
    while (parent_[i] != i)
      i = parent_[i] = parent_[parent_[i]];
    return i;
  }

  /// By number.
  std::vector<Index> roots()
  {
    for (Index &parent : parent_)
      parent = parent_[parent]; // that one is lower, and so done
    return parent_;
  }

  void join(Index i, Index j)
  {
    const Index a = root(i), b = root(j);
    parent_[std::max(a, b)] = std::min(a, b);
  }

private:
  std::vector<Index> parent_;
};

/// The pairs of @p points that are closer than the smaller of their @p tolerances. A point whose
/// tolerance is zero takes no part.
std::vector<std::pair<Index, Index>> find_coincident(std::span<const Point> points,
                                                     std::span<const double> tolerances);

/**
 * Files in pieces repeat their points, and some give each cell its own. So coincident points are
 * merged if no chain of cells leads from one to the other, and so are points that no cell uses.
 * Other coincident faces are a crack that the file means, as are those that it has @p tagged.
 * Cells that were left out lead from each point to the one that @p ties has for it, if any.
 *
 * Returns, by point: itself, or the one that it is merged into.
 */
std::vector<Index> weld_points(const Polytopes &polytopes, const std::set<FaceKey> &tagged,
                               std::span<const Index> ties);
} // namespace levee::mesh
