// The solution by the cells of the flow's own solver.
#include <levee/output/flow_results.h>

#include <bit>
#include <levee/base/strings.h>
#include <levee/output/files.h>

namespace levee::output
{

namespace
{
/// By capacity, in @p n groups of the LocalMesh's cells.
std::vector<double> means_by(const Model &model, std::size_t species, std::size_t n,
                             const std::function<std::size_t(Index)> &group_of)
{
  std::vector<double> sums(n), capacities(n);
  for (const CellContent &cell : model.cell_contents(species)) {
    const std::size_t group = group_of(cell.piece);
    sums[group] += cell.mass;
    capacities[group] += cell.capacity;
  }
  model.mesh.communicator.sum_each(sums);
  model.mesh.communicator.sum_each(capacities);
  std::ranges::transform(sums, capacities, sums.begin(), std::divides<>());
  return sums;
}

std::vector<double> box_means(const Model &model, std::size_t species)
{
  const input::MeshParameters &box = model.parameters.mesh;
  return means_by(model, species, std::size_t{box.cells[0]} * box.cells[1] * box.cells[2],
                  [&](Index piece) {
                    const Point center = model.mesh.geometry(piece).center();
                    std::size_t number = 0;
                    for (int d = model.mesh.dimension; d-- > 0;) {
                      const double place = box.cells[d] * (center[d] - box.lower_corner[d]) /
                                           (box.upper_corner[d] - box.lower_corner[d]);
                      number = number * box.cells[d] +
                               static_cast<std::size_t>(std::clamp(place, 0., box.cells[d] - 1.));
                    }
                    return number;
                  });
}
} // namespace

std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells)
{
  return means_by(model, species, cells.n_parents,
                  [&](Index piece) { return cells.parent[model.mesh.origin[piece]]; });
}

std::vector<std::size_t> shape_of_means(const input::Parameters &parameters,
                                        const mesh::FlowPointer &flow)
{
  const input::MeshParameters &mesh = parameters.mesh;
  if (!parameters.output.has_cell_means)
    return {};
  if (mesh.shape == input::MeshShape::flow)
    return flow->reader().shape();
  if (mesh.shape == input::MeshShape::box)
    return {mesh.cells.rend() - parameters.dimension, mesh.cells.rend()};
  return {};
}

std::string record_of_means(const Model &model, std::size_t species)
{
  static_assert(std::endian::native == std::endian::little);
  const Problem &carrier = model.mixture.carrier();
  const mesh::FlowPointer &flow = carrier.flow ? carrier.flow : carrier.flow_around;
  std::vector<double> values = model.parameters.mesh.shape == input::MeshShape::box
                                   ? box_means(model, species)
                                   : parent_means(model, species, *flow->cells());
  if (const auto *grid =
          flow ? std::get_if<mesh::ModflowLayout>(&flow->contents().layout) : nullptr)
    for (std::size_t cell = 0; cell < values.size(); ++cell)
      values[cell] = grid->is_active[cell] ? values[cell] : not_a_number;
  values.insert(values.begin(), model.progress().time);
  return {reinterpret_cast<const char *>(values.data()), values.size() * sizeof(double)};
}
} // namespace levee::output
