// What the summary reads off a run's curves: mixing times and residence times.
#include <levee/output/curves.h>

#include <levee/output/summary.h>

namespace levee::output
{
namespace
{
constexpr double mixed_variation = 0.05;
/// Of the largest input: a pulse ends below this, and a step wavers by less.
constexpr double settled = 0.02;

enum Mixed : std::uint8_t { last_time, last_variation, mixed_since };

/// Times count from the start, and values from the background. The excess is the mass in unit time
/// that the fluid carries beyond that.
enum Outlet : std::uint8_t {
  excess_moments,                     ///< its integrals with 1, t and t^2
  value_moments = excess_moments + 3, ///< with 1 and t
  last_excess = value_moments + 2,
  last_value,
  last_step,
  elapsed,
  travel, ///< the sum of the sizes of the value's changes
  largest_excess,
  background ///< the least initial value; only of what enters
};

/// Adds the means over a step. For a curve that @p is_smooth, the step before tells the slope.
void add_step(std::array<double, 12> &sums, double end, double step, double excess, double value,
              bool is_smooth)
{
  const double middle = end - step / 2, start = end - step,
               lever = is_smooth ? step * sums[last_step] / 12 : 0;
  const double tilt = lever * (excess - sums[last_excess]);
  sums[excess_moments] += step * excess;
  sums[excess_moments + 1] += step * excess * middle + tilt;
  sums[excess_moments + 2] +=
      step * excess * (middle * middle + step * step / 12) + 2 * start * tilt;
  sums[value_moments] += step * value;
  sums[value_moments + 1] += step * value * middle + lever * (value - sums[last_value]);
  sums[travel] += std::abs(value - sums[last_value]);
  sums[largest_excess] = std::max(sums[largest_excess], std::abs(excess));
  sums[last_excess] = excess;
  sums[last_value] = value;
  sums[last_step] = step;
  sums[elapsed] = end;
}

/// The mean and the variance of the times of a pulse, or of the rise of a step.
std::array<double, 2> moments_of(const std::array<double, 12> &sums, bool is_pulse)
{
  const double end = sums[elapsed];
  const double mean = is_pulse ? sums[excess_moments + 1] / sums[excess_moments]
                               : end - sums[value_moments] / sums[last_value];
  const double square = is_pulse ? sums[excess_moments + 2] / sums[excess_moments]
                                 : end * end - 2 * sums[value_moments + 1] / sums[last_value];
  return {mean, square - mean * mean};
}

void add_mixing(std::array<double, 3> &sums, double time, double variation)
{
  // A variation falls exponentially.
  const double before = sums[last_variation],
               fraction = variation > 0 && before < 1e300
                              ? std::log(before / mixed_variation) / std::log(before / variation)
                              : 1;
  if (!(variation <= mixed_variation))
    sums[mixed_since] = -1;
  else if (sums[mixed_since] < 0)
    sums[mixed_since] = std::lerp(sums[last_time], time, fraction);
  sums[last_time] = time;
  sums[last_variation] = std::min(1e300, variation);
}

void add_outlets(const Progress &progress, double time, const mesh::Groups &groups,
                 std::map<std::string, std::array<double, 12>> &outlets)
{
  const Outflows &rates = progress.outflows;
  const double level = outlets[""][background];
  std::array<double, 2> entering{}; // the excess, and the fluid
  const auto enter = [&](const Outflows::Carried &carried, double without_fluid) {
    entering = {entering[0] + carried[2] - level * carried[3] + without_fluid,
                entering[1] + carried[3]};
  };
  const auto leave = [&](const std::string &name, const Outflows::Carried &carried) {
    if (carried[1] > 0)
      add_step(outlets[name], time, progress.last_step, carried[0] - level * carried[1],
               carried[0] / carried[1] - level, true);
  };
  for (const auto &[patch, carried] : rates.carried_at_patch)
    enter(carried, 0);
  const auto at_boundaries = by_boundary(rates.carried_at_patch, groups);
  for (const auto &[name, carried] : at_boundaries)
    leave(name, carried);
  for (const auto &[name, carried] : rates.carried_at_source)
    if (name != storage_name) {
      enter(carried, carried[0] - carried[2] - rates.of_source.at(name)[0]);
      leave(at_boundaries.contains(name) ? name + " (source)" : name, carried);
    }
  add_step(outlets[""], time, progress.last_step, entering[0],
           entering[1] > 0 ? entering[0] / entering[1] : 0, false);
}
} // namespace

void Curves::add(const Model &model, const mesh::Groups &groups,
                 const std::vector<std::vector<MonitorFigures>> &monitors)
{
  const double time = model.progress().time - model.parameters.time.start;
  for (std::size_t s = 0; s < model.n_species(); ++s) {
    const std::string &species = model.name(s);
    for (std::size_t m = 0; m < monitors.size(); ++m)
      add_mixing(mixing[species]
                     .try_emplace(model.mixture.monitors[m].name, std::array{time, 1e300, -1.})
                     .first->second,
                 time, monitors[m][s].variation);
    const Problem &problem = model.mixture.species[s];
    if (model.progress().step == 0 && problem.source->is_zero() && !problem.is_produced &&
        !problem.has_routes()) {
      std::array<double, 12> &input = outlets[species][""];
      const Range &range = model.contents(s).range;
      input[background] = range.low;
      input[excess_moments] =
          range.width() > 0 ? model.contents(s).mass - range.low * model.rates(s).capacity : 0;
    } else if (outlets.contains(species))
      add_outlets(model.progress(s), time, groups, outlets[species]);
  }
}

std::optional<double> Curves::mixing_time(const std::string &monitor,
                                          const std::string &species) const
{
  if (!mixing.contains(species) || !mixing.at(species).contains(monitor))
    return std::nullopt;
  const double time = mixing.at(species).at(monitor)[mixed_since];
  return time < 0 ? std::nullopt : std::optional(time);
}

std::map<std::string, ResidenceTime> Curves::residence_times(const std::string &species) const
{
  std::map<std::string, ResidenceTime> result;
  if (!outlets.contains(species))
    return result;
  const std::array<double, 12> &input = outlets.at(species).at("");
  const bool is_pulse = std::abs(input[last_excess]) <= settled * input[largest_excess];

  const bool is_step = !is_pulse && input[travel] <= (1 + settled) * std::abs(input[last_value]);
  const auto [delay, spread] = moments_of(input, is_pulse);
  for (const auto &[name, sums] : outlets.at(species)) {
    const double recovery = is_pulse ? sums[excess_moments] / input[excess_moments]
                                     : sums[last_value] / input[last_value];
    if (const auto [mean, variance] = moments_of(sums, is_pulse);
        !name.empty() && (is_pulse || is_step) && recovery > settled * (is_pulse ? settled : 1) &&
        std::isfinite(recovery + variance - spread))
      result.emplace(name, ResidenceTime{mean - delay, variance - spread, recovery, is_pulse});
  }
  return result;
}
} // namespace levee::output
