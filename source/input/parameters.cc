// The settings of a run.
#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>
#include <levee/input/keys.h>
#include <levee/input/text/text.h>

#include <set>

namespace levee::input
{
namespace
{
/// The name in a heading such as "Boundary NAME", or an empty string.
std::string name_in(std::string_view heading, const Section &section)
{
  if (!section.takes_name() || !fold(heading).starts_with(fold(section.name) + ' '))
    return {};
  return std::string(unquote(trim(trim(heading).substr(section.name.size() + 1))));
}

const Section &find_section(const Entry &entry)
{
  const std::string name = fold(entry.section);
  std::vector<std::string> names;
  for (const Section &section : sections()) {
    if (fold(section.name) == name || !name_in(entry.section, section).empty())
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

/// The title of the named section that @p entry names, which is added if it is new.
template <typename Part>
std::string find_part(const Entry &entry, const Section &section, std::vector<Part> &known)
{
  constexpr std::size_t most_parts = 10000;
  const std::string name = name_in(entry.section, section);
  if (name.empty() && section.needs_name)
    throw InputError(entry.place(), cat("The section ", section.name, ' ', section.note_on_names));
  for (const Part &part : known)
    if (fold(part.name) == fold(name)) {
      // In a formula, Co and CO are two names.
      if (section.name == "Species" && part.name != name)
        throw InputError(entry.place(),
                         cat("The species ", part.name, " and ", name,
                             " differ only in letter case. Spell it alike, or rename one."));
      return part.section();
    }
  if (known.size() > most_parts)
    throw InputError(entry.place(), cat("The limit is ", most_parts, " such sections. Join some."));
  Part &part = known.emplace_back();
  part.name = name;
  part.where = entry.place() + ", " + quote(part.section());
  return part.section();
}

template <typename Part>
void read_parts(Parameters &parameters, const Section &section, const std::vector<Part> &named,
                std::vector<Part> &parts)
{
  for (const Part &part : named) {
    parts.push_back(part);
    read_section(parameters, section, part.section());
  }
}

/// With Shape = flow, two defaults change. They count as given, so that a listing repeats the run.
void take_defaults_of_flow(Parameters &parameters, const FlowDimension &flow_dimension)
{
  const auto shape = parameters.given.find("Mesh/Shape");
  if (shape == parameters.given.end() || fold(shape->second.value) != "flow")
    return;
  Entry entry = shape->second;
  entry.value = "open";
  parameters.given.try_emplace("Boundary/Type", entry);
  parameters.mesh.shape = MeshShape::flow;
  for (const char *name : {"Equation", "Time"})
    read_section(parameters, *std::ranges::find(sections(), name, &Section::name), name);
  if (flow_dimension && !parameters.equation.velocity_file.empty() &&
      !parameters.given.contains("Dimension")) {
    entry.value = cat(flow_dimension(parameters));
    parameters.given["Dimension"] = entry;
  }
}

void find_surface_laws(Parameters &parameters)
{
  const Text &definitions = parameters.equation.constants;
  std::set<std::string> names{"u"};
  for (const SpeciesParameters &species : parameters.species)
    names.insert(species.name);
  for (const auto &constant : parse_constants(definitions.text, definitions.where))
    names.erase(constant.first);
  const auto reads_species = [&](const Text &formula) {
    return std::ranges::any_of(names_in_formula(formula.text),
                               [&](const std::string &name) { return names.contains(name); });
  };
  for (BoundaryParameters &boundary : parameters.boundaries)
    boundary.has_law = (boundary.type.uses_value() && reads_species(boundary.value)) ||
                       (boundary.type.uses_coefficient() && reads_species(boundary.coefficient));
}

/// deal.II's files may open a section again. For a boundary, that can mix two conditions into a
/// third.
void note_reopened_boundaries(const std::vector<Entry> &entries, Parameters &parameters)
{
  std::map<std::pair<std::string, std::string>, int> first_lines;
  for (const Entry &entry : entries) {
    if (!entry.key.empty() || entry.line == 0 || find_section(entry).name != "Boundary")
      continue;
    const std::string name = fold(name_in(entry.section, find_section(entry)));
    const int first = first_lines.try_emplace({entry.file, name}, entry.line).first->second;
    for (const BoundaryParameters &boundary : parameters.boundaries)
      if (first != entry.line && fold(boundary.name) == name)
        parameters.notices.push_back(cat(entry.file, " opens ", quote(boundary.section()),
                                         " twice, on line ", first, " and on line ", entry.line,
                                         ". Together they give Type = ", boundary.type.name,
                                         " and Value = ", boundary.value.text, '.'));
  }
}
} // namespace

std::string Parameters::where(const std::string &path) const
{
  const auto entry = given.find(path);
  return (entry == given.end() ? "" : entry->second.place() + ", ") + quote(path);
}

Parameters make_parameters(const std::vector<Entry> &entries, const FlowDimension &flow_dimension)
{
  Parameters parameters;
  std::vector<BoundaryParameters> boundaries(1);
  std::vector<SourceParameters> sources;
  std::vector<SpeciesParameters> species;
  std::vector<ReactionParameters> reactions;
  std::vector<MonitorParameters> monitors;
  boundaries[0].where = quote("Boundary");
  std::map<std::pair<std::string, std::string>, int> first_lines;
  for (Entry entry : entries) {
    const Section &section = find_section(entry);
    const std::string title = section.name == "Boundary"   ? find_part(entry, section, boundaries)
                              : section.name == "Source"   ? find_part(entry, section, sources)
                              : section.name == "Species"  ? find_part(entry, section, species)
                              : section.name == "Reaction" ? find_part(entry, section, reactions)
                              : section.name == "Monitor"  ? find_part(entry, section, monitors)
                                                           : section.name;
    if (entry.key.empty())
      continue;
    const Key &key = find_key(section, entry);
    const std::string path = key_path(title, key.name);
    if (!key.is_input_path && path != "Output/Directory")
      entry.value = normalize_formula(entry.value);
    const auto [first, is_new] = first_lines.emplace(std::pair(entry.file, path), entry.line);
    const bool is_included_again =
        first->second == entry.line && !is_new && parameters.given[path].value == entry.value;
    if (!is_new && entry.line > 0 && !is_included_again)
      throw InputError(entry.place(), cat("The key ", quote(path), " is set twice, first on line ",
                                          first->second, ". Remove one."));
    parameters.given[path] = entry;
  }

  take_defaults_of_flow(parameters, flow_dimension);
  for (const Section &section : sections())
    if (section.name == "Boundary")
      read_parts(parameters, section, boundaries, parameters.boundaries);
    else if (section.name == "Source")
      read_parts(parameters, section, sources, parameters.sources);
    else if (section.name == "Species")
      read_parts(parameters, section, species, parameters.species);
    else if (section.name == "Reaction")
      read_parts(parameters, section, reactions, parameters.reactions);
    else if (section.name == "Monitor")
      read_parts(parameters, section, monitors, parameters.monitors);
    else
      read_section(parameters, section, section.name);
  for (SourceParameters &source : parameters.sources)
    if (!source.has_place())
      source.value.text =
          parameters.given.try_emplace(source.section() + "/Value", Entry{"", "", "auto", ""})
              .first->second.value;
  find_surface_laws(parameters);
  check_combinations(parameters);
  note_decimal_commas(parameters);
  note_reopened_boundaries(entries, parameters);
  return parameters;
}
} // namespace levee::input
