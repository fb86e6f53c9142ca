// Reads a parameter file into keys and their texts.
#include <levee/input/entries.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

#include <optional>

namespace levee::input
{
namespace
{
/// A # between quotes is part of a name.
std::string without_comment(std::string_view line)
{
  std::string kept;
  for (std::size_t i = 0, quoted_until = 0; i < line.size(); ++i) {
    const char c = line[i];
    if ((c == '"' || c == '\'') && i > quoted_until &&
        std::string_view(" \t=(,").find(line[i - 1]) != line.npos &&
        line.find(c, i + 1) != line.npos)
      quoted_until = line.find(c, i + 1);
    if (c == '#' && kept.ends_with('\\'))
      kept.back() = '#';
    else if (c == '#' && i >= quoted_until)
      break;
    else
      kept += c;
  }
  return bare_value(kept);
}

class PrmReader
{
public:
  std::vector<Entry> entries;

  void parse(const std::string &text, const std::filesystem::path &file, int depth)
  {
    const int opened_outside = open_section_ ? 1 : 0;
    std::istringstream lines(text);
    std::string line, statement;
    Entry here;
    here.file = file.string();
    here.folder = file.parent_path();
    for (int number = 1; std::getline(lines, line); ++number) {
      if (statement.empty())
        here.line = number;
      statement += without_comment(line);
      if (statement.ends_with('\\')) {
        statement.pop_back();
        if (lines.peek() != EOF)
          continue;
      }
      if (!statement.empty())
        parse_statement(statement, here, depth);
      statement.clear();
    }
    if (open_section_ && opened_outside == 0)
      throw InputError(open_section_->place(),
                       "Subsection " + quote(open_section_->section) +
                           " has no end. Add it, or check that the file is not cut short.");
  }

private:
  void parse_statement(const std::string &typed, Entry entry, int depth)
  {
    const std::string statement = normalize_text(typed);
    const std::size_t gap = std::min(statement.find_first_of(" \t"), statement.size());
    const std::string keyword = fold(statement.substr(0, gap));
    const std::string_view rest = trim(std::string_view(statement).substr(gap));
    if (keyword == "set" && rest.find('=') != std::string_view::npos && rest[0] != '=') {
      entry.section = open_section_ ? open_section_->section : "";
      entry.key = trim(rest.substr(0, rest.find('=')));
      entry.value = bare_value(typed.substr(typed.find('=') + 1));
      entries.push_back(entry);
    } else if (keyword == "subsection" && !rest.empty()) {
      if (open_section_)
        throw InputError(entry.place(), "Subsections do not nest. Close " +
                                            quote(open_section_->section) + " with end first.");
      entry.section = rest;
      open_section_ = entry;
      entries.push_back(entry);
    } else if (keyword == "end" && rest.empty()) {
      if (!open_section_)
        throw InputError(entry.place(), "This end closes no subsection. Remove it.");
      open_section_.reset();
    } else if (keyword == "include" && !rest.empty())
      include(input_path(entry.folder, bare_value(typed.substr(gap))), entry, depth);
    else
      throw InputError(entry.place(),
                       quote(statement) +
                           " is no statement. A line reads set Key = value, "
                           "subsection Name, end or include FILE; # starts a comment.");
  }

  void include(const std::filesystem::path &file, const Entry &from, int depth)
  {
    if (depth >= limits::include_depth || ++n_included_ > limits::included_files)
      throw InputError(from.place(), cat("The includes pass the limit of ", limits::include_depth,
                                         " levels or ", limits::included_files,
                                         " files. Check whether a file includes itself."));
    parse(normalize_lines(read_file(file, limits::parameter_file_bytes, from.place())), file,
          depth + 1);
  }

  std::optional<Entry> open_section_;
  int n_included_ = 0;
};
} // namespace

std::string Entry::place() const
{
  return line > 0 ? cat(file, ", line ", line) : file;
}

std::vector<Entry> parse_entries(std::string_view bytes, const std::filesystem::path &file)
{
  const std::string text = normalize_lines(bytes);
  if (text.find('\0') != std::string::npos)
    throw InputError(file.string(), "This is not a text file. Name a parameter file.");
  std::vector<Entry> entries;
  if (trim(normalize_text(text)).starts_with('{') || fold(file.extension().string()) == ".json")
    entries = parse_json_entries(text, file.string());
  else {
    PrmReader reader;
    reader.parse(text, file, 0);
    entries = std::move(reader.entries);
  }
  if (entries.empty())
    throw InputError(file.string(), "The file is empty of settings. Start from an example, or "
                                    "from levee --print-parameters.");
  return entries;
}

std::vector<Entry> read_entries(const std::filesystem::path &file)
{
  return parse_entries(read_file(file, limits::parameter_file_bytes, ""), file);
}

Entry parse_override(std::string_view text, const std::string &origin)
{
  const std::string setting = normalize_lines(text);
  const std::size_t equals = setting.find('=');
  const std::string path = normalize_text(setting.substr(0, equals));
  const std::size_t slash = path.rfind('/');
  Entry entry;
  entry.file = origin;
  entry.key = trim(path.substr(slash + 1));
  if (equals == std::string::npos || entry.key.empty())
    throw InputError(origin, quote(setting) + " does not read \"Section/Key=value\".");
  entry.section = slash == std::string::npos ? "" : trim(path.substr(0, slash));
  entry.value = bare_value(setting.substr(equals + 1));
  return entry;
}
} // namespace levee::input
