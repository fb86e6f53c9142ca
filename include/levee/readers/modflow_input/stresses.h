// The packages of MODFLOW 6 that give values by stress period.
#pragma once

#include <levee/readers/flows/stress_list.h>
#include <levee/readers/modflow_input/simulation.h>

namespace levee::modflow
{
/// One line of a package SSM.
struct SourceMixing {
  std::string package;         ///< of the flow
  std::string auxiliary, file; ///< one of the two gives the values
  bool is_mixed;
  Words line;
};

std::vector<SourceMixing> read_mixing(const Simulation &simulation, const Model &model);

/// Of a GWE model: the heat that warms a unit volume of water by one degree. 1 for GWT.
double heat_of_water(const Simulation &simulation, const Model &model);

/// The package of the flow that an MWT, SFT or LKT belongs to.
std::string flow_package_of(const PackageFile &file, const Package &package);

/// The list of a package of a transport @p model. With the @p name of a package of the flow, that
/// of its SPC file.
std::shared_ptr<mesh::StressList> read_stresses(const Simulation &simulation, const Model &model,
                                                const std::string &name, const std::string &where);

/// The boundary names of a package of a flow model.
struct BoundaryNames {
  std::vector<std::string> names;
  /// From each period on, by the place in the package's list: one of those, or no_index.
  std::map<Index, std::vector<Index>> of_entries;
};

BoundaryNames read_boundary_names(const Simulation &simulation, const Model &model,
                                  const Package &package);
} // namespace levee::modflow
