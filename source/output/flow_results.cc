// The solution by the cells of the flow's own solver.
#include <levee/output/flow_results.h>

#include <bit>
#include <levee/base/directory.h>
#include <levee/base/strings.h>
#include <levee/output/files.h>

namespace levee::output
{

namespace
{
std::vector<CellContent> contents_of(const Model &model, std::size_t species)
{
  model.mesh.communicator.check_for_faults(); // the model may exchange ghosts
  return model.cell_contents(species);
}

OrderedValues box_means(const Model &model, std::size_t species)
{
  using Sums = std::array<double, 2>; // mass and capacity
  const input::MeshParameters &box = model.parameters.mesh;
  const std::vector<CellContent> contents = contents_of(model, species);
  std::vector<GlobalIndex> numbers;
  for (const CellContent &cell : contents) {
    const Point center = model.mesh.geometry(cell.piece).center();
    GlobalIndex &number = numbers.emplace_back();
    for (int d = model.mesh.dimension; d-- > 0;) {
      const double place = box.cells[d] * (center[d] - box.lower_corner[d]) /
                           (box.upper_corner[d] - box.lower_corner[d]);
      number = number * box.cells[d] +
               static_cast<GlobalIndex>(std::clamp(place, 0., box.cells[d] - 1.));
    }
  }
  const auto add = [](const Sums &a, const Sums &b) { return Sums{a[0] + b[0], a[1] + b[1]}; };
  const NumberSet known(numbers);
  std::vector<Sums> sums(known.size());
  for (std::size_t i = 0; i < contents.size(); ++i) {
    Sums &own = sums[known.find(numbers[i])];
    own = add(own, {contents[i].mass, contents[i].capacity});
  }
  const Directory directory(model.mesh.communicator, known);
  std::vector<OrderedValues::Item> means;
  for (const auto &[mass, capacity] : directory.collect(sums, add))
    means.push_back({directory.residents()[means.size()], mass / capacity});
  return {model.mesh.communicator, std::move(means), not_a_number};
}

OrderedValues flow_means(const Model &model, std::size_t species, const mesh::Flow &flow)
{
  const mesh::CellWindow &window = flow.cells()->window;
  std::vector<double> means = parent_means(model, species, *flow.cells());
  if (const auto *grid = std::get_if<mesh::ModflowLayout>(&flow.contents().layout))
    for (std::size_t parent = 0; parent < means.size(); ++parent)
      means[parent] = grid->is_active[window.numbers[parent]] ? means[parent] : not_a_number;
  return in_solver_order(means, window, model.mesh.communicator);
}
} // namespace

std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells)
{
  std::vector<double> sums(cells.n_parents), capacities(cells.n_parents);
  for (const CellContent &cell : contents_of(model, species)) {
    const Index parent = cells.parent[model.mesh.origin[cell.piece]];
    sums[parent] += cell.mass;
    capacities[parent] += cell.capacity;
  }
  cells.window.complete(sums, model.mesh.communicator);
  cells.window.complete(capacities, model.mesh.communicator);
  std::ranges::transform(sums, capacities, sums.begin(), std::divides<>());
  return sums;
}

OrderedValues in_solver_order(std::span<const double> by_parent, const mesh::CellWindow &window,
                              const Communicator &ranks)
{
  std::vector<OrderedValues::Item> own;
  for (Index parent = 0; parent < by_parent.size(); ++parent)
    if (window.owners[parent] == ranks.rank())
      own.push_back({window.numbers[parent], by_parent[parent]});
  return {ranks, std::move(own), not_a_number};
}

std::string_view bytes_of(std::span<const double> values)
{
  static_assert(std::endian::native == std::endian::little);
  return {reinterpret_cast<const char *>(values.data()), values.size_bytes()};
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

void write_means(const Model &model, std::size_t species, const Sink &sink)
{
  const Problem &carrier = model.mixture.carrier();
  const mesh::FlowPointer &flow = carrier.flow ? carrier.flow : carrier.flow_around;
  const std::vector<std::size_t> shape = shape_of_means(model.parameters, flow);
  OrderedValues means = model.parameters.mesh.shape == input::MeshShape::box
                            ? box_means(model, species)
                            : flow_means(model, species, *flow);
  sink(bytes_of({&model.progress().time, 1}));
  means.for_blocks(
      {0, std::reduce(shape.begin(), shape.end(), GlobalIndex{1}, std::multiplies<>())},
      [&](std::span<const double> values) { sink(bytes_of(values)); });
}
} // namespace levee::output
