// Evaluates the rates of reactions.
#include <levee/reactions/rate_laws.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee
{
std::vector<double> typical_sizes(std::span<const Range> ranges)
{
  constexpr double least_fraction = 1e-6;
  std::vector<double> sizes(ranges.size());
  std::ranges::transform(ranges, sizes.begin(), &Range::magnitude);
  const double largest = std::ranges::max(sizes);
  for (double &size : sizes)
    size = largest == 0 ? 1 : std::max(size, least_fraction * largest);
  return sizes;
}

RateLaws::RateLaws(int dimension, const Mixture &mixture, PointBatch sites)
    : dimension_(dimension), mixture_(mixture), all_(std::move(sites)),
      seen_(mixture.species.size()), slopes_(mixture.reactions.size())
{
}

void RateLaws::select(std::span<const Index> sites, const StepTimes &times)
{
  times_ = &times;
  points_.resize(sites.size());
  for (std::size_t p = 0; p < sites.size(); ++p) {
    points_.set(p, all_.point(sites[p]));
    points_.region[p] = all_.region[sites[p]];
    points_.origin[p] = all_.origin[sites[p]];
  }
}

void RateLaws::take(const Columns &values)
{
  for (std::size_t s = 0; s < seen_.size(); ++s) {
    const double least = mixture_.species[s].reacts() ? 0 : -infinity;
    compute(seen_[s], points_.size(),
            [&, own = values[s].data()](std::size_t p) { return own[p] < least ? least : own[p]; });
    mixture_.concentrations[s]->values = seen_[s];
  }
}

void RateLaws::evaluate_one(std::size_t reaction, Values &rate) const
{
  rate.resize(points_.size());
  evaluate_mean(*mixture_.reactions[reaction].rate, points_, *times_, rate);
}

void RateLaws::refuse(const Reaction &reaction, std::size_t point, const std::string &fault) const
{
  std::vector<std::string> values;
  for (const std::size_t s : reaction.arguments)
    values.push_back(cat(mixture_.species[s].name, " = ", rounded_text(seen_[s][point])));
  throw InputError(reaction.rate->where(),
                   cat("At ", mesh::describe(points_.point(point), dimension_),
                       values.empty() ? "" : ", with " + join(values), ", the rate ", fault));
}

void RateLaws::refuse_consumption(std::size_t reaction, std::size_t species,
                                  const Values &rate) const
{
  const double made = mixture_.reactions[reaction].coefficients[species];
  const std::string &name = mixture_.species[species].name;
  for (std::size_t p = 0; p < rate.size(); ++p)
    if (made * rate[p] < 0 && seen_[species][p] == 0)
      refuse(mixture_.reactions[reaction], p,
             cat("consumes ", name, " where there is none. Make it vanish with ", name,
                 ", for example by a factor ", name, "/(", name, " + 1e-6)."));
}

void RateLaws::evaluate(const Columns &values, Columns &rates)
{
  take(values);
  evaluate_all(rates);
}

void RateLaws::evaluate_all(Columns &rates) const
{
  rates.resize(mixture_.reactions.size());
  for (std::size_t r = 0; r < rates.size(); ++r) {
    const Reaction &reaction = mixture_.reactions[r];
    const Values &rate = rates[r];
    evaluate_one(r, rates[r]);
    if (const auto bad =
            std::ranges::find_if(rate, [](double value) { return !std::isfinite(value); });
        bad != rate.end())
      refuse(reaction, bad - rate.begin(),
             "is not finite. Make it finite, for example with if(condition, a, b).");
    for (std::size_t s = 0; s < seen_.size(); ++s)
      if (reaction.coefficients[s] != 0)
        refuse_consumption(r, s, rate);
  }
}

void RateLaws::linearize(const Columns &values, std::span<const double> sizes, Columns &rates,
                         double ramp)
{
  constexpr double relative_step = 1e-7, least_fraction = 1e-6;
  const auto ramp_of = [&](std::size_t s) {
    return mixture_.species[s].is_consumed ? ramp * sizes[s] : 0;
  };
  take(values);
  for (std::size_t s = 0; s < seen_.size() && ramp > 0; ++s)
    std::ranges::replace_if(
        seen_[s], [end = ramp_of(s)](double value) { return value > 0 && value < end; }, 0);
  evaluate_all(rates);
  Values moved;
  for (std::size_t r = 0; r < rates.size(); ++r) {
    const std::vector<std::size_t> &arguments = mixture_.reactions[r].arguments;
    slopes_[r].resize(arguments.size());
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      const std::size_t s = arguments[k];
      const Values &own = seen_[s];
      Values &slope = slopes_[r][k];
      compute(moved, own.size(), [&](std::size_t p) {
        return std::max(own[p] + relative_step * (std::abs(own[p]) + least_fraction * sizes[s]),
                        ramp_of(s) > 0 ? ramp_of(s) : -infinity);
      });
      mixture_.concentrations[s]->values = moved;
      evaluate_one(r, slope);
      mixture_.concentrations[s]->values = own;
      compute(slope, own.size(),
              [&](std::size_t p) { return (slope[p] - rates[r][p]) / (moved[p] - own[p]); });
    }
  }
  add_tangents(values, rates);
}

void RateLaws::extrapolate(const Columns &values, Columns &rates)
{
  take(values);
  for (std::size_t r = 0; r < rates.size(); ++r)
    evaluate_one(r, rates[r]);
  add_tangents(values, rates);
}

void RateLaws::add_tangents(const Columns &values, Columns &rates) const
{
  for (std::size_t r = 0; r < rates.size(); ++r)
    for (std::size_t k = 0; k < slopes_[r].size(); ++k) {
      const std::size_t s = mixture_.reactions[r].arguments[k];
      compute(rates[r], points_.size(), [&](std::size_t p) {
        return rates[r][p] + slopes_[r][k][p] * (values[s][p] - seen_[s][p]);
      });
    }
}

std::vector<Index> RateLaws::sample_sites() const
{
  constexpr Index n_samples = 300;
  std::vector<Index> sites;
  for (Index a = 0; a < n_sites(); a += n_sites() / n_samples + 1)
    sites.push_back(a);
  return sites;
}

std::vector<double> RateLaws::sample_speeds(std::span<const double> sizes, double time)
{
  const StepTimes times = time;
  select(sample_sites(), times);
  Columns values, rates;
  for (const double size : sizes)
    values.emplace_back(points_.size(), size);
  linearize(values, sizes, rates);
  std::vector<double> speeds(rates.size());
  for (std::size_t r = 0; r < rates.size(); ++r)
    for (std::size_t k = 0; k < slopes_[r].size(); ++k)
      for (const double slope : slopes_[r][k])
        speeds[r] = std::max(
            speeds[r],
            -slope * mixture_.reactions[r].coefficients[mixture_.reactions[r].arguments[k]]);
  return speeds;
}

void RateLaws::check_absences(std::span<const double> sizes)
{
  const std::vector<Index> sites = sample_sites();
  const StepTimes start = mixture_.carrier().start_time;
  select(sites, start);
  Columns values(sizes.size());
  Values rate;
  for (std::size_t absent = 0; absent < sizes.size(); ++absent) {
    for (std::size_t s = 0; s < sizes.size(); ++s)
      values[s].assign(sites.size(), s == absent ? 0 : sizes[s]);
    take(values);
    for (std::size_t r = 0; r < mixture_.reactions.size(); ++r)
      if (mixture_.reactions[r].coefficients[absent] != 0) {
        evaluate_one(r, rate);
        refuse_consumption(r, absent, rate);
      }
  }
}
} // namespace levee
