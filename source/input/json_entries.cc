// Reads keys from a JSON file.
#include <levee/input/entries.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <nlohmann/json.hpp>

#include <algorithm>

namespace levee::input
{
namespace
{
using Json = nlohmann::json;

/// deal.II writes "Lower corner" as "Lower_20corner".
std::string demangle(std::string name)
{
  for (std::size_t at = name.find("_20"); at != std::string::npos; at = name.find("_20", at))
    name.replace(at, 3, " ");
  return name;
}

/// Turns the parser's events into entries. A document tree would lose lines and repeated keys.
class Collector : public Json::json_sax_t
{
public:
  Collector(const std::string &text, std::string file)
      : stream(text), text_(text), file_(std::move(file))
  {
  }

  std::istringstream stream;
  std::vector<Entry> entries;

  bool null() override { return add(""); }
  bool boolean(bool value) override { return add(value ? "true" : "false"); }
  bool number_integer(number_integer_t value) override { return add(cat(value)); }
  bool number_unsigned(number_unsigned_t value) override { return add(cat(value)); }
  bool number_float(number_float_t value, const string_t &) override
  {
    return add(exact_text(value));
  }
  bool string(string_t &value) override { return add(normalize_lines(value)); }
  bool binary(binary_t &) override { return false; }

  bool start_object(std::size_t) override
  {
    if (path_.size() > 2 || !rows_.empty())
      fail("Objects nest too deeply. Write {\"Section\": {\"Key\": value}}.");
    path_.emplace_back();
    return true;
  }
  bool key(string_t &name) override
  {
    path_.back() = demangle(normalize_text(name));
    return true;
  }
  bool end_object() override
  {
    path_.pop_back();
    return true;
  }

  bool start_array(std::size_t) override
  {
    if (path_.empty() || rows_.size() > 1)
      fail("A list cannot stand here. Write {\"Section\": {\"Key\": value}}.");
    rows_.emplace_back();
    return true;
  }
  bool end_array() override
  {
    const std::string key = fold(path_.back());
    const bool has_components = key == "velocity" || key == "diffusion" ||
                                (rows_.size() == 1 && (key == "points" || key == "lines"));
    const std::string value = join(rows_.back(), has_components ? "; " : ", ");
    rows_.pop_back();
    return add(value);
  }

  bool parse_error(std::size_t, const std::string &, const Json::exception &error) override
  {
    const std::string message = error.what();
    const std::size_t colon = message.find(": ");
    fail("This is not valid JSON: " +
         to_utf8(message.substr(colon == std::string::npos ? 0 : colon + 2, 200)) +
         ". Check commas, quotes and braces.");
  }

private:
  Entry here()
  {
    const std::streamoff read = stream.rdbuf()->pubseekoff(0, std::ios::cur, std::ios::in);
    const std::streamoff last = std::max(counted_, read - 1);
    line_ += static_cast<int>(std::count(text_.begin() + counted_, text_.begin() + last, '\n'));
    counted_ = last;
    return {"", "", "", file_, line_, std::filesystem::path(file_).parent_path()};
  }

  [[noreturn]] void fail(const std::string &text) { throw InputError(here().place(), text); }

  bool add(const std::string &value)
  {
    if (!rows_.empty()) {
      rows_.back().push_back(value);
      return true;
    }
    if (path_.empty())
      fail("The file must hold one object: {\"Section\": {\"Key\": value}}.");
    std::vector<std::string> path = path_;
    // deal.II's long form describes each key by an object.
    const bool is_in_key =
        path.size() == 3 ||
        (path.size() == 2 && (fold(path[0]) == "dimension" || fold(path[0]) == "degree"));
    if (is_in_key) {
      const std::string field = path.back();
      if (field == "default_value" || field == "documentation" || field == "pattern" ||
          field == "pattern_description" || field == "actions")
        return true;
      if (field != "value")
        fail("Sections do not nest. Write {\"Section\": {\"Key\": value}}.");
      path.pop_back();
    }
    if (trim(path.back()).empty())
      fail("A key has no name. Name it, or remove it.");
    Entry entry = here();
    entry.section = path.size() > 1 ? path[0] : "";
    entry.key = path.back();
    entry.value = bare_value(value);
    entries.push_back(entry);
    return true;
  }

  const std::string &text_;
  std::string file_;
  std::vector<std::string> path_;
  std::vector<std::vector<std::string>> rows_;
  std::streamoff counted_ = 0;
  int line_ = 1;
};
} // namespace

std::vector<Entry> parse_json_entries(const std::string &typed, const std::string &file)
{
  // Typographic quotes may be part of a path, or stand in for those of JSON.
  const std::string text =
      Json::accept(typed, /*ignore_comments=*/true) ? typed : normalize_text(typed);
  Collector collector(text, file);
  Json::sax_parse(collector.stream, &collector, Json::input_format_t::json, true,
                  /*ignore_comments=*/true);
  return collector.entries;
}
} // namespace levee::input
