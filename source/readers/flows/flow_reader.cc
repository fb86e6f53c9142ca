// Chooses the reader for a flow's format.
#include <levee/readers/flows/flow_reader.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
std::string describe_times(const std::vector<double> &times)
{
  constexpr std::size_t n_at_end = 4;
  std::vector<std::string> texts;
  for (std::size_t k = 0; k < times.size(); ++k)
    if (k < n_at_end || k + n_at_end >= times.size())
      texts.push_back(rounded_text(times[k], 8));
    else if (k == n_at_end)
      texts.emplace_back("...");
  return join(texts);
}

void FlowReader::choose_times(const FlowRequest &request, bool is_steady, bool holds)
{
  using Choice = input::FlowTime::Choice;
  const std::vector<double> &all = contents.all_times;
  LEVEE_ASSERT(!all.empty() && std::ranges::is_sorted(all));
  const Choice choice = request.time.choice;
  if (choice == Choice::series ||
      (choice == Choice::automatic && !is_steady && !request.is_for_steady_run)) {
    contents.times = {all, holds, std::vector<bool>(all.size()), 0, holds ? 0 : all[0]};
    return;
  }
  std::size_t chosen = all.size() - 1;
  if (const double time = request.time.time, slack = 1e-7 * std::abs(time);
      choice == Choice::given) {
    chosen = std::ranges::lower_bound(all, time - slack) - all.begin();
    if (chosen == all.size() || (holds ? time < 0 : all[chosen] > time + slack))
      throw InputError(request.where_time,
                       cat(request.file.string(), " has no flow at this time. Its times are ",
                           describe_times(all), '.'));
  } else if (choice == Choice::automatic && !is_steady && all.size() > 1)
    contents.notices.push_back(
        cat("The run is steady, so it takes the flow at its last time, ", all.back(), '.'));
  contents.times = {{all[chosen]}, holds, {false}, chosen, all[chosen]};
}

std::string FlowReader::find_scalar(const std::string &name, const std::string &where) const
{
  const std::vector<std::string> &names = contents.scalars;
  auto found = std::ranges::find(names, name);
  if (found == names.end())
    found = std::ranges::find(names, fold(name), fold);
  if (found == names.end())
    throw InputError(
        where, cat(contents.title, " has no scalar data called ", quote(name), ". ",
                   names.empty() ? "It has none at all." : "Name one of " + join(names) + "."));
  return *found;
}

std::string FlowReader::viscosity(const std::string &where) const
{
  throw InputError(where,
                   "Only an OpenFOAM case has a viscosity. Define nu under Equation/Constants.");
}

std::shared_ptr<const StressList> FlowReader::read_list(const std::string &,
                                                        const std::string &where) const
{
  throw InputError(
      where,
      "Only a MODFLOW 6 simulation has lists. Name its mfsim.nam as Equation/Velocity file.");
}

RequestedOutput FlowReader::read_request(const std::string &, const std::string &where) const
{
  throw InputError(
      where,
      "Only a MODFLOW 6 simulation has models. Name its mfsim.nam as Equation/Velocity file.");
}

std::unique_ptr<FlowReader> open_flow_reader(const FlowRequest &request)
{
  const std::string extension = fold(request.file.extension().string());
  std::error_code ignored;
  const bool is_foam = extension == ".foam" || extension == ".openfoam" ||
                       std::filesystem::is_directory(request.file, ignored);
  if (!is_foam && !request.phase.text.empty())
    throw InputError(request.phase.where, "Only an OpenFOAM case has phases. Remove this key.");
  if (!is_foam && extension != ".nam" && !request.field.empty() &&
      fold(request.region.text) != "auto")
    throw InputError(
        request.region.where,
        "This file holds one flow. Remove this key, and name the file of the flow that you want.");
  if (extension == ".grb" || extension == ".nam")
    return open_modflow(request);
  if (extension == ".cbc" || extension == ".bud" || extension == ".hds")
    throw InputError(request.where,
                     "Of a MODFLOW 6 model, name the grid file, which ends in .grb, or mfsim.nam.");
  auto reader = is_foam ? open_foam_case(request) : open_vtk_flow(request);
  if (!request.budget.empty())
    reader->contents.notices.emplace_back(
        "\"Equation/Budget file\" has no effect unless the flow is MODFLOW's.");
  return reader;
}
} // namespace levee::mesh
