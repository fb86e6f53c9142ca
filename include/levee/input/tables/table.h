// A table of values in time.
#pragma once

#include <levee/base/types.h>

#include <string>
#include <string_view>
#include <vector>

namespace levee::input
{
/// One column of a CSV file against the times in another. It is constant beyond its rows.
struct Table {
  std::vector<double> times, values; ///< the times increase
  bool holds_values = false;         ///< until the next row, instead of being linear between rows

  std::string description; ///< for the log: what was read
  std::string doubt;       ///< for a notice; may be empty

  double value(double time) const;
  Range range(const Range &span) const;
};

/// The arguments of table() and steps(). Each may be empty.
struct TableRequest {
  std::string column{}, time{}; ///< the names of the columns; for the times, a number will do
  std::string since{}, unit{};  ///< for dates: that of t = 0, and the unit of t
  std::string decimal{};        ///< the mark; the other one then separates thousands
};

/// doc/input.md lists the forms that it takes. Throws InputError with @p file and the line.
Table parse_table(std::string_view bytes, const TableRequest &request, const std::string &file);
} // namespace levee::input
