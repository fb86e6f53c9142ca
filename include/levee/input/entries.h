// Reads a parameter file into keys and their texts.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace levee::input
{
/// One setting as the user wrote it. An empty key only opens its section.
struct Entry {
  std::string section;
  std::string key;
  std::string value; ///< with typographic characters as they are typed
  std::string file;
  int line = 0;                   ///< zero if not from a file
  std::filesystem::path folder{}; ///< where a relative path starts

  /// File and line.
  std::string place() const;
};

/// Reads a parameter file, in deal.II's syntax or in JSON, with the files that it includes.
std::vector<Entry> read_entries(const std::filesystem::path &file);

/// The same from the bytes of @p file.
std::vector<Entry> parse_entries(std::string_view bytes, const std::filesystem::path &file);

std::vector<Entry> parse_json_entries(const std::string &typed, const std::string &file);

/// Reads "Section/Key=value". @p origin names its source in messages.
Entry parse_override(std::string_view text, const std::string &origin);
} // namespace levee::input
