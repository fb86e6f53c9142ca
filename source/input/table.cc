#include <levee/input/table.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text.h>

#include <regex>

namespace levee::input
{
namespace
{
struct TableLine {
  int number;
  std::string_view text;
};
using Fields = std::vector<std::string>;

std::vector<TableLine> content_lines(std::string_view text)
{
  std::vector<TableLine> lines;
  for (int number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    if (line.find_first_not_of(" \t,;|\"") != std::string_view::npos)
      lines.push_back({number, line});
  }
  return lines;
}

/// A space stands for any run of blanks. Empty fields at the end are dropped.
Fields split_fields(std::string_view line, char separator)
{
  Fields fields(1);
  bool is_quoted = false;
  for (const char c : separator == ' ' ? trim(line) : line)
    if (c == '"')
      is_quoted = !is_quoted;
    else if (is_quoted || (c != separator && !(separator == ' ' && c == '\t')))
      fields.back() += c;
    else if (separator != ' ' || !fields.back().empty())
      fields.emplace_back();
  for (std::string &field : fields)
    field = std::string(trim(field));
  while (!fields.empty() && fields.back().empty())
    fields.pop_back();
  return fields;
}

std::optional<double> with_either_mark(std::string text)
{
  std::ranges::replace(text, ',', '.');
  return to_number(text);
}

/// What spreadsheets and loggers write where a number is missing.
bool starts_with_missing_value(std::string_view text)
{
  const std::string start = fold(trim(text).substr(0, 8));
  for (const char *mark : {"nan", "n/a", "#n/a", "#div/0!", "#name?", "#num!", "#ref!", "#value!"})
    if (start.starts_with(mark))
      return true;
  return false;
}

bool is_comment(const TableLine &line)
{
  return (trim(line.text).starts_with('#') || trim(line.text).starts_with("//")) &&
         !starts_with_missing_value(line.text);
}

class TableReader
{
public:
  TableReader(std::string_view bytes, const std::string &file)
      : text_(normalize_text(bytes)), file_(file), lines_(content_lines(text_))
  {
    // A decimal comma goes with one of the others, so the comma comes after them.
    for (const char separator : {';', '\t', '|', ',', ' '}) {
      separator_ = separator;
      first_row_ = std::ranges::find_if(lines_, [&](const TableLine &line) {
        const Fields fields = split_fields(line.text, separator);
        return fields.size() > 1 && with_either_mark(fields[0]);
      });
      if (first_row_ != lines_.end())
        return;
    }
    throw InputError(lines_.empty() ? file : place(lines_.back()),
                     "The table has no row that starts with a time and a value. Give times as "
                     "plain numbers in the units of the run, not as dates or clock times.");
  }

  Table read(const std::string &name)
  {
    const std::size_t column = name.empty() ? 1 : find_column(name);
    const std::size_t width = check_header();
    Table table;
    for (auto line = first_row_; line != lines_.end(); ++line) {
      if (is_comment(*line))
        continue;
      const Fields fields = split_fields(line->text, separator_);
      if (fields.size() > width)
        throw InputError(place(*line), "The row has more columns than the header or the first row. "
                                       "With decimal commas, separate the columns by semicolons.");
      const double time = number(fields.empty() ? "" : fields[0], *line);
      if (fields.size() <= column || fields[column].empty()) // a gap in the record
        continue;
      if (!table.times.empty() && time <= table.times.back())
        throw InputError(place(*line),
                         cat("The time ", exact_text(time),
                             time == table.times.back()
                                 ? " stands twice. Remove one row; for jumps, use steps()."
                                 : " is before that of the row above. Sort the rows, with the "
                                   "times in the first column and without thousands separators."));
      table.times.push_back(time);
      table.values.push_back(number(fields[column], *line));
    }
    if (table.times.empty())
      throw InputError(place(*first_row_), "The column has no values. Name another one.");
    check_marks();
    return table;
  }

private:
  std::string place(const TableLine &line) const { return cat(file_, ", line ", line.number); }

  Fields header_fields(const TableLine &line) const
  {
    std::string_view text = line.text;
    if (is_comment(line))
      text.remove_prefix(std::min(text.size(), text.find_first_not_of("#/ ")));
    return split_fields(text, separator_);
  }

  /// Titles and units may stand around the names.
  std::size_t find_column(const std::string &name) const
  {
    std::vector<std::string> names;
    for (auto line = first_row_; line != lines_.begin();) {
      const Fields fields = header_fields(*--line);
      const auto is_wanted = [&](const std::string &field) { return fold(field) == fold(name); };
      if (std::ranges::count_if(fields, is_wanted) > 1)
        throw InputError(place(*line),
                         cat("Two columns are called ", quote(name), ". Rename one."));
      if (const auto found = std::ranges::find_if(fields, is_wanted);
          found != fields.end() && fields.size() > 1)
        return found - fields.begin();
      for (std::size_t f = 1; f < fields.size(); ++f)
        names.push_back(quote(fields[f]));
    }
    throw InputError(place(*first_row_),
                     cat("No column above this row is called ", quote(name), ". ",
                         names.empty() ? "Add a header." : "There are " + join(names) + "."));
  }

  /// Returns how many columns a row may have.
  std::size_t check_header() const
  {
    std::size_t width = 0;
    bool has_names = false;
    for (auto line = lines_.begin(); line != first_row_; ++line) {
      const Fields fields = header_fields(*line);
      const bool has_values = fields.size() > 1 && with_either_mark(fields[1]);
      // Numbers may be in a title, or name the columns. Below the names, they are a damaged row.
      if (has_values && !is_comment(*line) && line + 1 == first_row_ &&
          (has_names || fields[0].find_first_of("0123456789") < 2 ||
           starts_with_missing_value(fields[0])))
        number(fields[0], *line);
      has_names = has_names || (fields.size() > 1 && !has_values && !is_comment(*line));
      if (fields.size() > 1 && !is_comment(*line))
        width = std::max(width, fields.size());
    }
    // Only commas can split a number.
    return separator_ != ',' ? SIZE_MAX
           : width > 0       ? width
                             : split_fields(first_row_->text, ',').size();
  }

  double number(const std::string &text, const TableLine &line) const
  {
    const auto value = with_either_mark(text);
    if (!value)
      throw InputError(place(line), quote(text) + " is not a finite number. Write it without units "
                                                  "or thousands separators, or remove the row.");
    static const std::regex grouped(R"([-+]?[1-9]\d{0,2}[.,]\d{3})");
    if (const auto mark = text.find_first_of(".,"); mark != std::string::npos) {
      Mark &seen = marks_[text[mark] == ',' ? 1 : 0];
      seen.first = seen.first.empty() ? cat(place(line), '\n', text) : seen.first;
      seen.is_decimal = seen.is_decimal || text.size() > 8 || !std::regex_match(text, grouped);
    }
    return *value;
  }

  /// 1,234 can be one or a thousand, and so can 1.234 beside decimal commas.
  void check_marks() const
  {
    const auto &[point, comma] = marks_;
    if (comma.first.empty() || (comma.is_decimal && point.first.empty()))
      return;
    const std::string &doubtful = comma.is_decimal ? point.first : comma.first;
    const std::size_t cut = doubtful.rfind('\n');
    throw InputError(doubtful.substr(0, cut),
                     quote(doubtful.substr(cut + 1)) +
                         " is ambiguous: its mark may separate decimals or thousands. Write all "
                         "numbers with a decimal point, and without thousands separators.");
  }

  struct Mark {
    std::string first; ///< the place and the text of the first number that has it
    bool is_decimal = false;
  };

  const std::string text_;
  const std::string &file_;
  const std::vector<TableLine> lines_;
  std::vector<TableLine>::const_iterator first_row_;
  char separator_ = ',';
  mutable std::array<Mark, 2> marks_;
};
} // namespace

double Table::value(double time) const
{
  LEVEE_ASSERT(!times.empty());
  const std::size_t next = std::ranges::upper_bound(times, time) - times.begin();
  if (next == 0 || next == times.size() || holds_values)
    return values[std::max<std::size_t>(next, 1) - 1];
  return std::lerp(values[next - 1], values[next],
                   (time - times[next - 1]) / (times[next] - times[next - 1]));
}

Range Table::range(const Range &span) const
{
  Range result;
  result.include(value(span.low));
  result.include(value(span.high));
  for (auto row = std::ranges::upper_bound(times, span.low); row != times.end() && *row < span.high;
       ++row)
    result.include(values[row - times.begin()]);
  return result;
}

Table parse_table(std::string_view bytes, const std::string &column, const std::string &file)
{
  return TableReader(bytes, file).read(column);
}
} // namespace levee::input
