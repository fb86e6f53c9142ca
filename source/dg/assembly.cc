#include <levee/dg/assembly.h>

namespace levee::dg
{
namespace
{
bool has_entries(const std::vector<double> &values)
{
  return std::any_of(values.begin(), values.end(), [](double entry) { return entry != 0; });
}
} // namespace

Assembly::Assembly(const mesh::LocalMesh &local_mesh, const Problem &equation)
    : mesh(local_mesh), problem(equation), cell_chunks(chunk_cells(mesh, mesh.n_owned)),
      face_chunks(chunk_faces(mesh)),
      boundary_chunks(chunk_boundary_faces(mesh, problem.condition_of_patch))
{
  op.n_cells = mesh.n_owned;
  op.stride = mesh.most_nodes;
  op.first_node = mesh.first_node;
  op.first_slot.assign(mesh.n_owned + 1, 0);
  for (const mesh::BoundaryFace &face : mesh.boundary_faces) {
    const Index n_slots = mesh.shape(face.side.cell).face_shape().n_nodes;
    first_slot_of_face.push_back(first_slot_of_face.back() + n_slots);
    if (face.side.cell < mesh.n_owned)
      op.first_slot[face.side.cell + 1] += n_slots;
  }
  std::partial_sum(op.first_slot.begin(), op.first_slot.end(), op.first_slot.begin());
  op.b.resize(op.at(op.first_slot.back()));
  op.boundary_value.resize(first_slot_of_face.back());

  const std::size_t n_faces = mesh.boundary_faces.size();
  for (auto *by_node : {&op.lumped_mass, &op.sink, &op.load, &divergence})
    by_node->resize(op.n_rows());
  reaction.resize(problem.reaction->is_zero() ? 0 : op.n_rows());
  source.resize(problem.source->is_zero() ? 0 : op.n_rows());
  throughput.resize(mesh.n_owned);
  diffusivity.resize(problem.diffusion->is_zero() ? 0 : mesh.n_owned);
  flux_weights.resize(n_faces * op.stride);
  for (auto *by_face : {&outflow, &inflow, &penalty, &exchange, &supply})
    by_face->resize(n_faces);
}

void Assembly::lay_out(Reach reach, std::span<const FaceFlow> flows)
{
  reads_whole_cells_ = reach == Reach::cells;
  first_column_.assign(mesh.faces.size(), {no_index, no_index});
  std::vector<Index> n_columns(mesh.n_owned);
  op.columns.fill(mesh.n_owned, [&](const auto &add) {
    for (Index cell = 0; cell < mesh.n_owned; ++cell) {
      n_columns[cell] = op.cell_size(cell);
      for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
        add(cell, node);
    }
    for (const Chunk &chunk : face_chunks)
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

std::vector<std::vector<double> *> Assembly::sums()
{
  return {&op.k,        &op.k_transposed, &op.b,    &reaction, &divergence, &throughput,
          &diffusivity, &flux_weights,    &outflow, &inflow,   &penalty,    &exchange};
}

void Assembly::keep_as_constant_part()
{
  for (const auto *sum : sums())
    if (has_entries(*sum))
      constant_part_.push_back(*sum);
    else
      constant_part_.emplace_back();
}

void Assembly::restart()
{
  auto kept = constant_part_.begin();
  for (auto *sum : sums()) {
    if (kept->empty())
      std::fill(sum->begin(), sum->end(), 0);
    else
      *sum = *kept;
    ++kept;
  }
}

void Assembly::complete(bool is_conservative)
{
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const Index n = op.cell_size(cell), first = op.columns.first[cell];
    for (Index j = 0; j < n && op.is_two_way(); ++j)
      for (Index i = 0; i < n; ++i)
        op.k_transposed[op.at(first + j) + i] = op.k[op.at(first + i) + j];
    for (Index a = op.first_node[cell]; a < op.first_node[cell + 1]; ++a) {
      // Without its round-off, a flow free of divergence keeps a constant exactly.
      if (std::abs(divergence[a]) < 2e-14 * throughput[cell])
        divergence[a] = 0;
      op.sink[a] = (is_conservative ? divergence[a] : 0) + (reaction.empty() ? 0 : reaction[a]);
    }
  }
}

void Assembly::note_sink_and_load()
{
  op.has_sink_or_load = has_entries(op.sink) || has_entries(op.load);
}

void Assembly::add_to_k(const Chunk &chunk, const Block &block, int test_side,
                        std::span<const Index> rows, int trial_side, std::span<const Index> columns)
{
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
    for (Index lane = 0; lane < chunk.size; ++lane)
      if (double *target = panel(entries, side, lane))
        for (std::size_t e = 0; e < n; ++e)
          target[where[e]] += block.entry(e, lane);
  };
  scatter(op.k, test_side, places);
  if (!is_within_cell && op.is_two_way())
    scatter(op.k_transposed, trial_side, transposed_places);
}

void Assembly::add_to_b(const Chunk &chunk, const Block &block, std::span<const Index> rows)
{
  for (Index lane = 0; lane < chunk.size && chunk.cells[0][lane] < mesh.n_owned; ++lane)
    for (Index s = 0; s < chunk.rules[0]->trace_nodes.size(); ++s)
      for (Index i = 0; i < rows.size(); ++i)
        op.b[op.at(first_slot_of_face[chunk.items[lane]] + s) + rows[i]] += block(i, s, lane);
}

void Assembly::add_moments(const Chunk &chunk, int side, const Values &density,
                           std::vector<double> &nodal)
{
  const Rule &rule = *chunk.rules[side];
  moments_.assign(rule.trace, rule.one, density);
  for (Index lane = 0; lane < chunk.size; ++lane)
    if (const Index cell = chunk.cells[side][lane]; cell < mesh.n_owned)
      for (Index i = 0; i < rule.trace_nodes.size(); ++i)
        nodal[mesh.first_node[cell] + rule.trace_nodes[i]] += moments_(i, 0, lane);
}

void Assembly::add_to_flux(const Chunk &chunk, const Block &block, std::span<const Index> nodes)
{
  for (Index lane = 0; lane < chunk.size; ++lane)
    for (Index i = 0; i < nodes.size(); ++i)
      flux_weights[op.at(chunk.items[lane]) + nodes[i]] += block(i, 0, lane);
}

FieldMemory *Assembly::memory(const Field &field, const Chunk &chunk, int side)
{
  return field.depends_on_time() ? &memories_[{&field, &chunk, side}] : nullptr;
}
} // namespace levee::dg
