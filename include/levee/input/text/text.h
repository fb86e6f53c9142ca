// Reads text files and numbers as people save and type them.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace levee::input
{
/// The bytes of a file that is neither empty nor larger than @p limit. @p where names the setting
/// that asked for it.
std::string read_file(const std::filesystem::path &path, std::size_t limit,
                      const std::string &where);

/// The path of a file that the input names, as it is typed. If there is no such file: with slashes
/// for the backslashes of Windows, or in plain forms.
std::filesystem::path input_path(const std::filesystem::path &folder, const std::string &name);

/// UTF-8 from UTF-8, UTF-16, UTF-32 or Windows-1252, without byte-order marks.
std::string to_utf8(std::string_view bytes);

/// As to_utf8(), with \n for every line end.
std::string normalize_lines(std::string_view bytes);

/// As normalize_lines(), with the ASCII forms of typographic spaces, dashes and quotes.
std::string normalize_text(std::string_view bytes);

/// The same, but what a function gets in quotes stays as it is typed, since it may be a path.
std::string normalize_formula(std::string_view text);

/// Without the blanks around it, and without one enclosing pair of quotes, also typographic ones.
std::string bare_value(std::string_view text);

/// Reads 1e-4, +1E-04 and Fortran's 1d-4, in any locale. Empty unless all of @p text is one finite
/// number.
std::optional<double> to_number(std::string_view text);

/// Without one enclosing pair of quotes.
std::string_view unquote(std::string_view text);
} // namespace levee::input
