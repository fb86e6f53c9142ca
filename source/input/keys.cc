// Every key, with its range and its help.
#include <levee/input/keys.h>

#include <levee/base/strings.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

namespace levee::input
{
namespace
{
using P = Parameters;
using V = const Value;

/// A key whose value is one of @p words, which also end its documentation.
template <typename Member>
Key choice(const std::string &name, const std::string &words, const std::string &help,
           Member member)
{
  return {name, split(words, '|')[0], help + " One of: " + join(split(words, '|')) + ".",
          [words, member](P &p, V &v) {
            member(p) = v.choice<std::remove_reference_t<decltype(member(p))>>(words);
          }};
}

Key equation_text(const std::string &name, const std::string &default_text, const std::string &help,
                  Text EquationParameters::*member)
{
  return {name, default_text, help, [member](P &p, V &v) { p.equation.*member = v.deferred(); }};
}

std::optional<double> number_or_auto(V &v)
{
  return v.is("auto") ? std::nullopt : std::optional(v.number(0));
}

void read_balancing(P &p, V &v)
{
  p.equation.balancing = v.is("auto")  ? Balancing::automatic
                         : v.boolean() ? Balancing::always
                                       : Balancing::never;
}

void read_velocity_time(P &p, V &v)
{
  using Choice = FlowTime::Choice;
  if (const auto time = to_number(v.text))
    p.equation.velocity_time = {Choice::given, *time};
  else if (v.is("auto") || v.is("latest") || v.is("series"))
    p.equation.velocity_time.choice = v.choice<Choice>("auto|latest|series");
  else
    v.refuse("auto, latest, series or a time");
}

void read_start(P &p, V &v)
{
  p.time.starts_with_flow = v.is("flow");
  if (!v.is("flow") && !(to_number(v.text).value_or(-1) >= 0))
    v.refuse("flow, or a time of zero or more");
  p.time.start = v.is("flow") ? 0 : v.number(0);
}

void read_cells(P &p, V &v)
{
  p.mesh.cells = {1, 1, 1};
  const std::vector<Value> counts = v.directions();
  for (int d = 0; d < v.dimension; ++d)
    p.mesh.cells[d] = counts[d].integer(1);
}

void read_periodic(P &p, V &v)
{
  const std::string axes = std::string("x|y|z").substr(0, 2 * v.dimension - 1);
  for (const Value &axis : v.parts(','))
    p.mesh.periodic[axis.choice<int>(axes)] = true;
}

void read_points(P &p, V &v)
{
  for (const Value &point : v.parts(';'))
    if (!point.text.empty())
      p.output.points.push_back(point.point());
}

void read_times(P &p, V &v)
{
  for (const Value &group : v.parts(';'))
    for (const Value &time : group.parts(','))
      if (!time.text.empty())
        p.output.times.push_back(time.number(0));
  if (p.output.times.size() > limits::outputs)
    v.refuse(cat("at most ", limits::outputs, " times"));
  if (!std::ranges::is_sorted(p.output.times)) // as in 0,5, 1,5
    v.refuse("times in ascending order, with decimal points");
}

void read_lines(P &p, V &v)
{
  std::size_t total = 0;
  for (const Value &line : v.parts(';')) {
    const std::vector<Value> parts = line.parts(':');
    if (parts.empty())
      continue;
    if (parts.size() != 3)
      line.refuse("from : to : samples, as in 0, 0 : 1, 0 : 101");
    p.output.lines.push_back({parts[0].point(), parts[1].point(), parts[2].integer(2)});
    total += p.output.lines.back().samples;
    if (total > limits::probe_samples || p.output.lines.size() > 1000)
      v.refuse(
          cat("fewer: the limit is 1000 lines with ", limits::probe_samples, " samples in all"));
  }
}

std::vector<Key> mesh_keys()
{
  return {
      choice(
          "Shape", "box|file|generator|flow",
          "Where the mesh comes from. flow is that of Equation/Velocity file: Dimension then "
          "follows the file unless it is set, and unclaimed faces are open.",
          [](P & p) -> auto & { return p.mesh.shape; }),
      {"Lower corner", "0", "Of the box. One number serves all directions, here and below.",
       [](P &p, V &v) { p.mesh.lower_corner = v.corner(); }},
      {"Upper corner", "1", "Of the box.", [](P &p, V &v) { p.mesh.upper_corner = v.corner(); }},
      {"Cells", "32", "Cells of the box in each direction, as in 200, 100.", read_cells},
      choice(
          "Cell type", "cube|simplex",
          "A simplex box splits each cube into 2 triangles or 6 tetrahedra.",
          [](P & p) -> auto & { return p.mesh.cell_type; }),
      {"Distortion", "0",
       "Inner vertices of the box move by this fraction of an edge, in seeded directions.",
       [](P &p, V &v) { p.mesh.distortion = v.number(0, 0.5); }},
      {"File", "", "A Gmsh .msh, Abaqus .inp, Salome .unv or VTK file.",
       [](P &p, V &v) { p.mesh.file = v.input_path(); }, true},
      {"Generator", "", "A function of deal.II's GridGenerator, such as hyper_shell.",
       [](P &p, V &v) { p.mesh.generator = v.deferred(); }},
      {"Generator arguments", "",
       "All of its arguments, separated by colons, as in 0, 0 : 0.5 : 1 : 8 : true.",
       [](P &p, V &v) { p.mesh.generator_arguments = v.deferred(); }},
      {"Refinements", "0", "How often every cell is split before the run.",
       [](P &p, V &v) { p.mesh.refinements = v.integer(0, 30); }},
      {"Periodic", "", "Periodic directions of the box, as in x, y. Each needs 3 cells or more.",
       read_periodic},
      choice(
          "Symmetry", "none|axial|spherical",
          "axial: in 2D, x is the axis and y the radius; in 1D, x is the radius. spherical: in 1D, "
          "x is the radius. Masses, fluxes and rates are those of the whole body.",
          [](P & p) -> auto & { return p.mesh.symmetry; }),
  };
}

std::vector<Key> equation_keys()
{
  using E = EquationParameters;
  return {
      equation_text("Velocity", "0", "One formula for each direction, as in y; -x.", &E::velocity),
      {"Velocity file", "",
       "Instead of a formula: an OpenFOAM case (its folder or .foam file), a MODFLOW 6 .grb file "
       "or mfsim.nam, "
       "or a .vtu, .vtk, .pvtu, .vtm, .pvd or .series file.",
       [](P &p, V &v) { p.equation.velocity_file = v.input_path(); }, true},
      equation_text("Velocity field", "auto",
                    "The name of the data in that file. auto is velocity if that is there, else "
                    "phi, U or the only vector field.",
                    &E::velocity_field),
      {"Budget file", "", "Of MODFLOW. By default the .cbc or .bud file beside the .grb file.",
       [](P &p, V &v) { p.equation.budget_file = v.input_path(); }, true},
      {"Velocity time", "auto",
       "Which of the file's times to take: latest, series, or a time. auto is series, unless the "
       "flow or this run is steady.",
       read_velocity_time},
      equation_text("Flow region", "auto",
                    "The region of an OpenFOAM case, or the model of a MODFLOW simulation. auto is "
                    "the only one that has a flow.",
                    &E::flow_region),
      equation_text("Phase", "",
                    "The phase of a volume-of-fluid result in which u lives, such as water.",
                    &E::phase),
      {"Flow period", "0",
       "If positive, the last so much time of the file's series repeats for ever.",
       [](P &p, V &v) { p.equation.flow_period = v.number(0); }},
      {"Balance velocity", "auto",
       "true removes the velocity's divergence, so that bounds and mass hold together. auto does "
       "so for wells, and for files and finite element fields unless that changes them by over 20 "
       "%. "
       "Or false.",
       read_balancing},
      equation_text("Diffusion", "0",
                    "One formula, or a symmetric positive semi-definite tensor: xx; xy; yx; yy.",
                    &E::diffusion),
      equation_text("Dispersivity", "0",
                    "longitudinal; transverse; vertical transverse; and for a vertical flow, "
                    "longitudinal; transverse. "
                    "One formula serves all. Else the third defaults to the second, the fourth to "
                    "the first, and the fifth to the third. "
                    "Bear's tensor of the velocity adds to Diffusion.",
                    &E::dispersivity),
      equation_text("Reaction", "0",
                    "What multiplies u in the loss for each volume and time: a decay constant "
                    "times Capacity.",
                    &E::reaction),
      equation_text("Capacity", "1", "Porosity times retardation, or heat capacity. Positive.",
                    &E::capacity),
      equation_text("Solid capacity", "0",
                    "Adds to Capacity, but does not shrink with the saturation of a MODFLOW cell, "
                    "as for the heat of the rock.",
                    &E::solid_capacity),
      equation_text(
          "Sorbed", "0",
          "The amount on the solid for each volume: a rising formula of u, as in 1.6*0.3*u^0.7.",
          &E::sorbed),
      equation_text("Source", "0", "The mass that is added, for each volume and time.", &E::source),
      choice(
          "Form", "conservative|advective",
          "div(velocity u) keeps mass for any velocity; velocity . grad u keeps the bounds.",
          [](P & p) -> auto & { return p.equation.form; }),
      choice(
          "Quantity", "concentration|age",
          "age is the mean time since the fluid entered; backward, until it leaves.",
          [](P & p) -> auto & { return p.equation.quantity; }),
      choice(
          "Direction", "forward|backward",
          "backward solves the adjoint: values belong where the flow leaves. As t goes from Start "
          "to End, the flow and the coefficients go from End to Start.",
          [](P & p) -> auto & { return p.equation.direction; }),
      equation_text("Initial value", "0",
                    "u at Time/Start. A steady run starts from it if it has reactions, or a "
                    "boundary whose data depend on u.",
                    &E::initial_value),
      equation_text("Exact solution", "", "If given, errors are reported.", &E::exact_solution),
      equation_text("Constants", "", "Names for formulas, as in eps = 1e-4, angle = pi/3.",
                    &E::constants),
  };
}

std::vector<Key> boundary_keys()
{
  std::vector<std::string> types;
  types.reserve(boundary_types.size());
  for (const BoundaryType &type : boundary_types)
    types.emplace_back(type.name);
  return {
      {"Where", "",
       "In a section with a name: makes that boundary of the faces at whose centre this formula is "
       "not 0.",
       [](P &p, V &v) { p.boundaries.back().region = v.deferred(); }},
      {"Type", types[0], "The boundary condition. One of: " + join(types) + ".",
       [types](P &p, V &v) {
         p.boundaries.back().type = boundary_types[v.choice<int>(join(types, "|"))];
       }},
      {"Value", "0",
       "The value of u, or of what the flow carries in. For neumann: diffusion du/dn. It may use u "
       "and the species, as Coefficient may.",
       [](P &p, V &v) { p.boundaries.back().value = v.deferred(); }},
      {"Coefficient", "0", "For robin: diffusion du/dn = Coefficient (Value - u).",
       [](P &p, V &v) { p.boundaries.back().coefficient = v.deferred(); }},
      choice(
          "Shape", "flat|circle|cylinder|sphere",
          "What refinement follows on this boundary of a mesh file.",
          [](P & p) -> auto & { return p.boundaries.back().shape; }),
      {"Center", "0", "Of the circle or sphere, or a point on the axis of the cylinder.",
       [](P &p, V &v) { p.boundaries.back().center = v.corner(); }},
      {"Axis", "z", "The direction of the cylinder: x, y, z, or three numbers.",
       [](P &p, V &v) {
         Point &axis = p.boundaries.back().axis;
         if (v.parts(',').size() > 1)
           axis = v.point();
         else
           axis[v.choice<int>("x|y|z")] = 1;
         if (norm(axis) == 0)
           v.refuse("a direction that is not zero");
       }},
  };
}

std::vector<Key> source_keys()
{
  const auto formula = [](Text SourceParameters::*member) {
    return [member](P &p, V &v) { p.sources.back().*member = v.deferred(); };
  };
  return {
      {"Point", "", "Where it is, as in 0.5, 0.5.",
       [](P &p, V &v) {
         if (!v.text.empty())
           p.sources.back().point = v.point();
       }},
      {"Where", "",
       "Instead of a point: it is spread evenly over where this formula is not 0, however small "
       "that is.",
       formula(&SourceParameters::region)},
      {"Cells", "",
       "Instead: it is spread evenly over these cells of a MODFLOW grid, counted from 1, as in 1, "
       "5, 7; 2, 5, 7.",
       formula(&SourceParameters::cells)},
      {"Rate", "0", "Mass for each time, in all; a formula in t.",
       formula(&SourceParameters::rate)},
      {"Fluid rate", "0",
       "Volume for each time, a formula in t. Positive injects Value, negative extracts what is "
       "there.",
       formula(&SourceParameters::fluid_rate)},
      {"Value", "0",
       "Of the injected fluid; a formula in t. For a package it may use x, y and z too, and the "
       "default is auto: its Auxiliary.",
       formula(&SourceParameters::value)},
      {"Auxiliary", "auto",
       "The variable of a package that holds the injected value; one for each species. auto is "
       "that with the species' name, or for the first species CONCENTRATION or TEMPERATURE; "
       "without any, or if the flow is a mfsim.nam, the value is 0.",
       formula(&SourceParameters::auxiliary)},
      {"Held value", "",
       "u is kept at this value there, in whole cells; a formula in t. What that takes is the "
       "source's flux.",
       formula(&SourceParameters::held_value)},
      {"Takes solute", "auto",
       "Whether fluid that leaves takes along what it carries: true; false, as in evaporation; or "
       "up to value, "
       "for the smaller of u and the Value. auto is the last for a package that has a Value and "
       "only takes water, and else true.",
       formula(&SourceParameters::takes_solute)},
      {"List", "",
       "model/package: a list of the MODFLOW simulation that gives the cells and values, as in "
       "gwt/cnc-1; one for each species, or none.",
       formula(&SourceParameters::list)},
  };
}

std::vector<Key> species_keys()
{
  using S = SpeciesParameters;
  const auto formula = [](const std::string &name, const std::string &help, Text S::*member) {
    return Key{name, "", help, [member](P &p, V &v) { p.species.back().*member = v.deferred(); }};
  };
  return {
      formula("Initial value", "Each of these formulas defaults to that of Equation.",
              &S::initial_value),
      formula("Diffusion", "Its own diffusion.", &S::diffusion),
      formula("Dispersivity", "Its own dispersivities.", &S::dispersivity),
      formula("Capacity", "Porosity times its retardation.", &S::capacity),
      formula("Solid capacity", "The part that does not shrink with the saturation.",
              &S::solid_capacity),
      formula("Sorbed", "Its isotherm, a formula of u.", &S::sorbed),
      formula("Reaction", "Its own decay constant times its capacity. This decay makes no product.",
              &S::reaction),
      formula("Source", "Its right-hand side.", &S::source),
      formula("Exact solution", "If given, errors are reported.", &S::exact_solution),
      {"Mobile", "true",
       "false for a species that neither flows nor diffuses, such as a mineral or a biofilm.",
       [](P &p, V &v) { p.species.back().is_mobile = v.boolean(); }},
      {"Limit alone", "false",
       "Species with the same coefficients are limited together, which keeps their sums. true "
       "limits this one by itself, which is sharper.",
       [](P &p, V &v) { p.species.back().is_limited_alone = v.boolean(); }},
  };
}

std::vector<Key> reaction_keys()
{
  return {
      {"Equation", "", "As in A + 2 B -> C. Either side may be empty.",
       [](P &p, V &v) { p.reactions.back().equation = v.deferred(); }},
      {"Rate", "",
       "For each volume of the domain and time: a formula that also knows the species, as in "
       "k*A*B^2. Negative runs backward.",
       [](P &p, V &v) { p.reactions.back().rate = v.deferred(); }},
  };
}

std::vector<Key> monitor_keys()
{
  const auto text = [](Text MonitorParameters::*member) {
    return [member](P &p, V &v) { p.monitors.back().*member = v.deferred(); };
  };
  return {
      {"Where", "", "The region in which this formula is not 0.", text(&MonitorParameters::region)},
      {"Zone", "", "Instead: a cell zone or region, by name or number.",
       text(&MonitorParameters::zone)},
      {"Cells", "", "Instead: cells of a MODFLOW grid, counted from 1, as in 1, 5, 7; 2, 5, 7.",
       text(&MonitorParameters::cells)},
  };
}

std::vector<Key> stabilization_keys()
{
  return {
      choice(
          "Scheme", "auto|flux corrected|sharp|paper|global bounds|low order|none",
          "flux corrected solves plain dG, and then corrects the cells' means. The next four add a "
          "graph viscosity, and none is plain dG. auto is flux corrected in time steps, on the "
          "mesh of a flow and above degree 1, unless a key is set that only the graph viscosity "
          "knows. Else it is sharp.",
          [](P & p) -> auto & { return p.stabilization.scheme; }),
      choice(
          "Maximum principle", "auto|relaxed|strict",
          "relaxed keeps the bounds of the data, and leaves diffusion and smooth extrema alone. "
          "strict allows no new local extremum, and smears more. auto is relaxed for sharp. In "
          "time steps, flux corrected stands in for relaxed.",
          [](P & p) -> auto & { return p.stabilization.principle; }),
      {"Detector exponent", "auto",
       "q. Larger is sharper and harder to solve. auto is 100 for sharp and 10 for paper.",
       [](P &p, V &v) { p.stabilization.detector_exponent = v.positive_or_auto(); }},
      {"Lumping exponent", "10", "Q. The mass matrix is lumped by alpha^Q. inf is allowed.",
       [](P &p, V &v) {
         p.stabilization.lumping_exponent =
             v.is("inf") || v.is("infinity") ? infinity : v.positive();
       }},
      {"Sigma", "1e-2",
       "Smooths the maxima of the paper scheme. Zero for Sigma, Tau and Gamma is non-smooth.",
       [](P &p, V &v) { p.stabilization.sigma = v.number(0); }},
      {"Tau", "auto", "Smooths the absolute values in the detector. auto is 1e-4.",
       [](P &p, V &v) { p.stabilization.tau = number_or_auto(v); }},
      {"Gamma", "auto", "Smooths the detector's quotient where u is flat. auto is 1e-2.",
       [](P &p, V &v) { p.stabilization.gamma = number_or_auto(v); }},
      {"Solution scale", "auto", "U, which scales the smoothing. auto is the range of the data.",
       [](P &p, V &v) { p.stabilization.solution_scale = v.positive_or_auto(); }},
      choice(
          "Data projection", "limited|nodal",
          "How initial and boundary values enter: L2 projection kept within their range, or "
          "vertex values.",
          [](P & p) -> auto & { return p.stabilization.projection; }),
      {"Enforce bounds", "true",
       "Runs the guard, which brings any iterate within the bounds and keeps its mass.",
       [](P &p, V &v) { p.stabilization.enforce_bounds = v.boolean(); }},
      {"Penalty", "auto",
       "The interior penalty constant. auto fits it to each cell, and to 10 or more at Dirichlet "
       "faces. For paper it is 10.",
       [](P &p, V &v) { p.stabilization.penalty = v.positive_or_auto(); }},
      {"Boundary extrapolation", "auto",
       "The paper's extrapolation in the detector. auto is true for paper, else false.",
       [](P &p, V &v) {
         if (!v.is("auto"))
           p.stabilization.boundary_extrapolation = v.boolean();
       }},
  };
}

std::vector<Key> solver_keys()
{
  return {
      choice(
          "Method", "auto|lagged|fixed point|newton|hybrid",
          "The nonlinear solver. auto is lagged if transient. If steady, it is the fixed point, "
          "and turns to Newton's method where that stalls.",
          [](P & p) -> auto & { return p.solver.method; }),
      choice(
          "Damping", "detector|solution",
          "What the fixed point damps. solution is the paper's Picard iteration.",
          [](P & p) -> auto & { return p.solver.damping; }),
      choice(
          "Criterion", "residual|update",
          "What Tolerance applies to. update is the relative change of u in an iteration: it "
          "serves to compare with papers, and can stop far from the solution.",
          [](P & p) -> auto & { return p.solver.criterion; }),
      {"Tolerance", "1e-4",
       "Stop at this relative residual. Bounds hold at any tolerance, and so does mass, except in "
       "the time steps of Scheme = paper.",
       [](P &p, V &v) { p.solver.tolerance = v.positive(); }},
      {"Newton switch", "1e-5", "The residual at which the hybrid turns to Newton's method.",
       [](P &p, V &v) { p.solver.newton_switch = v.number(0); }},
      {"Maximum iterations", "1000",
       "For each nonlinear solve. Past it, the bounded result is written and the exit status is 3.",
       [](P &p, V &v) { p.solver.maximum_iterations = v.integer(1); }},
      choice(
          "Linear solver", "auto|sweep|ilu|amg|direct",
          "auto moves on to a stronger solver where one is slow or fails.",
          [](P & p) -> auto & { return p.solver.linear_solver; }),
      choice(
          "Assembly", "auto|batched|meshworker",
          "How the graph viscosity builds its operator. auto is meshworker, deal.II's loops, on "
          "quadrilaterals and hexahedra if that is done only once, and not on the mesh of a flow. "
          "Name meshworker to try a new term.",
          [](P & p) -> auto & { return p.solver.assembler; }),
      {"Detector relaxation", "1",
       "The fraction of its change by which the lagged detector moves in a step. 0.2, with Lumping "
       "exponent = 1, keeps round-off from growing, and is less sharp.",
       [](P &p, V &v) { p.solver.detector_relaxation = v.number(1e-3, 1); }},
  };
}

std::vector<Key> time_keys()
{
  return {
      {"Start", "0",
       "The time of the initial value, or flow for the first time of the flow's file.", read_start},
      {"End", "0", "The final time; 0 for a steady problem.",
       [](P &p, V &v) { p.time.end = v.number(0); }},
      {"Step", "auto",
       "auto keeps the error within Tolerance. A number is always kept, but the last step is cut "
       "to land on End.",
       [](P &p, V &v) { p.time.step = v.positive_or_auto(); }},
      {"Theta", "0.5",
       "0.5 is Crank-Nicolson, 1 backward Euler. It is raised in the cells that would leave the "
       "bounds.",
       [](P &p, V &v) { p.time.theta = v.number(0, 1); }},
      {"Tolerance", "1e-2",
       "Of Step = auto: the error that stepping may add over the run, in relative L1.",
       [](P &p, V &v) { p.time.tolerance = v.number(1e-9, 1); }},
  };
}

std::vector<Key> adaptivity_keys()
{
  return {
      {"Cycles", "0", "Steady: solve and adapt this often. Transient: adapt to the initial value.",
       [](P &p, V &v) { p.adaptivity.cycles = v.integer(0, 1000); }},
      {"Steps", "0", "Transient: adapt after every so many steps.",
       [](P &p, V &v) { p.adaptivity.steps = v.integer(0); }},
      {"Maximum level", "10", "Refinements beyond the starting mesh.",
       [](P &p, V &v) { p.adaptivity.maximum_level = v.integer(0, 30); }},
      {"Maximum cells", "1000000", "Refinement stops short of this many cells.",
       [](P &p, V &v) { p.adaptivity.maximum_cells = v.integer(1); }},
  };
}

std::vector<Key> checkpoint_keys()
{
  return {
      {"Steps", "0",
       "Write a checkpoint after every so many time steps, or steady iterations; 0 for never.",
       [](P &p, V &v) { p.checkpoint.steps = v.integer(0); }},
      {"Minutes", "30", "And after so much wall time; 0 for never.",
       [](P &p, V &v) { p.checkpoint.minutes = v.number(0); }},
  };
}

std::vector<Key> output_keys()
{
  return {
      {"Directory", "output", "The output folder, relative to the working directory.",
       [](P &p, V &v) {
         if (v.text.empty())
           v.refuse("the name of a folder");
         p.output.directory = v.text;
       }},
      choice(
          "Format", "vtu|none", "Of the fields. none keeps only those for MODFLOW.",
          [](P & p) -> auto & { return p.output.format; }),
      {"Interval", "0", "Simulated time between outputs; 0 for the first and last only.",
       [](P &p, V &v) { p.output.interval = v.number(0); }},
      {"Times", "", "Further output times, as in 3600, 86400. Steps land on them.", read_times},
      {"Points", "", "Probes, sampled at every step, as in 0.5, 0.5; 0.9, 0.1.", read_points},
      {"Lines", "", "Sampled at every output: from : to : samples, as in 0, 0 : 1, 0 : 101; ...",
       read_lines},
      {"Cell means", "false",
       "Whether each output also writes the means of the cells of a flow or a box, as plain "
       "numbers. The Python package reads those.",
       [](P &p, V &v) { p.output.has_cell_means = v.boolean(); }},
      {"Models", "",
       "For each species, the transport model of the MODFLOW simulation whose fields and "
       "observations it writes, or none.",
       [](P &p, V &v) { p.output.models = v.deferred(); }},
  };
}
} // namespace

const std::vector<Section> &sections()
{
  static const std::vector<Section> all = {
      {"",
       {{"Dimension", "2", "1, 2 or 3.", [](P &p, V &v) { p.dimension = v.integer(1, 3); }},
        {"Degree", "auto",
         "Of the polynomials in a cell: 1, 2 or 3. auto is 2 for flux corrected in 1D and 2D, and "
         "else 1.",
         [](P &p, V &v) { p.degree = v.is("auto") ? 0 : v.integer(1, 3); }}}},
      {"Mesh", mesh_keys()},
      {"Equation", equation_keys()},
      {"Boundary", boundary_keys(),
       "takes all faces that no subsection Boundary NAME claims. Those have the same keys and "
       "defaults. NAME may be a group of patches, or a pattern with * and ?."},
      {"Source", source_keys(),
       "needs a name, as in subsection Source well, and may stand any number of times. The name "
       "may be that of a MODFLOW package, such as WEL-1.",
       true},
      {"Species", species_keys(),
       "needs a name, as in subsection Species salt, and may stand many times. Without one there "
       "is the single species u. With several, Value, Coefficient and a source's Rate take one "
       "formula for all, or one for each, separated by semicolons.",
       true},
      {"Reaction", reaction_keys(),
       "needs a name, as in subsection Reaction decay, and may stand many times.", true},
      {"Monitor", monitor_keys(),
       "needs a name, as in subsection Monitor tank, and may stand many times. Without a key it is "
       "the whole domain.",
       true},
      {"Stabilization", stabilization_keys()},
      {"Solver", solver_keys()},
      {"Time", time_keys()},
      {"Adaptivity", adaptivity_keys()},
      {"Checkpoint", checkpoint_keys()},
      {"Output", output_keys()},
  };
  return all;
}

std::vector<std::string> titles_of(const Section &section, const Parameters &parameters)
{
  std::vector<std::string> titles;
  const auto add_all = [&](const auto &parts) {
    for (const auto &part : parts)
      titles.push_back(part.section());
  };
  if (section.name == "Boundary")
    add_all(parameters.boundaries);
  else if (section.name == "Source")
    add_all(parameters.sources);
  else if (section.name == "Species")
    add_all(parameters.species);
  else if (section.name == "Reaction")
    add_all(parameters.reactions);
  else if (section.name == "Monitor")
    add_all(parameters.monitors);
  else
    titles.push_back(section.name);
  return titles;
}

std::string key_path(const std::string &section, const std::string &key)
{
  return section.empty() ? key : section + "/" + key;
}
} // namespace levee::input
