// Every key, with its range and its help.
#pragma once

#include <levee/input/value.h>

#include <functional>

namespace levee::input
{
/// Everything about one key. A key of a boundary or source reads into the last of those.
struct Key {
  std::string name;
  std::string default_text;
  std::string help;
  std::function<void(Parameters &, const Value &)> read;
  bool is_input_path = false;
};

struct Section {
  std::string name; ///< empty for the top level
  std::vector<Key> keys;
  /// Of a section that can stand many times, as "Source NAME": what the listing says about it.
  std::string note_on_names{};
  bool needs_name = false;

  bool takes_name() const { return !note_on_names.empty(); }
};

/// All keys, in the order in which they are read and listed.
const std::vector<Section> &sections();

/// The headings under which @p section stands in these parameters.
std::vector<std::string> titles_of(const Section &section, const Parameters &parameters);

/// "Section/Key", or "Key" at the top level.
std::string key_path(const std::string &section, const std::string &key);
} // namespace levee::input
