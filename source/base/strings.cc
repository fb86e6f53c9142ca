// Formats numbers and lists for messages.
#include <levee/base/strings.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <numeric>

namespace levee
{
namespace
{
constexpr std::string_view blanks = " \t\n\r\f\v";

std::size_t edit_distance(std::string_view a, std::string_view b)
{
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}
} // namespace

std::string_view trim(std::string_view text)
{
  const auto first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos)
    return {};
  return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::size_t end_of_quoted_argument(std::string_view formula, std::size_t opening)
{
  if (opening >= formula.size() || (formula[opening] != '"' && formula[opening] != '\''))
    return std::string_view::npos;
  std::size_t end = opening;
  for (std::size_t next = opening;
       end != std::string_view::npos &&
       (next >= formula.size() || (formula[next] != ',' && formula[next] != ')'));) {
    end = formula.find(formula[opening], end + 1);
    next = formula.find_first_not_of(" \t\n", end + 1);
  }
  return end;
}

std::vector<std::string> split(std::string_view text, char separator)
{
  std::vector<std::string> pieces;
  if (trim(text).empty())
    return pieces;
  int depth = 0;
  std::size_t start = 0;
  for (std::size_t i = 0; i <= text.size(); ++i)
    if (i == text.size() || (text[i] == separator && depth <= 0)) {
      pieces.emplace_back(trim(text.substr(start, i - start)));
      start = i + 1;
    } else if (const std::size_t end = depth > 0 ? end_of_quoted_argument(text, i) : text.npos;
               end != text.npos)
      i = end;
    else if (text[i] == '(')
      ++depth;
    else if (text[i] == ')')
      --depth;
  return pieces;
}

std::string join(const std::vector<std::string> &items, std::string_view separator)
{
  std::string text;
  for (std::size_t i = 0; i < items.size(); ++i)
    text.append(i > 0 ? separator : "").append(items[i]);
  return text;
}

std::string fold(std::string_view text)
{
  std::string folded;
  for (const char c : trim(text))
    if (blanks.find(c) == std::string_view::npos)
      folded += c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
    else if (folded.back() != ' ')
      folded += ' ';
  return folded;
}

std::string quote(std::string_view text)
{
  std::size_t length = std::min<std::size_t>(text.size(), 80);
  while (length < text.size() && (static_cast<unsigned char>(text[length]) & 0xC0U) == 0x80U)
    ++length; // finish the UTF-8 character
  std::string shown(text.substr(0, length));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' '; }, ' ');
  return '"' + shown + (length < text.size() ? "...\"" : "\"");
}

std::string exact_text(double value)
{
  std::array<char, 32> buffer{};
  return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value).ptr};
}

std::string rounded_text(double value, int digits)
{
  std::array<char, 40> buffer{};
  return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value,
                                       std::chars_format::general, digits)
                             .ptr};
}

std::string nearest(std::string_view word, const std::vector<std::string> &candidates)
{
  const std::string folded = fold(word.substr(0, 100));
  std::string best;
  std::size_t best_distance = folded.size() / 2 + 1;
  for (const std::string &candidate : candidates) {
    const std::string other = fold(candidate);
    const bool is_part = folded.size() > 3 && other.find(folded) != std::string::npos;
    const std::size_t distance =
        std::min(edit_distance(folded, other), is_part ? 2 : std::string::npos);
    if (distance < best_distance) {
      best_distance = distance;
      best = candidate;
    }
  }
  return best;
}
} // namespace levee
