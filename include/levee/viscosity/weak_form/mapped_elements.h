// deal.II's elements, mappings and quadrature rules for the cells of a LocalMesh.
#pragma once

#include <levee/mesh/extraction.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/mapping_cartesian.h>
#include <deal.II/fe/mapping_fe.h>
#include <deal.II/fe/mapping_q.h>

namespace levee::dg
{
/// A linear mapping onto the vertices of the LocalMesh, which distortion may have moved.
template <int dim, typename Base>
class LocalMapping : public Base
{
public:
  using Cell = typename dealii::Triangulation<dim>::cell_iterator;
  using Vertices = decltype(std::declval<Base>().get_vertices(std::declval<Cell>()));

  template <typename Degree>
  LocalMapping(const Degree &degree, const mesh::LocalMesh &mesh, const std::vector<Index> &numbers)
      : Base(degree), mesh_(mesh), numbers_(numbers)
  {
  }

  /// deal.II 9.6 asks this of a linear MappingQ, and 9.4 the support points.
  Vertices get_vertices(const Cell &cell) const override
  {
    Vertices points;
    for (const Index i : cell->vertex_indices())
      points.push_back(mesh::from_point<dim>(
          mesh_.position(mesh_.first_node[numbers_[cell->active_cell_index()]] + i)));
    return points;
  }
  using Base::get_vertices;

protected:
  std::vector<dealii::Point<dim>> compute_mapping_support_points(const Cell &cell) const override
  {
    const Vertices points = get_vertices(cell);
    return {points.begin(), points.end()};
  }

  /// Cells that look alike in the triangulation need not be.
  dealii::CellSimilarity::Similarity fill_fe_values(
      const Cell &cell, dealii::CellSimilarity::Similarity, const dealii::Quadrature<dim> &points,
      const typename dealii::Mapping<dim>::InternalDataBase &data,
      dealii::internal::FEValuesImplementation::MappingRelatedData<dim, dim> &output) const override
  {
    return Base::fill_fe_values(cell, dealii::CellSimilarity::none, points, data, output);
  }

private:
  const mesh::LocalMesh &mesh_;
  const std::vector<Index> &numbers_;
};

/// One element and one mapping for each kind of cell.
template <int dim>
struct MappedElements {
  MappedElements(const dealii::Triangulation<dim> &triangulation, const mesh::LocalMesh &mesh)
      : numbers(triangulation.n_active_cells(), no_index),
        kinds(triangulation.get_reference_cells())
  {
    std::vector<std::pair<mesh::CellKey, Index>> own;
    for (Index cell = 0; cell < mesh.n_cells(); ++cell)
      own.emplace_back(mesh.keys[cell], cell);
    std::sort(own.begin(), own.end());
    bool has_only_boxes = true;
    for (const auto &cell : triangulation.active_cell_iterators()) {
      const mesh::CellKey key = mesh::key_of(*cell);
      const auto found = std::lower_bound(own.begin(), own.end(), std::pair(key, Index{0}));
      if (found == own.end() || key < found->first)
        continue;
      numbers[cell->active_cell_index()] = found->second;
      has_only_boxes = has_only_boxes && is_box(*cell, mesh.geometry(found->second));
    }
    for (const dealii::ReferenceCell &kind : kinds)
      if (kind.is_hyper_cube()) {
        elements.push_back(std::make_unique<dealii::FE_DGQ<dim>>(1));
        if (has_only_boxes)
          mappings.push_back(std::make_unique<dealii::MappingCartesian<dim>>());
        else
          mappings.push_back(
              std::make_unique<LocalMapping<dim, dealii::MappingQ<dim>>>(1U, mesh, numbers));
      } else if constexpr (dim > 1) {
        elements.push_back(std::make_unique<dealii::FE_SimplexDGP<dim>>(1));
        mappings.push_back(std::make_unique<LocalMapping<dim, dealii::MappingFE<dim>>>(
            dealii::FE_SimplexP<dim>(1), mesh, numbers));
      }
  }

  /// Whether its edges lie along the axes, where the triangulation has them. Its mapping is then
  /// far cheaper.
  static bool is_box(const dealii::CellAccessor<dim> &cell, const mesh::CellGeometry &geometry)
  {
    const Point low = mesh::to_point<dim>(cell.vertex(0)),
                size = mesh::to_point<dim>(cell.vertex(cell.n_vertices() - 1)) - low;
    for (Index i = 0; i < geometry.shape.n_nodes; ++i)
      for (int d = 0; d < dim; ++d)
        if (!geometry.shape.is_cube() ||
            !(std::abs(geometry.x[i][d] - low[d] - geometry.shape.vertex(i)[d] * size[d]) <
              1e-13 * size[d]))
          return false;
    return true;
  }

  std::size_t kind_of(const dealii::CellAccessor<dim> &cell) const
  {
    return kinds.size() > 1 && cell.reference_cell() != kinds[0] ? 1 : 0;
  }

  /// Exact to degree 5, as the batched rules are.
  template <int rule_dim>
  dealii::Quadrature<rule_dim> quadrature(std::size_t kind) const
  {
    if constexpr (rule_dim > 1)
      if (!kinds[kind].is_hyper_cube())
        return dealii::QWitherdenVincentSimplex<rule_dim>(3);
    return dealii::QGauss<rule_dim>(3);
  }

  std::vector<Index> numbers; ///< in the LocalMesh, by active cell index
  std::vector<dealii::ReferenceCell> kinds;
  std::vector<std::unique_ptr<dealii::FiniteElement<dim>>> elements;
  std::vector<std::unique_ptr<dealii::Mapping<dim>>> mappings;
};
} // namespace levee::dg
