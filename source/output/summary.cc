// Writes the summary of a run.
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

SpeciesStatistics gather_species(const Model &model, std::size_t species,
                                 const mesh::Groups &groups)
{
  const Progress &progress = model.progress(species);
  const Contents &contents = model.contents(species);
  const auto masses = [](const auto &pairs) {
    std::map<std::string, double> result;
    for (const auto &[name, pair] : pairs)
      result[name] = pair[0];
    return result;
  };
  return {model.name(species),
          contents.range.low,
          contents.range.high,
          progress.bounds.low,
          progress.bounds.high,
          progress.overshoot,
          contents.mass,
          model.mass_balance(species),
          progress.mixing.numerical_fraction(),
          masses(by_boundary(progress.outflows.of_patch, groups)),
          masses(by_boundary(progress.totals.of_patch, groups)),
          masses(progress.outflows.of_source),
          masses(progress.totals.of_source),
          progress.reaction_gain};
}

std::map<std::string, MonitorFigures> monitors_of(const Summary &summary,
                                                  const std::string &species)
{
  const auto found = summary.monitors.find(species);
  return found == summary.monitors.end() ? std::map<std::string, MonitorFigures>() : found->second;
}

std::string curves_text(const Summary &summary, const std::string &species)
{
  std::string text;
  for (const auto &[name, figures] : monitors_of(summary, species)) {
    text += cat("\nMonitor     ", name, ": mean ", rounded_text(figures.mean, 6), ", variation ",
                rounded_text(figures.variation));
    if (const std::optional<double> time = summary.curves.mixing_time(name, species))
      text += ", 95 % mixed after " + rounded_text(*time, 4);
  }
  if (const auto ages = summary.ages.find(species); ages != summary.ages.end()) {
    for (const auto &[name, age] : ages->second.of_outlet)
      text += cat("\nAge         ", name, ": mean ", rounded_text(age, 6));
    text += cat("\nAge         in the domain: mean ", rounded_text(ages->second.mean, 6));
    if (std::isfinite(ages->second.air_change_efficiency))
      text += cat(", air-change efficiency ",
                  rounded_text(100 * ages->second.air_change_efficiency), " %");
  }
  for (const auto &[name, own] : summary.curves.residence_times(species))
    text += cat("\nResidence   ", name, ": mean ", rounded_text(own.mean, 5), ", variance ",
                rounded_text(own.variance, 4), ", of the ", rounded_text(100 * own.recovery, 4),
                " % of the ", own.is_pulse ? "pulse" : "step", " that has arrived there");
  return text;
}

nlohmann::ordered_json species_json(const Summary &summary, const SpeciesStatistics &s)
{
  const auto remeshing = summary.remeshing_masses.find(s.name);
  nlohmann::ordered_json json{
      {"min", s.min},
      {"max", s.max},
      {"bounds", {s.lower_bound, s.upper_bound}}, // infinity becomes null
      {"overshoot", s.overshoot},
      {"mass", s.mass},
      {"mass_balance", s.mass_balance},
      {"remeshing_mass", remeshing == summary.remeshing_masses.end() ? 0 : remeshing->second},
      {"reaction_gain", s.reaction_gain},
      {"boundary_flux", s.boundary_flux},
      {"boundary_total", s.boundary_total},
      {"source_flux", s.source_flux},
      {"source_total", s.source_total},
      {"numerical_mixing", s.numerical_mixing}};
  if (const auto errors = summary.errors.find(s.name); errors != summary.errors.end())
    json.update({{"l1_error", errors->second.l1}, {"l2_error", errors->second.l2}});
  for (const auto &[name, figures] : monitors_of(summary, s.name))
    json["monitors"][name] = {
        {"volume", figures.volume},
        {"mass", figures.mass},
        {"mean", figures.mean},
        {"min", figures.range.low},
        {"max", figures.range.high},
        {"variation", figures.variation},
        {"mixing_time", summary.curves.mixing_time(name, s.name).value_or(not_a_number)}};
  if (const auto found = summary.ages.find(s.name); found != summary.ages.end()) {
    const Ages &ages = found->second;
    json["age"] = {{"mean", ages.mean},
                   {"outlets", ages.of_outlet},
                   {"monitors", nlohmann::json::object()},
                   {"turnover_time", ages.turnover_time}};
    for (const auto &[name, figures] : monitors_of(summary, s.name))
      json["age"]["monitors"][name] = figures.mean;
    json["air_change_efficiency"] = ages.air_change_efficiency;
  }
  for (const auto &[name, own] : summary.curves.residence_times(s.name))
    json["residence_time"][name] = {{"mean", own.mean},
                                    {"variance", own.variance},
                                    {"recovery", own.recovery},
                                    {"input", own.is_pulse ? "pulse" : "step"}};
  return json;
}

std::string species_text(const Summary &summary, const SpeciesStatistics &s)
{
  std::string text = summary.statistics.species.size() > 1 ? "\nSpecies     " + s.name : "";
  text += cat("\nRange       ", rounded_text(s.min, 6), " to ", rounded_text(s.max, 6),
              "\nBounds      ", bound_text(s.lower_bound), " to ", bound_text(s.upper_bound),
              ", overshoot ", rounded_text(s.overshoot, 2), "\nMass        ",
              rounded_text(s.mass, 10), ", balance ", rounded_text(s.mass_balance, 2));
  if (const double added = summary.remeshing_masses.at(s.name); added != 0)
    text += ", of which " + rounded_text(added) + " from changes of the mesh";
  if (s.reaction_gain != 0)
    text += "\nReacted     " + rounded_text(s.reaction_gain, 6);
  const auto add_line = [&](const char *title, const auto &of_boundaries, const auto &of_sources) {
    std::vector<std::string> parts;
    for (const auto *named : {&of_boundaries, &of_sources})
      for (const auto &[name, value] : *named)
        parts.push_back(
            name + (named == &of_sources && of_boundaries.contains(name) ? " (source) " : " ") +
            rounded_text(value, 6));
    text += parts.empty() ? "" : title + join(parts);
  };
  add_line("\nFlux out    ", s.boundary_flux, s.source_flux);
  add_line("\nTotal out   ", s.boundary_total, s.source_total);
  text += curves_text(summary, s.name);
  text +=
      cat("\nMixing      ", rounded_text(100 * s.numerical_mixing, 2), " % by the stabilization");
  if (const auto errors = summary.errors.find(s.name); errors != summary.errors.end())
    text += cat("\nError       L1 ", rounded_text(errors->second.l1, 5), ", L2 ",
                rounded_text(errors->second.l2, 5));
  return summary.statistics.species.size() > 1 ? text + '\n' : text;
}

std::string advice(const input::Parameters &parameters)
{
  const input::SolverParameters &solver = parameters.solver;
  std::string text = cat("more Solver/Maximum iterations (now ", solver.maximum_iterations,
                         "), a larger Solver/Tolerance (now ", solver.tolerance, ")");
  if (parameters.is_modal)
    return text;
  if (solver.method == input::Method::newton || solver.damping == input::Damping::solution)
    text += ", Method = auto with Damping = detector";
  if (parameters.stabilization.scheme == input::Scheme::paper)
    return text + ", or Scheme = sharp";
  return text + ", or a smaller Stabilization/Detector exponent";
}
} // namespace

Statistics gather_statistics(const Model &model, const mesh::Groups &groups)
{
  const Progress &progress = model.progress();
  Statistics s;
  for (std::size_t species = 0; species < model.n_species(); ++species)
    s.species.push_back(gather_species(model, species, groups));
  const auto figures = [](auto &of) {
    return std::tie(of.min, of.max, of.lower_bound, of.upper_bound, of.overshoot, of.mass,
                    of.mass_balance, of.numerical_mixing, of.boundary_flux, of.boundary_total,
                    of.source_flux, of.source_total);
  };
  figures(s) = figures(s.species[0]);
  s.converged = progress.work.unconverged_solves == 0 && !model.has_open_balance();
  s.cells = model.n_cells();
  s.unknowns = model.n_unknowns();
  s.steps = progress.step;
  s.iterations = progress.work.iterations;
  s.time = progress.time;
  s.residual = progress.residual;
  s.velocity_correction = model.flow().correction();
  s.rejected_steps = progress.rejected_steps;
  return s;
}

Ages gather_ages(const Model &model, std::size_t species, const mesh::Groups &groups)
{
  const Outflows &outflows = model.progress(species).outflows;
  Ages ages{{}, model.contents(species).mass / model.rates(species).capacity};
  double flow = 0;
  for (const auto &[patch, carried] : outflows.carried_at_patch)
    flow += carried[1];
  for (const auto &[name, carried] : by_boundary(outflows.carried_at_patch, groups))
    if (carried[1] > 0)
      ages.of_outlet[name] = carried[0] / carried[1];
  for (const auto &[name, carried] : outflows.carried_at_source)
    if (carried[1] > 0 && name != storage_name) {
      ages.of_outlet[ages.of_outlet.contains(name) ? name + " (source)" : name] =
          carried[0] / carried[1];
      flow += carried[1];
    }
  if (flow > 0) {
    ages.turnover_time = model.rates(species).capacity / flow;
    ages.air_change_efficiency = ages.turnover_time / (2 * ages.mean);
  }
  return ages;
}

std::string summary_json(const Summary &summary, const Timings &timings)
{
  const Statistics &s = summary.statistics;
  const Progress &p = summary.progress;
  nlohmann::ordered_json json;
  json["status"] = summary.error ? "failed" : s.converged ? "ok" : "not converged";
  if (summary.error)
    json["error"] = *summary.error;
  json.update({{"version", version},
               {"scheme", summary.scheme},
               {"degree", summary.degree},
               {"ranks", summary.ranks},
               {"cells", s.cells},
               {"unknowns", s.unknowns},
               {"steps", s.steps},
               {"time", s.time}});
  json.update(species_json(summary, s.species.empty() ? SpeciesStatistics() : s.species[0]));
  if (!summary.cell_shape.empty())
    json["cell_shape"] = summary.cell_shape;
  json["velocity_correction"] = s.velocity_correction;
  for (const SpeciesStatistics &species : s.species)
    json["species"][species.name] = species_json(summary, species);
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
               {"halo_exchanges", traffic().halo_exchanges},
               {"cell_visits", traffic().cell_visits},
               {"longest_chain", traffic().longest_chain}});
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
  const Progress &p = summary.progress;
  std::string text;
  for (const SpeciesStatistics &species : s.species)
    text += species_text(summary, species);
  text += cat("\nIterations  ", p.work.iterations, " (", p.work.newton_iterations, " Newton), ",
              p.work.linear_iterations, " linear (", summary.linear_solver, "), ",
              p.work.guard_passes, " guard passes");
  if (parameters.is_transient())
    text += cat("\nSteps       ", p.step, ", ", p.rejected_steps, " more rejected, ",
                p.raised_theta_steps, " with a larger theta");
  std::vector<std::string> parts;
  for (const auto &[phase, seconds] : timings.phases())
    parts.push_back(phase + ' ' + rounded_text(seconds, 2));
  text += cat("\nSeconds     ", rounded_text(timings.total()), ": ", join(parts));
  if (!s.converged && p.work.unconverged_solves == 0)
    text += "\nNot converged: the mass balance does not close. The result is written, but do not "
            "trust it.";
  else if (!s.converged && parameters.is_modal && parameters.is_transient())
    text += cat("\nNot converged: ", p.work.unconverged_solves,
                " linear solve(s) stalled. The result is written. Try a shorter Time/Step, or "
                "another Solver/Linear solver.");
  else if (!s.converged)
    text +=
        cat("\nNot converged: ", p.work.unconverged_solves,
            " nonlinear solve(s) missed the tolerance; the last residual is ",
            rounded_text(p.residual, 2), ". The result is written. Try ", advice(parameters), '.');
  return text + "\nThe results are in " + parameters.output.directory.string() + '.';
}
} // namespace levee::output
