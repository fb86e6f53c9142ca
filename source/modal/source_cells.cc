// Distributes sources over cells.
#include <levee/modal/source_cells.h>

#include <levee/modal/moments.h>

namespace levee::modal
{
namespace
{
using Shapes = std::map<Index, Coefficients>;

/// The cells that hold the point share it evenly.
std::vector<double> place_point(const Basis &basis, const Point &point, Shapes &shapes)
{
  const mesh::WholeCells &cells = basis.cells;
  std::vector<double> weights(cells.n_owned);
  for (const auto &hit : locate_source(cells.mesh, point)) {
    const Index cell = cells.of_piece[hit.cell];
    weights[cell] = 1;
    shapes[cell] = basis.of(cell).values(cells.mesh.geometry(hit.cell).combine(hit.weights));
  }
  return weights;
}

std::vector<double> place_region(const Space &space, const Basis &basis, const Field &indicator,
                                 Shapes &shapes)
{
  FineParts fine;
  find_fine_parts(space.mesh, {indicator, 0.}, fine);
  Moments moments;
  space.cells.ranks.together(
      [&] { moments = integrate(basis, space.cell_chunks, fine, {&indicator}, 0); });
  std::vector<double> weights(space.cells.n_owned);
  for (Index cell = 0; cell < weights.size(); ++cell) {
    const double *own = &moments.values[std::size_t{cell} * space.size];
    weights[cell] = own[0];
    for (Index i = 0; i < space.size && own[0] > 0; ++i)
      shapes[cell][i] = own[i] / own[0];
  }
  return weights;
}
} // namespace

SourceCells::SourceCells(const Space &space, const Problem &problem)
    : shapes_(problem.sources.size()), sources(space.mesh, problem, find_sites(space, problem))
{
}

SourceSites SourceCells::find_sites(const Space &space, const Problem &problem)
{
  SourceSites sites{{},
                    [&] {
                      return std::vector(space.cells.measure.begin(),
                                         space.cells.measure.begin() + space.cells.n_owned);
                    },
                    [&, this](const Source &source) {
                      Shapes &shapes = shapes_[&source - problem.sources.data()];
                      return source.point ? place_point(space.basis(problem), *source.point, shapes)
                                          : place_region(space, space.basis(problem),
                                                         *source.indicator, shapes);
                    }};
  for (Index cell = 0; cell < space.cells.n_owned; ++cell)
    sites.cell.push_back(space.cells.pieces[cell][0]);
  return sites;
}

const Coefficients &SourceCells::shape(std::size_t source, Index cell) const
{
  static constexpr Coefficients even{1};
  const auto found = shapes_[source].find(cell);
  return found == shapes_[source].end() ? even : found->second;
}
} // namespace levee::modal
