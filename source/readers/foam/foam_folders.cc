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
  choose_parts(request);
  const Times all = list_time_folders(parts.folders[0]);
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

/// The whole case, unless only the parts have a time that the run takes.
void FoamFolders::choose_parts(const FlowRequest &request)
{
  using Choice = input::FlowTime::Choice;
  parts = FoamParts::whole(root);
  const FoamParts decomposed = FoamParts::decomposed(root);
  if (decomposed.folders.empty())
    return;
  const Times whole = list_time_folders(root), split = list_time_folders(decomposed.folders[0]);
  const Choice choice = request.time.choice;
  const bool is_series = choice == Choice::series || (choice == Choice::automatic &&
                                                      !request.is_for_steady_run && !is_steady());
  const double last =
      std::max(split.rbegin()->first, whole.empty() ? -infinity : whole.rbegin()->first);
  const std::optional<double> only = choice == Choice::given ? std::optional(request.time.time)
                                     : is_series             ? std::nullopt
                                                             : std::optional(last);
  if (std::ranges::any_of(split,
                          [&](const auto &time) {
                            return time.first == only.value_or(time.first) &&
                                   !whole.contains(time.first);
                          }) &&
      split.contains(only.value_or(last))) {
    decomposed.check(only, request.where);
    parts = decomposed;
  }
}

void FoamFolders::choose_region(const FlowRequest &request, const Times &all)
{
  std::vector<std::string> names;
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(parts.folders[0] / "constant", ignored))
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
  if (!names.empty() && !find_foam_file(parts.folders[0] / "constant/polyMesh/faces"))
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
  return (written ? times.at(*written) : parts.folders[0] / "constant" / region) / name;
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
