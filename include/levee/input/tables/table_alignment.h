// Where blanks separate the columns of a table, an empty field leaves no trace, and a text may fill
// several. The layout then tells the columns.
#pragma once

#include <levee/input/tables/table_rows.h>

namespace levee::input
{
/// Cuts the rows, and the @p header if there is one, wherever all of them have a blank. Changes
/// nothing, and returns false, unless that gives plausible columns.
bool cut_aligned_columns(std::vector<TableRow> &rows, TableRow *header);

/// Gives a row @p width fields, if each further blank in it stands for an empty one.
bool restore_empty_fields(TableRow &row, std::size_t width);
} // namespace levee::input
