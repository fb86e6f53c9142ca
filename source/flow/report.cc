// Tells the user how well the flow balances.
#include <levee/flow/report.h>

#include <levee/base/strings.h>
#include <levee/mesh/groups.h>

namespace levee
{
namespace
{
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

std::optional<std::string> describe_divergence(const FlowReport &flow, const Problem &problem,
                                               const input::Parameters &parameters)
{
  constexpr double noticeable = 1e-10; // as the mass balance that levee promises
  constexpr double noticeable_correction = 0.05;
  if (flow.balancing && flow.correction() > noticeable_correction)
    return cat("Balancing changes the velocity by ",
               rounded_text(100 * flow.balancing->correction, 2),
               problem.has_wells() ? " %, which includes any flow of the wells that it "
                                     "lacked. The largest imbalance was near "
                                   : " %. Its divergence was largest near ",
               mesh::describe(flow.balancing->imbalance.place, parameters.dimension), '.');
  if (flow.relative_divergence <= noticeable)
    return std::nullopt;
  std::string text = flow.balancing ? describe_refusal(*flow.balancing, parameters.dimension) : "";
  text += cat("The velocity has a divergence, or a flow through a wall, of up to ",
              rounded_text(flow.relative_divergence, 2),
              " times its largest value over the length of the domain. ");
  if (problem.capacity->depends_on_time())
    return text + "Unless that is what the capacity loses, only the sign of u is bounded.";
  if (parameters.equation.form == input::Form::advective)
    text += "With Form = advective, u keeps its bounds, but mass is kept only that well.";
  else if (flow.has_divergence())
    text += "With Form = conservative, mass is kept, but only the sign of u is bounded. "
            "Form = advective keeps the bounds instead of the mass.";
  else
    text += "Mass is kept, and u can pass its bounds by about that fraction each time it crosses "
            "the domain. Form = advective keeps the bounds instead of the mass.";
  return flow.balancing ? text : text + " Balance velocity = true keeps both.";
}

} // namespace levee
