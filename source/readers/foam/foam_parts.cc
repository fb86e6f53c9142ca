// The parts of a decomposed OpenFOAM case, and their files.
#include <levee/readers/foam/foam_parts.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <regex>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;

/// processor3, processors, processors8, or processors8_4-7.
struct FolderName {
  std::string family; ///< the same for the folders of one decomposition
  Index first_part = 0;
  std::optional<Index> end_part, n_parts;
};

std::optional<FolderName> parse_folder_name(const std::string &name)
{
  static const std::regex single(R"(processor(\d{1,7}))"),
      collated(R"((processors(\d{1,7})?)(?:_(\d{1,7})-(\d{1,7}))?)");
  std::smatch found;
  const auto number = [&](int k) { return static_cast<Index>(std::stoul(found[k])); };
  if (std::regex_match(name, found, single))
    return FolderName{"processor", number(1), number(1) + 1, {}};
  if (!std::regex_match(name, found, collated))
    return std::nullopt;
  const std::optional<Index> n_parts = found[2].matched ? std::optional(number(2)) : std::nullopt;
  if (found[3].matched)
    return FolderName{found[1], number(3), number(4) + 1, n_parts};
  return FolderName{found[1], 0, n_parts, n_parts};
}

FolderName name_of(const fs::path &folder)
{
  return parse_folder_name(folder.filename().string()).value_or(FolderName());
}
} // namespace

std::map<double, fs::path> list_time_folders(const fs::path &folder)
{
  std::map<double, fs::path> found;
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(folder, ignored))
    if (const auto time = input::to_number(entry.path().filename().string());
        time && entry.is_directory(ignored))
      found[*time] = entry.path();
  return found;
}

FoamParts FoamParts::decomposed(const fs::path &root)
{
  std::map<std::string, std::vector<fs::path>> families;
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(root, ignored))
    if (const auto name = parse_folder_name(entry.path().filename().string());
        name && entry.is_directory(ignored))
      families[name->family].push_back(entry.path());
  FoamParts parts{root, {}};
  double latest = -infinity;
  for (auto &family : families) {
    std::vector<fs::path> &folders = family.second;
    std::ranges::sort(folders, {}, [](const fs::path &path) { return name_of(path).first_part; });
    if (const auto times = list_time_folders(folders[0]);
        !times.empty() && times.rbegin()->first > latest) {
      latest = times.rbegin()->first;
      parts.folders = folders;
    }
  }
  return parts;
}

void FoamParts::check(std::optional<double> only, const std::string &where) const
{
  const auto refuse_missing = [&](Index part) {
    throw InputError(where, cat("The case ", root.string(), " lacks its part processor", part,
                                ". Copy all of its processor folders."));
  };
  Index next = 0;
  std::map<double, std::vector<fs::path>> holders;
  for (const fs::path &folder : folders) {
    if (name_of(folder).first_part != next)
      refuse_missing(next);
    next = name_of(folder).end_part.value_or(0);
    for (const auto &time : list_time_folders(folder))
      holders[time.first].push_back(folder);
  }
  if (next < name_of(folders[0]).n_parts.value_or(0))
    refuse_missing(next);
  for (const auto &[time, have] : holders)
    if (have.size() < folders.size() && time == only.value_or(time))
      throw InputError(where, cat(std::ranges::mismatch(folders, have).in1->string(),
                                  " lacks the time ", time, ", which ", have[0].filename().string(),
                                  " has. Copy it there, or give another Velocity time."));
}

std::vector<fs::path> FoamParts::paths(const fs::path &file) const
{
  std::vector<fs::path> all;
  all.reserve(folders.size());
  for (const fs::path &folder : folders)
    all.push_back(folder == folders[0] ? file : folder / file.lexically_relative(folders[0]));
  return all;
}

Index FoamParts::for_all(const fs::path &file, const Visitor &visit) const
{
  Index n = 0;
  for (const fs::path &path : paths(file))
    n = FoamFile(path).for_parts(
        n, [](Index) { return true; }, visit);
  return n;
}

void FoamParts::for_some(const fs::path &file, const std::vector<bool> &wanted,
                         const Visitor &visit) const
{
  const std::vector<fs::path> all = paths(file);
  const auto first_of = [&](std::size_t k) -> Index {
    return k == 0               ? 0
           : k < folders.size() ? std::min<Index>(name_of(folders[k]).first_part, wanted.size())
                                : wanted.size();
  };
  for (std::size_t k = 0; k < all.size(); ++k) {
    const Index first = first_of(k), end = std::max(first, first_of(k + 1));
    if (std::count(wanted.begin() + first, wanted.begin() + end, true) == 0)
      continue;
    FoamFile own(all[k]);
    if (const Index found = own.for_parts(
            first, [&](Index part) { return part < end && wanted[part]; }, visit);
        found != end)
      own.fail(cat("It has ", found - first, " parts, and the mesh has ", end - first,
                   ". It is cut short, or belongs to another mesh."));
  }
}

std::map<std::size_t, std::string> FoamParts::folder_names() const
{
  std::map<std::size_t, std::string> names;
  for (const fs::path &folder : folders)
    names[name_of(folder).first_part] = folder.filename().string();
  return names;
}

bool FoamParts::all_have(const fs::path &file) const
{
  return std::ranges::all_of(paths(file),
                             [](const fs::path &path) { return find_foam_file(path).has_value(); });
}
} // namespace levee::mesh
