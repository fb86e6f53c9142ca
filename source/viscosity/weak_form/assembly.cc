// What an assembly reads and writes.
#include <levee/viscosity/weak_form/assembly.h>

#include <levee/base/vectorize.h>

namespace levee::dg
{
namespace
{
bool has_entries(const std::vector<double> &values)
{
  return std::any_of(values.begin(), values.end(), [](double entry) { return entry != 0; });
}
} // namespace

mesh::Frame Integrals::diffusion_tensor(Index cell, int dimension, double unit) const
{
  mesh::Frame tensor;
  for (int d = 0; d < dimension; ++d)
    for (int e = 0; e < dimension; ++e)
      tensor.columns[d][e] =
          cell_diffusion[(std::size_t{cell} * dimension + d) * dimension + e] / unit;
  return tensor;
}

double Integrals::weakest_diffusion(Index cell, int dimension) const
{
  const double trace = diffusion_trace(cell, dimension);
  if (!(trace > 0))
    return 0;
  const mesh::Frame tensor = diffusion_tensor(cell, dimension, trace);
  double minors = std::numeric_limits<double>::min();
  for (int d = 0; d < dimension; ++d)
    minors += tensor.cofactors()[d][d];
  return trace * tensor.determinant() / minors;
}

double Integrals::diffusion_trace(Index cell, int dimension) const
{
  double trace = 0;
  for (int d = 0; d < dimension; ++d)
    trace += cell_diffusion[(std::size_t{cell} * dimension + d) * dimension + d];
  return trace;
}

Assembly::Assembly(const Geometry &space, const Problem &equation, Reach reach,
                   std::span<const FaceFlow> flows)
    : geometry(space), mesh(space.mesh), problem(equation),
      reads_whole_cells_(reach == Reach::cells)
{
  graph::Operator &op = sums.op;
  op.n_cells = mesh.n_owned;
  op.stride = mesh.most_nodes;
  op.first_node = mesh.first_node;
  op.first_boundary_node.assign(mesh.n_owned + 1, 0);
  for (const mesh::BoundaryFace &face : mesh.boundary_faces)
    if (face.side.cell < mesh.n_owned)
      op.first_boundary_node[face.side.cell + 1] += face.side.n_corners();
  std::partial_sum(op.first_boundary_node.begin(), op.first_boundary_node.end(),
                   op.first_boundary_node.begin());
  op.b.resize(op.at(op.first_boundary_node.back()));
  op.sink.resize(op.n_rows());
  sums.reaction.resize(problem.reaction->is_zero() && reach != Reach::cells ? 0 : op.n_rows());
  if (!problem.diffusion->is_zero()) {
    sums.diffusivity.resize(mesh.n_owned);
    sums.cell_velocity.resize(sums.diffusivity.size() * mesh.dimension);
    sums.cell_diffusion.resize(sums.cell_velocity.size() * mesh.dimension);
    op.k_convective.resize(op.at(op.n_rows()));
  }
  const std::size_t n_faces = mesh.boundary_faces.size();
  sums.flux_weights.resize(n_faces * op.stride);
  for (auto *by_face : {&sums.inflow, &sums.penalty, &sums.exchange})
    by_face->resize(n_faces);
  lay_out(reach, flows);
}

void Assembly::lay_out(Reach reach, std::span<const FaceFlow> flows)
{
  graph::Operator &op = sums.op;
  first_column_.assign(mesh.faces.size(), {no_index, no_index});
  std::vector<Index> n_columns(mesh.n_owned);
  op.columns.fill(mesh.n_owned, [&](const auto &add) {
    for (Index cell = 0; cell < mesh.n_owned; ++cell) {
      n_columns[cell] = op.cell_size(cell);
      for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
        add(cell, node);
    }
    for (const Chunk &chunk : geometry.face_chunks)
      for (int side = 0; side < 2; ++side) {
        const Rule &other = *chunk.rules[1 - side];
        for (Index lane = 0; lane < chunk.size; ++lane) {
          const Index cell = chunk.cells[side][lane], face = chunk.items[lane];
          if (cell >= mesh.n_owned ||
              (reach == Reach::upstream_traces && flows[face][1 - side] == 0))
            continue;
          first_column_[face][side] = n_columns[cell];
          for (const Index i : reads_whole_cells_ ? other.nodes : other.trace_nodes) {
            add(cell, mesh.first_node[chunk.cells[1 - side][lane]] + i);
            ++n_columns[cell];
          }
        }
      }
  });
  op.k.assign(op.at(op.columns.first.back()), 0);
  if (reach == Reach::cells || reach == Reach::two_way_traces)
    op.k_transposed.assign(std::max<std::size_t>(op.k.size(), 1), 0);
}

std::vector<std::vector<double> *> Assembly::parts()
{
  return {&sums.op.k,         &sums.op.k_transposed, &sums.op.k_convective, &sums.op.b,
          &sums.reaction,     &sums.diffusivity,     &sums.cell_velocity,   &sums.cell_diffusion,
          &sums.flux_weights, &sums.inflow,          &sums.penalty,         &sums.exchange};
}

void Assembly::keep_as_constant_part()
{
  for (const auto *sum : parts())
    if (has_entries(*sum))
      constant_part_.push_back(*sum);
    else
      constant_part_.emplace_back();
}

void Assembly::restart()
{
  LEVEE_ASSERT(constant_part_.size() == parts().size());
  auto kept = constant_part_.begin();
  for (auto *sum : parts()) {
    if (kept->empty())
      std::fill(sum->begin(), sum->end(), 0);
    else
      *sum = *kept;
    ++kept;
  }
}

void Assembly::set_row_sums(std::span<const double> sinks)
{
  graph::Operator &op = sums.op;
  for (Index a = 0; a < op.n_rows(); ++a)
    op.sink[a] = (sinks.empty() ? 0 : sinks[a]) + (sums.reaction.empty() ? 0 : sums.reaction[a]);
  op.has_sink = has_entries(op.sink);
}

void Assembly::complete()
{
  graph::Operator &op = sums.op;
  for (Index cell = 0; cell < mesh.n_owned && op.is_two_way(); ++cell) {
    const Index n = op.cell_size(cell), first = op.columns.first[cell];
    for (Index j = 0; j < n; ++j)
      for (Index i = 0; i < n; ++i)
        op.k_transposed[op.at(first + j) + i] = op.k[op.at(first + i) + j];
  }
  ++op.version;
}

void Assembly::add_to_k(const Chunk &chunk, const Block &block, int test_side,
                        std::span<const Index> rows, int trial_side, std::span<const Index> columns)
{
  graph::Operator &op = sums.op;
  const bool is_within_cell = test_side == trial_side;
  const bool goes_by_node = is_within_cell || reads_whole_cells_;
  const auto panel = [&](std::vector<double> &entries, int side, Index lane) -> double * {
    const Index cell = chunk.cells[side][lane];
    const Index first = is_within_cell ? 0 : first_column_[chunk.items[lane]][side];
    return cell < mesh.n_owned && first != no_index
               ? &entries[op.at(op.columns.first[cell] + first)]
               : nullptr;
  };
  // Where each entry of the block goes in a panel, and in a transposed one.
  std::array<std::size_t, std::size_t{max_cell_nodes} * max_cell_nodes> places, transposed_places;
  std::size_t n = 0;
  for (Index j = 0; j < columns.size(); ++j)
    for (Index i = 0; i < rows.size(); ++i, ++n) {
      places[n] = op.at(goes_by_node ? columns[j] : j) + rows[i];
      transposed_places[n] = op.at(goes_by_node ? rows[i] : i) + columns[j];
    }
  const auto scatter = [&](std::vector<double> &entries, int side, const auto &where) {
    // The panels lie far apart, so all are asked for first.
    std::array<double *, n_lanes> targets;
    for (Index lane = 0; lane < chunk.size; ++lane)
      if ((targets[lane] = panel(entries, side, lane)) != nullptr)
        prefetch(targets[lane] + where[0], targets[lane] + where[n - 1] + 1);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (std::size_t e = 0; e < n && targets[lane] != nullptr; ++e)
        targets[lane][where[e]] += block.entry(e, lane);
  };
  scatter(op.k, test_side, places);
  if (!is_within_cell && op.is_two_way())
    scatter(op.k_transposed, trial_side, transposed_places);
}

void Assembly::add_to_convective(const Chunk &chunk, const Block &block,
                                 std::span<const Index> nodes, int side)
{
  graph::Operator &op = sums.op;
  add_to_k(chunk, block, side, nodes, side, nodes);
  for (Index lane = 0; lane < chunk.size && !op.k_convective.empty(); ++lane)
    if (const Index cell = chunk.cells[side][lane]; cell < mesh.n_owned)
      for (Index j = 0; j < nodes.size(); ++j)
        for (Index i = 0; i < nodes.size(); ++i)
          op.k_convective[op.at(op.first_node[cell] + nodes[j]) + nodes[i]] += block(i, j, lane);
}

void Assembly::add_to_b(const Chunk &chunk, const Block &block, std::span<const Index> rows)
{
  for (Index lane = 0; lane < chunk.size && chunk.cells[0][lane] < mesh.n_owned; ++lane)
    for (Index s = 0; s < chunk.rules[0]->trace_nodes.size(); ++s)
      for (Index i = 0; i < rows.size(); ++i)
        sums.op.b[sums.op.at(geometry.first_boundary_node[chunk.items[lane]] + s) + rows[i]] +=
            block(i, s, lane);
}

void Assembly::add_to_flux(const Chunk &chunk, const Block &block, std::span<const Index> nodes)
{
  for (Index lane = 0; lane < chunk.size; ++lane)
    for (Index i = 0; i < nodes.size(); ++i)
      sums.flux_weights[sums.op.at(chunk.items[lane]) + nodes[i]] += block(i, 0, lane);
}
} // namespace levee::dg
