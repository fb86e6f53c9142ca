// The solution by the cells of the flow's own solver.
#include <levee/output/flow_results.h>

#include <levee/base/strings.h>
#include <levee/output/files.h>

namespace levee::output
{

std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells)
{
  const mesh::LocalMesh &mesh = model.mesh;
  std::vector<double> sums(cells.n_parents), capacities(sums);
  for (const auto &[piece, capacity, mass, beside] : model.cell_contents(species)) {
    sums[cells.parent[mesh.origin[piece]]] += mass;
    capacities[cells.parent[mesh.origin[piece]]] += capacity;
  }
  mesh.communicator.sum_each(sums);
  mesh.communicator.sum_each(capacities);
  std::ranges::transform(sums, capacities, sums.begin(), std::divides<>());
  return sums;
}

} // namespace levee::output
