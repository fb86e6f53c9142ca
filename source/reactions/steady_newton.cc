// Newton's method for steady problems with reactions.
#include <levee/reactions/steady_newton.h>

#include <levee/error.h>

namespace levee
{
namespace
{
/// Of a species' size: the ramps of the final equations.
constexpr double narrowest_ramp = 1e-13;
} // namespace

SteadyNewton::SteadyNewton(const mesh::LocalMesh &mesh, const Mixture &mixture, PointBatch sites,
                           std::vector<double> volumes, bool has_guess)
    : mixture_(mixture), ranks_(mesh.communicator),
      laws_(mesh.dimension, mixture, std::move(sites)), volumes_(std::move(volumes)),
      has_guess_(has_guess)
{
  laws_.select(all_indices(laws_.n_sites()), times_);
}

Values SteadyNewton::gain_of(std::size_t species, double strength) const
{
  Values gain(volumes_.size());
  for (std::size_t r = 0; r < rates_.size(); ++r)
    if (const double made = strength * mixture_.reactions[r].coefficients[species]; made != 0)
      for (std::size_t p = 0; p < gain.size(); ++p)
        gain[p] += made * volumes_[p] * rates_[r][p];
  return gain;
}

std::vector<std::array<double, 2>> SteadyNewton::gains() const
{
  std::vector<std::array<double, 2>> gains(mixture_.species.size());
  for (std::size_t r = 0; r < rates_.size(); ++r) {
    std::array<double, 2> sums{};
    for (std::size_t p = 0; p < volumes_.size(); ++p)
      sums = {sums[0] + volumes_[p] * rates_[r][p], sums[1] + volumes_[p] * std::abs(rates_[r][p])};
    ranks_.sum_each(sums);
    for (std::size_t s = 0; s < gains.size(); ++s) {
      const double made = mixture_.reactions[r].coefficients[s];
      gains[s] = {gains[s][0] + made * sums[0], gains[s][1] + std::abs(made) * sums[1]};
    }
  }
  return gains;
}

double SteadyNewton::linearize(double ramp)
{
  Columns values(mixture_.species.size()), foreseen = rates_;
  sizes_ = typical_sizes(sample(values));
  for (std::size_t r = 0; r < foreseen.size(); ++r)
    for (std::size_t k = 0; k < mixture_.reactions[r].arguments.size(); ++k)
      for (std::size_t p = 0, s = mixture_.reactions[r].arguments[k]; p < volumes_.size(); ++p)
        foreseen[r][p] += laws_.slope(r, k)[p] * (values[s][p] - values_[s][p]);
  values_ = std::move(values);
  ranks_.together([&] { laws_.linearize(values_, sizes_, rates_, ramp); });

  std::array<double, 2> sums{};
  for (std::size_t r = 0; r < foreseen.size(); ++r)
    for (std::size_t p = 0; p < volumes_.size(); ++p)
      sums = {sums[0] + volumes_[p] * std::abs(rates_[r][p] - foreseen[r][p]),
              sums[1] + volumes_[p] * (std::abs(rates_[r][p]) + std::abs(foreseen[r][p]))};
  ranks_.sum_each(sums);
  return sums[0] > 0 ? sums[0] / sums[1] : 0;
}

double SteadyNewton::iterate(double strength, double relative_error, double ramp)
{
  // Toward a fast reaction of second order, each step only halves the error.
  constexpr int most_steps = 80;
  constexpr double round_off = 1e-15, noise = 1e-9, divergence = 1e12;
  double first_update = 0, last_update = infinity;
  linearize(ramp);
  take_rates(strength);
  for (int step = 0; step < most_steps; ++step) {
    const double update = correct(strength, relative_error > 0 ? 1e-4 : 1e-8);
    if (!(update < divergence))
      break;
    first_update = step == 0 ? update : first_update;
    // Beside a narrow ramp, the edge of a dead zone moves by one site in each step.
    const bool is_final = ramp == narrowest_ramp;
    ramp = std::max(ramp / 3, narrowest_ramp);
    const double surprise = linearize(ramp);
    if (surprise < ramp && !is_final)
      linearize(ramp = std::max(surprise, narrowest_ramp));
    take_rates(strength);
    // A step that is right to first order leaves the square of its size.
    if (is_final && surprise <= std::max(relative_error, noise) &&
        ((update * update <= relative_error && update < 0.3 * last_update) || update <= round_off ||
         (update <= noise && update > 0.7 * last_update)))
      return first_update;
    last_update = update;
  }
  return infinity;
}

double SteadyNewton::find_root(double relative_error)
{
  // If the full rates are too far from the start, weaker ones lead there.
  constexpr int most_tries = 40;
  constexpr double first_weakening = 1e-3, rough = 1e-6;
  double reached = 0, strength = 1;
  for (int n_tries = 0; n_tries < most_tries; ++n_tries) {
    Columns start;
    for (const std::span<double> own : unknowns())
      start.emplace_back(own.begin(), own.end());
    const bool is_near = std::exchange(has_guess_, false);
    if (const double update =
            iterate(strength, strength < 1 ? rough : relative_error, is_near ? narrowest_ramp : 1);
        update < infinity) {
      has_guess_ = true;
      if (strength == 1)
        return update;
      const double gain = reached > 0 ? strength / reached : 10;
      reached = strength;
      strength = std::min(1., strength * gain * gain);
      continue;
    }
    for (std::size_t s = 0; s < start.size(); ++s)
      std::ranges::copy(start[s], unknowns()[s].begin());
    if (!is_near)
      strength = reached > 0 ? std::sqrt(reached * strength) : first_weakening * strength;
    if (strength < std::max(1e-15, 1.01 * reached))
      break;
  }
  throw RunError("", "The reactions have no steady state that Newton's method can find. There may "
                     "be none, or many. Give initial values that are near one, or set Time/End.");
}
} // namespace levee
