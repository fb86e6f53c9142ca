// Dates and clock times in the form of ISO 8601.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace levee::input
{
struct Date {
  std::int64_t day = 0; ///< since 1970
  double second = 0;    ///< since the start of that day; in UTC if it has a zone
  bool has_zone = false;

  double seconds_since(const Date &start) const
  {
    return 86400. * static_cast<double>(day - start.day) + (second - start.second);
  }
};

/// Reads 2024-03-01, 2024-03-01 10:30 and 2024-03-01T10:30:05.5+01:00.
std::optional<Date> to_date(std::string_view text);

/// The seconds in a unit such as "min", "d" or "Tage". A year has 365.25 days.
std::optional<double> seconds_in(std::string_view unit);
} // namespace levee::input
