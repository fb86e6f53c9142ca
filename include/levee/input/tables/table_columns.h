// Names the columns of a table, and chooses those of the times and the values.
#pragma once

#include <levee/input/tables/table.h>
#include <levee/input/tables/table_rows.h>

namespace levee::input
{
struct TableColumns {
  std::size_t time = 0, value = 1;
  std::string time_label, value_label; ///< a name in quotes, or "column 2"
};

/// Also moves the fields of the rows into their columns. Throws InputError if the choice is in
/// doubt.
TableColumns choose_columns(TableRows &table, const TableRequest &request, const std::string &file);

std::string place_of(const std::string &file, const TableRow &row);

/// Empty beyond the row's end.
inline std::string_view field_of(const TableRow &row, std::size_t column)
{
  return column < row.fields.size() ? row.fields[column] : std::string_view();
}

/// Empty, or R's mark for that.
inline bool is_gap(std::string_view field)
{
  return field.empty() || field == "NA";
}
} // namespace levee::input
