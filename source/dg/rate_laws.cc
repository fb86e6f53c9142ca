#include <levee/dg/rate_laws.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formula.h>

namespace levee::dg
{
namespace
{
/// Finds, in interval arithmetic, which way each reaction can run.
void note_directions(Mixture &mixture)
{
  constexpr double huge = 1e30, tiny = 1e-30;
  constexpr Range anything{-huge, huge};
  for (std::size_t s = 0; s < mixture.species.size(); ++s) {
    const bool is_amount = std::ranges::any_of(
        mixture.reactions, [&](const Reaction &r) { return r.coefficients[s] != 0; });
    mixture.concentrations[s]->assumed = is_amount ? Range{tiny, huge} : anything;
  }
  for (const Reaction &reaction : mixture.reactions) {
    const Range rates =
        reaction.rate->enclose({{anything, anything, anything}, anything, {0, huge}})[0].range;
    const bool goes_forward = !(rates.high <= 0), goes_backward = !(rates.low >= 0);
    for (std::size_t s = 0; s < mixture.species.size(); ++s)
      if (const double made = reaction.coefficients[s]; made != 0) {
        mixture.species[s].is_produced |= made > 0 ? goes_forward : goes_backward;
        mixture.species[s].is_consumed |= made > 0 ? goes_backward : goes_forward;
      }
  }
  for (const auto &concentration : mixture.concentrations)
    concentration->assumed = {1, 1};
}
} // namespace

void add_reactions(const input::Parameters &parameters, input::Vocabulary vocabulary,
                   Mixture &mixture)
{
  std::vector<std::string> names;
  for (const input::SpeciesParameters &species : input::list_species(parameters)) {
    if (vocabulary.constants.contains(species.name) && !parameters.reactions.empty())
      throw InputError(parameters.where("Equation/Constants"),
                       quote(species.name) + " is the name of a species. Rename the constant.");
    names.push_back(species.name);
    vocabulary.species[species.name] =
        mixture.concentrations.emplace_back(std::make_shared<Concentration>(species.where));
  }
  vocabulary.factor = nullptr;
  for (const input::ReactionParameters &section : parameters.reactions) {
    vocabulary.folder = section.rate.folder;
    const auto rate =
        std::make_shared<input::Formula>(section.rate.text, vocabulary, section.rate.where);
    if (rate->n_components() != 1)
      throw InputError(rate->where(),
                       "A reaction has one rate. Give one formula, without semicolons.");
    if (rate->needs_cells())
      throw InputError(
          rate->where(),
          "A rate cannot read a finite element velocity. Give the velocity as a Function.");
    Reaction reaction{section.name, input::parse_stoichiometry(section.equation, names), {}, rate};
    for (std::size_t s = 0; s < names.size(); ++s)
      if (rate->reads(mixture.concentrations[s]))
        reaction.arguments.push_back(s);
    if (!rate->is_zero())
      mixture.reactions.push_back(std::move(reaction));
  }
  note_directions(mixture);
}

std::vector<double> reacting_volumes(const Geometry &geometry, const Mixture &mixture, double time)
{
  std::vector<double> volumes(geometry.mesh.n_owned_nodes());
  Batch batch(geometry.mesh);
  Values weights;
  for (const Chunk &chunk : geometry.cell_chunks) {
    batch.reinit(chunk);
    weights.assign(batch.size(), 1);
    if (mixture.weight)
      batch.sample(*mixture.weight, time, weights);
    batch.weigh(weights);
    add_moments(geometry.mesh, chunk, 0, weights, volumes);
  }
  return volumes;
}

std::vector<double> typical_sizes(std::span<const Range> ranges)
{
  constexpr double least_share = 1e-6;
  std::vector<double> sizes(ranges.size());
  std::ranges::transform(ranges, sizes.begin(), &Range::magnitude);
  const double largest = std::ranges::max(sizes);
  for (double &size : sizes)
    size = largest == 0 ? 1 : std::max(size, least_share * largest);
  return sizes;
}

RateLaws::RateLaws(const mesh::LocalMesh &mesh, const Mixture &mixture)
    : mesh_(mesh), mixture_(mixture), seen_(mixture.species.size()),
      slopes_(mixture.reactions.size())
{
  all_.resize(mesh.n_owned_nodes());
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const Point center = mesh.geometry(cell).center();
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      all_.set(a, mesh.position(a) + inward_nudge * (center - mesh.position(a)));
      all_.region[a] = mesh.region[cell];
      all_.origin[a] = mesh.origin_of(cell);
    }
  }
}

void RateLaws::select(std::span<const Index> nodes, const StepTimes &times)
{
  times_ = &times;
  points_.resize(nodes.size());
  for (std::size_t p = 0; p < nodes.size(); ++p) {
    points_.set(p, all_.point(nodes[p]));
    points_.region[p] = all_.region[nodes[p]];
    points_.origin[p] = all_.origin[nodes[p]];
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
                   cat("At ", mesh::describe(points_.point(point), mesh_.dimension),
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

void RateLaws::linearize(const Columns &values, std::span<const double> sizes, Columns &rates)
{
  constexpr double relative_step = 1e-7, least_share = 1e-6;
  evaluate(values, rates);
  Values moved;
  for (std::size_t r = 0; r < rates.size(); ++r) {
    const std::vector<std::size_t> &arguments = mixture_.reactions[r].arguments;
    slopes_[r].resize(arguments.size());
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      const std::size_t s = arguments[k];
      const Values &own = seen_[s];
      Values &slope = slopes_[r][k];
      compute(moved, own.size(), [&](std::size_t p) {
        return own[p] + relative_step * (std::abs(own[p]) + least_share * sizes[s]);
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

std::vector<Index> RateLaws::sample_nodes() const
{
  constexpr Index n_samples = 300;
  std::vector<Index> nodes;
  for (Index a = 0; a < mesh_.n_owned_nodes(); a += mesh_.n_owned_nodes() / n_samples + 1)
    nodes.push_back(a);
  return nodes;
}

std::vector<double> RateLaws::sample_speeds(std::span<const double> sizes, double time)
{
  const StepTimes times = time;
  select(sample_nodes(), times);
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
  const std::vector<Index> nodes = sample_nodes();
  const StepTimes start = 0;
  select(nodes, start);
  Columns values(sizes.size());
  Values rate;
  for (std::size_t absent = 0; absent < sizes.size(); ++absent) {
    for (std::size_t s = 0; s < sizes.size(); ++s)
      values[s].assign(nodes.size(), s == absent ? 0 : sizes[s]);
    take(values);
    for (std::size_t r = 0; r < mixture_.reactions.size(); ++r)
      if (mixture_.reactions[r].coefficients[absent] != 0) {
        evaluate_one(r, rate);
        refuse_consumption(r, absent, rate);
      }
  }
}
} // namespace levee::dg
