// Which scheme and degree a run takes.
#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/keys.h>
#include <levee/input/text/text.h>

namespace levee::input
{
namespace
{
/// The first key that is set, and that only the graph viscosity can honour. Empty if there is none.
std::string key_of_graph_viscosity(const Parameters &p)
{
  if (p.stabilization.principle == Principle::strict)
    return "Stabilization/Maximum principle";
  if (p.solver.linear_solver == LinearMethod::direct && !p.is_transient())
    return "Solver/Linear solver";
  if (p.solver.assembler == Assembler::meshworker)
    return "Solver/Assembly";
  std::map<std::string, std::vector<std::string>> keys = {
      {"Stabilization",
       {"Detector exponent", "Sigma", "Tau", "Gamma", "Solution scale", "Data projection",
        "Enforce bounds", "Boundary extrapolation"}},
      {"Solver", {"Method", "Damping", "Criterion", "Newton switch"}}};
  if (p.is_transient()) {
    keys["Stabilization"].emplace_back("Lumping exponent");
    keys["Solver"].emplace_back("Detector relaxation");
    keys["Time"].emplace_back("Theta");
  }
  for (const auto &[section, names] : keys)
    for (const std::string &name : names)
      if (differs_from_default(p, section, name))
        return key_path(section, name);
  return {};
}

/// The place of the first key that only polynomials on whole cells can honour. Empty if there is
/// none.
std::string key_of_flux_correction(const Parameters &p)
{
  if (p.is_backward())
    return p.where("Equation/Direction");
  for (const SourceParameters &source : p.sources) {
    for (const Text &text : {source.held_value, source.list})
      if (!text.text.empty())
        return text.where;
    for (const std::string &word : split(fold(source.takes_solute.text), ';'))
      if (word != "auto" && word != "true")
        return source.takes_solute.where;
  }
  for (const SpeciesParameters &species : list_species(p))
    if (p.is_transient() && to_number(species.sorbed.text) != 0)
      return species.sorbed.where;
  return {};
}

/// The graph viscosity has the relaxed principle only in steady problems.
void replace_relaxed_steps(Parameters &p, const std::string &key)
{
  StabilizationParameters &s = p.stabilization;
  if (key.empty()) {
    s.scheme = Scheme::flux_corrected;
    p.notices.emplace_back(
        "In time steps, flux corrected stands in for the graph viscosity under the relaxed "
        "principle. For the graph viscosity, set Maximum principle = strict.");
  } else {
    s.principle = Principle::strict;
    s.spares_diffusion = true;
    p.notices.push_back("Only the graph viscosity can honour " + quote(key) +
                        ". Its time steps smear unresolved fronts more than flux corrected does.");
  }
}

/// They count as given, so that a listing repeats the run.
void take_solver_of_paper(Parameters &p)
{
  if (p.solver.method == Method::lagged || p.solver.method == Method::newton)
    return;
  if (list_species(p).size() == 1 && p.reactions.empty() &&
      p.given.try_emplace("Solver/Damping", Entry{"", "", "solution", ""}).second)
    p.solver.damping = Damping::solution;
}
} // namespace

void choose_scheme(Parameters &p)
{
  Scheme &scheme = p.stabilization.scheme;
  const std::string key = key_of_graph_viscosity(p), other_key = key_of_flux_correction(p);
  const bool needs_polynomials = p.has_surface_laws() || !other_key.empty();
  if (scheme == Scheme::automatic)
    scheme = p.degree > 1 || (key.empty() && (p.is_transient() || p.mesh.shape == MeshShape::flow ||
                                              needs_polynomials))
                 ? Scheme::flux_corrected
                 : Scheme::sharp;
  if (p.is_transient() && p.stabilization.is_relaxed() &&
      (scheme == Scheme::sharp || scheme == Scheme::global_bounds))
    replace_relaxed_steps(p, key);
  if (scheme == Scheme::paper)
    take_solver_of_paper(p);
  // Without a Degree, plain dG is that of the graph viscosity's elements, as it always was.
  p.is_modal = scheme == Scheme::flux_corrected ||
               (scheme == Scheme::none &&
                (p.degree > 1 || ((p.degree == 1 || needs_polynomials) && key.empty())));

  if (p.degree > 1 && !p.is_modal)
    throw InputError(
        p.where("Degree"),
        "The graph viscosity has only degree 1. Remove this key, or set Scheme = flux corrected.");
  if (p.is_modal && !key.empty())
    throw InputError(p.where(key),
                     cat("Only the graph viscosity can honour this value, and ",
                         p.degree > 1 ? "that has only degree 1" : "Scheme is flux corrected",
                         ". Remove one of the two keys."));
  for (const BoundaryParameters &boundary : p.boundaries)
    if (boundary.has_law && !p.is_modal)
      throw InputError(boundary.where,
                       "Its data depend on u, which the graph viscosity cannot honour. Remove " +
                           quote(key.empty() ? "Stabilization/Scheme" : key) + ".");
  if (!other_key.empty() && !p.is_modal)
    throw InputError(other_key, "The graph viscosity cannot honour this key. Remove " +
                                    quote(key.empty() ? "Stabilization/Scheme" : key) + ".");
  if (p.degree == 0 && scheme == Scheme::none && p.is_backward())
    p.notices.emplace_back(
        "Without a Degree, a forward run of Scheme = none has other elements than this one. "
        "For its exact adjoint, give both runs the same Degree.");
  if (p.degree == 0)
    p.degree = p.is_modal && p.dimension < 3 ? 2 : 1;
}
} // namespace levee::input
