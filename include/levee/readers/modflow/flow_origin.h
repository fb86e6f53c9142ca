// Where a MODFLOW flow comes from: its files, and the input of the simulations around it.
#pragma once

#include <levee/readers/modflow/modflow_files.h>
#include <levee/readers/modflow_input/stresses.h>

namespace levee::mesh
{
class FlowOrigin
{
public:
  /// The request names a grid file, or a simulation.
  explicit FlowOrigin(const FlowRequest &request);

  /// Gives the @p steps the times of the simulation's periods, and drops those that have no length.
  void match_periods(std::vector<ModflowBudget::Step> &steps) const;
  /// Refuses a model that has other cells.
  void check_grid(const modflow::Model &model, const ModflowGrid &grid) const;
  /// The model and the rest of a name such as model/package.
  std::pair<const modflow::Model &, std::string> find(const std::string &name,
                                                      const std::string &where) const;

  // These are empty if the flow model's input is not at hand.
  std::vector<double> starting_heads(const ModflowGrid &grid) const;
  modflow::BoundaryNames boundary_names(const std::string &package) const;
  std::vector<std::string> notices() const;

  std::unique_ptr<modflow::Simulation> simulation; ///< that the request names; may be null
  modflow::FlowFiles files;

private:
  void find_in_simulation(const FlowRequest &request);
  void look_beside_grid();

  std::unique_ptr<modflow::Simulation> beside_;
  const modflow::Simulation *of_flow_ = nullptr; ///< the one that has files.model
};
} // namespace levee::mesh
