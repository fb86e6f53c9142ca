// Finds the time and the values among a table's columns.
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/tables/table_columns.h>
#include <levee/input/text/dates.h>
#include <levee/input/text/text.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include <levee/input/tables/table_alignment.h>

namespace levee::input
{
namespace
{
using ColumnNames = std::vector<std::string_view>;

/// Joins each name to the one before it if they belong together.
ColumnNames regrouped(const ColumnNames &names,
                      const std::function<bool(std::string_view, std::string_view)> &belong)
{
  ColumnNames result;
  for (const std::string_view name : names)
    if (!result.empty() && !result.back().empty() && !name.empty() && belong(result.back(), name))
      result.back() = joined(result.back(), name);
    else
      result.push_back(name);
  return result;
}

/// The columns that match best: as typed, in any letter case, or but for a unit.
std::vector<std::size_t> columns_called(const ColumnNames &names, const std::string &wanted)
{
  std::array<std::vector<std::size_t>, 3> found;
  for (std::size_t c = 0; c < names.size() && !wanted.empty(); ++c)
    if (names[c] == wanted)
      found[0].push_back(c);
    else if (fold(names[c]) == fold(wanted))
      found[1].push_back(c);
    else if (fold(names[c].substr(
                 0, std::min(names[c].find_first_of("(["), names[c].find(" /")))) == fold(wanted))
      found[2].push_back(c);
  return !found[0].empty() ? found[0] : !found[1].empty() ? found[1] : found[2];
}

class ColumnChooser
{
public:
  ColumnChooser(TableRows &table, const TableRequest &request, const std::string &file)
      : table_(table), rows_(table.rows), request_(request), file_(file)
  {
    find_header();
    take_rows_that_start_with_text();
    refuse_damaged_first_row();
    if (table.separator == ' ')
      fit_to_blanks();
    if (table.separator == '\t')
      drop_tabs_that_align();
    for (const TableRow &row : rows_)
      width_ = std::max(width_, table.separator == ' ' ? 0 : row.fields.size());
    fit_names();
  }

  TableColumns choose() const
  {
    const std::optional<std::size_t> named =
        request_.column.empty() ? std::nullopt : std::optional(find(request_.column));
    const std::size_t time = request_.time.empty() ? guess_time(named) : find_time(),
                      value = named ? *named : guess_value(time);
    return {time, value, label(time), label(value)};
  }

private:
  [[noreturn]] void fail(const TableRow &row, const std::string &text) const
  {
    throw InputError(place_of(file_, row), text);
  }
  std::string_view name(std::size_t column) const
  {
    return column < names_.size() ? names_[column] : "";
  }
  std::string label(std::size_t column) const
  {
    return name(column).empty() ? cat("column ", column + 1) : quote(name(column));
  }

  bool holds(std::size_t column, const std::function<bool(std::string_view)> &is_of_kind) const
  {
    const auto first = std::ranges::find_if(
        rows_, [&](const TableRow &row) { return !is_gap(field_of(row, column)); });
    return first != rows_.end() && is_of_kind(first->fields[column]);
  }
  bool has_numbers(std::size_t column) const
  {
    return holds(column, [](auto field) { return with_either_mark(field).has_value(); });
  }
  bool has_dates(std::size_t column) const
  {
    return holds(column, [](auto field) { return to_date(field).has_value(); });
  }

  bool increases(std::size_t column) const
  {
    return rows_.size() > 1 &&
           (has_dates(column) ||
            std::ranges::adjacent_find(rows_, [&](const TableRow &row, const TableRow &next) {
              return !(with_either_mark(field_of(row, column)).value_or(not_a_number) <
                       with_either_mark(field_of(next, column)).value_or(not_a_number));
            }) == rows_.end());
  }

  bool has_whole_numbers(std::size_t column) const
  {
    return std::ranges::all_of(rows_, [&](const TableRow &row) {
      return field_of(row, column).find_first_not_of("0123456789") == std::string_view::npos;
    });
  }

  bool counts_rows(std::size_t column) const
  {
    const std::size_t first = field_of(rows_[0], column) == "1" ? 1 : 0;
    return std::ranges::all_of(rows_, [&](const TableRow &row) {
      return field_of(row, column) == std::to_string(first + (&row - rows_.data()));
    });
  }

  /// Numbers may be in a title, or name the columns. Below the names, they are a damaged row.
  void refuse_damaged_first_row() const
  {
    const auto has_values = [](const TableRow &row) {
      return row.fields.size() > 1 && with_either_mark(row.fields[1]);
    };
    if (table_.above.empty() || table_.above.back().is_comment || !has_values(table_.above.back()))
      return;
    const TableRow &last = table_.above.back();
    if (last.fields[0].find_first_of("0123456789") < 2 ||
        starts_with_missing_value(last.fields[0]) ||
        std::ranges::any_of(table_.above, [&](const TableRow &row) {
          return row.fields.size() > 1 && !has_values(row) && !row.is_comment;
        }))
      fail(last, quote(last.fields[0]) + " is not a finite number. Write it without units or "
                                         "thousands separators, or remove the row.");
  }

  ColumnNames names_in(const TableRow &line) const
  {
    ColumnNames names = line.fields;
    if (table_.separator == ' ')
      names = regrouped(names, [](std::string_view left, std::string_view right) {
        const auto is_bracket = [](std::string_view brackets) {
          return [=](char c) { return brackets.find(c) != brackets.npos; };
        };
        return is_bracket("([/")(right[0]) || left.ends_with(" /") ||
               std::ranges::count_if(left, is_bracket("([")) >
                   std::ranges::count_if(left, is_bracket(")]"));
      });
    // A date and its clock time are one field, but may have had a column each.
    const std::vector<std::string_view> &first = rows_[0].fields;
    for (std::size_t c = 0; c < first.size() && c + 1 < names.size(); ++c)
      if (to_date(first[c]) && first[c].size() > 10 && first[c][10] != 'T' &&
          (table_.separator == ' '
               ? is_time_name(names[c]) && is_time_name(names[c + 1]) && names.size() > first.size()
               : first[c][10] != ' '))
        names.erase(names.begin() + static_cast<std::ptrdiff_t>(c) + 1);
    return names;
  }

  /// Titles and units may stand around the names.
  void find_header()
  {
    int best = 0;
    for (const TableRow &line : table_.above) {
      const ColumnNames names = names_in(line);
      const int rank =
          line.fields.size() < 2 ? 0
          : !columns_called(names, request_.column.empty() ? request_.time : request_.column)
                  .empty()
              ? 3
          : std::ranges::any_of(names, is_time_name) &&
                  (!line.is_comment || names.size() == rows_[0].fields.size())
              ? 2
          : line.is_comment ? 0
                            : 1;
      if (rank > 0 && rank >= best) {
        best = rank;
        header_ = &line;
        names_ = names;
      }
    }
  }

  /// They look like titles, unless the times are known to be in a later column.
  void take_rows_that_start_with_text()
  {
    if (names_.empty() || is_time_name(names_[0]) ||
        (request_.time.empty() && std::ranges::none_of(names_, is_time_name)))
      return;
    const auto below = table_.above.begin() + (header_ - table_.above.data()) + 1,
               first = std::find_if(below, table_.above.end(), [](const TableRow &line) {
                 return !line.is_comment && std::ranges::any_of(line.fields, is_table_value);
               });
    std::vector<TableRow> earlier(first, table_.above.end());
    std::erase_if(earlier, [](const TableRow &line) { return line.is_comment; });
    rows_.insert(rows_.begin(), earlier.begin(), earlier.end());
    table_.above.erase(first, table_.above.end());
  }

  void fit_to_blanks()
  {
    const bool has_padded_header =
        header_ != nullptr && header_->text.find("  ") != std::string_view::npos;
    if (TableRow header = has_padded_header ? *header_ : TableRow();
        has_padded_header && cut_aligned_columns(rows_, &header)) {
      names_ = header.fields;
      width_ = names_.size();
      return;
    }
    std::size_t n_values = 0, widest = 0;
    for (const TableRow &row : rows_) {
      n_values = std::max(n_values, count_leading_values(row));
      widest = std::max(widest, row.fields.size());
    }
    width_ = n_values > 1 && n_values < widest && n_values <= names_.size() &&
                     names_.size() < widest &&
                     std::ranges::any_of(
                         rows_, [&](const TableRow &row) { return row.fields.size() < widest; }) &&
                     !rows_[0].has_quoted_name
                 ? names_.size() // notes of any length follow the values
                 : widest;
    // Names may have blanks in them.
    for (const ColumnNames &other :
         {regrouped(
              names_,
              [](auto left, auto right) { return left.data() + left.size() + 1 == right.data(); }),
          regrouped(names_,
                    [](auto left, auto right) { return is_time_name(joined(left, right)); })})
      if (names_.size() > width_ && other.size() == width_)
        names_ = other;
    const auto is_full = [&](const TableRow &row) { return row.fields.size() == width_; };
    const bool has_single_blanks = std::ranges::none_of(rows_, [&](const TableRow &row) {
      return is_full(row) && row.text.find("  ") != std::string_view::npos;
    });
    if (std::vector<TableRow> aligned = has_single_blanks || std::ranges::all_of(rows_, is_full)
                                            ? std::vector<TableRow>()
                                            : rows_;
        cut_aligned_columns(aligned, nullptr) && is_full(aligned[0]))
      rows_ = std::move(aligned);
    has_wide_rows_ = !names_.empty() && widest > names_.size();
    for (TableRow &row : rows_)
      if (!is_full(row) && row.fields.size() > 1 &&
          !(has_single_blanks && restore_empty_fields(row, width_)))
        row.n_certain =
            std::min(row.n_certain, count_leading_values(row) == n_values ? n_values : 0);
  }

  /// An editor's user types as many as it takes to reach the next column.
  void drop_tabs_that_align()
  {
    const auto n_filled = [](const ColumnNames &fields) {
      return std::ranges::count_if(fields, [](auto field) { return !field.empty(); });
    };
    if (!std::ranges::all_of(
            rows_, [&](const TableRow &row) { return n_filled(row.fields) == n_filled(names_); }) ||
        (name(0).empty() && !field_of(rows_[0], 0).empty()))
      return;
    std::erase(names_, "");
    for (TableRow &row : rows_)
      std::erase(row.fields, "");
  }

  void fit_names()
  {
    // R and pandas print no name above the names of the rows.
    if (!names_.empty() && names_.size() + 1 == width_ &&
        (rows_[0].has_quoted_name || !(has_numbers(0) || has_dates(0)) ||
         (table_.separator != ',' && has_numbers(width_ - 1) && counts_rows(0) && increases(1) &&
          (table_.separator != ' ' || count_leading_values(rows_[0]) == width_)))) {
      names_.insert(names_.begin(), "");
      has_wide_rows_ = false;
    }
    has_wide_rows_ |= !names_.empty() && names_.size() < width_;
    if (table_.separator == ',') { // only commas can split a number
      std::size_t widest = names_.size();
      for (const TableRow &line : table_.above)
        widest =
            std::max(widest, line.is_comment || line.fields.size() < 2 ? 0 : line.fields.size());
      for (const TableRow &row : rows_)
        if (row.fields.size() > (widest > 0 ? widest : rows_[0].fields.size()))
          fail(row, "The row has more columns than the header or the first row. With decimal "
                    "commas, separate the columns by semicolons.");
    }
    if (names_.empty() || names_.size() == width_ ||
        (names_.size() > width_ && table_.separator != ' '))
      return;
    // Else the names may be shifted against the columns: by those of the rows, or by a text with
    // blanks.
    for (TableRow &row : rows_)
      row.n_certain =
          std::min(row.n_certain, table_.separator == ' ' ? count_leading_values(row) : SIZE_MAX);
    const bool may_be_shifted =
        names_.size() < width_ && has_numbers(width_ - 1) &&
        (!is_time_name(names_[0]) || (has_whole_numbers(0) && increases(1)));
    if (may_be_shifted || names_.size() > width_) {
      misfit_ = cat(
          "The header has ", names_.size(), " names for ", width_,
          " columns, which is ambiguous. Give each column one name, in quotes if it has blanks.");
      const bool may_have_gaps = std::ranges::any_of(
          rows_, [](const TableRow &row) { return row.text.find("  ") != std::string_view::npos; });
      names_.resize(!may_be_shifted && !may_have_gaps && is_time_name(names_[0]) ? 2 : 0);
    }
  }

  std::size_t find(const std::string &wanted) const
  {
    const std::vector<std::size_t> found = columns_called(names_, wanted);
    if (found.size() > 1)
      fail(*header_, cat("Two columns are called ", quote(wanted), ". Rename one."));
    if (found.size() == 1)
      return found[0];
    if (!misfit_.empty())
      fail(*header_, misfit_);
    std::vector<std::string> known;
    for (const std::string_view own : names_)
      if (!own.empty())
        known.push_back(quote(own));
    fail(rows_[0], cat("No column above this row is called ", quote(wanted), ". ",
                       known.empty() ? "Add a header." : "There are " + join(known) + "."));
  }

  std::size_t find_time() const
  {
    const double number = to_number(request_.time).value_or(0);
    const bool is_number = columns_called(names_, request_.time).empty() && number >= 1 &&
                           number <= static_cast<double>(width_) && number == std::floor(number);
    return is_number ? static_cast<std::size_t>(number) - 1 : find(request_.time);
  }

  [[noreturn]] void refuse_times(std::size_t first, std::size_t second) const
  {
    fail(rows_[0],
         cat("It is ambiguous whether the times are in ", label(first), " or in ", label(second),
             ". Name their column, or give its number, as in table(\"file.csv\", \"salt\", time = "
             "\"",
             second + 1, "\")."));
  }

  std::size_t guess_time(std::optional<std::size_t> value) const
  {
    std::vector<std::size_t> plain, of_kind;
    for (std::size_t c = 0; c < names_.size(); ++c)
      if (c != value && is_time_name(names_[c])) {
        plain.push_back(c);
        if (request_.since.empty() ? has_numbers(c) : has_dates(c))
          of_kind.push_back(c);
      }
    // The first column may number the rows, or some that a filter has left.
    if (width_ > 2 && has_whole_numbers(0) && (has_wide_rows_ || of_kind.empty()) &&
        !rows_[0].has_quoted_name && (counts_rows(0) || (name(0).empty() && header_ != nullptr)))
      for (std::size_t c = 1; c < width_; ++c)
        if ((c != value || has_wide_rows_) && increases(c))
          refuse_times(0, c);
    if (of_kind.size() > 1 && of_kind[0] > 0)
      refuse_times(of_kind[0], of_kind[1]);
    if (!of_kind.empty())
      return of_kind[0];
    if (!plain.empty() && !has_numbers(0) && !has_dates(0))
      return plain[0];
    if (name(0).empty() && (rows_[0].has_quoted_name || !has_numbers(0)) && !has_dates(0) &&
        width_ > 2)
      return 1;
    return 0;
  }

  std::size_t guess_value(std::size_t time) const
  {
    std::vector<std::size_t> before;
    for (std::size_t c = 0; c < time; ++c)
      if (!name(c).empty() && has_numbers(c) && !counts_rows(c) && !is_time_name(name(c)))
        before.push_back(c);
    std::size_t after = time + 1;
    while (after + 1 < width_ &&
           (has_dates(after) || (has_dates(time) && is_time_name(name(after)))))
      ++after;
    if (before.empty())
      return after;
    if (before.size() > 1 || after < width_)
      fail(rows_[0], cat("The times are in ", label(time),
                         ", and it is ambiguous which column has the values. Name it, as in "
                         "table(\"file.csv\", ",
                         label(before[0]), ")."));
    return before[0];
  }

  TableRows &table_;
  std::vector<TableRow> &rows_;
  const TableRequest &request_;
  const std::string &file_;
  const TableRow *header_ = nullptr;
  ColumnNames names_;
  std::size_t width_ = 0;
  bool has_wide_rows_ = false; ///< with more fields than there are names
  std::string misfit_;         ///< why some names are not used
};
} // namespace

std::string place_of(const std::string &file, const TableRow &row)
{
  return cat(file, ", line ", row.line);
}

TableColumns choose_columns(TableRows &table, const TableRequest &request, const std::string &file)
{
  LEVEE_ASSERT(!table.rows.empty());
  return ColumnChooser(table, request, file).choose();
}
} // namespace levee::input
