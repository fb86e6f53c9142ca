// The mean, range and variation of each species in the monitored regions.
#include <levee/output/monitors.h>

#include <levee/element/batch.h>
#include <levee/element/fine_integrals.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>

#include <numeric>
#include <unordered_map>

namespace levee::output
{
namespace
{
std::vector<double> sums_by_piece(const mesh::LocalMesh &mesh, const std::vector<double> &by_node)
{
  std::vector<double> sums(mesh.n_owned);
  for (Index piece = 0; piece < mesh.n_owned; ++piece)
    sums[piece] =
        std::reduce(mesh.in_cell(by_node, piece).begin(), mesh.in_cell(by_node, piece).end());
  return sums;
}

/// Each sample is a capacity and a value.
MonitorFigures figures_of(const Communicator &ranks,
                          const std::vector<std::array<double, 2>> &samples)
{
  MonitorFigures figures;
  std::array<double, 2> sums{};
  for (const auto &[capacity, value] : samples) {
    sums = {sums[0] + capacity, sums[1] + capacity * value};
    figures.range.include(value);
  }
  ranks.sum_each(sums);
  figures.range = ranks.unite(figures.range);
  figures.mass = sums[1];
  figures.mean = sums[1] / sums[0];
  double squares = 0;
  for (const auto &[capacity, value] : samples)
    squares += capacity * (value - figures.mean) * (value - figures.mean);
  squares = ranks.sum(squares);
  figures.variation = squares > 0 ? std::sqrt(squares / sums[0]) / std::abs(figures.mean) : 0;
  return figures;
}
} // namespace

Monitors::Monitors(const mesh::LocalMesh &mesh, const Mixture &mixture)
    : mesh_(mesh), mixture_(mixture)
{
  std::unordered_map<Index, Index> of_parent;
  for (Index piece = 0; piece < mesh.n_owned && !mixture.monitors.empty(); ++piece)
    first_piece_.push_back(mesh.parent.empty()
                               ? piece
                               : of_parent.try_emplace(mesh.parent[piece], piece).first->second);
  for (const Monitor &monitor : mixture.monitors)
    covers_.push_back(find_cover(monitor));
}

Monitors::Cover Monitors::find_cover(const Monitor &monitor) const
{
  constexpr double round_off = 1e-9;
  const input::Formula everywhere("1", {}, monitor.where);
  const Field &indicator = monitor.indicator ? *monitor.indicator : everywhere;
  const Field *capacity = mixture_.carrier().capacity.get(), *weight = mixture_.volume_weight.get();
  const StepTimes start = mixture_.carrier().start_time;
  Cover cover;
  cover.volumes = sums_by_piece(
      mesh_, integrate_by_node(
                 mesh_, {indicator, start,
                         weight != nullptr && !weight->depends_on_time() ? weight : nullptr}));
  const std::vector<double> moments = integrate_by_node(mesh_, {indicator, start, capacity}),
                            inside = sums_by_piece(mesh_, moments),
                            all = sums_by_piece(
                                mesh_, integrate_by_node(mesh_, {everywhere, start, capacity}));
  std::vector<std::array<double, 2>> of_cell(mesh_.n_owned);
  for (Index piece = 0; piece < mesh_.n_owned; ++piece)
    of_cell[cell_of(piece)] = {of_cell[cell_of(piece)][0] + inside[piece],
                               of_cell[cell_of(piece)][1] + all[piece]};
  for (Index piece = 0; piece < mesh_.n_owned; ++piece) {
    const auto [part, whole] = of_cell[cell_of(piece)];
    if (part > (1 - round_off) * whole && cell_of(piece) == piece)
      cover.whole_cells.push_back(piece);
    if (part > (1 - round_off) * whole || inside[piece] <= round_off * whole)
      continue;
    mesh::NodeValues &center =
        cover.parts.emplace_back(Part{piece, inside[piece] / whole, {}}).center;
    std::ranges::transform(mesh_.in_cell(moments, piece), center.begin(),
                           [&](double moment) { return moment / inside[piece]; });
  }
  if (!mesh_.communicator.any(!cover.whole_cells.empty() || !cover.parts.empty()))
    throw InputError(
        monitor.where,
        "Its region holds nothing of the domain. Move it inside, or give it some width.");
  return cover;
}

double Monitors::volume_of(const Cover &cover, double time) const
{
  const FieldPointer &weight = mixture_.volume_weight;
  double volume = 0;
  if (!weight || !weight->depends_on_time())
    return mesh_.communicator.sum(std::reduce(cover.volumes.begin(), cover.volumes.end()));
  mesh_.communicator.together([&] {
    Batch batch(mesh_);
    Values values;
    for (const Chunk &chunk : chunk_cells(mesh_, mesh_.n_owned, 1)) {
      batch.reinit(chunk);
      batch.sample(*weight, time, values);
      for (Index lane = 0; lane < chunk.size; ++lane)
        volume += values[lane] * cover.volumes[chunk.items[lane]];
    }
  });
  return mesh_.communicator.sum(volume);
}

std::vector<std::vector<MonitorFigures>> Monitors::measure(const Model &model) const
{
  std::vector<std::vector<MonitorFigures>> result(covers_.size());
  std::vector<double> values(model.n_species());
  for (std::size_t s = 0; s < model.n_species() && !covers_.empty(); ++s) {
    std::vector<CellContent> contents(mesh_.n_owned);
    for (const CellContent &content : model.cell_contents(s))
      contents[cell_of(content.piece)] = content;
    for (std::size_t m = 0; m < covers_.size(); ++m) {
      std::vector<std::array<double, 2>> samples;
      double beside = 0;
      for (const Index cell : covers_[m].whole_cells) {
        beside += contents[cell].mass_beside;
        samples.push_back({contents[cell].capacity, contents[cell].mass / contents[cell].capacity});
      }
      for (const Part &part : covers_[m].parts) {
        beside += part.fraction * contents[cell_of(part.piece)].mass_beside;
        model.evaluate(part.piece, {&part.center, 1}, values);
        samples.push_back({part.fraction * contents[cell_of(part.piece)].capacity, values[s]});
      }
      const double volume =
          s == 0 ? volume_of(covers_[m], model.progress().time) : result[m][0].volume;
      result[m].emplace_back(figures_of(mesh_.communicator, samples)).volume = volume;
      result[m].back().mass += mesh_.communicator.sum(beside);
    }
  }
  return result;
}
} // namespace levee::output
