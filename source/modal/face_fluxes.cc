// The flow's flux through each face.
#include <levee/modal/face_fluxes.h>

#include <levee/problem/sources.h>

namespace levee::modal
{

void FaceFluxes::add(double fraction, const FaceFluxes &other)
{
  for (const auto kind : {&FaceFluxes::faces, &FaceFluxes::boundary}) {
    (this->*kind).resize((other.*kind).size());
    for (std::size_t c = 0; c < (other.*kind).size(); ++c) {
      Values &sum = (this->*kind)[c];
      const Values &part = (other.*kind)[c];
      sum.resize(part.size());
      compute(sum, part.size(), [&](std::size_t p) { return sum[p] + fraction * part[p]; });
    }
  }
  added_velocity.resize(std::max(added_velocity.size(), other.added_velocity.size()));
  for (std::size_t cell = 0; cell < other.added_velocity.size(); ++cell)
    added_velocity[cell] += fraction * other.added_velocity[cell];
  is_balanced = other.is_balanced && (is_balanced || !balancing);
  if (other.balancing && (!balancing || other.balancing->correction > balancing->correction))
    balancing = other.balancing;
}

void FaceFluxes::reverse()
{
  for (std::vector<Values> *chunks : {&faces, &boundary})
    for (Values &values : *chunks)
      std::ranges::transform(values, values.begin(), std::negate<>());
  for (Point &velocity : added_velocity)
    velocity = -1. * velocity;
}

FluxSampler::FluxSampler(const Space &space, const Problem &problem)
    : space_(space),
      problem_(problem), inner_{space.face_chunks, false}, outer_{space.boundary_chunks, true},
      batch_(space.mesh)
{
  inner_.measures.resize(space.mesh.faces.size());
  outer_.measures.resize(space.mesh.boundary_faces.size());
  inner_.distances.resize(inner_.measures.size());
  outer_.distances.resize(outer_.measures.size());
  const Basis &basis = space.basis(problem);
  for (Faces *faces : {&inner_, &outer_})
    for (const Chunk &chunk : faces->chunks) {
      batch_.reinit(chunk);
      std::array<double, n_lanes> inverses{};
      for (Index lane = 0; lane < chunk.size; ++lane) {
        const double measure = faces->measures[chunk.items[lane]] = lane_sum(batch_.measure, lane);
        inverses[lane] = measure > 0 ? 1 / measure : 0;
        for (int number = 0; number < (faces->is_boundary ? 1 : 2); ++number) {
          const mesh::FaceSide &own = side(*faces, chunk.items[lane], number);
          faces->distances[chunk.items[lane]][number] = static_cast<float>(norm(
              center(*faces, chunk.items[lane], number) - basis.of(space.cell_of(own)).center()));
        }
      }
      compute(faces->fractions.emplace_back(), batch_.size(),
              [&](std::size_t p) { return batch_.measure[p] * inverses[p % n_lanes]; });
    }
}

const mesh::FaceSide &FluxSampler::side(const Faces &faces, Index face, int number) const
{
  return faces.is_boundary ? space_.mesh.boundary_faces[face].side
                           : space_.mesh.faces[face][number];
}

Point FluxSampler::center(const Faces &faces, Index face, int number) const
{
  const mesh::FaceSide &own = side(faces, face, number);
  const mesh::OverlapFace *overlap = faces.is_boundary ? nullptr : space_.mesh.overlap(face);
  Point mean;
  for (Index i = 0; i < own.n_corners(); ++i)
    mean += 1. / own.n_corners() *
            (overlap != nullptr ? overlap->corners[number][i] : mesh::from_lattice(own.corners[i]));
  return overlap != nullptr ? mean : space_.mesh.geometry(own.cell).map(mean);
}

void FluxSampler::sample_velocity(const Chunk &chunk, bool is_boundary, const StepTimes &times,
                                  Values &fluxes)
{
  const Field &field = *problem_.velocity;
  Values velocity, other;
  if (field.jumps_at_faces() && !is_boundary) {
    batch_.reinit(chunk, 1);
    batch_.sample(field, times, other, memories_.of(field, chunk, 1));
  }
  batch_.reinit(chunk);
  batch_.sample(field, times, velocity, memories_.of(field, chunk));
  for (std::size_t p = 0; p < other.size(); ++p)
    velocity[p] = (velocity[p] + other[p]) / 2;
  dot_each(space_.mesh.dimension, batch_.normal, velocity, fluxes);
}

std::vector<Values> FluxSampler::sample(const Faces &faces, const StepTimes &times)
{
  std::vector<std::pair<std::shared_ptr<const std::vector<double>>, double>> given;
  if (space_.has_own_fluxes && problem_.flow)
    for (const auto &[snapshot, fraction] : snapshot_fractions(problem_, times))
      given.emplace_back(problem_.flow->snapshot(snapshot)->fluxes, fraction);
  const auto cells = given.empty() ? nullptr : problem_.flow->cells();
  std::vector<Values> fluxes(faces.chunks.size());
  for (std::size_t c = 0; c < fluxes.size(); ++c) {
    const Chunk &chunk = faces.chunks[c];
    const bool is_closed =
        problem_.velocity->is_zero() ||
        (faces.is_boundary &&
         problem_.conditions[chunk.condition].type.crossing == input::Crossing::closed);
    if (given.empty() && !is_closed) {
      sample_velocity(chunk, faces.is_boundary, times, fluxes[c]);
      continue;
    }
    std::array<double, n_lanes> totals{};
    for (Index lane = 0; lane < chunk.size && !is_closed; ++lane)
      for (const auto &[values, fraction] : given)
        totals[lane] +=
            fraction * (*values)[faces.is_boundary
                                     ? flux_number(space_.mesh, side(faces, chunk.items[lane], 0))
                                     : flux_number(space_.mesh, *cells, chunk.items[lane])];
    compute(fluxes[c], faces.fractions[c].size(),
            [&](std::size_t p) { return totals[p % n_lanes] * faces.fractions[c][p]; });
  }
  return fluxes;
}

FaceFluxes FluxSampler::sample(const StepTimes &times)
{
  return {sample(inner_, times), sample(outer_, times), {}, {}};
}

FaceVolumes FluxSampler::sum_up(const Faces &faces, const std::vector<Values> &fluxes) const
{
  FaceVolumes volumes(faces.measures.size());
  volumes.measure = faces.measures;
  for (std::size_t c = 0; c < fluxes.size(); ++c)
    for (Index lane = 0; lane < faces.chunks[c].size; ++lane) {
      const auto [out, in] = lane_parts(fluxes[c], lane);
      volumes.net[faces.chunks[c].items[lane]] = out - in;
      volumes.gross[faces.chunks[c].items[lane]] = out + in;
    }
  return volumes;
}

std::vector<double> FluxSampler::speeds(std::span<const double> inner,
                                        std::span<const double> outer) const
{
  // In a box, two faces see each component of the velocity, and each stands for half of the volume.
  std::vector<double> squares(space_.cells.n_owned);
  for (const Faces *faces : {&inner_, &outer_}) {
    const std::span<const double> volumes = faces->is_boundary ? outer : inner;
    for (Index f = 0; f < volumes.size(); ++f)
      for (int number = 0; number < (faces->is_boundary ? 1 : 2) && volumes[f] != 0; ++number)
        if (const Index cell = space_.cell_of(side(*faces, f, number)); cell < squares.size())
          squares[cell] +=
              volumes[f] * (volumes[f] / faces->measures[f]) * faces->distances[f][number];
  }
  for (Index cell = 0; cell < squares.size(); ++cell)
    squares[cell] = std::sqrt(squares[cell] / space_.cells.measure[cell]);
  return squares;
}

double FluxSampler::largest_speed(const FaceFluxes &fluxes) const
{
  double largest = 0;
  for (const FaceVolumes &volumes : {sum_up(inner_, fluxes.faces), sum_up(outer_, fluxes.boundary)})
    for (std::size_t f = 0; f < volumes.gross.size(); ++f)
      largest = volumes.gross[f] > largest * volumes.measure[f]
                    ? volumes.gross[f] / volumes.measure[f]
                    : largest;
  return largest;
}

void FluxSampler::spread(const Faces &faces, const FaceVolumes &volumes,
                         std::vector<Values> &fluxes, std::vector<Point> &velocities) const
{
  const Basis &basis = space_.basis(problem_);
  for (std::size_t c = 0; c < fluxes.size(); ++c)
    for (Index lane = 0; lane < faces.chunks[c].size; ++lane) {
      const Index f = faces.chunks[c].items[lane];
      for (std::size_t p = lane; p < fluxes[c].size(); p += n_lanes)
        fluxes[c][p] += volumes.added[f] * faces.fractions[c][p];
      for (int number = 0; number < (faces.is_boundary ? 1 : 2) && !velocities.empty(); ++number)
        if (const Index cell = space_.cell_of(side(faces, f, number)); cell < velocities.size())
          velocities[cell] += (1 - 2 * number) * volumes.added[f] / space_.cells.measure[cell] *
                              (center(faces, f, number) - basis.of(cell).center());
    }
}

void FluxSampler::balance(std::span<const double> fluid_source, double exchange,
                          const input::Parameters &parameters, FaceFluxes &fluxes) const
{
  constexpr double largest_squared_correction = 1e6; // of a velocity that was zero
  constexpr double noise =
      1e-4; // of the exchange with storage: a flow solver leaves less in still water
  if (!wants_balancing(problem_, parameters))
    return;
  FaceVolumes inner = sum_up(inner_, fluxes.faces), outer = sum_up(outer_, fluxes.boundary);
  const std::vector<double> before = speeds(inner.gross, outer.gross);
  std::vector<bool> is_closed;
  BalancingReport report = balance_cells(space_.cells, problem_, before, fluid_source, inner, outer,
                                         is_closed, exchange);
  const std::vector<double> change = speeds(inner.added, outer.added);
  std::array<double, 2> squares{};
  for (Index cell = 0; cell < before.size(); ++cell)
    squares = {squares[0] +
                   space_.cells.measure[cell] *
                       (before[cell] * before[cell] +
                        std::pow(noise * exchange, 2) *
                            std::pow(space_.cells.measure[cell], 2. / space_.mesh.dimension - 2)),
               squares[1] + space_.cells.measure[cell] * change[cell] * change[cell]};
  space_.cells.ranks.sum_each(squares);
  report.correction =
      squares[1] > 0
          ? std::sqrt(squares[1] / std::max(squares[0], squares[1] / largest_squared_correction))
          : 0;
  fluxes.balancing = report;
  fluxes.is_balanced = accepts_balancing(report, problem_, parameters);
  if (!fluxes.is_balanced)
    return;
  for (std::size_t c = 0; c < fluxes.boundary.size(); ++c)
    for (Index lane = 0; lane < outer_.chunks[c].size; ++lane)
      for (std::size_t p = lane;
           p < fluxes.boundary[c].size() && is_closed[outer_.chunks[c].items[lane]]; p += n_lanes)
        fluxes.boundary[c][p] = 0;
  fluxes.added_velocity.resize(space_.has_own_fluxes && space_.degree == 1 ? 0 : before.size());
  spread(inner_, inner, fluxes.faces, fluxes.added_velocity);
  spread(outer_, outer, fluxes.boundary, fluxes.added_velocity);
}
} // namespace levee::modal
