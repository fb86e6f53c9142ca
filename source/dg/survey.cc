#include <levee/dg/survey.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee::dg
{
namespace
{
constexpr int n_times = 256;

/// Uneven, so that data with a round period are not always met at the same phase.
double sample_time(int k, double end)
{
  return k == n_times ? end : end * (k + (k == 0 ? 0 : seeded_fraction(k) - 0.5)) / n_times;
}

std::string describe_refusal(const BalancingReport &report, int dimension)
{
  return cat("The velocity is used as it is, since ",
             report.has_succeeded ? cat("balancing would change it by ",
                                        rounded_text(100 * report.correction, 2), " %")
                                  : "fluid enters where it cannot leave",
             ". Its divergence is largest near ", mesh::describe(report.imbalance.place, dimension),
             ". Check for a well or an opening there, or for a wall that the flow crosses. "
             "Equation/Balance velocity = true balances it all the same. ");
}
} // namespace

std::optional<std::string> describe_divergence(const SpeciesOperator &space,
                                               const input::Parameters &parameters)
{
  constexpr double noticeable = 1e-10; // as the mass balance that levee promises
  const FlowField &flow = space.flow;
  if (flow.correction() != nullptr && flow.balancing()->correction > FlowField::largest_correction)
    return cat("Balancing changes the velocity by ",
               rounded_text(100 * flow.balancing()->correction, 2),
               space.problem.has_wells() ? " %, which includes any flow of the wells that it "
                                           "lacked. The largest imbalance was near "
                                         : " %. Its divergence was largest near ",
               mesh::describe(flow.balancing()->imbalance.place, space.mesh.dimension), '.');
  if (flow.relative_divergence() <= noticeable)
    return std::nullopt;
  std::string text =
      flow.balancing() ? describe_refusal(*flow.balancing(), space.mesh.dimension) : "";
  text += cat("The velocity has a divergence, or a flow through a wall, of up to ",
              rounded_text(flow.relative_divergence(), 2),
              " times its largest value over the length of the domain. ");
  if (space.problem.capacity->depends_on_time())
    return text + "Unless that is what the capacity loses, only the sign of u is bounded.";
  if (parameters.equation.form == input::Form::advective)
    text += "With Form = advective, u keeps its bounds, but mass is kept only that well.";
  else if (flow.has_divergence())
    text += "With Form = conservative, mass is kept, but only the sign of u is bounded. "
            "Form = advective keeps the bounds instead of the mass.";
  else
    text += "Mass is kept, and u can pass its bounds by about that share each time it crosses "
            "the domain. Form = advective keeps the bounds instead of the mass.";
  return flow.balancing() ? text : text + " Balance velocity = true keeps both.";
}

Survey survey_data(Discretization &discretization, const input::Parameters &parameters, double now)
{
  const Problem &carrier = discretization.mixture.carrier();
  const SpeciesOperator &space =
      discretization.species(&carrier - discretization.mixture.species.data());
  const auto &conditions = carrier.conditions;
  const std::size_t n_species = discretization.n_species();
  Survey survey{std::vector<Range>(n_species), {}};
  std::vector<double> acts(conditions.size(), -1); // -1: has no faces
  double divergence = -1;
  std::optional<std::string> about_divergence;
  const auto imposes_value = [&](Index face) {
    for (std::size_t s = 0; s < n_species; ++s)
      if (discretization.species(s).integrals().imposes_value(face))
        return true;
    return false;
  };
  const auto take_note = [&] {
    for (std::size_t s = 0; s < n_species; ++s) {
      survey.boundary_ranges[s].include(discretization.species(s).boundary_values().range());
      survey.boundary_ranges[s].include(discretization.species(s).load().injected);
    }
    if (space.flow.relative_divergence() > divergence) {
      divergence = space.flow.relative_divergence();
      about_divergence = describe_divergence(space, parameters);
    }
    for (const Chunk &chunk : space.geometry.boundary_chunks)
      for (Index lane = 0; lane < chunk.size; ++lane)
        acts[chunk.condition] =
            std::max(acts[chunk.condition], imposes_value(chunk.items[lane]) ? 1. : 0.);
  };
  take_note();
  if (parameters.is_transient()) {
    constexpr int times_per_assembly = 32;
    std::vector<BoundaryValues> values;
    values.reserve(n_species);
    for (const Problem &problem : discretization.mixture.species)
      values.emplace_back(space.geometry, problem, std::vector<const Problem *>(),
                          parameters.stabilization.projection);
    const auto note_values = [&](double time) {
      for (std::size_t s = 0; s < n_species; ++s)
        if (values[s].depend_on_time()) {
          values[s].update(time, discretization.species(s).integrals());
          survey.boundary_ranges[s].include(values[s].range());
        }
    };
    const auto note_wells = [&](double time) {
      for (std::size_t s = 0; s < n_species; ++s)
        for (const std::vector<NodeRates> &source :
             discretization.species(s).sources.rates(discretization.species(s).problem, time))
          for (const NodeRates &at : source)
            if (at.injection > 0)
              survey.boundary_ranges[s].include(at.value);
    };
    try {
      for (int k = 0; k <= n_times; ++k) {
        const TimeSpan instant = TimeSpan::instant(sample_time(k, parameters.time.end));
        // A flow's snapshots are many to assemble for, and change nothing but the velocity.
        if (k % (space.problem.flow && space.problem.flow->changes() ? n_times
                                                                     : times_per_assembly) ==
            0) {
          discretization.during(instant);
          take_note();
        } else
          note_values(instant.at);
      }
      for (const double time : discretization.schedule().telling_times(n_times)) {
        note_values(time);
        space.mesh.communicator.together([&] { note_wells(time); });
      }
    } catch (const InputError &error) {
      if (space.problem.flow && space.problem.flow->changes())
        throw; // a damaged snapshot is bad input, whenever it comes
      survey.notices.push_back(cat("The run will fail if a step meets this: ", error.what()));
    }
    discretization.during(TimeSpan::instant(now));
  }

  space.mesh.communicator.max_each(acts);
  for (Range &range : survey.boundary_ranges)
    range = space.mesh.communicator.unite(range);
  for (std::size_t c = 0; c < acts.size(); ++c) {
    const input::BoundaryParameters &section = parameters.boundaries[c];
    const bool is_meant = parameters.given.contains(section.section() + "/Value");
    if (acts[c] == 0 && is_meant && section.type.conduction == input::Conduction::penalty)
      survey.notices.push_back(cat("The Dirichlet value of ", quote(section.section()),
                                   " has no effect: no flow enters there, and there is no "
                                   "diffusion. Type = outflow says the same."));
  }
  if (about_divergence)
    survey.notices.push_back(*about_divergence);
  return survey;
}
} // namespace levee::dg
