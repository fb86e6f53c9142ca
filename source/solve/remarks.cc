#include <levee/solve/model.h>

#include <levee/base/strings.h>
#include <levee/mesh/groups.h>
#include <levee/solve/window.h>

namespace levee::solve
{
namespace
{
std::optional<std::string> about_mixing(const Model &model, std::size_t s,
                                        const input::Parameters &parameters)
{
  // Of U^2 times the volume that the flow passes: less mixing changes nothing that can be seen.
  constexpr double noticeable = 1e-6;
  const Progress &progress = model.progress(s);
  const dg::Mixing &mixing = progress.mixing;
  const dg::SpeciesOperator &space = model.space(s);
  double volume = space.rates().capacity;
  if (!parameters.is_transient())
    volume *= space.rates().typical_flow / cells_per_side(model.mesh);
  const double own = mixing.stabilization + mixing.upwinding;
  if (!space.has_diffusion() || own <= mixing.diffusion ||
      own <= noticeable * progress.scale * progress.scale * volume || progress.scale == 0)
    return std::nullopt;
  return cat(
      "The scheme's own mixing ", model.n_species() > 1 ? "of " + model.name(s) + ' ' : "",
      "exceeds that of the diffusion",
      mixing.diffusion > 0 ? cat(", by a factor of ", rounded_text(own / mixing.diffusion, 2)) : "",
      ", and most of all near ", mesh::describe(mixing.excess.place, model.mesh.dimension),
      ". Fronts there are as wide as the mesh makes them. Refine it if their width matters.");
}

std::string cause_of_excess(const Model &model, std::size_t s, const input::Parameters &parameters,
                            bool is_above)
{
  const dg::SpeciesOperator &space = model.space(s);
  const Progress &progress = model.progress(s);
  if (std::isfinite(is_above ? progress.bounds.high : progress.bounds.low)) {
    if (parameters.stabilization.scheme == input::Scheme::none)
      return "Scheme = none does not keep the bounds";
    if (!parameters.stabilization.enforce_bounds)
      return "Enforce bounds is false";
  }
  std::vector<std::string> causes;
  if (space.rates().drift > 0 && space.flow.relative_divergence() > 0)
    causes.emplace_back("the velocity has a divergence (see Equation/Balance velocity)");
  if (space.rates().has_growth)
    causes.emplace_back("the reaction is negative");
  if (space.problem.capacity->depends_on_time())
    causes.emplace_back("the capacity changes");
  if (!space.problem.source->is_zero() ||
      std::ranges::any_of(space.problem.sources, [](const Source &source) {
        return source.rate && !source.rate->is_zero();
      }))
    causes.emplace_back("a source drives it there");
  if (std::ranges::any_of(space.problem.conditions, [](const BoundaryCondition &condition) {
        return condition.type.conduction == input::Conduction::flux && !condition.value->is_zero();
      }))
    causes.emplace_back("a Neumann flux drives it there");
  return causes.empty()
             ? "the velocity had a divergence, or the reaction was negative, at an earlier time"
             : join(causes, ", and ");
}

std::optional<std::string> about_range(const Model &model, std::size_t s,
                                       const input::Parameters &parameters)
{
  constexpr double noticeable = 1e-9;
  const Range &data = model.progress(s).data, &range = model.contents(s).range;
  if (model.space(s).problem.reacts() || data.empty() ||
      data.excess(range) <= noticeable * std::max(data.magnitude(), range.magnitude()))
    return std::nullopt;
  return cat(
      model.name(s), " ends between ", rounded_text(range.low, 6), " and ",
      rounded_text(range.high, 6), ", outside the range of its data, ", rounded_text(data.low, 6),
      " to ", rounded_text(data.high, 6), ", by ", rounded_text(data.excess(range), 2), ": ",
      cause_of_excess(model, s, parameters, range.high - data.high > data.low - range.low), '.');
}
} // namespace

std::vector<std::string> remarks_on(const Model &model, const input::Parameters &parameters)
{
  std::vector<std::string> remarks;
  for (std::size_t s = 0; s < model.n_species(); ++s)
    for (const auto &remark :
         {about_mixing(model, s, parameters), about_range(model, s, parameters)})
      if (remark)
        remarks.push_back(*remark);
  return remarks;
}
} // namespace levee::solve
