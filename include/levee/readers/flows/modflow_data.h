// What a MODFLOW flow has beyond cells and fluxes: packages, surface waters, and requests for
// output.
#pragma once

#include <levee/readers/flows/stress_list.h>

#include <filesystem>

namespace levee::mesh
{
struct ModflowLayout {
  static constexpr std::size_t header_bytes = 52; ///< of an array in a binary file

  GlobalIndex n_in_layer() const { return static_cast<GlobalIndex>(n_rows) * n_columns; }

  int n_layers = 0, n_rows = 0, n_columns = 0;
  std::vector<bool> is_active{}; ///< by cell of the whole grid
  std::vector<std::size_t>
      shape{}; ///< as FloPy has it: three sizes for DIS, two for DISV and one for DISU
};

/// A part of a MODFLOW budget that brings or takes water.
struct Package {
  /// Whether it has wells, reaches or lakes, with budgets of their own.
  static bool is_advanced(const std::string &type)
  {
    return type == "MAW" || type == "SFR" || type == "LAK";
  }

  std::string name, type;
  std::vector<std::string> auxiliaries;
  bool takes_water = false, gives_water = false; ///< at some time
  std::vector<bool> has_values{}; ///< by auxiliary variable: it is not zero everywhere
  std::vector<std::string> boundary_names{};
  /// Its numbers among the Waters. Any entry that hands its water to a mover is one too.
  Index first_water = 0, n_waters = 0;
  bool has_own_budget = false;
};

struct PackageFlows {
  struct Entry {
    Index parent; ///< one may stand several times; no_index if this rank lacks it
    double inflow;
    Index number;          ///< in the package's list; or of its well, reach or lake
    bool has_water;        ///< it is joined to the water of that number
    Index name = no_index; ///< among the boundary names
  };

  std::vector<Entry> entries;
  std::map<std::string, std::vector<double>> auxiliaries; ///< by entry
};

/// The wells, reaches and lakes of all packages. Flows are volumes in unit time.
struct Waters {
  struct Water {
    double volume = 0; ///< at the end
    double release = 0, evaporation = 0;
    std::array<double, n_water_inflows> inflows{}; ///< from outside the model, by WaterSetting
  };
  struct Link {
    Index from, to;
    double flow;
  };

  std::vector<Water> all{};
  std::vector<Link> links{};
  double end = 0;               ///< of the flow's step
  std::string fed_by_unknown{}; ///< a package that gets water from a mover whose budget is missing
};

/// A time step of a simulation. Both numbers count from 1.
struct ModflowStep {
  int period, number;
  double period_start, end;
};

/// The files that a transport model asks for.
struct RequestedOutput {
  struct Field {
    std::string file, text;
    std::string package; ///< empty for the cells; else the one whose waters it holds
  };
  enum class Observed { cell, water, rate };
  struct Observation {
    std::string name;
    Observed kind;
    Index place;        ///< of a cell, or of a water within its package
    std::string source; ///< that package; or for a rate, package/boundary
  };
  struct Table {
    std::string file;
    bool is_binary;
    std::vector<Observation> observations;
  };

  std::string model; ///< empty for an immobile domain
  bool is_heat = false;
  double rate_unit = 1; ///< the model's rates over levee's
  std::filesystem::path folder;
  std::vector<ModflowStep> steps;
  std::vector<bool> is_saved; ///< by step: whether it gets the fields
  std::vector<Field> fields{};
  std::vector<Table> tables{};
};
} // namespace levee::mesh
