// Writes results in the format of the flow's own solver.
#include <levee/output/flow_results.h>

#include <levee/base/strings.h>
#include <levee/output/files.h>

#include <bit>

namespace levee::output
{
namespace
{
template <typename T>
void append(std::string &bytes, std::initializer_list<T> values)
{
  static_assert(std::endian::native == std::endian::little);
  bytes.append(reinterpret_cast<const char *>(values.begin()), values.size() * sizeof(T));
}
} // namespace

std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells)
{
  const mesh::LocalMesh &mesh = model.mesh;
  std::vector<double> sums(cells.n_parents), capacities(sums);
  for (const auto &[piece, capacity, mass] : model.cell_contents(species)) {
    sums[cells.parent[mesh.origin[piece]]] += mass;
    capacities[cells.parent[mesh.origin[piece]]] += capacity;
  }
  mesh.communicator.sum_each(sums);
  mesh.communicator.sum_each(capacities);
  std::ranges::transform(sums, capacities, sums.begin(), std::divides<>());
  return sums;
}

std::string modflow_records(const mesh::Flow &flow, std::size_t number, double time,
                            std::span<const double> values)
{
  constexpr double inactive = 1e30;
  const auto &layout = std::get<mesh::ModflowLayout>(flow.contents().layout);
  const std::size_t n_in_layer = values.size() / layout.n_layers;
  std::string bytes;
  for (int layer = 0; layer < layout.n_layers; ++layer) {
    append(bytes, {static_cast<int>(number + 1), 1});
    append(bytes, {time, time});
    bytes += "CONCENTRATION   ";
    append(bytes, {layout.n_columns, layout.n_rows, layer + 1});
    for (std::size_t cell = layer * n_in_layer; cell < (layer + 1) * n_in_layer; ++cell)
      append(bytes, {layout.is_active[cell] ? std::isnan(values[cell]) ? -inactive : values[cell]
                                            : inactive});
  }
  return bytes;
}

std::size_t modflow_record_bytes(const mesh::Flow &flow)
{
  constexpr std::size_t header = 52;
  const auto &layout = std::get<mesh::ModflowLayout>(flow.contents().layout);
  return header * layout.n_layers + sizeof(double) * layout.is_active.size();
}
} // namespace levee::output
