// Where the Source sections lie, and how within each cell.
#pragma once

#include <levee/modal/space.h>
#include <levee/problem/sources.h>

namespace levee::modal
{
class SourceCells
{
public:
  /// Collective.
  SourceCells(const Space &space, const Problem &problem);

  /// The means of the polynomials over the part of a source that lies in @p cell.
  const Coefficients &shape(std::size_t source, Index cell) const;

private:
  SourceSites find_sites(const Space &space, const Problem &problem);

  std::vector<std::map<Index, Coefficients>> shapes_; ///< by source

public:
  const Sources sources;
};
} // namespace levee::modal
