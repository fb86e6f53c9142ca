// Notices about a finished solve that either scheme can give.
#include <levee/model/model.h>

#include <levee/base/strings.h>
#include <levee/mesh/groups.h>

namespace levee
{
namespace
{
std::optional<std::string> about_mixing(const Model &model, std::size_t s)
{
  // Of U^2 times the volume that the flow passes: less mixing changes nothing that can be seen.
  constexpr double noticeable = 1e-6;
  const Progress &progress = model.progress(s);
  const Mixing &mixing = progress.mixing;
  const Problem &problem = model.mixture.species[s];
  double volume = model.rates(s).capacity;
  if (!model.parameters.is_transient())
    volume *= model.rates(s).typical_flow /
              std::pow(static_cast<double>(model.n_cells()), 1. / model.mesh.dimension);
  const double own = mixing.stabilization + mixing.upwinding;
  if (problem.diffusion->is_zero() || own <= mixing.diffusion ||
      own <= noticeable * progress.scale * progress.scale * volume || progress.scale == 0)
    return std::nullopt;
  return cat(
      "The scheme's own mixing ", model.n_species() > 1 ? "of " + model.name(s) + ' ' : "",
      "exceeds that of the diffusion",
      mixing.diffusion > 0 ? cat(", by a factor of ", rounded_text(own / mixing.diffusion, 2)) : "",
      ", and most of all near ", mesh::describe(mixing.excess.place, model.mesh.dimension),
      ". Fronts there are as wide as the mesh makes them. Refine it if their width matters.");
}

std::string cause_of_excess(const Model &model, std::size_t s, bool is_above)
{
  const Problem &problem = model.mixture.species[s];
  const Progress &progress = model.progress(s);
  if (std::isfinite(is_above ? progress.bounds.high : progress.bounds.low)) {
    if (model.parameters.stabilization.scheme == input::Scheme::none)
      return "Scheme = none does not keep the bounds";
    if (!model.parameters.stabilization.enforce_bounds)
      return "Enforce bounds is false";
  }
  std::vector<std::string> causes;
  if (model.rates(s).drift > 0 && model.flow().relative_divergence > 0)
    causes.emplace_back("the velocity has a divergence (see Equation/Balance velocity)");
  if (problem.concentrates())
    causes.emplace_back("fluid leaves without all that it carries");
  if (model.rates(s).has_growth)
    causes.emplace_back(problem.is_backward && problem.has_storage() ? "storage releases solute"
                                                                     : "the reaction is negative");
  if (problem.capacity->depends_on_time())
    causes.emplace_back("the capacity changes");
  if (!problem.source->is_zero() || std::ranges::any_of(problem.sources, [](const Source &source) {
        return source.rate && !source.rate->is_zero();
      }))
    causes.emplace_back("a source drives it there");
  if (std::ranges::any_of(problem.conditions, [](const BoundaryCondition &condition) {
        return condition.given_flux() && !condition.given_flux()->is_zero();
      }))
    causes.emplace_back("a Neumann flux drives it there");
  return causes.empty()
             ? "the velocity had a divergence, or the reaction was negative, at an earlier time"
             : join(causes, ", and ");
}

std::optional<std::string> about_range(const Model &model, std::size_t s)
{
  constexpr double noticeable = 1e-9;
  const Range &data = model.progress(s).data, &range = model.contents(s).range;
  // Where sources alone make the solution, as they make an age, the data have no range to keep.
  if (model.mixture.species[s].reacts() || model.parameters.is_age() || data.empty() ||
      (data.width() == 0 && !std::isfinite(model.progress(s).bounds.width()) &&
       model.rates(s).drift == 0 && !model.rates(s).has_growth) ||
      (model.mixture.has_feedback() && !model.parameters.is_transient()) ||
      data.excess(range) <= noticeable * std::max(data.magnitude(), range.magnitude()))
    return std::nullopt;
  return cat(model.name(s), " ends between ", rounded_text(range.low, 6), " and ",
             rounded_text(range.high, 6), ", outside the range of its data, ",
             rounded_text(data.low, 6), " to ", rounded_text(data.high, 6), ", by ",
             rounded_text(data.excess(range), 2), ": ",
             cause_of_excess(model, s, range.high - data.high > data.low - range.low), '.');
}
} // namespace

std::vector<std::string> remarks_on(const Model &model)
{
  std::vector<std::string> remarks;
  for (std::size_t s = 0; s < model.n_species(); ++s)
    for (const auto &remark : {about_mixing(model, s), about_range(model, s)})
      if (remark)
        remarks.push_back(*remark);
  return remarks;
}
} // namespace levee
