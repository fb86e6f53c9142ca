// Makes the boundary data that depend on u linear, about its present values.
//
// A flux g(u) becomes rate (level - u). The rate is the steeper of the tangent, and of the secant
// to the u at which g vanishes. So the level lies between u and that root, and the bounds hold.
#include <levee/error.h>
#include <levee/modal/surface_laws.h>
#include <numeric>

namespace levee::modal
{
namespace
{
using Lanes = std::array<double, n_lanes>;
using LaneFunction = std::function<Lanes(const Lanes &)>;

/// Of the size of the values: the step of the difference quotient, and how far away a root counts.
constexpr double difference_step = 1e-7, farthest_root = 4096;
constexpr int most_doublings = 64, n_halvings = 24;

/// How far from @p start, in the direction of its sign there, a function keeps that sign; or
/// infinity. The search starts with these @p strides, and ends at the @p limits.
Lanes distances_to_roots(const LaneFunction &function, const Lanes &start, Lanes strides,
                         const Lanes &limits)
{
  const Lanes first = function(start);
  Lanes inner{}, outer{}, places{};
  outer.fill(infinity);
  for (int round = 0, n_left = n_halvings; n_left > 0; ++round) {
    bool searches = false;
    for (Index lane = 0; lane < n_lanes; ++lane) {
      strides[lane] = outer[lane] < infinity
                          ? std::midpoint(inner[lane], outer[lane])
                          : std::min(strides[lane] * (round > 0 ? 2 : 1), limits[lane]);
      places[lane] = start[lane] + std::copysign(strides[lane], first[lane]);
    }
    const Lanes values = function(places);
    for (Index lane = 0; lane < n_lanes; ++lane) {
      (std::copysign(1., first[lane]) * values[lane] > 0 ? inner : outer)[lane] = strides[lane];
      searches |= outer[lane] == infinity && strides[lane] < limits[lane] && round < most_doublings;
    }
    n_left -= searches ? 0 : 1;
  }
  for (Index lane = 0; lane < n_lanes; ++lane)
    outer[lane] = outer[lane] < infinity && inner[lane] > 0 ? inner[lane] : outer[lane];
  return outer;
}

/// To 12 bits. The noise of the quotients then leaves a constant rate alone, and its operator too.
double round_up(double rate)
{
  int exponent = 0;
  const double fraction = std::frexp(rate * (1 + 1e-5), &exponent);
  return std::ldexp(std::ceil(std::ldexp(fraction, 12)), exponent - 12);
}

/// The laws of all species on one chunk of faces.
class ChunkLaws
{
public:
  ChunkLaws(const SurfaceLaws &laws, const Mixture &mixture, const mesh::LocalMesh &mesh,
            const Chunk &chunk, double time)
      : laws_(laws), mixture_(mixture), chunk_(chunk), time_(time), batch_(mesh),
        at_points_(mixture.species.size())
  {
    batch_.reinit(chunk);
    for (std::size_t s = 0; s < at_points_.size(); ++s) {
      Lanes &own = surfaces_.emplace_back();
      for (Index lane = 0; lane < n_lanes; ++lane)
        own[lane] = laws.traces[s][chunk.items[std::min(lane, chunk.size - 1)]];
      take(s, own);
    }
    for (std::size_t s = 0; s < at_points_.size(); ++s)
      if (law(s).rest && mixture.species[s].film)
        cross_film(s);
  }

  /// Writes the level, the rate and the rest, by boundary face.
  void linearize(std::size_t s, const CellFlow &flow, std::array<std::vector<double>, 3> &forms)
  {
    const Lanes &u = surfaces_[s], given = checked_mean(*law(s).value);
    for (Index lane = 0; lane < chunk_.size; ++lane)
      forms[0][chunk_.items[lane]] = given[lane];
    if (!law(s).rest)
      return;
    if (law(s).conduction == input::Conduction::exchange &&
        std::ranges::min(checked_mean(*law(s).coefficient)) < 0)
      throw InputError(law(s).coefficient->where(),
                       "The value is negative. Give a coefficient of zero or more.");

    const LaneFunction flux = [&](const Lanes &at) { return flux_at(s, at); };
    const Lanes size = sizes(s), resistances = film(s), inflow = flux(u);
    Lanes shifted{}, strides{}, limits{};
    for (Index lane = 0; lane < n_lanes; ++lane) {
      shifted[lane] = u[lane] + difference_step * size[lane];
      strides[lane] = std::max(std::abs(u[lane]), difference_step * size[lane]);
      limits[lane] = farthest_root * size[lane];
    }
    const Lanes beside = flux(shifted), distances = distances_to_roots(flux, u, strides, limits);
    for (Index lane = 0; lane < chunk_.size; ++lane) {
      const Index face = chunk_.items[lane];
      const double tangent = (inflow[lane] - beside[lane]) / (shifted[lane] - u[lane]);
      const double rate = forms[1][face] =
          round_up(std::max({0., tangent, std::abs(inflow[lane]) / distances[lane]}));
      const bool has_root = distances[lane] < infinity && rate > 0;
      const double level = u[lane] + (has_root ? inflow[lane] / rate : 0),
                   passed = 1 / (1 + rate * resistances[lane]);
      forms[2][face] = has_root ? 0 : passed * inflow[lane];
      // What the flow brings in has the Value itself.
      const double fed =
          law(s).conduction == input::Conduction::exchange ? flow.boundary_flows[face][1] : 0;
      forms[0][face] = fed > 0
                           ? std::lerp(level, given[lane],
                                       fed / (fed + passed * rate * lane_sum(batch_.measure, lane)))
                           : level;
    }
  }

private:
  const SurfaceLaw &law(std::size_t s) const
  {
    return mixture_.species[s].conditions[chunk_.condition].law;
  }

  void take(std::size_t s, const Lanes &u)
  {
    compute(at_points_[s], batch_.size(), [&](std::size_t p) { return u[p % n_lanes]; });
    mixture_.surface_values[s]->values = at_points_[s];
  }

  Lanes mean_of(Values values) const
  {
    batch_.weigh(values);
    Lanes means{};
    for (Index lane = 0; lane < n_lanes; ++lane)
      means[lane] = lane_sum(values, lane) / lane_sum(batch_.measure, lane);
    return means;
  }

  Lanes checked_mean(const Field &field) const
  {
    Values values;
    batch_.sample(field, time_, values);
    return mean_of(std::move(values));
  }

  Lanes film(std::size_t s) const
  {
    return mixture_.species[s].film ? checked_mean(*mixture_.species[s].film) : Lanes();
  }

  Lanes sizes(std::size_t s) const
  {
    Lanes result{};
    std::ranges::transform(surfaces_[s], result.begin(), [&](double u) {
      return std::max(std::abs(u), laws_.scales[s] > 0 ? laws_.scales[s] : 1);
    });
    return result;
  }

  /// Into the domain. It need not be finite, since u may be far from the solution.
  Lanes flux_at(std::size_t s, const Lanes &u)
  {
    take(s, u);
    Values values(batch_.size()), coefficients(batch_.size());
    law(s).value->evaluate(batch_.points, time_, values, nullptr);
    if (law(s).conduction == input::Conduction::exchange) {
      law(s).coefficient->evaluate(batch_.points, time_, coefficients, nullptr);
      compute(values, values.size(),
              [&](std::size_t p) { return coefficients[p] * (values[p] - at_points_[s][p]); });
    }
    take(s, surfaces_[s]);
    return mean_of(std::move(values));
  }

  /// The wall has the value at which the film passes what the law gives.
  void cross_film(std::size_t s)
  {
    const Lanes trace = surfaces_[s], resistances = film(s);
    const LaneFunction gap = [&](const Lanes &u) {
      Lanes result = flux_at(s, u);
      for (Index lane = 0; lane < n_lanes; ++lane)
        result[lane] = resistances[lane] * result[lane] - (u[lane] - trace[lane]);
      return result;
    };
    const Lanes first = gap(trace), size = sizes(s);
    Lanes strides{}, limits{};
    for (Index lane = 0; lane < n_lanes; ++lane) {
      strides[lane] = std::min(std::abs(first[lane]), size[lane]);
      limits[lane] = farthest_root * size[lane];
    }
    const Lanes distances = distances_to_roots(gap, trace, strides, limits);
    for (Index lane = 0; lane < n_lanes; ++lane)
      surfaces_[s][lane] += std::copysign(std::min(distances[lane], limits[lane]), first[lane]);
    take(s, surfaces_[s]);
  }

  const SurfaceLaws &laws_;
  const Mixture &mixture_;
  const Chunk &chunk_;
  double time_;
  Batch batch_;
  std::vector<Lanes> surfaces_;   ///< by species
  std::vector<Values> at_points_; ///< what the formulas read
};

std::array<FaceValues *, 3> forms_of(const SurfaceLaw &law)
{
  return {law.level.get(), law.rate.get(), law.rest.get()};
}
} // namespace

SurfaceLaws::SurfaceLaws(const Space &space, const Mixture &mixture)
    : space_(space), mixture_(mixture)
{
  for (const Chunk &chunk : space.boundary_chunks)
    if (mixture.carrier().conditions[chunk.condition].law)
      chunks_.push_back(&chunk);
  for (const Problem &problem : mixture.species)
    for (const BoundaryCondition &condition : problem.conditions)
      for (FaceValues *form : forms_of(condition.law))
        if (form != nullptr)
          form->set(std::vector<double>(space.mesh.boundary_faces.size()));
}

std::vector<double> SurfaceLaws::trace(std::size_t species, std::span<const double> coefficients,
                                       const Range &bounds) const
{
  std::vector<double> means(space_.mesh.boundary_faces.size());
  Batch batch(space_.mesh);
  const Problem &problem = mixture_.species[species];
  BasisValues at(space_.basis(problem));
  Block moments;
  for (const Chunk *chunk : chunks_) {
    batch.reinit(*chunk);
    at.reinit(batch);
    moments.reset(space_.size, 1);
    moments.add(at.values, at.one(), batch.measure);
    Values films(batch.size());
    if (problem.film)
      evaluate_mean(*problem.film, batch.points, problem.start_time, films);
    for (Index lane = 0; lane < chunk->size; ++lane) {
      double &mean = means[chunk->items[lane]];
      for (Index i = 0; i < (films[lane] > 0 ? 1 : space_.size); ++i)
        mean += coefficients[std::size_t{at.cell(lane)} * space_.size + i] * moments(i, 0, lane) /
                moments(0, 0, lane);
      mean = bounds.empty() ? mean : std::clamp(mean, bounds.low, bounds.high);
    }
  }
  return means;
}

void SurfaceLaws::update(const CellFlow &flow, double time) const
{
  if (traces.empty())
    return;
  const Communicator &ranks = space_.cells.ranks;
  const std::vector<double> zeros(space_.mesh.boundary_faces.size());
  std::vector<std::array<std::vector<double>, 3>> forms(traces.size(), {zeros, zeros, zeros});
  ranks.together([&] {
    for (const Chunk *chunk : chunks_) {
      ChunkLaws laws(*this, mixture_, space_.mesh, *chunk, time);
      for (std::size_t s = 0; s < forms.size(); ++s)
        if (mixture_.species[s].is_mobile)
          laws.linearize(s, flow, forms[s]);
    }
  });
  for (std::size_t s = 0; s < forms.size(); ++s)
    for (const BoundaryCondition &condition : mixture_.species[s].conditions)
      for (std::size_t k = 0; k < 3; ++k)
        if (FaceValues *form = forms_of(condition.law)[k];
            form != nullptr && ranks.any(form->values() != forms[s][k]))
          form->set(forms[s][k]);
}
} // namespace levee::modal
