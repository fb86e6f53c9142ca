// Where the files of one region of an OpenFOAM case lie, and what its dictionaries say.
#include <levee/readers/foam/foam_folders.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;

FoamFolders::Times list_time_folders(const fs::path &folder)
{
  FoamFolders::Times found;
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(folder, ignored))
    if (const auto time = input::to_number(entry.path().filename().string());
        time && entry.is_directory(ignored))
      found[*time] = entry.path();
  return found;
}

void refuse_decomposed(const FlowRequest &request, const fs::path &root,
                       const FoamFolders::Times &all)
{
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(root, ignored)) {
    const std::string name = entry.path().filename().string();
    const auto parts = name == "processor0" || name.starts_with("processors")
                           ? list_time_folders(entry)
                           : FoamFolders::Times();
    const bool is_whole =
        request.time.choice == input::FlowTime::Choice::given
            ? all.contains(request.time.time)
            : !parts.empty() && !all.empty() && all.rbegin()->first >= parts.rbegin()->first;
    if (!parts.empty() && !is_whole)
      throw InputError(request.where, cat("The case ", root.string(),
                                          " is decomposed, and its latest results are only in ",
                                          name, ". Run reconstructPar there first."));
  }
}

/// Empty unless there is a plain number. It may follow a name and dimensions.
std::string number_in(const FoamEntry *dictionary, const std::string &key)
{
  const FoamEntry *entry = dictionary == nullptr ? nullptr : dictionary->find(key);
  const bool is_plain = entry != nullptr && !entry->numbers.empty() &&
                        std::ranges::none_of(entry->words, [](const std::string &word) {
                          return word.starts_with('$') || word.starts_with('#');
                        });
  return is_plain ? exact_text(entry->numbers.back()) : "";
}
} // namespace

FoamFolders::FoamFolders(const FlowRequest &request) : root(request.file)
{
  std::error_code ignored;
  if (!fs::is_directory(root, ignored))
    root = root.has_parent_path() ? root.parent_path() : ".";
  const Times all = list_time_folders(root);
  refuse_decomposed(request, root, all);
  choose_region(request, all);
  for (const auto &[time, folder] : all)
    if (fs::is_directory(folder / region, ignored))
      times[time] = region.empty() ? folder : folder / region;
  if (!find_foam_file(mesh_file("faces", infinity)))
    throw InputError(
        request.where,
        '"' + root.string() +
            "\" is a directory, but no OpenFOAM case with a mesh: it lacks "
            "constant/polyMesh/faces. Name a case that has been meshed and run, or a file.");
}

void FoamFolders::choose_region(const FlowRequest &request, const Times &all)
{
  std::vector<std::string> names;
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(root / "constant", ignored))
    if (find_foam_file(entry.path() / "polyMesh/faces"))
      names.push_back(entry.path().filename().string());
  std::ranges::sort(names);
  if (std::ranges::count(names, request.region.text) > 0) {
    region = request.region.text;
    return;
  }
  if (fold(request.region.text) != "auto" && !request.field.empty())
    throw InputError(request.region.where,
                     cat("The case ", root.string(), " has no region ", quote(request.region.text),
                         ". ",
                         names.empty() ? "Remove this key." : "Name one of " + join(names) + "."));
  for (const char *field : {"phi", "U"}) {
    const auto has_flow = [&](const std::string &name) {
      return std::ranges::any_of(all, [&](const auto &time) {
        return find_foam_file(time.second / name / field).has_value();
      });
    };
    std::vector<std::string> fluids;
    std::ranges::copy_if(names, std::back_inserter(fluids), has_flow);
    if (has_flow(""))
      return;
    if (fluids.size() > 1)
      throw InputError(request.where,
                       cat("Several regions of ", root.string(),
                           " have a flow. Set Equation/Flow region to one of ", join(fluids), '.'));
    if (!fluids.empty()) {
      region = fluids[0];
      return;
    }
  }
  if (!names.empty() && !find_foam_file(root / "constant/polyMesh/faces"))
    throw InputError(request.where, cat("No region of ", root.string(),
                                        " has phi or U. Run the flow solver first."));
}

std::optional<double> FoamFolders::last_written(const fs::path &name, double time) const
{
  for (auto end = times.upper_bound(time); end != times.begin(); --end)
    if (find_foam_file(std::prev(end)->second / name))
      return std::prev(end)->first;
  return std::nullopt;
}

fs::path FoamFolders::latest(const fs::path &name, double time) const
{
  const std::optional<double> written = last_written(name, time);
  return (written ? times.at(*written) : root / "constant" / region) / name;
}

FoamEntry FoamFolders::dictionary(const std::string &folder, const std::string &name) const
{
  const fs::path file = root / folder / region / name;
  return find_foam_file(file) ? FoamFile(file).dictionary() : FoamEntry();
}

bool FoamFolders::is_steady() const
{
  const FoamEntry all = dictionary("system", "fvSchemes");
  const FoamEntry *schemes = all.find("ddtSchemes");
  const std::string words = schemes == nullptr || schemes->find("default") == nullptr
                                ? ""
                                : join(schemes->find("default")->words);
  return words.find("steadyState") != std::string::npos ||
         words.find("localEuler") != std::string::npos;
}

bool FoamFolders::has_turning_frame() const
{
  return find_foam_file(root / "constant" / region / "SRFProperties") ||
         std::ranges::any_of(dictionary("constant", "MRFProperties").entries,
                             [](const FoamEntry &zone) {
                               const std::string active = zone.word("active");
                               return !zone.entries.empty() && active != "no" &&
                                      active != "false" && active != "off";
                             });
}

std::string FoamFolders::viscosity(const std::string &phase) const
{
  const std::string suffix = phase.empty() ? "" : '.' + phase;
  for (const std::string &name :
       {"physicalProperties" + suffix, "thermophysicalProperties" + suffix,
        std::string("transportProperties")}) {
    const FoamEntry all = dictionary("constant", name);
    const FoamEntry &own = all.find(phase) != nullptr ? *all.find(phase) : all;
    const std::string model = own.word("transportModel") + own.word("viscosityModel");
    if (!number_in(&own, "nu").empty() &&
        (model.empty() || model == "Newtonian" || model == "constant"))
      return number_in(&own, "nu");
    const FoamEntry *mixture = all.find("mixture"),
                    *transport = mixture == nullptr ? nullptr : mixture->find("transport");
    const std::string mu = number_in(transport, "mu"), factor = number_in(transport, "As"),
                      temperature = number_in(transport, "Ts");
    if (!mu.empty())
      return mu + "/field('rho')";
    if (!factor.empty() && !temperature.empty()) // Sutherland's law
      return cat(factor, "*sqrt(field('T'))/(1 + ", temperature, "/field('T'))/field('rho')");
  }
  return {};
}
} // namespace levee::mesh
