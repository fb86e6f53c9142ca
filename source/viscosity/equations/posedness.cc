// Finds steady problems that have no unique solution.
#include <levee/viscosity/equations/posedness.h>

#include <levee/mesh/groups.h>
#include <levee/model/survey.h>
#include <levee/viscosity/graph/sweep.h>

namespace levee::viscosity
{
namespace
{
/// 1 at the first node of each cell in which data or decay act on u directly.
std::vector<double> find_anchors(const dg::SpeciesOperator &space)
{
  const mesh::LocalMesh &mesh = space.mesh;
  const dg::Integrals &integrals = space.integrals();
  std::vector<double> is_fixed(mesh.n_nodes());
  bool has_outflow = false;
  for (Index face = 0; face < mesh.boundary_faces.size(); ++face) {
    has_outflow |= space.flow.boundary_flows()[face][0] > space.flow.boundary_flows()[face][1];
    if (integrals.imposes_value(face))
      is_fixed[mesh.first_node[mesh.boundary_faces[face].side.cell]] = 1;
  }
  const bool flow_dilutes = mesh.communicator.any(has_outflow) && space.flow.has_divergence();
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a)
      if ((!integrals.reaction.empty() && integrals.reaction[a] != 0) ||
          (!space.flow.injection().empty() && space.flow.injection()[a] > 0) ||
          (flow_dilutes && integrals.op.sink[a] > 0))
        is_fixed[mesh.first_node[cell]] = 1;
  return is_fixed;
}

bool reads_fixed_cell(const dg::SpeciesOperator &space, const std::vector<double> &is_fixed,
                      Index cell)
{
  const graph::Operator &op = space.op();
  for (Index j = op.columns.first[cell] + op.cell_size(cell); j < op.columns.first[cell + 1]; ++j)
    if (is_fixed[op.columns.items[j]] > 0 &&
        std::any_of(&op.k[op.at(j)], &op.k[op.at(j)] + op.stride, [](double k) { return k != 0; }))
      return true;
  return false;
}

/// By node: 1 if its cell hears from an anchor, through flow or diffusion.
std::vector<double> find_fixed_nodes(const dg::SpeciesOperator &space)
{
  const mesh::LocalMesh &mesh = space.mesh;
  std::vector<double> is_fixed = find_anchors(space);
  const auto fix = [&](Index cell) {
    std::fill(is_fixed.begin() + mesh.first_node[cell],
              is_fixed.begin() + mesh.first_node[cell + 1], 1);
  };
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    if (is_fixed[mesh.first_node[cell]] > 0)
      fix(cell);
  for (bool has_spread = true; mesh.communicator.any(has_spread);) {
    has_spread = false;
    mesh.halo.update(is_fixed);
    std::vector<Index> candidates = space.ordering().cells;
    for (std::size_t next = 0; next < candidates.size(); ++next) {
      const Index cell = candidates[next];
      if (is_fixed[mesh.first_node[cell]] > 0 || !reads_fixed_cell(space, is_fixed, cell))
        continue;
      fix(cell);
      has_spread = true;
      for (const Index position : space.ordering().readers[cell])
        if (position < next)
          candidates.push_back(space.ordering().cells[position]);
    }
  }
  return is_fixed;
}

/// Cells on closed streamlines do hear from the inflow, but only through the error of the scheme.
/// So flush a tracer out with clean inflow: on those it stays.
void check_flushing(const dg::SpeciesOperator &space, const std::string &where)
{
  const mesh::LocalMesh &mesh = space.mesh;
  const graph::Operator &op = space.op();
  const std::vector<double> zeros(mesh.n_nodes()), clean(op.first_boundary_node.back());
  const graph::Equations equations{.op = &op, .boundary_values = clean};
  constexpr double tracer_accuracy = 1e-6;
  graph::Sweep sweep(op, space.ordering());
  std::vector<double> tracer(mesh.n_nodes(), 1);
  const auto remains = [&](Index node) { return std::abs(tracer[node]) > 0.5; };
  std::uint64_t n_left = mesh.n_global_cells, n_before = n_left;
  for (int pass = 1; n_left > 0; ++pass) {
    sweep.run(equations, zeros, zeros, tracer_accuracy, {}, tracer);
    mesh.halo.update(tracer);
    for (Index cell = mesh.n_owned; cell < mesh.n_cells(); ++cell)
      sweep.wake_readers(cell);
    n_left = mesh.communicator.count(
        std::count_if(mesh.first_node.begin(), mesh.first_node.begin() + mesh.n_owned, remains));
    // A tracer that leaves crosses each border between ranks, and each cut, within a few passes.
    if (pass % (10 + 2 * mesh.communicator.size()) != 0)
      continue;
    if (n_left > 0 && n_left >= n_before - n_before / 8)
      break;
    n_before = n_left;
  }
  refuse_open_cell(
      mesh, where, [&](Index cell) { return remains(mesh.first_node[cell]); },
      Opening::closed_streamlines);
}
} // namespace

bool is_connected_to_data(const dg::SpeciesOperator &space)
{
  const std::vector<double> is_fixed = find_fixed_nodes(space);
  return !space.mesh.communicator.any(
      std::count(is_fixed.begin(), is_fixed.begin() + space.mesh.n_owned_nodes(), 0) > 0);
}

void check_steady_problem(const dg::SpeciesOperator &space, const std::string &where)
{
  const std::vector<double> is_fixed = find_fixed_nodes(space);
  refuse_open_cell(
      space.mesh, where, [&](Index cell) { return is_fixed[space.mesh.first_node[cell]] == 0; },
      space.has_diffusion() || space.flow.speed() == 0 ? Opening::no_path : Opening::no_flow);
  if (space.rates().diffusion == 0 && space.rates().reaction == 0)
    check_flushing(space, where);
}
} // namespace levee::viscosity
