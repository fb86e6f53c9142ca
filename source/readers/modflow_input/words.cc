// The lines and words of MODFLOW 6's input.
#include <levee/readers/modflow_input/package_file.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

#include <cmath>

namespace levee::modflow
{
namespace
{
bool starts_comment(std::string_view text)
{
  return text.starts_with('#') || text.starts_with('!') || text.starts_with("//");
}
} // namespace

std::string capitals(std::string_view text)
{
  std::string result(text);
  for (char &c : result)
    c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return result;
}

std::optional<double> to_real(std::string_view word)
{
  if (const std::optional<double> value = input::to_number(word))
    return value;
  const std::size_t sign = word.find_first_of("+-", 1);
  return sign == word.npos ? std::nullopt
                           : input::to_number(cat(word.substr(0, sign), 'e', word.substr(sign)));
}

Words::Words(std::string_view line, std::shared_ptr<const std::string> file, int number)
    : file_(std::move(file)), number_(number)
{
  constexpr std::string_view separators = " \t,";
  for (std::size_t at = line.find_first_not_of(separators);
       at != line.npos && !starts_comment(line.substr(at));) {
    const std::size_t quoted = line[at] == '\'' || line[at] == '"' ? 1 : 0;
    const std::size_t end = std::min(
        quoted > 0 ? line.find(line[at], at + 1) : line.find_first_of(separators, at), line.size());
    words_.emplace_back(line.substr(at + quoted, end - at - quoted));
    at = line.find_first_not_of(separators, end + quoted);
  }
}

bool Words::accept(std::string_view keyword)
{
  if (at_end() || peek() != keyword)
    return false;
  ++next_;
  return true;
}

const std::string &Words::word(const std::string &expected)
{
  if (at_end())
    refuse("The line ends where " + expected + " should follow. Complete it.");
  return words_[next_++];
}

double Words::number(const std::string &expected)
{
  const std::string &text = word(expected);
  const std::optional<double> value = to_real(text);
  if (!value)
    refuse(cat("Found ", quote(text), " for ", expected, ". Give a finite number."));
  return *value;
}

Index Words::integer(const std::string &expected, double low, double high)
{
  const double value = number(expected);
  if (value < low || value > high || value != std::floor(value))
    refuse(cat("Found ", value, " for ", expected, ". Give a whole number from ", low, " to ", high,
               '.'));
  return static_cast<Index>(value);
}

std::string Words::file_name()
{
  if (!accept("FILEIN"))
    accept("FILEOUT");
  return word("the name of a file");
}

std::string Words::place() const
{
  return cat(*file_, ", line ", number_);
}

void Words::refuse(const std::string &cause) const
{
  throw InputError(place(), cause);
}

void Words::refuse_keyword(const std::string &kind, const std::string &keyword) const
{
  refuse(cat("levee does not honour the ", kind, ' ', quote(keyword),
             ". Remove it, or run this model with MODFLOW."));
}

std::filesystem::path Folder::find(const std::string &name) const
{
  return input::input_path(path, name);
}

std::string Folder::read(const std::string &name, const std::string &where) const
{
  return input::read_file(files_read[name] = find(name), input::limits::mesh_file_bytes, where);
}

std::vector<Line> Folder::read_lines(const std::string &name, const std::string &where) const
{
  const auto contents =
      std::make_shared<const std::string>(input::normalize_text(read(name, where)));
  const auto file = std::make_shared<const std::string>(find(name).string());
  if (contents->find('\0') != std::string::npos)
    throw InputError(where, *file + " is no text file. An array in binary needs (BINARY).");
  std::vector<Line> lines;
  int number = 0;
  for (std::string_view rest = *contents; !rest.empty();) {
    const std::size_t end = std::min(rest.find('\n'), rest.size() - 1) + 1;
    const std::string_view text = trim(rest.substr(0, end));
    rest.remove_prefix(end);
    ++number;
    if (!text.empty() && !starts_comment(text))
      lines.push_back({text, contents, file, number});
  }
  return lines;
}

Index GridShape::read_cell(Words &words) const
{
  const Index layer = n_indices > 1 ? words.integer("the layer", 1, n_layers) - 1 : 0;
  const Index row = n_indices > 2 ? words.integer("the row", 1, n_rows) - 1 : 0;
  return (layer * n_rows + row) * n_columns +
         words.integer(n_indices > 2 ? "the column" : "the cell", 1, n_columns) - 1;
}
} // namespace levee::modflow
