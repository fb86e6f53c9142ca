// Projects boundary data onto the boundary's vertices.
#include <levee/viscosity/weak_form/boundary_values.h>

#include <levee/element/projection.h>

namespace levee::dg
{
std::vector<const Field *> BoundaryValues::fields_of(std::size_t condition) const
{
  std::vector<const Field *> fields{problem_.conditions[condition].value.get()};
  for (const Problem *partner : partners_)
    fields.push_back(partner->conditions[condition].value.get());
  return fields;
}

bool BoundaryValues::depend_on_time() const
{
  for (std::size_t c = 0; c < problem_.conditions.size(); ++c)
    if (problem_.conditions[c].type.has_value_of_u() &&
        std::ranges::any_of(fields_of(c), &Field::depends_on_time))
      return true;
  return false;
}

void BoundaryValues::project(double time, Level &level) const
{
  if (time == level.time)
    return;
  level.time = not_a_number; // should the values be refused
  level.at_nodes.resize(geometry_.first_boundary_node.back());
  level.ranges.resize(geometry_.mesh.boundary_faces.size());
  Projector projector(geometry_.mesh, projection_);
  for (const Chunk &chunk : geometry_.boundary_chunks) {
    const BoundaryCondition &condition = problem_.conditions[chunk.condition];
    if (!condition.type.has_value_of_u() ||
        (level.is_filled &&
         std::ranges::none_of(fields_of(chunk.condition), &Field::depends_on_time)))
      continue;
    projector.project(fields_of(chunk.condition), time, chunk);
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const Index face = chunk.items[lane];
      std::copy_n(projector.results[0][lane].values().begin(), chunk.rules[0]->trace_nodes.size(),
                  &level.at_nodes[geometry_.first_boundary_node[face]]);
      level.ranges[face] = projector.results[0][lane].range;
    }
  }
  level.time = time;
  level.is_filled = true;
}

void BoundaryValues::update(const StepTimes &times, const Integrals &integrals)
{
  const TimeSpan &span = times.span;
  LEVEE_ASSERT(span.from <= span.at && span.at <= span.to);
  const mesh::LocalMesh &mesh = geometry_.mesh;
  const double from = times.inner.from, to = times.inner.to;
  if (levels_[1].time == from)
    std::swap(levels_[0], levels_[1]);
  Range range;
  mesh.communicator.together([&] {
    project(from, levels_[0]);
    project(to, levels_[1]);
    blend(times, integrals, range);
  });
  for (Level &level : levels_) {
    for (Index face = 0; face < mesh.boundary_faces.size(); ++face)
      if (integrals.imposes_value(face))
        range.include(level.ranges[face]);
    average_at_vertices(integrals, level);
  }
  range_ = mesh.communicator.unite(range);
}

/// An inflow takes the mean over the step, so that the right mass enters. Diffusion follows its
/// boundary at once, and takes the value at the time of the operator, unless that would miss a
/// switch.
void BoundaryValues::blend(const StepTimes &times, const Integrals &integrals, Range &range)
{
  at_nodes_.resize(levels_[0].at_nodes.size());
  Projector projector(geometry_.mesh, projection_);
  for (const Chunk &chunk : geometry_.boundary_chunks) {
    const BoundaryCondition &condition = problem_.conditions[chunk.condition];
    const bool needs_mean =
        condition.type.has_value_of_u() && times.rule(*condition.value).size() > 1;
    if (needs_mean)
      projector.project(fields_of(chunk.condition), times, chunk);
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const Index face = chunk.items[lane], first = geometry_.first_boundary_node[face];
      const bool follows =
          integrals.penalty[face] + integrals.exchange[face] > 0 && !times.has_switch;
      const double bias = follows ? 2 * times.span.fraction() - 1 : 0;
      for (Index s = first; s < geometry_.first_boundary_node[face + 1]; ++s) {
        const double start = levels_[0].at_nodes[s], end = levels_[1].at_nodes[s];
        const double mean =
            needs_mean ? projector.results[0][lane].values()[s - first] : std::midpoint(start, end);
        at_nodes_[s] = std::lerp(mean, bias > 0 ? end : start, std::abs(bias));
      }
      if (needs_mean && integrals.imposes_value(face))
        range.include(projector.results[0][lane].range);
    }
  }
}

void BoundaryValues::average_at_vertices(const Integrals &integrals, Level &level)
{
  const mesh::LocalMesh &mesh = geometry_.mesh;
  std::vector<int> n_faces(geometry_.stencils.n_boundary_vertices());
  dirichlet_patch_.assign(n_faces.size(), no_index);
  level.at_vertices.assign(n_faces.size(), not_a_number);
  for (const Chunk &chunk : geometry_.boundary_chunks)
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const Index face = chunk.items[lane];
      const std::vector<Index> &nodes = chunk.rules[0]->trace_nodes;
      for (Index s = 0; s < nodes.size() && integrals.imposes_value(face); ++s) {
        const Index vertex = mesh.vertex_of_node[mesh.first_node[chunk.cells[0][lane]] + nodes[s]];
        if (vertex >= mesh.n_owned_vertices)
          continue;
        const Index boundary = geometry_.stencils.boundary_of[vertex];
        const double value = level.at_nodes[geometry_.first_boundary_node[face] + s];
        double &mean = level.at_vertices[boundary];
        mean = ++n_faces[boundary] == 1 ? value : mean + (value - mean) / n_faces[boundary];
        if (integrals.penalty[face] > 0)
          dirichlet_patch_[boundary] =
              std::min(dirichlet_patch_[boundary], mesh.boundary_faces[face].patch);
      }
    }
}
} // namespace levee::dg
