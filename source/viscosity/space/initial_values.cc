// Projects the initial values onto the nodes.
#include <levee/viscosity/space/initial_values.h>

#include <levee/element/projection.h>

namespace levee::dg
{
std::vector<InitialValue> project_initial_values(const Geometry &geometry,
                                                 std::span<const Problem *const> problems,
                                                 input::Projection kind)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  const Field *capacity = problems[0]->capacity.get();
  const StepTimes start = problems[0]->start_time;
  std::vector<const Field *> fields(problems.size());
  std::ranges::transform(problems, fields.begin(),
                         [](const Problem *own) { return own->initial_value.get(); });
  const auto fine = kind == input::Projection::limited
                        ? integrate_alike(mesh, fields, start, capacity)
                        : std::vector<std::vector<CellMoments>>();

  std::vector<InitialValue> result(fields.size(), {std::vector<double>(mesh.n_nodes()), {}});
  mesh.communicator.together([&] {
    Projector projector(mesh, kind, capacity);
    for (const Chunk &chunk : geometry.cell_chunks) {
      projector.project(fields, start, chunk, fine);
      for (std::size_t f = 0; f < fields.size(); ++f)
        for (Index lane = 0; lane < chunk.size; ++lane) {
          std::copy_n(projector.results[f][lane].values().begin(), chunk.rules[0]->shape.n_nodes,
                      &result[f].u[mesh.first_node[chunk.items[lane]]]);
          result[f].range.include(projector.results[f][lane].range);
        }
    }
  });
  for (InitialValue &own : result) {
    mesh.halo.update(own.u);
    own.range = mesh.communicator.unite(own.range);
  }
  return result;
}
} // namespace levee::dg
