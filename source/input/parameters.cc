#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/keys.h>
#include <levee/input/text.h>

#include <set>

namespace levee::input
{
namespace
{
/// The name in "Boundary NAME", or an empty string.
std::string boundary_name(std::string_view section)
{
  constexpr std::string_view prefix = "boundary ";
  if (!fold(section).starts_with(prefix))
    return {};
  return std::string(unquote(trim(trim(section).substr(prefix.size()))));
}

const Section &find_section(const Entry &entry)
{
  const std::string name = boundary_name(entry.section).empty() ? fold(entry.section) : "boundary";
  std::vector<std::string> names;
  for (const Section &section : sections()) {
    if (fold(section.name) == name)
      return section;
    if (!section.name.empty())
      names.push_back(section.name);
  }
  std::string guess = nearest(name, names);
  if (guess.empty())
    guess = nearest(name.substr(0, name.find(' ')), names);
  throw InputError(entry.place(), cat("The section ", quote(entry.section), " is unknown. ",
                                      guess.empty() ? "The sections are " + join(names) + "."
                                                    : "Did you mean " + quote(guess) + "?"));
}

const Key &find_key(const Section &own, const Entry &entry)
{
  std::vector<std::string> names, homes;
  for (const Key &key : own.keys) {
    if (fold(key.name) == fold(entry.key))
      return key;
    names.push_back(key.name);
  }
  for (const Section &section : sections())
    for (const Key &key : section.keys)
      if (fold(key.name) == fold(entry.key))
        homes.push_back(section.name.empty() ? "the top level" : "subsection " + section.name);
  const std::string guess = nearest(entry.key, names);
  throw InputError(entry.place(),
                   cat("The key ", quote(entry.key), " is unknown ",
                       own.name.empty() ? "at the top level" : "in subsection " + own.name, ". ",
                       !homes.empty()   ? "It belongs in " + join(homes, " or ") + "."
                       : !guess.empty() ? "Did you mean " + quote(guess) + "?"
                                        : "The keys here are " + join(names) + "."));
}

void read_section(Parameters &parameters, const Section &section, const std::string &title)
{
  for (const Key &key : section.keys) {
    const std::string path = key_path(title, key.name);
    Value value{key.default_text, parameters.where(path), {}, parameters.dimension};
    if (const auto given = parameters.given.find(path); given != parameters.given.end()) {
      value.text = given->second.value;
      value.folder = given->second.folder;
    }
    key.read(parameters, value);
  }
}

/// The section for the boundary that @p entry names, added if it is new.
const BoundaryParameters &boundary_of(const Entry &entry, std::vector<BoundaryParameters> &known)
{
  const std::string name = boundary_name(entry.section);
  for (const BoundaryParameters &boundary : known)
    if (fold(boundary.name) == fold(name))
      return boundary;
  if (known.size() > 10000)
    throw InputError(entry.place(), "The limit is 10000 boundary sections. Join some groups.");
  BoundaryParameters &boundary = known.emplace_back();
  boundary.name = name;
  boundary.where = entry.place() + ", " + quote(boundary.section());
  return boundary;
}
} // namespace

std::string Parameters::where(const std::string &path) const
{
  const auto entry = given.find(path);
  return (entry == given.end() ? "" : entry->second.place() + ", ") + quote(path);
}

Parameters make_parameters(const std::vector<Entry> &entries)
{
  Parameters parameters;
  std::vector<BoundaryParameters> boundaries(1);
  boundaries[0].where = quote("Boundary");
  std::map<std::pair<std::string, std::string>, int> first_lines;
  for (const Entry &entry : entries) {
    const Section &section = find_section(entry);
    const std::string title =
        section.name == "Boundary" ? boundary_of(entry, boundaries).section() : section.name;
    if (entry.key.empty())
      continue;
    const std::string path = key_path(title, find_key(section, entry).name);
    const auto [first, is_new] = first_lines.emplace(std::pair(entry.file, path), entry.line);
    const bool is_included_again =
        first->second == entry.line && !is_new && parameters.given[path].value == entry.value;
    if (!is_new && entry.line > 0 && !is_included_again)
      throw InputError(entry.place(), cat("The key ", quote(path), " is set twice, first on line ",
                                          first->second, ". Remove one."));
    parameters.given[path] = entry;
  }

  for (const Section &section : sections())
    if (section.name != "Boundary")
      read_section(parameters, section, section.name);
    else
      for (const BoundaryParameters &boundary : boundaries) {
        parameters.boundaries.push_back(boundary);
        read_section(parameters, section, boundary.section());
      }
  check_combinations(parameters);
  return parameters;
}
} // namespace levee::input
