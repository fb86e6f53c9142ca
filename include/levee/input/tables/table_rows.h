// Cuts the text of a table into rows and fields.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace levee::input
{
struct TableRow {
  int line = 0;
  std::string_view text;
  /// Without their quotes, and without the empty ones at the end. A date and its clock time are
  /// one.
  std::vector<std::string_view> fields{};
  bool is_comment = false;
  bool has_quoted_name = false;     ///< the first field has quotes, and another has none
  std::size_t n_certain = SIZE_MAX; ///< the fields beyond may belong to other columns
};

struct TableRows {
  char separator = ',';        ///< a space stands for any run of blanks
  std::vector<TableRow> above; ///< titles, names and units
  std::vector<TableRow> rows;  ///< without comments; empty if no line looks like one
};

/// The result points into @p text.
TableRows split_table(std::string_view text);

/// A number or a date.
bool is_table_value(std::string_view field);

/// Of the fields at the start of the row: how many are numbers, dates or marks for a missing value.
std::size_t count_leading_values(const TableRow &row);

/// With a decimal point or a decimal comma.
std::optional<double> with_either_mark(std::string_view text);

/// What spreadsheets and loggers write where a number is missing.
bool starts_with_missing_value(std::string_view text);

/// Such as "t", "Time (d)", "time_s" or "Datum". "T" and "t (°C)" are temperatures.
bool is_time_name(std::string_view name);

/// From the start of the first to the end of the second, which point into one text.
inline std::string_view joined(std::string_view first, std::string_view last)
{
  return {first.data(), last.data() + last.size()};
}
} // namespace levee::input
