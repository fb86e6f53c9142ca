// Finds keys that contradict each other, or have no effect.
#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>
#include <levee/input/keys.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

#include <set>

namespace levee::input
{
namespace
{
void note_unused(Parameters &p, bool is_unused, const std::string &section,
                 const std::vector<std::string> &keys, const std::string &reason)
{
  for (const std::string &key : keys)
    if (is_unused && differs_from_default(p, section, key))
      p.notices.push_back(quote(key_path(section, key)) + " has no effect " + reason + ".");
}

void require(const Parameters &p, bool holds, const std::string &path, const std::string &text)
{
  if (!holds)
    throw InputError(p.where(path), text);
}

void check_mesh(Parameters &p)
{
  const MeshParameters &mesh = p.mesh;
  const bool is_box = mesh.shape == MeshShape::box;
  const bool shape_is_given = p.given.contains("Mesh/Shape");
  require(p, shape_is_given || mesh.file.empty(), "Mesh/File",
          "A file is named, but Shape is box. Set Shape = file.");
  require(p, shape_is_given || mesh.generator.text.empty(), "Mesh/Generator",
          "A generator is named, but Shape is box. Set Shape = generator.");
  require(p, mesh.shape != MeshShape::file || !mesh.file.empty(), "Mesh/Shape",
          "No mesh file is named. Set File.");
  require(p, mesh.shape != MeshShape::generator || !mesh.generator.text.empty(), "Mesh/Shape",
          "No generator is named. Set Generator.");
  require(p, mesh.shape != MeshShape::flow || !p.equation.velocity_file.empty(), "Mesh/Shape",
          "No flow is named. Set Equation/Velocity file.");
  if (mesh.symmetry != Symmetry::none) {
    require(p, p.dimension <= (mesh.symmetry == Symmetry::axial ? 2 : 1), "Mesh/Symmetry",
            "axial needs Dimension = 1 or 2, and spherical needs Dimension = 1.");
    require(p, mesh.shape != MeshShape::flow, "Mesh/Symmetry",
            "The mesh of a flow is taken as it is, a wedge too. Remove this key.");
    require(p, !mesh.periodic[p.dimension - 1], "Mesh/Periodic",
            "The radius cannot be periodic. Remove that direction.");
  }
  for (int d = 0; d < p.dimension; ++d) {
    require(p, !is_box || mesh.lower_corner[d] < mesh.upper_corner[d], "Mesh/Upper corner",
            "The box is empty. Give an upper corner above the lower one in every direction.");
    require(p, is_box || !mesh.periodic[d], "Mesh/Periodic",
            "Only boxes can be periodic. Set Shape = box, or remove this key.");
    require(p, !mesh.periodic[d] || mesh.cells[d] >= 3, "Mesh/Cells",
            "A periodic direction needs at least 3 cells. Give more.");
  }
  note_unused(p, !is_box, "Mesh",
              {"Lower corner", "Upper corner", "Cells", "Cell type", "Distortion"},
              "unless Shape = box");
  note_unused(p, !is_box && mesh.shape != MeshShape::flow, "Output", {"Cell means"},
              "unless Shape = box or flow");
  note_unused(p, mesh.shape != MeshShape::file, "Mesh", {"File"}, "unless Shape = file");
  note_unused(p, mesh.shape != MeshShape::generator, "Mesh", {"Generator", "Generator arguments"},
              "unless Shape = generator");
}

void check_boundaries(Parameters &p)
{
  for (const BoundaryParameters &boundary : p.boundaries) {
    const std::string section = boundary.section();
    const bool is_curved = boundary.shape != BoundaryShape::flat;
    note_unused(p, !boundary.type.uses_coefficient(), section, {"Coefficient"},
                cat("with Type = ", boundary.type.name));
    note_unused(p, !boundary.type.uses_value(), section, {"Value"},
                cat("with Type = ", boundary.type.name));
    note_unused(p, !is_curved, section, {"Center"}, "on a flat boundary");
    note_unused(p, boundary.shape != BoundaryShape::cylinder, section, {"Axis"},
                "unless Shape = cylinder");
    require(p, !boundary.name.empty() || boundary.region.text.empty(), section + "/Where",
            "This section takes all other faces. Give it a name, as in subsection Boundary inlet.");
    require(p, !boundary.has_law || !p.is_backward(), section + "/Value",
            "A backward run needs a linear problem, and the data of this boundary depend on u. Use "
            "Type = robin with fixed data.");
    require(p, !is_curved || boundary.region.text.empty(), section + "/Shape",
            "Only a boundary that the mesh file names can be declared curved. Remove this key.");
    require(p, !is_curved || p.mesh.shape == MeshShape::file, section + "/Shape",
            "Only a boundary of a mesh file can be declared curved. Remove this key.");
    require(p, !is_curved || p.dimension == (boundary.shape == BoundaryShape::circle ? 2 : 3),
            section + "/Shape", "Use circle in 2D, and cylinder or sphere in 3D.");
  }
}

void check_sources(Parameters &p)
{
  for (const SourceParameters &source : p.sources) {
    if (source.has_place() ? source.n_places() > 1 : p.equation.velocity_file.empty())
      throw InputError(source.where, "A source needs either a Point or a Where. Give one of them.");
    const std::string section = source.section();
    note_unused(p, source.has_place() && !differs_from_default(p, section, "Fluid rate"), section,
                {"Value"}, "without a Fluid rate");
    note_unused(p, source.has_place() && !differs_from_default(p, section, "Fluid rate"), section,
                {"Takes solute"}, "without a Fluid rate");

    require(p, !source.has_place() || source.list.text.empty(), section + "/List",
            "A list gives its own cells. Remove Point, Where or Cells.");
    require(p,
            source.held_value.text.empty() ||
                (source.has_place() && !differs_from_default(p, section, "Rate")),
            section + "/Held value",
            "A value is held at a Point, in a Where or in Cells, and takes whatever rate that "
            "needs. Give one such place, and no Rate.");
    note_unused(p, source.has_place() || fold(source.value.text).find("auto") == std::string::npos,
                section, {"Auxiliary"},
                source.has_place() ? "unless the source is a package" : "beside a Value");
  }
}

void check_monitors(const Parameters &p)
{
  for (const MonitorParameters &monitor : p.monitors)
    if (std::ranges::count_if(std::array{monitor.region, monitor.zone, monitor.cells},
                              [](const Text &own) { return !own.text.empty(); }) > 1)
      throw InputError(monitor.where,
                       "A monitor takes one of Where, Zone and Cells. Remove the others.");
}

void check_species(Parameters &p)
{

  if (p.species.size() > limits::species)
    throw InputError(p.species.back().where,
                     cat("The limit is ", limits::species, " species. Join some."));
  if (p.reactions.size() > limits::reactions)
    throw InputError(p.reactions.back().where,
                     cat("The limit is ", limits::reactions, " reactions. Join some."));
  for (const SpeciesParameters &species : p.species) {
    if (!is_name(species.name))
      throw InputError(species.where, "Formulas must be able to name a species. Use letters, "
                                      "digits and _, and begin with a letter.");
    if (is_taken_name(species.name))
      throw InputError(species.where,
                       "The name " + quote(species.name) + " is taken already. Choose another.");
    note_unused(p, !species.is_mobile, species.section(), {"Diffusion", "Dispersivity"},
                "with Mobile = false");
    note_unused(p, !p.is_transient(), species.section(), {"Sorbed"},
                "in a steady problem (Time/End = 0)");
    note_unused(p, !p.is_transient() && p.reactions.empty() && !p.has_surface_laws(),
                species.section(), {"Initial value"}, "in a steady problem (Time/End = 0)");
    note_unused(p, p.species.size() == 1, species.section(), {"Limit alone"}, "with one species");
  }
  std::vector<std::string> names;
  for (const SpeciesParameters &species : list_species(p))
    names.push_back(species.name);
  for (const ReactionParameters &reaction : p.reactions) {
    if (reaction.equation.text.empty() || reaction.rate.text.empty())
      throw InputError(reaction.where, "A reaction needs an Equation and a Rate. Give both.");
    parse_stoichiometry(reaction.equation, names);
  }
  const bool is_coupled = names.size() > 1 || (!p.reactions.empty() && !p.is_transient());
  require(p,
          !is_coupled || (p.solver.method != Method::newton && p.solver.method != Method::hybrid &&
                          p.solver.damping == Damping::detector),
          p.solver.damping == Damping::detector ? "Solver/Method" : "Solver/Damping",
          "Several species, and steady reactions, are solved by the fixed point of the detector. "
          "Remove this key.");
}

void check_solver(Parameters &p)
{
  if (!p.is_transient() && !p.reactions.empty() &&
      p.solver.linear_solver == (p.is_modal ? LinearMethod::ilu : LinearMethod::sweep))
    p.notices.push_back(
        cat("For steady reactions this scheme has no ", p.is_modal ? "ilu" : "sweep",
            ", so \"Solver/Linear solver\" is taken as ", p.is_modal ? "sweep." : "ilu."));

  if (p.is_modal) // choose_scheme() has dealt with the keys of the graph viscosity
    return note_unused(p, p.is_transient(), "Solver", {"Tolerance", "Maximum iterations"},
                       "in time steps, whose accuracy Time/Tolerance sets");
  const Method method = p.solver.method;
  const Scheme scheme = p.stabilization.scheme;
  const bool has_detector = p.stabilization.has_detector();
  const bool is_lagged = p.is_lagged();
  require(p, method != Method::lagged || p.is_transient(), "Solver/Method",
          "The lagged method needs time steps. Use auto for a steady problem, or set Time/End.");
  if (has_detector && (method == Method::newton || method == Method::hybrid))
    require(p, reason_against_newton(p.stabilization, p.is_transient()).empty(), "Solver/Method",
            "Newton's method needs a smooth scheme, but " +
                reason_against_newton(p.stabilization, p.is_transient()) +
                " makes it non-smooth. Change that, or use Method = fixed point.");
  require(p,
          !p.stabilization.is_relaxed() || (scheme != Scheme::paper && scheme != Scheme::low_order),
          "Stabilization/Maximum principle",
          "The schemes paper and low order are always strict. Use auto, or Scheme = sharp.");
  note_unused(p, scheme == Scheme::none, "Stabilization", {"Maximum principle"},
              "with Scheme = none");
  note_unused(p, !has_detector, "Stabilization",
              {"Detector exponent", "Tau", "Gamma", "Boundary extrapolation"},
              "in a scheme without a detector");
  note_unused(p, scheme != Scheme::paper && p.stabilization.sigma > 0, "Stabilization", {"Sigma"},
              "unless Scheme = paper");
  note_unused(p, !has_detector, "Solver", {"Method", "Damping", "Criterion", "Newton switch"},
              "in a scheme without a detector");
  note_unused(p, has_detector && is_lagged, "Solver",
              {"Damping", "Criterion", "Tolerance", "Newton switch", "Maximum iterations"},
              "with the lagged method");
  note_unused(p, has_detector && !is_lagged && method != Method::hybrid, "Solver",
              {"Newton switch"}, "unless Method = hybrid");
  note_unused(p, has_detector && method == Method::newton, "Solver", {"Damping"},
              "with Method = newton");
  note_unused(p,
              p.is_transient() && (scheme == Scheme::none || scheme == Scheme::global_bounds ||
                                   scheme == Scheme::low_order),
              "Stabilization", {"Lumping exponent"}, "in a scheme without a detector");
  note_unused(p, !has_detector || !is_lagged, "Solver", {"Detector relaxation"},
              "without a lagged detector");
}

void check_time(Parameters &p)
{
  check_start(p);
  const double end = p.time.end, duration = p.time.duration();
  require(
      p, !p.time.step || duration / *p.time.step <= limits::time_steps, "Time/Step",
      cat("The run would pass the limit of ", limits::time_steps, " steps. Give a longer step."));
  const double spacing = std::max(p.output.interval, p.time.step.value_or(0));
  require(p, p.output.interval == 0 || duration / spacing <= limits::outputs, "Output/Interval",
          cat("The run would pass the limit of ", limits::outputs,
              " outputs. Give a longer interval."));
  const std::string reason = "in a steady problem (Time/End = 0)";
  const bool is_steady = !p.is_transient();
  note_unused(p, is_steady, "Time", {"Start", "Step", "Theta", "Tolerance"}, reason);
  note_unused(p, !is_steady && p.time.step && !p.is_modal, "Time", {"Tolerance"},
              "unless Step = auto");
  note_unused(p, is_steady && p.reactions.empty() && !p.has_surface_laws(), "Equation",
              {"Initial value"}, reason);
  note_unused(p, is_steady, "Stabilization", {"Lumping exponent"}, reason);
  note_unused(p, is_steady, "Adaptivity", {"Steps"}, reason);
  note_unused(p, is_steady, "Output", {"Interval", "Times"}, reason);
  note_unused(p, is_steady, "Equation", {"Flow period", "Sorbed"}, reason);
  note_unused(p, is_steady, "Output", {"Models"}, reason);
  if (is_steady)
    p.time = {0, 0, false, p.time.step, p.time.theta, p.time.tolerance};
  if (!p.output.times.empty() && p.output.times.front() < p.time.start)
    p.notices.push_back(
        cat("The run starts at t = ", p.time.start, ", after the first of \"Output/Times\"."));
  if (!is_steady && !p.output.times.empty() && p.output.times.back() > end)
    p.notices.push_back(cat("The run ends at t = ", end, ", before the last of \"Output/Times\"."));
}
} // namespace

void check_start(const Parameters &p)
{
  require(p, !p.is_transient() || p.time.start < p.time.end, "Time/End",
          cat("The run starts at t = ", p.time.start,
              ". End is a time, and no duration: give a later one."));
}

std::string reason_against_newton(const StabilizationParameters &s, bool is_transient)
{
  if (s.tau == 0)
    return "Tau = 0";
  if (s.gamma == 0)
    return "Gamma = 0";
  if (s.scheme == Scheme::paper && s.sigma == 0)
    return "Sigma = 0";
  if (is_transient && s.lumping_exponent == infinity)
    return "Lumping exponent = inf";
  return {};
}

bool differs_from_default(const Parameters &p, const std::string &title, const std::string &name)
{
  const auto given = p.given.find(key_path(title, name));
  if (given == p.given.end())
    return false;
  const std::string &value = given->second.value;
  for (const Section &section : sections())
    for (const Key &key : section.keys)
      if (section.name == title.substr(0, title.find(' ')) && key.name == name)
        return to_number(value) ? to_number(value) != to_number(key.default_text)
                                : fold(value) != key.default_text;
  return false;
}

void check_combinations(Parameters &p)
{
  choose_scheme(p);
  check_mesh(p);
  check_boundaries(p);
  check_sources(p);
  check_monitors(p);
  check_species(p);
  check_solver(p);
  check_time(p);
  const auto has_diffusion = [](const SpeciesParameters &own) {
    return own.is_mobile &&
           (to_number(own.diffusion.text) != 0 || to_number(own.dispersivity.text) != 0);
  };
  note_unused(p, std::ranges::none_of(list_species(p), has_diffusion), "Stabilization", {"Penalty"},
              "without diffusion");
  const bool has_file = !p.equation.velocity_file.empty();
  require(p, !has_file || !differs_from_default(p, "Equation", "Velocity"), "Equation/Velocity",
          "Both a formula and a velocity file are given. Remove one.");
  // Release 0.1.0 wrote its default, velocity, into each parameters.prm.
  note_unused(p, !has_file && p.equation.velocity_field.text != "velocity", "Equation",
              {"Velocity field"}, "without a velocity file");
  note_unused(p, !has_file, "Equation",
              {"Budget file", "Velocity time", "Flow region", "Phase", "Flow period"},
              "without a velocity file");
  require(p, has_file || !p.time.starts_with_flow, "Time/Start",
          "No flow is named. Set Equation/Velocity file, or give a time.");
  require(p,
          !has_file || p.is_transient() ||
              p.equation.velocity_time.choice != FlowTime::Choice::series,
          "Equation/Velocity time",
          "A steady run cannot follow a series. Use latest or a time, or set Time/End.");
  if (p.dimension < 3 &&
      split(p.equation.dispersivity.text, ';').size() > static_cast<std::size_t>(p.dimension))
    p.notices.push_back(cat("In ", p.dimension,
                            "D, \"Equation/Dispersivity\" has no effect beyond its first ",
                            p.dimension == 1 ? "formula." : "two formulas."));
  require(p, !p.is_adaptive() || !p.has_sorption(),
          p.adaptivity.steps > 0 ? "Adaptivity/Steps" : "Adaptivity/Cycles",
          "A mesh cannot adapt with Sorbed, whose mass it would not keep. Use Mesh/Refinements; or "
          "for linear sorption, Capacity.");
  require(p, !p.is_age() || !p.has_sorption(), "Equation/Quantity",
          "An age has no isotherm. Remove Sorbed; for linear sorption, use Capacity.");
  note_unused(p, !p.is_adaptive(), "Adaptivity", {"Maximum level", "Maximum cells"},
              "while Cycles and Steps are 0");
}
} // namespace levee::input
