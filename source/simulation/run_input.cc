// Reads the input of a run.
#include <levee/simulation/run_input.h>

#include <levee/base/strings.h>
#include <levee/readers/modflow_input/translation.h>

namespace levee
{
namespace
{
/// A transport model's data and results are concentrations, and mean nothing for such a run.
bool asks_for_other_quantity(const input::Entry &entry)
{
  const std::string setting = fold(entry.key + '=' + entry.value);
  return setting == "direction=backward" || setting == "quantity=age";
}
} // namespace

mesh::RunInput read_input(const std::filesystem::path &file, const Simulation::Options &options,
                          const mesh::Dealer &dealer)
{
  if (!modflow::is_simulation(file) && !options.model.empty())
    throw InputError(
        "--model",
        "This option is for a mfsim.nam. In a parameter file, set Equation/Flow region.");
  auto [entries, notices] = modflow::is_simulation(file)
                                ? modflow::translate(file, options.model)
                                : modflow::Translation{input::read_entries(file), {}};
  std::vector<input::Entry> overrides;
  for (const std::string &text : options.settings)
    overrides.emplace_back(input::parse_override(text, "--set")).folder =
        options.settings_folder.empty() ? file.parent_path() : options.settings_folder;
  if (modflow::is_simulation(file) && std::ranges::any_of(overrides, asks_for_other_quantity))
    std::erase_if(entries, [](const input::Entry &entry) {
      return std::set<std::string>{"Initial value", "Source", "Auxiliary", "Models"}.contains(
          entry.key);
    });
  std::ranges::copy(overrides, std::back_inserter(entries));
  mesh::RunInput input = mesh::read_run_input(entries, dealer);
  std::ranges::copy(notices, std::back_inserter(input.parameters.notices));
  input.parameters.is_check = options.check_all_times;
  return input;
}
} // namespace levee
