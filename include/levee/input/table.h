#pragma once

#include <levee/base/types.h>

#include <string>
#include <string_view>
#include <vector>

namespace levee::input
{
/// One column of a CSV file against the times in its first. It is constant beyond its rows.
struct Table {
  std::vector<double> times, values; ///< the times increase
  bool holds_values = false;         ///< until the next row, instead of being linear between rows

  double value(double time) const;
  Range range(const Range &span) const;
};

/// Reads the column with this name, or else the second. doc/input.md lists the forms that it takes.
/// Throws InputError with @p file and the line.
Table parse_table(std::string_view bytes, const std::string &column, const std::string &file);
} // namespace levee::input
