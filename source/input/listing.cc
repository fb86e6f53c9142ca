#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/input/keys.h>

#include <nlohmann/json.hpp>

#include <iomanip>

namespace levee::input
{
namespace
{
const char *const boundary_note = "takes all faces that no subsection Boundary NAME claims. Those "
                                  "have the same keys and defaults.";

std::string escaped(const std::string &value)
{
  std::string text;
  for (const char c : value)
    text += c == '#' ? "\\#" : std::string(1, c == '\n' ? ' ' : c);
  return text.ends_with('\\') || trim(text) != text ? '"' + text + '"' : text;
}

void write_section(std::ostream &out, const Section &section, const std::string &title,
                   const Parameters *used)
{
  const std::string indent = title.empty() ? "" : "  ";
  if (!title.empty())
    out << "\nsubsection " << escaped(title) << '\n';
  std::size_t width = 0;
  for (const Key &key : section.keys)
    width = std::max(width, key.name.size());
  for (const Key &key : section.keys) {
    std::string value = key.default_text;
    if (used == nullptr)
      out << indent << "# " << key.help << '\n';
    else if (const auto given = used->given.find(key_path(title, key.name));
             given != used->given.end()) {
      value = given->second.value;
      if (key.is_input_path && !value.empty()) {
        const Value path{value, "", given->second.folder};
        value = std::filesystem::absolute(path.input_path()).string();
      }
    }
    out << indent << "set " << std::left << std::setw(static_cast<int>(width)) << key.name << " ="
        << (value.empty() ? "" : " ") << escaped(value) << '\n';
  }
  if (!title.empty())
    out << "end\n";
}

std::string keys_as_prm()
{
  std::ostringstream out;
  for (const Section &section : sections()) {
    if (section.name == "Boundary")
      out << "\n# This section " << boundary_note;
    write_section(out, section, section.name, nullptr);
  }
  return out.str();
}

std::string keys_as_json()
{
  nlohmann::ordered_json document;
  for (const Section &section : sections())
    for (const Key &key : section.keys)
      (section.name.empty() ? document : document[section.name])[key.name] = {
          {"value", key.default_text}, {"documentation", key.help}};
  return document.dump(2) + '\n';
}

std::string keys_as_markdown()
{
  std::ostringstream out;
  out << "# Parameters\n\nMade by `levee --print-parameters markdown`. "
         "[Input](input.md) explains the syntax and the formulas.\n";
  for (const Section &section : sections()) {
    out << "\n## " << (section.name.empty() ? "Top level" : section.name) << "\n\n";
    if (section.name == "Boundary")
      out << "This section " << boundary_note << "\n\n";
    out << "| key | default | meaning |\n| --- | --- | --- |\n";
    for (const Key &key : section.keys)
      out << "| `" << key.name << "` | "
          << (key.default_text.empty() ? "" : '`' + key.default_text + '`') << " | " << key.help
          << " |\n";
  }
  return out.str();
}
} // namespace

std::string list_keys(Listing listing)
{
  if (listing == Listing::json)
    return keys_as_json();
  return listing == Listing::markdown ? keys_as_markdown() : keys_as_prm();
}

std::string list_values(const Parameters &parameters)
{
  std::ostringstream out;
  out << "# Every key as levee used it. Running this file repeats the run.\n";
  for (const Section &section : sections())
    if (section.name != "Boundary")
      write_section(out, section, section.name, &parameters);
    else
      for (const BoundaryParameters &boundary : parameters.boundaries)
        write_section(out, section, boundary.section(), &parameters);
  return out.str();
}
} // namespace levee::input
