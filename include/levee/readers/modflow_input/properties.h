// The arrays of a MODFLOW 6 model, and the coefficients that they make.
#pragma once

#include <levee/readers/modflow_input/simulation.h>

namespace levee::modflow
{
/// All of a package IC, MST, DSP, IST, EST or CND, by their names. Refuses what it cannot honour.
std::map<std::string, std::vector<double>>
read_properties(const Simulation &simulation, const Model &model, const Package &package);

/// By cell: whether IDOMAIN makes it active.
std::vector<bool> read_active_cells(const Simulation &simulation, const Model &model);

/// The keys of one species, with their formulas.
struct Species {
  std::string name;
  std::string origin; ///< the model, or model/package for an immobile domain
  const Model *model; ///< null for an immobile domain
  std::map<std::string, std::string> keys{};
};

struct Reaction {
  std::string name, equation, rate;
};

/// Adds the species of a transport model, which gets this @p name, and those of its immobile
/// domains.
void add_species(const Simulation &simulation, const Model &model, const std::string &name,
                 std::vector<Species> &species, std::vector<Reaction> &reactions);
} // namespace levee::modflow
