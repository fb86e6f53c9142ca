// Splits the text of a table into rows and fields.
#include <levee/base/strings.h>
#include <levee/input/tables/table_rows.h>
#include <levee/input/text/dates.h>
#include <levee/input/text/text.h>

#include <algorithm>
#include <set>

namespace levee::input
{
namespace
{
constexpr std::size_t nowhere = std::string_view::npos;

class RowScanner
{
public:
  RowScanner(std::string_view text, char separator) : text_(text), separator_(separator) {}

  /// Skips the lines without content.
  std::optional<TableRow> next()
  {
    while (at_ < text_.size()) {
      const std::string_view line = text_.substr(at_, text_.find('\n', at_) - at_);
      if (line.find_first_not_of(" \t,;|\"") != nowhere)
        return read_row(line);
      at_ += line.size() + 1;
      ++line_;
    }
    return std::nullopt;
  }

private:
  char at(std::size_t i) const { return i < text_.size() ? text_[i] : '\n'; }
  bool is_separator(char c) const { return c == separator_ || (separator_ == ' ' && c == '\t'); }

  std::size_t after_blanks(std::size_t i) const
  {
    while (at(i) == ' ' || (at(i) == '\t' && separator_ != '\t'))
      ++i;
    return i;
  }

  bool ends_field(std::size_t i) const
  {
    const char next = at(separator_ == ' ' ? i : after_blanks(i));
    return next == '\n' || is_separator(next);
  }

  /// A quote without one is an ordinary character, as in 2" steel.
  std::size_t closing_quote(std::size_t opening, bool spans_lines) const
  {
    constexpr std::size_t longest_note = 32767; // that a spreadsheet's cell holds
    for (std::size_t i = opening + 1; i < std::min(text_.size(), opening + longest_note); ++i) {
      // R escapes with a backslash.
      if (at(i + 1) == '"' &&
          (at(i) == '"' || (at(i) == '\\' && (separator_ == ' ' || !ends_field(i + 2)))))
        ++i;
      else if (at(i) == '"')
        return ends_field(i + 1) ? i : nowhere;
      else if (at(i) == '\n' && !spans_lines)
        break;
    }
    return nowhere;
  }

  /// Two lone quotes would take the rows between them for one note.
  bool may_hold_row(std::string_view note) const
  {
    const std::size_t cut = note.find('\n');
    const std::optional<TableRow> inner =
        cut == nowhere ? std::nullopt : RowScanner(note.substr(cut + 1), separator_).next();
    const std::size_t end = inner ? inner->text.find(separator_, 1) : nowhere;
    return end != nowhere && std::ranges::any_of(inner->fields, is_table_value);
  }

  TableRow read_row(std::string_view line)
  {
    TableRow row{line_, line};
    row.is_comment = (trim(line).starts_with('#') || trim(line).starts_with("//")) &&
                     !starts_with_missing_value(line);
    if (row.is_comment)
      at_ += std::min(line.size(), line.find_first_not_of("#/ "));
    for (bool goes_on = true; goes_on; goes_on = at(at_++) != '\n') {
      const std::size_t start = at_ = after_blanks(at_),
                        closing =
                            at(start) == '"' ? closing_quote(start, !row.is_comment) : nowhere;
      for (at_ = closing == nowhere ? start : closing + 1;
           at(at_) != '\n' && !is_separator(at(at_));)
        ++at_;
      std::string_view field =
          trim(closing == nowhere ? text_.substr(start, at_ - start)
                                  : text_.substr(start + 1, closing - start - 1));
      field = field.empty() ? text_.substr(start, 0) : field; // it keeps its place
      line_ += static_cast<int>(std::count(text_.begin() + start, text_.begin() + at_, '\n'));
      if (may_hold_row(field))
        row.n_certain = 0;
      row.has_quoted_name |= row.text.starts_with('"') && closing == nowhere && !field.empty();
      if (field.find(':') != nowhere && !row.fields.empty() && row.fields.back().size() == 10 &&
          to_date(joined(row.fields.back(), field)))
        row.fields.back() = joined(row.fields.back(), field);
      else
        row.fields.push_back(field);
    }
    ++line_;
    row.text = joined(line, text_.substr(at_ - 1, 0));
    while (!row.fields.empty() && row.fields.back().empty())
      row.fields.pop_back();
    return row;
  }

  std::string_view text_;
  char separator_;
  std::size_t at_ = 0;
  int line_ = 1;
};

bool is_first_row(const TableRow &row, char separator, bool starts_with_name)
{
  const auto holds_two_numbers = [](std::string_view field) {
    const std::size_t gap = field.find(' ');
    return gap != nowhere && to_number(field.substr(0, gap)) && to_number(trim(field.substr(gap)));
  };
  // Blanks separate 0,5 1,5.
  if (row.is_comment || row.fields.size() < 2 ||
      (separator == ',' && holds_two_numbers(row.fields[1])))
    return false;
  return starts_with_name ? !row.fields[0].empty() && !is_time_name(row.fields[0]) &&
                                std::ranges::count_if(row.fields, is_table_value) > 1
                          : is_table_value(row.fields[0]);
}

/// Others may stand in titles and notes, so a later one must make far more rows.
char choose_separator(std::string_view text)
{
  constexpr int enough_rows = 100;
  char best = ',';
  int most = 0;
  // A decimal comma goes with one of the others, so the comma comes after them.
  for (const char separator : {';', '\t', '|', ',', ' '}) {
    int n_rows = 0;
    RowScanner scanner(text, separator);
    for (auto row = scanner.next(); row && n_rows < enough_rows; row = scanner.next())
      if (is_first_row(*row, separator, false) || is_first_row(*row, separator, true) ||
          (n_rows > 0 && row->fields.size() == 1 && is_table_value(row->fields[0])))
        ++n_rows;
    if (n_rows > 2 * most) {
      best = separator;
      most = n_rows;
    }
  }
  return best;
}
} // namespace

TableRows split_table(std::string_view text)
{
  TableRows table{choose_separator(text), {}, {}};
  for (RowScanner scanner(text, table.separator); auto row = scanner.next();)
    table.above.push_back(std::move(*row));
  auto first = table.above.end();
  for (const bool starts_with_name : {false, true})
    if (first == table.above.end())
      first = std::ranges::find_if(table.above, [&](const TableRow &row) {
        return is_first_row(row, table.separator, starts_with_name);
      });
  std::copy_if(std::move_iterator(first), std::move_iterator(table.above.end()),
               std::back_inserter(table.rows), [](const TableRow &row) { return !row.is_comment; });
  table.above.erase(first, table.above.end());
  return table;
}

bool is_table_value(std::string_view field)
{
  return with_either_mark(field) || to_date(field);
}

std::size_t count_leading_values(const TableRow &row)
{
  return std::ranges::find_if_not(row.fields,
                                  [](std::string_view field) {
                                    return is_table_value(field) || field == "NA" ||
                                           starts_with_missing_value(field);
                                  }) -
         row.fields.begin();
}

std::optional<double> with_either_mark(std::string_view text)
{
  std::string with_point(text);
  std::ranges::replace(with_point, ',', '.');
  return to_number(with_point);
}

bool starts_with_missing_value(std::string_view text)
{
  const std::string start = fold(trim(text).substr(0, 8));
  for (const char *mark : {"nan", "n/a", "#n/a", "#nv", "#div/0!", "#name?", "#num!", "#zahl!",
                           "#ref!", "#bezug!", "#value!", "#wert!"})
    if (start.starts_with(mark))
      return true;
  return false;
}

bool is_time_name(std::string_view name)
{
  static const std::set<std::string> plain = {"t",    "time",      "times",     "elapsed",
                                              "date", "datetime",  "timestamp", "totim",
                                              "zeit", "zeitpunkt", "uhrzeit",   "datum"};
  std::string spaced(name);
  std::ranges::replace_if(
      spaced, [](char c) { return std::string_view("()[]/._-,").find(c) != nowhere; }, ' ');
  const std::vector<std::string> words = split(fold(spaced), ' ');
  // Alone, s, h or a may be anything.
  return !words.empty() && name != "T" &&
         (plain.contains(words[0]) || (words[0].size() > 3 && seconds_in(words[0]))) &&
         std::ranges::all_of(words, [](const std::string &word) {
           return plain.contains(word) || seconds_in(word) || word == "in" || word == "utc";
         });
}
} // namespace levee::input
