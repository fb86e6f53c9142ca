// Chooses the reader for a flow's format.
#pragma once

#include <levee/input/parameters.h>
#include <levee/readers/flows/flow_cells.h>
#include <levee/readers/flows/foam_layout.h>
#include <levee/readers/flows/modflow_data.h>

#include <set>
#include <variant>

/// What the reader of each format gives. All throw InputError. Ranks that have a Dealer open a
/// reader together; later, only the functions that say so communicate.
namespace levee::mesh
{
struct FlowRequest {
  std::filesystem::path file, budget;
  std::string field = "auto"; ///< empty if no velocity is needed
  input::FlowTime time{};
  bool is_for_steady_run = false;
  bool is_mesh_of_run = false;
  int dimension = 0; ///< zero to follow the file
  std::string where, where_field, where_time;
  input::Text region{"auto", ""}, phase{};
  Dealer dealer{}; ///< a reader may leave it aside, and read all
};

/// The times of the snapshots that a run takes.
struct FlowTimes {
  std::vector<double> times;
  /// Each holds since the time before it. Otherwise the flow is linear between them.
  bool holds = false;
  std::vector<bool> jumps{}; ///< by time: a new stress period follows
  std::size_t first = 0;     ///< the place of the first among all times of the file
  double start = 0;          ///< from when on the flow is known
  bool can_last = true;      ///< whether the last may hold for ever
};

struct FlowSnapshot {
  FieldPointer velocity; ///< times the weight
  /// Multiplies capacity, diffusion and reaction: a wet thickness, a saturation, a density or the
  /// fraction of a phase. May be null.
  FieldPointer weight{};
  std::vector<PackageFlows> packages{};
  std::vector<double>
      storage{}; ///< by parent: the volume that it releases in unit time; may be empty
  /// By parent: itself if it is wet, or else the first wet one below it, or no_index. Empty if all
  /// are wet.
  std::vector<Index> wet_cells{};
  std::vector<bool> is_idle{}; ///< by parent: it is dry, and passes no water on; may be empty
  /// For each volume: what storage has yet to release in the first step, if the starting heads are
  /// unknown.
  FieldPointer unreleased{};
  Waters waters{};
  /// By side of the run's own cells, outward, and then by overlap; null unless the velocity follows
  /// from such fluxes.
  std::shared_ptr<const std::vector<double>> fluxes{};
};

struct FlowContents {
  Index n_waters() const
  {
    return packages.empty() ? 0 : packages.back().first_water + packages.back().n_waters;
  }

  std::string title;
  int dimension = 0;
  std::array<int, 3> axes{0, 1, 2};
  std::vector<double> all_times{};
  FlowTimes times{};
  std::string velocity_name{};
  std::vector<std::string> scalars{};
  std::vector<Package> packages{};

  /// What the weight is. That of a saturation stands for a cell that is less high than it looks.
  enum class Weight { none, thickness, saturation, density, phase } weight = Weight::none;
  bool has_fixed_weight = true;
  bool has_storage = false;
  /// Whether its first snapshot only holds the water table at the start, and whether that is known.
  enum class Start { none, from_heads, from_storage } start = Start::none;
  bool has_water_table = false; ///< cells may be partly wet, or dry
  bool has_mover = false;
  /// Whether it comes with transport models, which name the auxiliary variables that they take.
  bool is_simulation = false;
  bool has_exact_walls = false; ///< it has the flux of each face, so none merely leaks

  std::variant<std::monostate, FoamLayout, ModflowLayout> layout{};
  std::vector<std::string> notices{};
  std::vector<std::string> details{}; ///< for the log
};

/// By a name that stays if the folder moves.
using DataFiles = std::map<std::string, std::filesystem::path>;

class FlowReader
{
public:
  virtual ~FlowReader() = default;

  virtual std::shared_ptr<const FlowCells> cells() const = 0;
  /// Of an array with one value for each of the solver's cells.
  std::vector<std::size_t> shape() const
  {
    const auto *grid = std::get_if<ModflowLayout>(&contents.layout);
    return grid != nullptr ? grid->shape : std::vector<std::size_t>{cells()->window.n_in_all};
  }
  /// @p snapshot is a place in contents.times.
  virtual FlowSnapshot read(std::size_t snapshot) const = 0;
  virtual FieldPointer read_scalar(const std::string &name, std::size_t snapshot,
                                   const std::string &where) const = 0;

  /// The same with the values of the patches, for points on the boundary.
  virtual FieldPointer read_on_boundary(const std::string &name, std::size_t snapshot,
                                        const std::string &where) const
  {
    return read_scalar(name, snapshot, where);
  }
  /// Collective. On a wall, the distance to the centre of its cell, and elsewhere zero. Null if the
  /// format has no values on walls.
  virtual FieldPointer wall_distance() const { return nullptr; }
  /// A formula for the laminar viscosity.
  virtual std::string viscosity(const std::string &where) const;
  /// Collective. A scalar that is the same at all times, or null.
  virtual FieldPointer read_fixed_scalar(const std::string &, const std::string &) const
  {
    return nullptr;
  }
  /// Collective. The weight of cells that are full. Null if that is the weight at all times.
  virtual FieldPointer full_weight() const { return nullptr; }
  /// Collective. How the layers rise with x and y. Null if they are level.
  virtual FieldPointer layer_slopes() const { return nullptr; }
  /// Collective. The number of the solver's cell that holds @p point, even if the mesh leaves it
  /// out; or no_index.
  virtual Index number_at(const Point &) const { return no_index; }
  // Of a MODFLOW simulation. The @p name is model/package, or for the output also a model.
  virtual std::shared_ptr<const StressList> read_list(const std::string &name,
                                                      const std::string &where) const;
  virtual RequestedOutput read_request(const std::string &name, const std::string &where) const;
  /// Those that hold the mesh, the flow at the times of the run, and these @p scalars.
  virtual DataFiles files(const std::set<std::string> &scalars) const = 0;

  FlowContents contents;

protected:
  /// Sets contents.times from contents.all_times, as the request asks.
  void choose_times(const FlowRequest &request, bool is_steady, bool holds);
  /// The name among contents.scalars, in its own letter case.
  std::string find_scalar(const std::string &name, const std::string &where) const;
};

std::unique_ptr<FlowReader> open_vtk_flow(const FlowRequest &request);
std::unique_ptr<FlowReader> open_foam_case(const FlowRequest &request);
std::unique_ptr<FlowReader> open_modflow(const FlowRequest &request);

/// Picks the reader by the name of the file.
std::unique_ptr<FlowReader> open_flow_reader(const FlowRequest &request);

/// All, or the first and last few.
std::string describe_times(const std::vector<double> &times);
} // namespace levee::mesh
