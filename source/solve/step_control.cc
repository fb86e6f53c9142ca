#include <levee/solve/step_control.h>

#include <levee/solve/window.h>

namespace levee::solve
{
namespace
{
/// The tolerance for which the limits below are given.
constexpr double usual_tolerance = 1e-2;
/// Courant numbers: in the typical cell, and in the fastest one before anything is known.
constexpr double typical_courant = 0.42, first_courant = 0.8;
constexpr double least_steps = 20;
/// A front passes in about 1 / omega, with omega = |u''| / |u'|. A step may take this share of
/// that.
constexpr double front_share = 0.42;
/// A front passes within so many typical cells, and no faster than so many times the fastest cell.
constexpr double widest_front = 5, fastest_front = 3;
/// Shares of the tolerance: for the change, and for each factor of e in time.
constexpr double change_share = 0.5, time_share = 0.02;
/// Of the variation over the cells across the domain: a moving profile changes ten times as much in
/// a step.
constexpr double settled_change = 0.1;
/// Noise: at most this share of the tolerance in a step, with omega times the step above this.
constexpr double noise_share = 0.1, least_noise_rate = 0.2;
/// Of omega |u''|: a third derivative beyond this is noise. Diffusion from a jump has 3.
constexpr double most_third = 5;
/// A variation below this share of the largest so far, or of the contents that are there or to
/// come, does not count.
constexpr double faded = 0.01, share_of_contents = 1e-9;
constexpr double safety = 0.9, most_growth = 2, most_shrinkage = 0.2;
/// By so much a step may pass what it should have been, and stay.
constexpr double leeway = 1.5;
/// Of the fastest time scale: the first step. It is also no shorter than this share of the run.
constexpr double first_share = 0.1, shortest_first = 1e-7;
/// After a jump, steps start at least at this share of what they were.
constexpr double restart_share = 1. / 64;
/// Of a cell's own time: splitting asks for no shorter step. What it then misses, the mesh does
/// too.
constexpr double least_split_share = 0.01;
/// With splitting, each new length of step shifts the solution a little, which looks like a fast
/// change. So a step that changes less than this share of the variation is never too long.
constexpr double least_split_change = 2e-3;

/// Steps lie on a ladder of eight for each doubling, so that round-off hardly ever changes one.
double on_ladder(double step)
{
  return std::exp2(std::floor(8 * std::log2(step) + 0.01) / 8);
}

double allowed_change(const mesh::LocalMesh &mesh, double tightness, double variation)
{
  return tightness * settled_change * variation / std::max(cells_per_side(mesh), least_steps);
}

/// The L1 error that the stabilization has added in unit time, or less. What diffusion would have
/// mixed anyway is none.
double smearing_rate(const Progress &progress)
{
  const double excess = progress.mixing.stabilization - progress.mixing.diffusion;
  return excess > 0 ? excess / (progress.scale * progress.mixing_time) : 0;
}

/// As a solution grows, its earlier errors count for less.
double path_after(const StepSigns &signs, const Progress &progress)
{
  if (signs.change == 0)
    return progress.path;
  return progress.path * std::min(1., progress.largest_variation / signs.variation) +
         signs.change / signs.variation;
}
} // namespace

StepControl::StepControl(const dg::Discretization &discretization, std::size_t species,
                         const input::Parameters &parameters)
    : discretization_(discretization), space_(discretization.species(species)),
      time_(parameters.time), foreseen_mass_(discretization.schedule().foreseen_mass(species)),
      tightness_(std::pow(time_.tolerance / usual_tolerance, time_.theta == 0.5 ? 0.5 : 1))
{
}

Rates StepControl::rates() const
{
  Rates rates = space_.rates();
  for (std::size_t s = 0; s < discretization_.n_species() && space_.problem.reacts(); ++s) {
    const Rates &other = discretization_.species(s).rates();
    rates.flow = std::max(rates.flow, other.flow);
    rates.typical_flow = std::max(rates.typical_flow, other.typical_flow);
    rates.relaxation = std::max(rates.relaxation, other.relaxation);
    rates.has_growth = true;
  }
  return rates;
}

double StepControl::flow_step() const
{
  return tightness_ * std::min(typical_courant / rates().typical_flow, time_.end / least_steps);
}

double StepControl::first_step(const Progress &progress) const
{
  const Rates rates = this->rates();
  const double relaxation =
      std::max({tightness_ * first_share / rates.relaxation, shortest_first * time_.end,
                restart_share * progress.proposed_step});
  return on_ladder(std::min({flow_step(), tightness_ * first_courant / rates.flow, relaxation}));
}

bool StepControl::is_stiff(double step) const
{
  // The fastest mode of the interior penalty is a hundred times faster than its cell.
  return step * space_.rates().relaxation > 0.05;
}

StepSigns StepControl::observe(const Progress &progress, const Fields &old, double step,
                               double theta, const Contents &contents, double least_variation,
                               Fields &fields) const
{
  const mesh::LocalMesh &mesh = space_.mesh;
  const std::vector<double> &masses = space_.op().lumped_mass;
  LEVEE_ASSERT(old.rate.size() == mesh.n_owned && old.acceleration.size() == mesh.n_owned);
  fields.rate.resize(mesh.n_owned);
  fields.acceleration.resize(mesh.n_owned);
  // A step's rate is that at the time at which it takes the operator.
  const double rate_time = progress.time + theta * step;
  const double by_step = 1 / step, by_rate_time = 1 / (rate_time - progress.rate_time);
  const double by_acceleration_time =
      1 / (std::midpoint(rate_time, progress.rate_time) - progress.acceleration_time);
  const double mean = contents.mass / space_.rates().capacity;
  // Cells that adaptation has made have no history, and count as much as the others do.
  std::array<double, 7> sums{};
  auto &[change, variation, overlap, second, change_with_second, third, change_with_third] = sums;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    double gain = 0, excess = 0, capacity = 0;
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      gain += masses[a] * (fields.u[a] - old.u[a]);
      excess += masses[a] * (fields.u[a] - mean);
      capacity += masses[a];
    }
    const double rate = fields.rate[cell] = gain * by_step / capacity;
    const double acceleration = fields.acceleration[cell] =
        progress.n_smooth_steps > 0 ? (rate - old.rate[cell]) * by_rate_time : not_a_number;
    change += std::abs(gain);
    variation += std::abs(excess);
    if (std::isnan(acceleration))
      continue;
    overlap += gain * old.rate[cell];
    second += capacity * std::abs(acceleration);
    change_with_second += std::abs(gain);
    if (std::isnan(old.acceleration[cell]))
      continue;
    third += capacity * std::abs(acceleration - old.acceleration[cell]) * by_acceleration_time;
    change_with_third += std::abs(gain);
  }
  mesh.communicator.sum_each(sums);
  const auto completed = [&](double sum, double part, int n_steps) {
    return progress.n_smooth_steps < n_steps ? not_a_number
           : sums[0] == 0                    ? sum
           : part > 0                        ? sum * sums[0] / part
                                             : not_a_number;
  };
  return {step,
          theta,
          change,
          std::max({variation, std::abs(contents.mass - progress.initial_mass),
                    share_of_contents * std::max({contents.absolute_mass, foreseen_mass_,
                                                  progress.scale * space_.rates().capacity}),
                    faded * progress.largest_variation, least_variation, change}),
          completed(second, change_with_second, 1),
          completed(third, change_with_third, 2),
          overlap < 0};
}

double StepControl::ceiling(const StepSigns &signs, double variation) const
{
  return signs.change > 0
             ? std::max(flow_step(), signs.step *
                                         allowed_change(space_.mesh, tightness_, variation) /
                                         signs.change)
             : infinity;
}

/// Under calm data, diffusion and decay only ever slow down. A change that is faster than any front
/// and asks for shorter steps then comes from the guard, and shorter steps would not help.
bool StepControl::should_slow_down(const StepSigns &signs, const Progress &progress) const
{
  constexpr int n_settling_steps = 6;
  constexpr double calm_steps = 200;
  return progress.n_smooth_steps >= n_settling_steps && !rates().has_growth &&
         discretization_.schedule().longest_step(progress.time) > calm_steps * signs.step &&
         signs.second * signs.step > fastest_front * rates().flow * signs.change;
}

/// A third of the imbalance is the error that splitting leaves in a steady state. A pulse that
/// travels gathers it along its path, and nine times as much if reactants travel apart: so
/// much makes the spreading of a pulse with fast sorption meet the tolerance.
double StepControl::splitting_limit(const StepSigns &signs, const Progress &progress) const
{
  const double path = path_after(signs, progress);
  const double error =
      signs.splitting * std::max(1., discretization_.groups().size() > 1 ? 9 * path : path) / 3;
  const double allowed = change_share * time_.tolerance * signs.variation;
  const double shortest =
      tightness_ * tightness_ * least_split_share / (rates().typical_flow + rates().relaxation);
  return error > 0 ? std::max(shortest, signs.step * std::pow(allowed / error, 2. / 3)) : infinity;
}

StepControl::Verdict StepControl::judge(const StepSigns &signs, const Progress &progress) const
{
  Verdict verdict = judge_transport(signs, progress);
  if (should_slow_down(signs, progress)) {
    const double least = std::min(signs.step * (1 + 2 * time_.tolerance), flow_step());
    verdict.is_accepted |= signs.step <= least;
    verdict.next_step = std::max(verdict.next_step, least);
  }
  if (const double limit = splitting_limit(signs, progress); safety * limit < verdict.next_step) {
    verdict.is_accepted &= signs.step <= leeway * limit;
    verdict.next_step = on_ladder(std::max(safety * limit, most_shrinkage * signs.step));
  }
  return verdict;
}

StepControl::Verdict StepControl::judge_transport(const StepSigns &signs,
                                                  const Progress &progress) const
{
  const Rates rates = this->rates();
  const double step = signs.step;
  const double longest = ceiling(signs, std::max(signs.variation, progress.largest_variation));
  const double path = path_after(signs, progress);
  const double allowed =
      time_.tolerance * (change_share * signs.change / std::max(1., path) +
                         time_share * signs.variation * step / (progress.time + step));
  const double off_center = step * step * signs.second;
  const double omega = signs.second * step / signs.change;
  const double third = std::min(signs.third, most_third * omega * signs.second);
  const double error = std::pow(step, 3) * third / 12 + std::abs(time_.theta - 0.5) * off_center;
  const auto step_for = [&](double budget) {
    return error > 0 ? step * std::pow(budget / error, time_.theta == 0.5 ? 0.5 : 1) : infinity;
  };
  double accurate = step_for(allowed);

  if (omega <= fastest_front * rates.flow) {
    const double smearing = time_.tolerance / usual_tolerance * step * smearing_rate(progress);
    // A little above the ceiling, so that round-off does not choose between the two.
    const double least =
        omega * widest_front >= rates.typical_flow
            ? tightness_ * front_share / omega
            : std::min(safety * step_for(allowed + smearing), flow_step() / safety);
    accurate = std::max(accurate, least / safety);
  }
  if (!discretization_.mixture.reactions.empty() && signs.change > 0)
    accurate =
        std::max(accurate, step * tightness_ * least_split_change * signs.variation / signs.change);
  // What changes so little and so erratically is the detector's flicker, and no error of the step.
  const double slow_change = allowed_change(space_.mesh, tightness_, signs.variation);
  const bool was_held = progress.detector_share < 1;
  const bool is_erratic = omega * step > least_noise_rate;
  const double quiet = was_held
                           ? leeway * slow_change
                           : std::min(noise_share * time_.tolerance * signs.variation, slow_change);
  const bool is_held = rates.typical_flow > 0 && (was_held || is_erratic) &&
                       signs.change * std::max(1., flow_step() / step) < quiet;
  if (is_held && is_erratic)
    accurate = infinity;
  const double ideal = std::min(accurate, longest);
  // Until there is an estimate, only a step that is far below the flow's may grow.
  const double growth =
      std::isnan(signs.third) && step * rates.flow > tightness_ * first_courant / most_growth
          ? 1
          : most_growth;
  const double next =
      std::clamp(std::min(safety * accurate, longest), most_shrinkage * step, growth * step);
  const bool has_settled = longest > most_growth * flow_step() &&
                           0.5 * off_center * std::pow(next / step, 2) <= 0.1 * allowed;
  return {step <= leeway * ideal, next == longest ? next : on_ladder(next),
          (is_stiff(next) || is_held) && (signs.rings || has_settled),
          is_held ? on_ladder(settled_change * signs.change / slow_change) : 1};
}

void StepControl::remember(const StepSigns &signs, Progress &progress)
{
  const double rate_time = progress.time + signs.theta * signs.step;
  progress.acceleration_time = std::midpoint(rate_time, progress.rate_time);
  progress.rate_time = rate_time;
  ++progress.n_smooth_steps;
  progress.path = path_after(signs, progress);
  progress.largest_variation = std::max(progress.largest_variation, signs.variation);
}
} // namespace levee::solve
