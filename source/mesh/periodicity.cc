// Pairs the faces of periodic boundaries.
#include <levee/mesh/periodicity.h>

#include <levee/error.h>

#include <deal.II/grid/grid_tools.h>

namespace levee::mesh
{
std::vector<Index> periodic_representatives(const CellList &list,
                                            const std::array<bool, 3> &periodic)
{
  std::array<Range, 3> box;
  for (const Point &point : list.points)
    for (int d = 0; d < 3; ++d)
      box[d].include(point[d]);
  std::vector<Index> representative = all_indices(static_cast<Index>(list.points.size()));
  std::map<std::array<double, 3>, Index> first_at;
  for (Index vertex = 0; vertex < representative.size(); ++vertex) {
    Point wrapped = list.points[vertex];
    bool is_on_side = false;
    for (int d = 0; d < 3; ++d)
      if (periodic[d] && (wrapped[d] == box[d].low || wrapped[d] == box[d].high)) {
        wrapped[d] = box[d].low;
        is_on_side = true;
      }
    if (is_on_side)
      representative[vertex] = first_at.emplace(wrapped, vertex).first->second;
  }
  return representative;
}

template <int dim>
void join_periodic_sides(const std::array<bool, 3> &periodic, double length,
                         dealii::Triangulation<dim> &triangulation)
{
  using Cell = typename dealii::Triangulation<dim>::cell_iterator;
  // GridTools::collect_periodic_faces takes no simplices, and needs every face to have its partner.
  std::map<std::array<double, dim>, dealii::GridTools::PeriodicFacePair<Cell>> by_center;
  for (const Cell &cell : triangulation.cell_iterators_on_level(0))
    for (const Index f : cell->face_indices()) {
      const Index side = cell->face(f)->boundary_id();
      if (side >= 2 * dim || !periodic[side / 2])
        continue;
      std::array<double, dim> rounded;
      for (Index d = 0; d < dim; ++d)
        rounded[d] = d == side / 2
                         ? infinity
                         : std::floor(cell->face(f)->center()[d] / length * 0x1p32 + 0.318);
      auto &pair = by_center[rounded];
      pair.cell[side % 2] = cell;
      pair.face_idx[side % 2] = f;
#if DEAL_II_VERSION_GTE(9, 7, 0)
      pair.orientation = dealii::numbers::default_geometric_orientation;
#else
      pair.orientation = 1;
#endif
    }
  std::vector<dealii::GridTools::PeriodicFacePair<Cell>> pairs;
  for (const auto &[center, pair] : by_center)
    if (pair.cell[0].state() == dealii::IteratorState::valid &&
        pair.cell[1].state() == dealii::IteratorState::valid)
      pairs.push_back(pair);
  if (!pairs.empty())
    triangulation.add_periodicity(pairs);
}

template <int dim>
PeriodicVertices identify_periodic_vertices(const dealii::Triangulation<dim> &triangulation,
                                            const Communicator &ranks)
{
  std::array<Range, dim> planes;
  ranks.together([&] {
    for (const auto &[first, second] : triangulation.get_periodic_face_map()) {
      if (first.first->level() > 0)
        continue;
      const auto here = first.first->face(first.second)->center();
      const auto there = second.first.first->face(second.first.second)->center();
      int n_axes = 0;
      for (int d = 0; d < dim; ++d)
        if (std::abs(here[d] - there[d]) > 1e-9 * here.distance(there)) {
          planes[d].include(here[d]);
          ++n_axes;
        }
      if (n_axes != 1)
        throw InputError("", "Periodic faces must be shifted along one coordinate axis.");
    }
  });
  double period = 0;
  for (Range &range : planes) {
    range = ranks.unite(range);
    period = std::max(period, range.width());
  }

  std::vector<Index> representative = all_indices(triangulation.n_vertices());
  std::map<std::array<double, dim>, Index> first_at;
  for (Index v = 0; period > 0 && v < representative.size(); ++v) {
    std::array<double, dim> rounded;
    bool is_on_plane = false;
    for (int d = 0; d < dim; ++d) {
      const double x = triangulation.get_vertices()[v][d];
      const bool is_on_this =
          std::min(std::abs(x - planes[d].low), std::abs(x - planes[d].high)) < 1e-10 * period;
      is_on_plane |= is_on_this;
      // The odd offset keeps simple fractions away from the steps of the rounding.
      rounded[d] = is_on_this ? infinity : std::floor(x / period * 0x1p32 + 0.318);
    }
    if (is_on_plane && triangulation.vertex_used(v))
      representative[v] = first_at.emplace(rounded, v).first->second;
  }
  return {std::move(representative), period > 0};
}

#define LEVEE_INSTANTIATE(dim)                                                                     \
  template void join_periodic_sides(const std::array<bool, 3> &, double,                           \
                                    dealii::Triangulation<dim> &);                                 \
  template PeriodicVertices identify_periodic_vertices(const dealii::Triangulation<dim> &,         \
                                                       const Communicator &);
LEVEE_INSTANTIATE(1)
LEVEE_INSTANTIATE(2)
LEVEE_INSTANTIATE(3)
} // namespace levee::mesh
