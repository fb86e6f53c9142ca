// Makes deal.II's triangulations from lists of cells.
#include <levee/domain/triangulations.h>

#include <levee/mesh/periodicity.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/grid/tria_description.h>

namespace levee::mesh
{
namespace
{
template <int dim>
using Description = dealii::TriangulationDescription::Description<dim, dim>;

/// Describes the chosen cells, with only the vertices that they use. Returns the list's number of
/// each such vertex.
template <int dim>
std::vector<Index> describe_cells(const CellList &list, std::span<const Index> chosen,
                                  Description<dim> &description)
{
  std::vector<Index> new_number(list.points.size(), no_index), old_number;
  for (const Index cell : chosen)
    for (const Index vertex : list.cells[cell])
      new_number[vertex] = 0;
  for (Index vertex = 0; vertex < new_number.size(); ++vertex)
    if (new_number[vertex] == 0) {
      new_number[vertex] = static_cast<Index>(old_number.size());
      old_number.push_back(vertex);
      description.coarse_cell_vertices.push_back(from_point<dim>(list.points[vertex]));
    }
  description.coarse_cells.reserve(chosen.size());
  for (const Index cell : chosen) {
    dealii::CellData<dim> &data = description.coarse_cells.emplace_back(list.shape(cell).n_nodes);
    for (Index i = 0; i < data.vertices.size(); ++i)
      data.vertices[i] = new_number[list.cells[cell][i]];
    data.material_id = list.region[cell];
  }
  return old_number;
}

template <typename Face>
FaceKey key_of_face(const Face &face, const std::function<Index(Index)> &number)
{
  FaceKey vertices;
  vertices.fill(no_index);
  for (const Index i : face->vertex_indices())
    vertices[i] = number(face->vertex_index(i));
  return make_face_key(vertices);
}

template <int dim>
void set_patches(const CellList &list, const std::vector<Index> &old_number,
                 dealii::Triangulation<dim> &triangulation)
{
  // The faces at which a rank's part merely ends get an id that no patch has.
  constexpr Index no_patch = dealii::numbers::internal_face_boundary_id - 1;
  for (const auto &cell : triangulation.active_cell_iterators())
    for (const Index f : cell->face_indices())
      if (cell->at_boundary(f)) {
        const auto patch = list.patch_of_face.find(
            key_of_face(cell->face(f), [&](Index vertex) { return old_number[vertex]; }));
        cell->face(f)->set_boundary_id(patch == list.patch_of_face.end() ? no_patch
                                                                         : patch->second);
      }
}

} // namespace

template <int dim>
void fill_triangulation(const CellList &list, dealii::Triangulation<dim> &triangulation)
{
  Description<dim> description;
  const auto old_number = describe_cells<dim>(list, all_indices(list.cells.size()), description);
  if (dim > 1 && list.has_only_cubes() && !list.is_ordered)
    dealii::GridTools::consistently_order_cells(description.coarse_cells);
  triangulation.create_triangulation(description.coarse_cell_vertices, description.coarse_cells,
                                     {});
  set_patches(list, old_number, triangulation);
}

template <int dim>
CellList list_cells(const dealii::Triangulation<dim> &triangulation)
{
  CellList list;
  list.dimension = dim;
  for (const auto &vertex : triangulation.get_vertices())
    list.points.push_back(to_point<dim>(vertex));
  for (const auto &cell : triangulation.active_cell_iterators()) {
    for (const Index i : cell->vertex_indices())
      list.cells.items.push_back(cell->vertex_index(i));
    list.cells.close_list();
    list.kinds.push_back(shape_of(*cell).kind);
    list.orient(list.cells.size() - 1);
    list.region.push_back(static_cast<int>(cell->material_id()));
    for (const Index f : cell->face_indices())
      if (cell->at_boundary(f))
        list.patch_of_face[key_of_face(cell->face(f), [](Index vertex) { return vertex; })] =
            cell->face(f)->boundary_id();
  }
  return list;
}

template <int dim>
std::unique_ptr<dealii::Triangulation<dim>>
distribute_cells(const CellList &list, const Numbering &numbering,
                 const std::array<bool, 3> &periodic, const Communicator &ranks)
{
  LEVEE_ASSERT(numbering.numbers.size() == list.cells.size());
  const auto owner = [&](Index cell) { return numbering.owner(numbering.numbers[cell], ranks); };
  std::vector<Index> owned = all_indices(list.cells.size());
  std::erase_if(owned, [&](Index cell) { return owner(cell) != ranks.rank(); });
  const std::vector<Index> chosen =
      cells_touching(list, owned, periodic_representatives(list, periodic));

  Description<dim> description;
  description.comm = ranks.handle();
  description.settings = dealii::TriangulationDescription::default_setting;
  description.smoothing = dealii::Triangulation<dim>::none;
  description.cell_infos.resize(1);
  for (const Index cell : chosen) {
    description.coarse_cell_index_to_coarse_cell_id.push_back(numbering.numbers[cell]);
    auto &info = description.cell_infos[0].emplace_back();
    info.id = dealii::CellId(numbering.numbers[cell], {}).to_binary<dim>();
    info.subdomain_id = info.level_subdomain_id = owner(cell);
    info.manifold_id = dealii::numbers::flat_manifold_id;
    info.manifold_line_ids.fill(dealii::numbers::flat_manifold_id);
    info.manifold_quad_ids.fill(dealii::numbers::flat_manifold_id);
  }
  const std::vector<Index> old_number = describe_cells<dim>(list, chosen, description);

  auto triangulation =
      std::make_unique<dealii::parallel::fullydistributed::Triangulation<dim>>(ranks.handle());
  triangulation->create_triangulation(description);
  if (!chosen.empty())
    set_patches<dim>(list, old_number, *triangulation);
  return triangulation;
}

#define LEVEE_INSTANTIATE(dim)                                                                     \
  template void fill_triangulation(const CellList &, dealii::Triangulation<dim> &);                \
  template CellList list_cells(const dealii::Triangulation<dim> &);                                \
  template std::unique_ptr<dealii::Triangulation<(dim)>> distribute_cells<dim>(                    \
      const CellList &, const Numbering &, const std::array<bool, 3> &, const Communicator &);
LEVEE_INSTANTIATE(1)
LEVEE_INSTANTIATE(2)
LEVEE_INSTANTIATE(3)
} // namespace levee::mesh
