#include <levee/dg/discretization.h>

#include <levee/dg/projection.h>

namespace levee::dg
{
void Discretization::project_boundary_values(double time, Level &level) const
{
  const bool is_first = level.values.empty();
  level.values.resize(op().boundary_value.size());
  level.ranges.resize(mesh.boundary_faces.size());
  Projector projector(mesh, parameters_.stabilization.projection);
  for (const Chunk &chunk : assembly.boundary_chunks) {
    const BoundaryCondition &condition = assembly.problem.conditions[chunk.condition];
    if (!condition.feeds_inflow() || !(is_first || (moves(*condition.value) && time != level.time)))
      continue;
    projector.project(*condition.value, time, chunk);
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const Index face = chunk.items[lane];
      std::copy_n(projector.values[lane].begin(), chunk.rules[0]->trace_nodes.size(),
                  &level.values[assembly.first_slot_of_face[face]]);
      level.ranges[face] = projector.ranges[lane];
    }
  }
  level.time = time;
}

void Discretization::set_boundary_values(double from, double to, double theta)
{
  if (levels_[1].time == from)
    std::swap(levels_[0], levels_[1]);
  mesh.communicator.together([&] {
    project_boundary_values(from, levels_[0]);
    project_boundary_values(to, levels_[1]);
  });
  std::vector<double> &values = assembly.op.boundary_value;
  for (std::size_t s = 0; s < values.size(); ++s)
    values[s] = std::lerp(levels_[0].values[s], levels_[1].values[s], theta);
  Range range;
  for (Index face = 0; face < mesh.boundary_faces.size(); ++face)
    for (const Level &level : levels_)
      if (assembly.imposes_value(face))
        range.include(level.ranges[face]);
  boundary_range = mesh.communicator.unite(range);
  show_boundary_values(true);
}

void Discretization::show_boundary_values(bool of_end)
{
  const std::vector<double> &values = levels_[of_end ? 1 : 0].values;
  std::vector<int> n_faces(stencils.boundary.size());
  pinning_patch.assign(stencils.boundary.size(), no_index);
  for (auto &boundary : stencils.boundary)
    boundary.value = std::numeric_limits<double>::quiet_NaN();
  for (const Chunk &chunk : assembly.boundary_chunks)
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const Index face = chunk.items[lane];
      const std::vector<Index> &nodes = chunk.rules[0]->trace_nodes;
      for (Index s = 0; s < nodes.size() && assembly.imposes_value(face); ++s) {
        const Index vertex = mesh.vertex_of_node[mesh.first_node[chunk.cells[0][lane]] + nodes[s]];
        if (vertex >= mesh.n_owned_vertices)
          continue;
        const Index boundary = stencils.boundary_of[vertex];
        const double value = values[assembly.first_slot_of_face[face] + s];
        double &mean = stencils.boundary[boundary].value;
        mean = ++n_faces[boundary] == 1 ? value : mean + (value - mean) / n_faces[boundary];
        if (assembly.penalty[face] > 0)
          pinning_patch[boundary] =
              std::min(pinning_patch[boundary], mesh.boundary_faces[face].patch);
      }
    }
}
} // namespace levee::dg
