// Reads the input of a run.
#include <levee/simulation/run_input.h>

#include <levee/readers/modflow_input/translation.h>

namespace levee
{
mesh::RunInput read_input(const std::filesystem::path &file, const Simulation::Options &options)
{
  if (!modflow::is_simulation(file) && !options.model.empty())
    throw InputError(
        "--model",
        "This option is for a mfsim.nam. In a parameter file, set Equation/Flow region.");
  auto [entries, notices] = modflow::is_simulation(file)
                                ? modflow::translate(file, options.model)
                                : modflow::Translation{input::read_entries(file), {}};
  for (const std::string &text : options.settings)
    entries.emplace_back(input::parse_override(text, "--set")).folder = file.parent_path();
  mesh::RunInput input = mesh::read_run_input(entries);
  std::ranges::copy(notices, std::back_inserter(input.parameters.notices));
  input.parameters.is_check = options.check_all_times;
  return input;
}
} // namespace levee
