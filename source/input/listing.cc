// Prints the keys, as a parameter file or as the manual's page.
#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/input/formulas/expression.h>
#include <levee/input/keys.h>

#include <nlohmann/json.hpp>

#include <iomanip>
#include <regex>

namespace levee::input
{
namespace
{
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
      } else
        value = with_absolute_paths(value, given->second.folder);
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
    std::ostringstream text;
    if (section.takes_name())
      text << "\n# This section " << section.note_on_names;
    write_section(text, section, section.needs_name ? section.name + " NAME" : section.name,
                  nullptr);
    // The listing can be run as it is, so it has such a section only as a comment.
    out << (section.needs_name ? std::regex_replace(text.str(), std::regex("\n(?=[^#])"), "\n# ")
                               : text.str());
  }
  return out.str();
}

std::string keys_as_json()
{
  nlohmann::ordered_json document;
  for (const Section &section : sections())
    for (const Key &key : section.keys)
      if (!section.needs_name) // the listing can be run as it is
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
    if (section.takes_name())
      out << "This section " << section.note_on_names << "\n\n";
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
    for (const std::string &title : titles_of(section, parameters))
      write_section(out, section, title, &parameters);
  return out.str();
}
} // namespace levee::input
