// Makes the boundary data that depend on u linear, about its present values.
#pragma once

#include <levee/modal/cell_flow.h>

namespace levee::modal
{
class SurfaceLaws
{
public:
  /// The arguments must outlive it.
  SurfaceLaws(const Space &space, const Mixture &mixture);

  /// By boundary face: the mean of a species' polynomials on those that have a law, within its @p
  /// bounds.
  std::vector<double> trace(std::size_t species, std::span<const double> coefficients,
                            const Range &bounds) const;

  /// Collective. Sets the linear forms of all laws, unless there are no traces yet.
  void update(const CellFlow &flow, double time) const;

  std::vector<std::vector<double>> traces; ///< by species
  std::vector<double> scales;              ///< by species: the size of its values, or zero

private:
  const Space &space_;
  const Mixture &mixture_;
  std::vector<const Chunk *> chunks_; ///< those with a law
};
} // namespace levee::modal
