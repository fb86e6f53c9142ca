// Records the input, to find what has changed when a run resumes.
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/expression.h>
#include <levee/input/keys.h>
#include <levee/input/text/text.h>
#include <levee/output/input_record.h>

#include <zlib.h>

#include <fstream>
#include <set>

namespace levee::output
{
namespace
{
enum class Bearing { none, method, problem };

/// The mesh has a check of its own.
Bearing bearing_of(const std::string &path)
{
  const std::string section = path.substr(0, path.find_first_of(" /"));
  if (section == "Output" || section == "Checkpoint" || section == "Monitor" ||
      (section == "Mesh" && path != "Mesh/Symmetry") || path == "Dimension" || path == "Time/End" ||
      path.ends_with("/Exact solution"))
    return Bearing::none;
  if (path == "Time/Start")
    return Bearing::problem;
  return std::set<std::string>{"Mesh", "Equation", "Boundary", "Source", "Species", "Reaction"}
                     .contains(section) &&
                 !path.ends_with("/Limit alone")
             ? Bearing::problem
             : Bearing::method;
}

/// Files count by their names and contents, so that a folder may move.
std::string without_folders(const std::string &path, const std::string &value)
{
  const auto last_part = [](const std::string &name) {
    const std::string_view file =
        std::string_view(name).substr(0, name.find_last_not_of("/\\") + 1);
    return std::string(file.substr(file.find_last_of("/\\") + 1));
  };
  return path.ends_with(" file") ? last_part(value) : input::with_other_paths(value, last_part);
}

bool means_the_same(const std::string &path, std::string first, std::string second)
{
  for (std::string *text : {&first, &second}) {
    std::erase_if(*text, [](char c) { return c == ' ' || c == '\t'; });
    if (path.ends_with("/Type") && fold(*text) == "outflow") // another name for it
      *text = "open";
  }
  return first == second ||
         (input::to_number(first) && input::to_number(first) == input::to_number(second));
}

/// Zero for what is no plain file, such as a pipe, which can be read only once.
std::uint32_t checksum_of_file(const std::filesystem::path &path)
{
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored))
    return 0;
  std::ifstream file(path, std::ios::binary);
  std::vector<char> chunk(std::size_t{1} << 20U);
  uLong sum = 0;
  while (file.read(chunk.data(), std::ssize(chunk)) || file.gcount() > 0)
    sum = crc32_z(sum, reinterpret_cast<const Bytef *>(chunk.data()), file.gcount());
  return sum;
}
} // namespace

InputRecord record_input(const input::Parameters &parameters,
                         std::multimap<std::string, std::filesystem::path> files,
                         const Communicator &ranks)
{
  InputRecord record;
  for (const input::Section &section : input::sections())
    for (const std::string &title : input::titles_of(section, parameters)) {
      if (title != section.name && bearing_of(title) != Bearing::none)
        record.keys[title + '/'] = "";
      for (const input::Key &key : section.keys)
        if (const std::string path = input::key_path(title, key.name);
            bearing_of(path) != Bearing::none &&
            input::differs_from_default(parameters, title, key.name))
          record.keys[path] = without_folders(path, parameters.given.at(path).value);
    }
  if (parameters.mesh.shape == input::MeshShape::file)
    files.emplace(parameters.mesh.file.filename().string(), parameters.mesh.file);
  std::vector<double> sums;
  for (const auto &file : files)
    sums.push_back(std::ssize(sums) % ranks.size() == ranks.rank() ? checksum_of_file(file.second)
                                                                   : 0);
  ranks.sum_each(sums);
  auto sum = sums.begin();
  for (const auto &file : files)
    record.checksums[input::to_utf8(file.first)].push_back(static_cast<std::uint32_t>(*sum++));
  return record;
}

InputRecord recall_input(const std::filesystem::path &listing, InputRecord present)
try {
  // It lists the defaults of its release too, so only the keys that are set now can be compared.
  for (const input::Entry &entry : input::read_entries(listing))
    if (const std::string path = input::key_path(entry.section, entry.key);
        entry.key.empty() ? entry.section.find(' ') != std::string::npos
                          : present.keys.contains(path))
      present.keys[path] = without_folders(path, input::normalize_formula(entry.value));
  return present;
} catch (const InputError &) {
  return present; // it has been removed
}

InputChanges compare_inputs(const InputRecord &before, const InputRecord &now)
{
  InputChanges changes;
  std::map<std::string, std::array<std::optional<std::string>, 2>> both;
  for (const auto &[path, value] : before.keys)
    both[path][0] = value;
  for (const auto &[path, value] : now.keys)
    both[path][1] = value;
  for (const auto &[path, values] : both) {
    const auto &[first, second] = values;
    if (first && second && means_the_same(path, *first, *second))
      continue;
    (bearing_of(path) == Bearing::problem ? changes.of_problem : changes.of_method)
        .push_back(path.ends_with('/')
                       ? cat("the section ", quote(path.substr(0, path.size() - 1)),
                             first ? " is gone" : " is new")
                       : cat(quote(path), " was ", first ? quote(*first) : "the default",
                             " and is ", second ? quote(*second) : "the default"));
  }
  // A series may have grown by later times.
  for (const auto &[name, sums] : before.checksums)
    if (const auto found = now.checksums.find(name);
        found == now.checksums.end() || found->second != sums)
      changes.of_problem.push_back(
          cat("the file ", quote(name),
              found == now.checksums.end() ? " is no longer read" : " has other contents"));
  return changes;
}
} // namespace levee::output
