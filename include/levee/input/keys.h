#pragma once

#include <levee/input/value.h>

#include <functional>

namespace levee::input
{
/// Everything about one key. A key of a boundary section reads into the last boundary.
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
};

/// All keys, in the order in which they are read and listed.
const std::vector<Section> &sections();

/// "Section/Key", or "Key" at the top level.
std::string key_path(const std::string &section, const std::string &key);
} // namespace levee::input
