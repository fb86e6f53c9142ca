// Formats numbers and lists for messages.
#pragma once

#include <locale>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

namespace levee
{
/// Streams all parts into one string, whatever the global locale.
template <typename... Parts>
std::string cat(const Parts &...parts)
{
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  (stream << ... << parts);
  return stream.str();
}

std::string_view trim(std::string_view text);

/// Of the argument of a function that starts with a quote at @p opening: the next such quote before
/// a comma or a parenthesis. So it may hold quotes itself.
std::size_t end_of_quoted_argument(std::string_view formula, std::size_t opening);

/// The trimmed pieces between those separators that stand outside parentheses.
std::vector<std::string> split(std::string_view text, char separator);

std::string join(const std::vector<std::string> &items, std::string_view separator = ", ");

/// Lower case with single spaces: the form in which keywords, keys and choices are compared.
std::string fold(std::string_view text);

/// In double quotes, without control characters, and shortened to suit a message.
std::string quote(std::string_view text);

/// The shortest decimal text that reads back as exactly @p value.
std::string exact_text(double value);

/// @p value with so many significant digits.
std::string rounded_text(double value, int digits = 3);

/// The candidate that @p word most likely misspells, or an empty string.
std::string nearest(std::string_view word, const std::vector<std::string> &candidates);
} // namespace levee
