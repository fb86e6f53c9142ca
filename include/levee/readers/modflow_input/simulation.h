// A MODFLOW 6 simulation: its times, and its models with their packages.
#pragma once

#include <levee/readers/modflow_input/package_file.h>

namespace levee::modflow
{
/// One line of a model's name file.
struct Package {
  std::string type, name; ///< in capitals, as CNC and CNC-1
  std::string file;
  Words line;
};

struct Model {
  /// The first of that type, or null.
  const Package *find(const std::string &package_type) const;
  /// The same, but refuses a model without one.
  const Package &require(const std::string &package_type) const;
  /// DIS, DISV or DISU.
  const Package &grid() const;
  bool is_transport() const { return type == "GWT" || type == "GWE"; }

  std::string type, name; ///< in capitals
  std::string file;
  Words line;
  std::vector<Package> packages{};
};

struct Exchange {
  std::string type; ///< as GWF6-GWT6
  std::array<std::string, 2> models;
  Words line;
};

/// The saved results of a flow model. All but the first two may be empty.
struct FlowFiles {
  std::filesystem::path grid, budget, heads{}, mover{};
  std::map<std::string, std::filesystem::path> package_budgets{};
  const Model *model = nullptr; ///< null if another simulation has made them
};

class Simulation
{
public:
  Simulation(const std::filesystem::path &name_file, const std::string &where);
  Simulation(const Simulation &) = delete;
  Simulation &operator=(const Simulation &) = delete;

  PackageFile open(const Package &package) const
  {
    return {folder, package.file, package.line.place()};
  }
  GridShape shape(const Model &model) const;
  /// In any letter case. Refuses an unknown one at @p where.
  const Model &model(const std::string &name, const std::string &where) const;

  /// Of a flow model, or of the flow in which a transport model runs. They need not exist.
  FlowFiles flow_files(const Model &model) const;
  /// The models that @p name stands for: itself, or those that run in its flow. All for auto.
  /// Refuses models in different flows.
  std::vector<const Model *> transport_models(const std::string &name,
                                              const std::string &where) const;

  double end() const { return period_starts.back(); }

  Folder folder;
  std::string file;
  std::vector<double> period_starts; ///< and the end
  std::vector<mesh::ModflowStep> steps;
  bool has_adaptive_steps = false; ///< so that its true steps are unknown
  std::vector<Model> models;
  std::vector<Exchange> exchanges;

private:
  void read_times(const PackageFile &tdis);
  void read_packages(Model &model) const;
  FlowFiles saved_by(const Model &flow) const;
  FlowFiles named_by_fmi(const Model &transport) const;
};

/// The file beside @p file that has one of these endings. Of several, the one that has the name of
/// the same model. Empty if there is none.
std::filesystem::path find_beside(const std::filesystem::path &file,
                                  const std::vector<std::string> &endings);
} // namespace levee::modflow
