// Finds the cell that holds a point.
#pragma once

#include <levee/mesh/shape.h>

#include <functional>
#include <memory>
#include <vector>

namespace levee::mesh
{
constexpr Box everywhere{Range{-infinity, infinity}, Range{-infinity, infinity},
                         Range{-infinity, infinity}};

/// Finds the cells that hold a point.
class Locator
{
public:
  struct Hit {
    Index cell;
    NodeValues weights; ///< non-negative; they interpolate at the point, or the nearest to it
    double distance;    ///< outside the cell, in units of its size
  };

  /// Looks only at those of @p n_cells that reach into @p window.
  Locator(Index n_cells, std::function<CellGeometry(Index)> geometry,
          const std::array<Range, 3> &window, double reach);
  ~Locator();

  /// The cells that the point is outside of by at most the reach.
  void find(const Point &point, std::vector<Hit> &hits) const;

private:
  struct Tree;
  std::function<CellGeometry(Index)> geometry_;
  double reach_;
  std::unique_ptr<Tree> tree_;
};
} // namespace levee::mesh
