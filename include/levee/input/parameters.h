// The settings of a run.
#pragma once

#include <levee/base/types.h>
#include <levee/input/boundary_type.h>
#include <levee/input/entries.h>

#include <functional>
#include <map>
#include <optional>

namespace levee::input
{
// Each enumeration lists its values in the order of its words in keys.cc.
enum class MeshShape { box, file, generator, flow };
enum class CellType { cube, simplex };
enum class Symmetry { none, axial, spherical };
enum class Form { conservative, advective };
enum class Quantity { concentration, age };
enum class Direction { forward, backward };
enum class BoundaryShape { flat, circle, cylinder, sphere };
enum class Scheme { automatic, flux_corrected, sharp, paper, global_bounds, low_order, none };
enum class Principle { automatic, relaxed, strict };
enum class Balancing { automatic, always, never };
enum class Projection { limited, nodal };
enum class Method { automatic, lagged, fixed_point, newton, hybrid };
enum class Criterion { residual, update };
enum class Damping { detector, solution };
enum class LinearMethod { automatic, sweep, ilu, amg, direct };
enum class Assembler { automatic, batched, meshworker };
enum class OutputFormat { vtu, none };

/// A value that is read further later on, such as a formula, with its place for messages.
struct Text {
  std::string text;
  std::string where;
  std::filesystem::path folder{}; ///< where the names of its files start
};

struct MeshParameters {
  MeshShape shape{};
  Point lower_corner, upper_corner;
  std::array<Index, 3> cells{};
  CellType cell_type{};
  double distortion{};
  std::filesystem::path file;
  Text generator, generator_arguments;
  int refinements{};
  std::array<bool, 3> periodic{};
  Symmetry symmetry{};
};

/// Which of a flow's times a run takes.
struct FlowTime {
  enum class Choice { automatic, latest, series, given } choice{};
  double time = 0;
};

struct EquationParameters {
  Text velocity;
  std::filesystem::path velocity_file, budget_file;
  FlowTime velocity_time;
  Text flow_region, phase;
  double flow_period{};
  Text velocity_field, diffusion, dispersivity, reaction, capacity, solid_capacity, sorbed, source;
  Balancing balancing{};
  Form form{};
  Quantity quantity{};
  Direction direction{};
  Text initial_value, exact_solution, constants;
};

struct BoundaryParameters {
  std::string name; ///< empty for the section that takes all other faces
  std::string where;
  BoundaryType type{};
  Text region, value, coefficient;
  BoundaryShape shape{};
  Point center, axis;
  bool has_law = false; ///< Value or Coefficient reads u or a species

  std::string section() const { return name.empty() ? "Boundary" : "Boundary " + name; }
};

struct SourceParameters {
  std::string name;
  std::string where;
  std::optional<Point> point;
  Text region, cells, rate, fluid_rate, value, auxiliary, held_value, takes_solute, list;

  /// Without a place, it can only be a package of the flow, or have a list.
  bool has_place() const { return n_places() > 0; }
  int n_places() const
  {
    return (point ? 1 : 0) + (region.text.empty() ? 0 : 1) + (cells.text.empty() ? 0 : 1);
  }
  std::string section() const { return "Source " + name; }
};

/// Without any of its keys, it is the whole domain.
struct MonitorParameters {
  std::string name;
  std::string where;
  Text region, zone, cells;

  std::string section() const { return "Monitor " + name; }
};

/// Its formulas that are not given are those of Equation.
struct SpeciesParameters {
  std::string name;
  std::string where;
  Text initial_value, diffusion, dispersivity, capacity, solid_capacity, sorbed, reaction, source,
      exact_solution;
  bool is_mobile = true, is_limited_alone = false;

  std::string section() const { return "Species " + name; }
};

struct ReactionParameters {
  std::string name;
  std::string where;
  Text equation, rate;

  std::string section() const { return "Reaction " + name; }
};

struct StabilizationParameters {
  Scheme scheme{};
  Principle principle{};
  std::optional<double> detector_exponent, tau, gamma;
  double lumping_exponent{}, sigma{};
  std::optional<double> solution_scale;
  Projection projection{};
  bool enforce_bounds{};
  std::optional<double> penalty;
  std::optional<bool> boundary_extrapolation;
  /// Time steps lack the relaxed principle. The strict one stands in for it, where the cell Peclet
  /// number needs it.
  bool spares_diffusion = false;

  bool has_detector() const { return scheme == Scheme::sharp || scheme == Scheme::paper; }
  /// Whether alpha leaves diffusion and smooth extrema alone.
  bool is_relaxed() const
  {
    return principle == Principle::automatic
               ? scheme == Scheme::sharp
               : principle == Principle::relaxed && scheme != Scheme::none;
  }
};

struct SolverParameters {
  Method method{};
  Damping damping{};
  Criterion criterion{};
  double tolerance{}, newton_switch{};
  int maximum_iterations{};
  LinearMethod linear_solver{};
  Assembler assembler{};
  double detector_relaxation{};
};

struct TimeParameters {
  double start{}, end{};
  bool starts_with_flow = false; ///< whoever reads the flow then sets the start

  std::optional<double> step;
  double theta{}, tolerance{};

  double duration() const { return end - start; }
  /// In a backward run, the flow at t is that at this less t.
  double mirror() const { return start + end; }
};

struct AdaptivityParameters {
  int cycles{}, steps{}, maximum_level{}, maximum_cells{};
};

struct CheckpointParameters {
  int steps{};
  double minutes{};
};

struct Line {
  Point from, to;
  int samples{};
};

struct OutputParameters {
  std::filesystem::path directory;
  OutputFormat format{};
  double interval{};
  std::vector<double> times; ///< ascending
  std::vector<Point> points;
  std::vector<Line> lines;
  Text models;
  bool has_cell_means = false;
};

/// All keys of a run, checked. keys.cc gives each its name, default and documentation.
struct Parameters {
  int dimension{};
  int degree{}; ///< zero for auto, until the scheme is chosen
  /// Whether the unknowns are polynomials on whole cells. Else they are values at the cells'
  /// corners.
  bool is_modal = false;
  MeshParameters mesh;
  EquationParameters equation;
  std::vector<BoundaryParameters> boundaries; ///< the unnamed section first
  std::vector<SourceParameters> sources;
  std::vector<SpeciesParameters> species; ///< the sections; see list_species()
  std::vector<ReactionParameters> reactions;
  std::vector<MonitorParameters> monitors;
  StabilizationParameters stabilization;
  SolverParameters solver;
  TimeParameters time;
  AdaptivityParameters adaptivity;
  CheckpointParameters checkpoint;
  OutputParameters output;

  /// Whether the input is only checked. Every time of a flow is then balanced at the start.
  bool is_check = false;

  /// What the user set, by "Section/Key".
  std::map<std::string, Entry> given;
  /// Settings that have no effect in this run.
  std::vector<std::string> notices;

  bool is_transient() const { return time.end > 0; }
  bool is_lagged() const
  {
    return solver.method == Method::lagged ||
           (solver.method == Method::automatic && is_transient() &&
            stabilization.scheme != Scheme::paper);
  }
  bool has_surface_laws() const
  {
    return std::ranges::any_of(boundaries, &BoundaryParameters::has_law);
  }
  bool is_backward() const { return equation.direction == Direction::backward; }
  bool is_age() const { return equation.quantity == Quantity::age; }
  bool has_sorption() const;
  bool is_adaptive() const { return adaptivity.cycles > 0 || adaptivity.steps > 0; }
  /// File, line and key of "Section/Key", for messages.
  std::string where(const std::string &path) const;
};

/// Gives the dimension of a flow, from the sections Equation and Time alone.
using FlowDimension = std::function<int(const Parameters &)>;

/// Reads and checks @p entries, of which later ones override earlier ones from other files.
Parameters make_parameters(const std::vector<Entry> &entries,
                           const FlowDimension &flow_dimension = {});

/// The Species sections with all their formulas; without any, the one species u.
std::vector<SpeciesParameters> list_species(const Parameters &parameters);

/// Reads "A + 2 B -> C". By species: what the reaction makes of it, negative if it consumes it.
std::vector<double> parse_stoichiometry(const Text &equation,
                                        const std::vector<std::string> &names);

/// Whether the user has set this key to something else than its default.
bool differs_from_default(const Parameters &parameters, const std::string &section,
                          const std::string &key);

/// Replaces auto in the scheme and the degree. Refuses what no scheme can honour.
void choose_scheme(Parameters &parameters);

/// Refuses keys that contradict each other, and notes those without effect.
void check_combinations(Parameters &parameters);

/// Refuses a run that would end before it starts.
void check_start(const Parameters &parameters);

/// Notes a comma that separates two numbers, and may have been meant as a decimal mark.
void note_decimal_commas(Parameters &parameters);

/// Why Newton's method does not apply to the scheme, or an empty string.
std::string reason_against_newton(const StabilizationParameters &s, bool is_transient);

enum class Listing { prm, json, markdown };

/// Every key with its default and its documentation.
std::string list_keys(Listing listing);

/// A parameter file that repeats the run from any folder.
std::string list_values(const Parameters &parameters);
} // namespace levee::input
