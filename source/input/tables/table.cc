// A table of values in time.
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/tables/table_columns.h>
#include <levee/input/text/dates.h>
#include <levee/input/text/text.h>

#include <algorithm>
#include <cmath>

namespace levee::input
{
namespace
{
/// Whether @p digits, with a sign at most, stand in threes between marks, as in 12,345,678.
bool is_grouped(std::string_view digits, char mark)
{
  digits.remove_prefix(digits.starts_with('-') || digits.starts_with('+') ? 1 : 0);
  for (std::size_t i = 0; i < digits.size(); ++i)
    if ((digits.size() - i) % 4 == 0 ? digits[i] != mark : digits[i] < '0' || digits[i] > '9')
      return false;
  return digits.size() > 4 && digits[0] != '0' && digits[0] != mark;
}

class TableReader
{
public:
  TableReader(std::string_view bytes, const TableRequest &request, const std::string &file)
      : text_(normalize_text(bytes)), request_(request), file_(file), table_(split_table(text_))
  {
    if (table_.rows.empty())
      throw InputError(table_.above.empty() ? file : place_of(file, table_.above.back()),
                       "The table has no row with a time and a value. Give times as plain numbers, "
                       "or dates as in 2024-03-01 10:30.");
    columns_ = choose_columns(table_, request, file);
  }

  Table read() const
  {
    Table result;
    Range range;
    for (const TableRow &row : table_.rows) {
      if (row.n_certain <= std::max(columns_.time, columns_.value))
        fail(row, "It is ambiguous which columns the entries of this row belong to. Separate all "
                  "columns by commas or semicolons, and remove lone quotes.");
      const double time = time_of(row);
      if (is_gap(field_of(row, columns_.value)))
        continue;
      if (!result.times.empty() && time <= result.times.back())
        fail(row, cat("The time ", quote(row.fields[columns_.time]), " in ", columns_.time_label,
                      time == result.times.back()
                          ? " stands twice. Remove one row; for jumps, use steps()."
                          : " is before that of the row above. Sort the rows, or name another "
                            "column, as in time = \"t\"."));
      result.times.push_back(time);
      result.values.push_back(number(row, columns_.value));
      range.include(result.values.back());
    }
    if (result.times.empty())
      fail(table_.rows[0], "The column has no values. Name another one.");
    if (request_.decimal.empty())
      result.doubt = check_marks();
    const std::size_t n_gaps = table_.rows.size() - result.times.size();
    result.description =
        cat(file_, ": ", result.times.size(), " rows",
            n_gaps > 0 ? cat(" and ", n_gaps, " without a value") : "", "; t is ",
            columns_.time_label, ", from ", rounded_text(result.times.front(), 8), " to ",
            rounded_text(result.times.back(), 8), "; the value is ", columns_.value_label,
            ", from ", rounded_text(range.low, 8), " to ", rounded_text(range.high, 8));
    return result;
  }

private:
  [[noreturn]] void fail(const TableRow &row, const std::string &text) const
  {
    throw InputError(place_of(file_, row), text);
  }

  double time_of(const TableRow &row) const
  {
    const std::string_view text = field_of(row, columns_.time);
    const std::optional<Date> date = to_date(text), start = to_date(request_.since);
    if (!date && !start)
      return number(row, columns_.time);
    if (!start)
      fail(row, cat("The times are dates. Give that of t = 0, and the unit of t, as in "
                    "table(\"file.csv\", since = ",
                    quote(text.substr(0, 10)), ", unit = \"days\")."));
    if (!date)
      fail(row,
           quote(text) + " is no date. Write it as in 2024-03-01 10:30, or remove since and unit.");
    if (date->has_zone != start->has_zone)
      fail(row, cat("Only one of ", quote(text), " and since = ", quote(request_.since),
                    " has a time zone, which is ambiguous. Give both one, as in 2024-03-01 "
                    "00:00+01:00."));
    return date->seconds_since(*start) / seconds_in(request_.unit).value_or(not_a_number);
  }

  double number(const TableRow &row, std::size_t column) const
  {
    std::string text(field_of(row, column));
    const char thousands = request_.decimal == "." ? ',' : '.';
    if (!request_.decimal.empty() &&
        is_grouped(text.substr(0, text.find(request_.decimal)), thousands))
      std::erase(text, thousands);
    const std::optional<double> value = with_either_mark(text);
    if (!value || (!request_.decimal.empty() && text.find(thousands) != std::string::npos))
      fail(row, cat(quote(text),
                    " is not a finite number. Write it without units, or remove the row. Thousands "
                    "separators need the decimal mark, as in decimal = \",\".",
                    column == columns_.time ? " Write dates as in 2024-03-01 10:30." : ""));
    return *value;
  }

  /// 1,234 can be one or a thousand, and so can 1.234. Returns a doubt that is too faint for an
  /// error.
  std::string check_marks() const
  {
    struct Mark {
      const TableRow *row = nullptr; ///< the first that has it in a column that is read
      std::string_view text;
      bool is_decimal = false, is_decimal_elsewhere = false;
    } point, comma;
    // A fixed format would give all numbers of a column a point, and a free one drops zeros at the
    // end.
    std::array<bool, 2> has_bare{}, has_point{}, has_last_zero{};
    for (const TableRow &row : table_.rows)
      for (std::size_t column = 0; column < row.fields.size(); ++column) {
        const std::string_view text = row.fields[column];
        const std::size_t at = text.find_first_of(".,"), kind = column == columns_.time ? 0 : 1;
        const bool is_read = column == columns_.time || column == columns_.value;
        if (!with_either_mark(text))
          continue;
        has_bare[kind] |= is_read && at == text.npos;
        if (at == text.npos)
          continue;
        Mark &mark = text[at] == '.' ? point : comma;
        (is_read ? mark.is_decimal : mark.is_decimal_elsewhere) |= !is_grouped(text, text[at]);
        if (is_read && mark.row == nullptr)
          std::tie(mark.row, mark.text) = std::pair(&row, text);
        has_point[kind] |= is_read && text[at] == '.';
        has_last_zero[kind] |= is_read && text[at] == '.' && text.ends_with('0');
      }
    const auto complaint = [](const Mark &mark) {
      return quote(mark.text) + " is ambiguous: its mark may separate decimals or thousands. Name "
                                "the decimal mark, as in table(\"file.csv\", decimal = \".\").";
    };
    if (comma.row != nullptr && !comma.is_decimal && !comma.is_decimal_elsewhere)
      fail(*comma.row, complaint(comma));
    if (point.row != nullptr && comma.row != nullptr)
      fail(*point.row, complaint(point));
    if (point.row == nullptr || point.is_decimal || point.is_decimal_elsewhere)
      return {};
    const auto is_odd = [&](std::size_t kind) {
      return has_bare[kind] && (table_.separator == '\t' ? has_point : has_last_zero)[kind];
    };
    if (table_.separator == ';' || comma.is_decimal_elsewhere || is_odd(0) || is_odd(1))
      fail(*point.row, complaint(point));
    return cat("In ", place_of(file_, *point.row), ", the point in ", quote(point.text),
               " is taken as a decimal one. If it separates thousands, add decimal = \",\".");
  }

  const std::string text_;
  const TableRequest &request_;
  const std::string &file_;
  TableRows table_;
  TableColumns columns_;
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

Table parse_table(std::string_view bytes, const TableRequest &request, const std::string &file)
{
  LEVEE_ASSERT(request.since.empty() || (to_date(request.since) && seconds_in(request.unit)));
  return TableReader(bytes, request, file).read();
}
} // namespace levee::input
