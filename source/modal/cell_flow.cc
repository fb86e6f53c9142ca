// The balanced flow, as the flux-corrected scheme needs it.
#include <levee/modal/cell_flow.h>

namespace levee::modal
{
bool CellFlow::has_changed(const StepTimes &times)
{
  bool result = changes_.has_changed(*problem_.velocity, times);
  for (const Source &source : problem_.sources)
    for (const FieldPointer &field : {source.injection, source.extraction})
      result |= field && changes_.has_changed(*field, times);
  return result;
}

void CellFlow::update(const StepTimes &times)
{
  changes_.guard([&] {
    if (!has_changed(times) && revision > 0)
      return;
    take_sources(times);
    // The user's wells need the correction of the blend itself.
    if (problem_.flow && problem_.flow->changes() && !problem_.flow->contents().times.holds &&
        !problem_.has_wells())
      blend_snapshots(times);
    else
      sample(times);
    sum_over_faces();
    ++revision;
  });
}

void CellFlow::take_sources(const StepTimes &times)
{
  if (!problem_.has_wells() && !problem_.has_storage())
    return;
  space_.cells.ranks.together([&] {
    wells = sources_.rates(problem_, times);
    fluid_source_ = release = sources_.storage(problem_, times);
  });
  fluid_source_.resize(space_.cells.n_owned);
  for (const std::vector<SiteRates> &source : wells)
    for (const SiteRates &at : source)
      fluid_source_[at.site] += problem_.sense() * (at.injection + at.top_up - at.extraction);
  for (double &volume : release)
    volume *= problem_.sense();
}

/// A blend of balanced flows is balanced, so each snapshot needs that only once.
void CellFlow::blend_snapshots(const StepTimes &times)
{
  fluxes = {};
  for (const auto &entry : snapshot_fractions(problem_, times))
    fluxes.add(entry.second, *snapshots_.get(entry.first, 2, [&] {
      const double time =
          problem_.flow->own_time(problem_.flow->contents().times.times[entry.first]);
      auto own = std::make_shared<FaceFluxes>();
      std::vector<double> released;
      space_.cells.ranks.together([&] {
        *own = sampler_.sample(time);
        released = sources_.storage(problem_, time);
      });
      sampler_.balance(released, 0, parameters_, *own);
      if (problem_.is_backward)
        own->reverse();
      return own;
    }));
}

void CellFlow::sample(const StepTimes &times)
{
  FaceFluxes sampled;
  space_.cells.ranks.together([&] { sampled = sampler_.sample(times); });
  const bool remembers = problem_.has_changing_flow() && wants_balancing(problem_, parameters_);
  if (remembers && revision > 0 &&
      !space_.cells.ranks.any(sampled.faces != last_sample_.faces ||
                              sampled.boundary != last_sample_.boundary ||
                              fluid_source_ != last_fluid_source_))
    return;
  FaceFluxes unbalanced = remembers ? sampled : FaceFluxes();
  sampler_.balance(fluid_source_, largest_size(release), parameters_, sampled);
  fluxes = std::move(sampled);
  if (problem_.is_backward)
    fluxes.reverse();
  last_sample_ = std::move(unbalanced);
  last_fluid_source_ = fluid_source_;
}

void CellFlow::sum_over_faces()
{
  constexpr double round_off = 2e-14; // of the throughput
  const mesh::WholeCells &cells = space_.cells;
  connection_flows.assign(cells.connections.size(), {});
  boundary_flows.assign(space_.mesh.boundary_faces.size(), {});
  throughput.assign(cells.size(), 0);
  divergence = throughput;
  const auto leave = [&](Index cell, double out, double in) {
    throughput[cell] += out + in;
    divergence[cell] += out - in;
  };
  for (std::size_t c = 0; c < fluxes.faces.size(); ++c)
    for (Index lane = 0; lane < space_.face_chunks[c].size; ++lane) {
      const Index f = space_.face_chunks[c].items[lane], connection = cells.connection_of_face[f];
      if (connection == no_index)
        continue;
      const FaceFlow flow = lane_parts(fluxes.faces[c], lane);
      const int first =
          space_.cell_of(space_.mesh.faces[f][0]) == cells.connections[connection][0] ? 0 : 1;
      for (const int side : {0, 1}) {
        connection_flows[connection][side] += flow[side ^ first];
        leave(cells.connections[connection][side], flow[side ^ first], flow[side ^ first ^ 1]);
      }
    }
  for (std::size_t c = 0; c < fluxes.boundary.size(); ++c)
    for (Index lane = 0; lane < space_.boundary_chunks[c].size; ++lane) {
      const Index f = space_.boundary_chunks[c].items[lane];
      const auto [out, in] = boundary_flows[f] = lane_parts(fluxes.boundary[c], lane);
      leave(space_.cell_of(space_.mesh.boundary_faces[f].side), out, in);
    }
  for (const std::vector<SiteRates> &source : wells)
    for (const SiteRates &at : source)
      leave(at.site, at.extraction, at.injection + at.top_up);
  throughput.resize(cells.n_owned);
  divergence.resize(cells.n_owned);

  std::array<double, 2> largest{};
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    divergence[cell] -= release.empty() ? 0 : release[cell];
    if (fluxes.is_balanced || std::abs(divergence[cell]) < round_off * throughput[cell])
      divergence[cell] = 0;
    largest[0] =
        std::max(largest[0], std::abs(divergence[cell]) / cells.measure[cell] * space_.mesh.length);
  }
  largest[1] = sampler_.largest_speed(fluxes);
  cells.ranks.max_each(largest);
  speed = largest[1];
  // A closed cell has no face to take the speed from.
  relative_divergence_ = largest[0] > 0 ? largest[0] / std::max(speed, 1e-3 * largest[0]) : 0;
}
} // namespace levee::modal
