// Reads text files and numbers as people save and type them.
#include <levee/input/text/text.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/memory.h>

#include <boost/locale/encoding_utf.hpp>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstring>
#include <fstream>
#include <span>
#include <vector>

namespace levee::input
{
namespace
{
namespace utf = boost::locale::utf;

void append_utf8(std::string &text, char32_t code)
{
  if (code != 0xFEFF)
    utf::utf_traits<char>::encode(code, std::back_inserter(text));
}

template <typename Unit>
std::string from_wide(std::string_view bytes, bool big_endian)
{
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  for (std::size_t i = 0; i < units.size(); ++i)
    for (std::size_t k = 0; k < sizeof(Unit); ++k) {
      const unsigned char byte = bytes[i * sizeof(Unit) + (big_endian ? k : sizeof(Unit) - 1 - k)];
      units[i] = static_cast<Unit>(units[i] * 256U + byte);
    }
  std::string text;
  for (auto next = units.cbegin(); next != units.cend();) {
    const char32_t code = utf::utf_traits<Unit>::decode(next, units.cend());
    append_utf8(text, code == utf::illegal || code == utf::incomplete ? 0xFFFD : code);
  }
  return text;
}

char32_t from_windows_1252(unsigned char byte)
{
  constexpr std::u16string_view differences = u"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  return byte >= 0x80 && byte < 0xA0 ? differences[byte - 0x80] : byte;
}

/// What a typographic character stands for: zero if for nothing, itself if it is ordinary.
char32_t plain_form(char32_t code)
{
  const auto is_among = [code](std::u32string_view codes) {
    return codes.find(code) != std::u32string_view::npos;
  };
  if ((code >= 0x2000 && code <= 0x200A) || is_among(U"\u00A0\u202F\u205F\u3000"))
    return ' ';
  if ((code >= 0x2010 && code <= 0x2015) || is_among(U"\u2212\uFF0D"))
    return '-';
  if (is_among(U"\u2018\u2019"))
    return '\'';
  if (is_among(U"\u201C\u201D\u201E"))
    return '"';
  if (is_among(U"\u0085\u2028\u2029"))
    return '\n';
  return is_among(U"\u00AD\u200B\u200C\u200D\u200E\u200F\u2060") ? 0 : code;
}
} // namespace

std::string read_file(const std::filesystem::path &path, std::size_t limit,
                      const std::string &where)
{
  const std::string name = '"' + path.string() + '"';
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored))
    throw InputError(where, name + " is a directory. Name a file.");
  std::ifstream stream(path, std::ios::binary);
  if (!stream)
    throw InputError(where, cat("Cannot open ", name, ": ", std::strerror(errno),
                                ". Check the name; a relative one starts at the folder of the "
                                "file that gives it."));

  // Reading takes several times the size of the file.
  limit = std::min(limit, static_cast<std::size_t>(available_memory() / 6));
  const auto refuse_beyond_limit = [&](std::size_t size) {
    if (size > limit)
      throw InputError(where, cat(name, " is too large: the limit is ", limit >> 20U,
                                  " MiB here. Check that it is the right file."));
  };
  if (std::filesystem::is_regular_file(path, ignored))
    refuse_beyond_limit(std::filesystem::file_size(path, ignored));

  std::string bytes;
  std::array<char, 1U << 16U> chunk{};
  while (stream.read(chunk.data(), chunk.size()) || stream.gcount() > 0) {
    bytes.append(chunk.data(), stream.gcount());
    refuse_beyond_limit(bytes.size());
  }
  if (trim(bytes).empty())
    throw InputError(where, name + " is empty. Check that it was saved or copied whole.");
  return bytes;
}

std::filesystem::path input_path(const std::filesystem::path &folder, const std::string &name)
{
  std::error_code ignored;
  std::string with_slashes = name;
  std::replace(with_slashes.begin(), with_slashes.end(), '\\', '/');
  for (const std::string &form :
       {name, with_slashes, normalize_text(name), normalize_text(with_slashes)})
    if (std::filesystem::exists(folder / form, ignored))
      return folder / form;
  return folder / with_slashes;
}

std::string to_utf8(std::string_view bytes)
{
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv))
    return from_wide<char32_t>(bytes, bytes[0] == 0);
  // Without a mark, UTF-16 shows by the zero byte in its first, ASCII, character.
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == 0))
    return from_wide<char16_t>(bytes, true);
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[1] == 0))
    return from_wide<char16_t>(bytes, false);

  std::string text;
  text.reserve(bytes.size());
  for (const char *next = bytes.data(), *end = next + bytes.size(); next != end;) {
    const char *start = next;
    char32_t code = utf::utf_traits<char>::decode(next, end);
    if (code == utf::illegal || code == utf::incomplete) {
      code = from_windows_1252(*start);
      next = start + 1;
    }
    append_utf8(text, code);
  }
  return text;
}

namespace
{
std::string normalize(std::string_view bytes, bool takes_plain_forms)
{
  const std::string decoded = to_utf8(bytes);
  std::string text;
  text.reserve(decoded.size());
  for (auto next = decoded.begin(); next != decoded.end();) {
    const char32_t code = utf::utf_traits<char>::decode_valid(next);
    if (code == '\r') {
      // CR CR LF is what a CRLF file becomes when it is converted twice.
      const std::string_view rest(next, decoded.end());
      if (!rest.starts_with("\n") && !rest.starts_with("\r\n"))
        text += '\n';
    } else if (code == '\x1A' && next == decoded.end())
      break; // the end-of-file mark of DOS
    else if (code < 0x80)
      text += static_cast<char>(code);
    else if (const char32_t plain = plain_form(code); takes_plain_forms && plain == 0)
      continue;
    else
      append_utf8(text, takes_plain_forms || plain == '\n' ? plain : code);
  }
  return text;
}

/// Each with its plain form. @p text is valid UTF-8.
std::vector<std::pair<std::string_view, char32_t>> characters_of(std::string_view text)
{
  std::vector<std::pair<std::string_view, char32_t>> characters;
  for (const char *next = text.data(), *end = next + text.size(); next != end;) {
    const char *start = next;
    const char32_t plain = plain_form(utf::utf_traits<char>::decode(next, end));
    characters.emplace_back(std::string_view(start, next), plain);
  }
  return characters;
}

bool is_quote(char32_t plain)
{
  return plain == '"' || plain == '\'';
}
bool is_invisible(char32_t plain)
{
  return plain == 0 || plain == ' ' || (plain >= '\t' && plain <= '\r');
}
} // namespace

std::string normalize_lines(std::string_view bytes)
{
  return normalize(bytes, false);
}

std::string normalize_text(std::string_view bytes)
{
  return normalize(bytes, true);
}

std::string normalize_formula(std::string_view text)
{
  const auto characters = characters_of(text);
  const auto ends_argument = [&](std::size_t next) {
    while (next < characters.size() && is_invisible(characters[next].second))
      ++next;
    return next < characters.size() &&
           (characters[next].second == ',' || characters[next].second == ')');
  };
  std::string result;
  char32_t open_quote = 0;
  for (std::size_t i = 0; i < characters.size(); ++i) {
    const auto &[typed, plain] = characters[i];
    const bool is_quoted = open_quote != 0 && !(plain == open_quote && ends_argument(i + 1));
    if (is_quoted || plain >= 0x80)
      result += typed;
    else if (plain != 0) {
      result += static_cast<char>(plain);
      open_quote = open_quote == 0 && is_quote(plain) ? plain : 0;
    }
  }
  return result;
}

std::string bare_value(std::string_view text)
{
  const auto characters = characters_of(text);
  std::span inner(characters);
  while (!inner.empty() && is_invisible(inner.front().second))
    inner = inner.subspan(1);
  while (!inner.empty() && is_invisible(inner.back().second))
    inner = inner.first(inner.size() - 1);
  if (inner.size() > 1 && is_quote(inner.front().second) &&
      inner.back().second == inner.front().second &&
      std::none_of(inner.begin() + 1, inner.end() - 1,
                   [&](const auto &own) { return own == inner.front() || own == inner.back(); }))
    inner = inner.subspan(1, inner.size() - 2);
  return inner.empty() ? "" : std::string(inner.front().first.begin(), inner.back().first.end());
}

std::optional<double> to_number(std::string_view text)
{
  if (text.size() > 1 && text[0] == '+' && text[1] != '-')
    text.remove_prefix(1);
  double value = 0;
  const char *end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || !std::isfinite(value))
    return std::nullopt;
  if (stop == end)
    return value;
  if (*stop != 'd' && *stop != 'D')
    return std::nullopt;
  std::string respelled(text);
  respelled[stop - text.data()] = 'e';
  return respelled.find_first_of("dD") == std::string::npos ? to_number(respelled) : std::nullopt;
}

std::string_view unquote(std::string_view text)
{
  if (text.size() >= 2 && (text[0] == '"' || text[0] == '\'') &&
      text.find(text[0], 1) == text.size() - 1)
    return text.substr(1, text.size() - 2);
  return text;
}
} // namespace levee::input
