#include <levee/output/summary.h>

#include <levee/base/strings.h>
#include <levee/version.h>

#include <nlohmann/json.hpp>

namespace levee::output
{
namespace
{
std::string bound_text(double bound)
{
  return std::isfinite(bound) ? rounded_text(bound, 6) : "none";
}

std::string advice(const input::Parameters &parameters)
{
  const input::SolverParameters &solver = parameters.solver;
  std::string text = cat("more Solver/Maximum iterations (now ", solver.maximum_iterations,
                         "), a larger Solver/Tolerance (now ", solver.tolerance, ")");
  if (solver.method == input::Method::newton || solver.damping == input::Damping::solution)
    text += ", Method = auto with Damping = detector";
  if (parameters.stabilization.scheme == input::Scheme::paper)
    return text + ", or Scheme = sharp";
  return text + ", or a smaller Stabilization/Detector exponent";
}
} // namespace

std::map<std::string, dg::Outflows::Pair> by_boundary(const dg::Outflows &outflows,
                                                      const mesh::Groups &groups)
{
  std::map<std::string, dg::Outflows::Pair> sums;
  for (const auto &[patch, pair] : outflows.of_patch)
    for (const Index boundary : groups.boundaries_of_patch.at(patch))
      for (const int i : {0, 1})
        sums[groups.boundaries[boundary].label()][i] += pair[i];
  return sums;
}

Statistics gather_statistics(const solve::Model &model, const mesh::Groups &groups)
{
  const solve::Progress &progress = model.progress();
  Statistics s;
  s.converged = progress.work.unconverged_solves == 0;
  s.cells = model.mesh.n_global_cells;
  s.unknowns = model.mesh.n_global_nodes;
  s.steps = progress.step;
  s.iterations = progress.work.iterations;
  s.time = progress.time;
  s.min = model.contents().range.low;
  s.max = model.contents().range.high;
  s.lower_bound = progress.bounds.low;
  s.upper_bound = progress.bounds.high;
  s.overshoot = progress.overshoot;
  s.mass = model.contents().mass;
  s.mass_balance = model.mass_balance();
  s.residual = progress.residual;
  s.numerical_mixing = progress.mixing.numerical_share();
  const dg::FlowField &flow = model.space().flow;
  s.velocity_correction = flow.correction() != nullptr ? flow.balancing()->correction : 0;
  const auto take_mass = [](const auto &pairs, std::map<std::string, double> &masses) {
    for (const auto &[name, pair] : pairs)
      masses[name] = pair[0];
  };
  take_mass(by_boundary(progress.outflows, groups), s.boundary_flux);
  take_mass(by_boundary(progress.totals, groups), s.boundary_total);
  take_mass(progress.outflows.of_source, s.source_flux);
  take_mass(progress.totals.of_source, s.source_total);
  s.rejected_steps = progress.rejected_steps;
  return s;
}

std::string summary_json(const Summary &summary, const Timings &timings)
{
  const Statistics &s = summary.statistics;
  const solve::Progress &p = summary.progress;
  nlohmann::ordered_json json;
  json["status"] = summary.error ? "failed" : s.converged ? "ok" : "not converged";
  if (summary.error)
    json["error"] = *summary.error;
  json.update({{"version", version},
               {"ranks", summary.ranks},
               {"cells", s.cells},
               {"unknowns", s.unknowns},
               {"steps", s.steps},
               {"time", s.time},
               {"min", s.min},
               {"max", s.max},
               {"bounds", {s.lower_bound, s.upper_bound}}, // infinity becomes null
               {"overshoot", s.overshoot},
               {"mass", s.mass},
               {"mass_balance", s.mass_balance},
               {"remeshing_mass", p.remeshing_mass},
               {"boundary_flux", s.boundary_flux},
               {"boundary_total", s.boundary_total},
               {"source_flux", s.source_flux},
               {"source_total", s.source_total},
               {"numerical_mixing", s.numerical_mixing},
               {"velocity_correction", s.velocity_correction}});
  if (summary.errors)
    json.update({{"l1_error", summary.errors->l1}, {"l2_error", summary.errors->l2}});
  json.update({{"iterations", p.work.iterations},
               {"newton_iterations", p.work.newton_iterations},
               {"linear_iterations", p.work.linear_iterations},
               {"residual", p.residual},
               {"guard_passes", p.work.guard_passes},
               {"rejected_steps", p.rejected_steps},
               {"raised_theta_steps", p.raised_theta_steps},
               {"unconverged_solves", p.work.unconverged_solves},
               {"linear_solver", summary.linear_solver},
               {"solution_scale", p.scale},
               {"measure", summary.measure},
               {"divergence", summary.divergence},
               {"peak_memory", summary.peak_memory},
               {"reductions", traffic().reductions},
               {"halo_exchanges", traffic().halo_exchanges}});
  json["kernel_seconds"] = {{"detector", p.work.detector_seconds},
                            {"linear", p.work.linear_seconds}};
  json["seconds"] = timings.phases();
  json["seconds"]["total"] = timings.total();
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + '\n';
}

std::string summary_text(const Summary &summary, const Timings &timings,
                         const input::Parameters &parameters)
{
  const Statistics &s = summary.statistics;
  const solve::Progress &p = summary.progress;
  std::string text =
      cat("\nRange       ", rounded_text(s.min, 6), " to ", rounded_text(s.max, 6),
          "\nBounds      ", bound_text(s.lower_bound), " to ", bound_text(s.upper_bound),
          ", overshoot ", rounded_text(s.overshoot, 2), "\nMass        ", rounded_text(s.mass, 10),
          ", balance ", rounded_text(s.mass_balance, 2));
  if (p.remeshing_mass != 0)
    text += ", of which " + rounded_text(p.remeshing_mass) + " from following curved boundaries";
  std::vector<std::string> parts;
  const auto add_line = [&](const char *title, const auto &of_boundaries, const auto &of_sources) {
    parts.clear();
    for (const auto *named : {&of_boundaries, &of_sources})
      for (const auto &[name, value] : *named)
        parts.push_back(name + ' ' + rounded_text(value, 6));
    text += parts.empty() ? "" : title + join(parts);
  };
  add_line("\nFlux out    ", s.boundary_flux, s.source_flux);
  add_line("\nTotal out   ", s.boundary_total, s.source_total);
  text +=
      cat("\nMixing      ", rounded_text(100 * s.numerical_mixing, 2), " % by the stabilization");
  if (summary.errors)
    text += cat("\nError       L1 ", rounded_text(summary.errors->l1, 5), ", L2 ",
                rounded_text(summary.errors->l2, 5));
  text += cat("\nIterations  ", p.work.iterations, " (", p.work.newton_iterations, " Newton), ",
              p.work.linear_iterations, " linear (", summary.linear_solver, "), ",
              p.work.guard_passes, " guard passes");
  if (parameters.is_transient())
    text += cat("\nSteps       ", p.step, ", ", p.rejected_steps, " more rejected, ",
                p.raised_theta_steps, " with a larger theta");
  parts.clear();
  for (const auto &[phase, seconds] : timings.phases())
    parts.push_back(phase + ' ' + rounded_text(seconds, 2));
  text += cat("\nSeconds     ", rounded_text(timings.total()), ": ", join(parts));
  if (!s.converged)
    text +=
        cat("\nNot converged: ", p.work.unconverged_solves,
            " nonlinear solve(s) missed the tolerance; the last residual is ",
            rounded_text(p.residual, 2), ". The result is written. Try ", advice(parameters), '.');
  return text + "\nThe results are in " + parameters.output.directory.string() + '.';
}
} // namespace levee::output
