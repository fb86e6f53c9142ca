// Finds the cell that holds a point.
#include <levee/mesh/locator.h>

// Boost 1.74 includes a header that it has deprecated itself.
#define BOOST_ALLOW_DEPRECATED_HEADERS
#include <boost/geometry/algorithms/disjoint.hpp>
#include <boost/geometry/algorithms/intersects.hpp>
#include <boost/geometry/geometries/box.hpp>
#include <boost/geometry/geometries/point.hpp>
#include <boost/geometry/index/rtree.hpp>
#include <boost/geometry/strategies/strategies.hpp>
#include <boost/iterator/function_output_iterator.hpp>

namespace levee::mesh
{
namespace
{
namespace bg = boost::geometry;
using Corner = bg::model::point<double, 3, bg::cs::cartesian>;
using Item = std::pair<bg::model::box<Corner>, Index>;
} // namespace

struct Locator::Tree {
  bg::index::rtree<Item, bg::index::linear<16>> boxes;
};

Locator::Locator(Index n_cells, std::function<CellGeometry(Index)> geometry,
                 const std::array<Range, 3> &window, double reach)
    : geometry_(std::move(geometry)), reach_(reach)
{
  std::vector<Item> items;
  for (Index cell = 0; cell < n_cells; ++cell) {
    const CellGeometry corners = geometry_(cell);
    std::array<Range, 3> box;
    bool is_in_window = true;
    for (int d = 0; d < 3; ++d) {
      for (Index i = 0; i < corners.shape.n_nodes; ++i)
        box[d].include(corners.x[i][d]);
      box[d] = {box[d].low - reach * box[d].width(), box[d].high + reach * box[d].width()};
      is_in_window &= box[d].low <= window[d].high && box[d].high >= window[d].low;
    }
    if (is_in_window)
      items.push_back(
          {{{box[0].low, box[1].low, box[2].low}, {box[0].high, box[1].high, box[2].high}}, cell});
  }
  tree_ = std::make_unique<Tree>(Tree{{items.begin(), items.end()}});
}

Locator::~Locator() = default;

void Locator::find(const Point &point, std::vector<Hit> &hits) const
{
  hits.clear();
  const auto try_cell = [&](const Item &item) {
    const CellGeometry cell = geometry_(item.second);
    const Point reference = cell.invert(point);
    Hit hit{item.second, cell.shape.values(reference), cell.shape.distance_outside(reference)};
    if (hit.distance > reach_)
      return;
    double sum = 0;
    for (double &weight : hit.weights) {
      weight = std::max(weight, 0.);
      sum += weight;
    }
    for (double &weight : hit.weights)
      weight /= sum;
    hits.push_back(hit);
  };
  tree_->boxes.query(bg::index::intersects(Corner(point[0], point[1], point[2])),
                     boost::make_function_output_iterator(try_cell));
}
} // namespace levee::mesh
