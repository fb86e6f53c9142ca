// Parses OpenFOAM's dictionaries and lists.
#include <levee/readers/foam/foam_file.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/memory.h>
#include <levee/input/text/text.h>

#include <zlib.h>

#include <memory>
#include <regex>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;

constexpr std::size_t header_bytes = 1U << 14U;
constexpr int deepest_dictionary = 50;
const std::string cut_short = "The file is cut short: it ends before its data do. Check that the "
                              "flow run was not killed, and that the disk was not full.";

/// zlib passes a file through that is not gzipped.
std::string read_bytes(const fs::path &path, bool is_only_header)
{
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> file(gzopen(path.c_str(), "rb"), gzclose);
  if (!file)
    throw InputError(path.string(), "The file is missing, or cannot be opened.");
  const auto limit = std::min(input::limits::mesh_file_bytes,
                              static_cast<std::size_t>(input::available_memory() / 6));
  std::string bytes;
  std::vector<char> chunk(is_only_header ? header_bytes : 1U << 20U);
  for (int n = 0; (n = gzread(file.get(), chunk.data(), chunk.size())) > 0;) {
    bytes.append(chunk.data(), n);
    if (is_only_header)
      return bytes;
    if (bytes.size() > limit)
      throw InputError(path.string(),
                       cat("The file is too large: the limit is ", limit >> 20U, " MiB here."));
  }
  int code = Z_OK;
  gzerror(file.get(), &code);
  if (code != Z_OK)
    throw InputError(path.string(), "The compressed file is cut short or damaged.");
  return bytes;
}

bool matches(const std::string &key, const std::string &name)
{
  constexpr std::size_t longest_pattern = 200;
  if (!key.starts_with('"') || key.size() > longest_pattern || name.size() > longest_pattern)
    return false;
  try {
    return std::regex_match(name,
                            std::regex(std::string(input::unquote(key)), std::regex::extended));
  } catch (const std::regex_error &) {
    return false;
  }
}
} // namespace

const FoamEntry *FoamEntry::find(const std::string &name) const
{
  const FoamEntry *found = nullptr;
  for (const FoamEntry &entry : entries)
    if (entry.key == name || ((found == nullptr || found->key != name) && matches(entry.key, name)))
      found = &entry;
  return found;
}

std::string FoamEntry::word(const std::string &name) const
{
  const FoamEntry *entry = find(name);
  return entry == nullptr || entry->words.empty() ? ""
                                                  : std::string(input::unquote(entry->words[0]));
}

std::optional<fs::path> find_foam_file(const fs::path &path)
{
  std::error_code ignored;
  for (const fs::path &candidate : {path, fs::path(path.string() + ".gz")})
    if (fs::is_regular_file(candidate, ignored))
      return candidate;
  return std::nullopt;
}

FoamFile::FoamFile(const fs::path &path, bool is_only_header)
    : name_(find_foam_file(path).value_or(path).string()),
      bytes_(read_bytes(name_, is_only_header)), is_only_header_(is_only_header)
{
  if (bytes_.starts_with("\xFF\xFE") || bytes_.starts_with("\xFE\xFF") ||
      bytes_.starts_with("\xEF\xBB\xBF"))
    bytes_ = input::to_utf8(bytes_);
  read_header();
}

void FoamFile::read_header()
{
  header_ = {};
  if (token() != "FoamFile")
    fail("This is not an OpenFOAM file: it does not start with FoamFile.");
  expect('{');
  read_entries(header_, '}', 0);
  is_binary_ = header_.word("format") == "binary";
  const std::string architecture = header_.word("arch");
  const auto says = [&](const char *part) { return architecture.find(part) != std::string::npos; };
  label_ = {BinaryType::signed_integer, says("label=64") ? 8U : 4U, says("MSB")};
  knows_labels_ = says("label=");
  scalar_ = {BinaryType::real, says("scalar=32") ? 4U : 8U, says("MSB")};
}

std::vector<FoamFile> FoamFile::parts(std::size_t first) &&
{
  std::vector<FoamFile> blocks;
  if (header_.word("class") != "decomposedBlockData") {
    blocks.push_back(std::move(*this));
    return blocks;
  }
  do {
    const std::size_t size = as_label(number(), no_index);
    const bool has_brackets = size > 0 || peek() == '(';
    if (has_brackets)
      expect('(');
    if (size > bytes_.size() - position_ && !is_only_header_)
      fail(cut_short);
    // Only the first block has a header, which serves all.
    FoamFile block;
    if (!blocks.empty()) {
      const FoamFile &last = blocks.back();
      std::tie(block.header_, block.is_binary_, block.knows_labels_, block.label_, block.scalar_) =
          std::tie(last.header_, last.is_binary_, last.knows_labels_, last.label_, last.scalar_);
    }
    block.name_ = cat(name_, " (processor", first + blocks.size(), ')');
    block.bytes_ = bytes_.substr(position_, size);
    if (blocks.empty() ||
        (block.peek() == 'F' && block.bytes_.compare(block.position_, 8, "FoamFile") == 0))
      block.read_header();
    blocks.push_back(std::move(block));
    if (is_only_header_)
      break;
    position_ += size;
    if (has_brackets)
      expect(')');
  } while (peek() != 0);
  return blocks;
}

void FoamFile::fail(const std::string &text) const
{
  throw InputError(name_, text);
}

void FoamFile::skip_past(std::string_view end)
{
  const std::size_t found = bytes_.find(end, position_);
  position_ = found == std::string::npos ? bytes_.size() : found + end.size();
}

/// Zero at the end.
char FoamFile::peek()
{
  while (position_ < bytes_.size())
    if (const char c = bytes_[position_]; c == ' ' || (c >= '\t' && c <= '\r'))
      ++position_;
    else if (c == '/' && (bytes_[position_ + 1] == '/' || bytes_[position_ + 1] == '*')) {
      position_ += 2;
      skip_past(bytes_[position_ - 1] == '/' ? "\n" : "*/");
    } else
      return c;
  return 0;
}

bool FoamFile::accept(char symbol)
{
  const bool is_there = peek() == symbol;
  position_ += is_there && position_ < bytes_.size() ? 1 : 0;
  return is_there;
}

void FoamFile::expect(char symbol)
{
  if (!accept(symbol))
    fail(position_ == bytes_.size() ? cut_short
                                    : cat("Found ", quote(input::to_utf8(token().substr(0, 40))),
                                          " where ", symbol, " belongs. The file is damaged."));
}

/// A symbol, a text in quotes, a piece of code, a number, or a word such as div(phi,U).
std::string_view FoamFile::token()
{
  const auto is_symbol = [](char c) {
    return std::string_view("(){}[];").find(c) != std::string_view::npos;
  };
  const char first = peek();
  if (position_ == bytes_.size())
    fail(cut_short);
  const std::size_t start = position_++;
  if (first == '"' || ((first == '#' || first == '$') && bytes_[position_] == '{'))
    skip_past(first == '"' ? "\"" : first == '#' ? "#}" : "}");
  else if (!is_symbol(first))
    for (int depth = 0; static_cast<unsigned char>(bytes_[position_]) > ' '; ++position_) {
      const char c = bytes_[position_];
      const bool opens = c == '(' && std::isalpha(static_cast<unsigned char>(first)) != 0,
                 closes = c == ')' && depth > 0;
      if (is_symbol(c) && !opens && !closes)
        break;
      depth += opens ? 1 : closes ? -1 : 0;
    }
  return std::string_view(bytes_).substr(start, position_ - start);
}

double FoamFile::number()
{
  const std::string_view text = token();
  if (const auto value = input::to_number(text))
    return *value;
  if (text.find("nan") == std::string_view::npos && text.find("inf") == std::string_view::npos)
    fail(position_ == bytes_.size() ? cut_short
                                    : cat("Found ", quote(input::to_utf8(text.substr(0, 40))),
                                          " where a number belongs. The file is damaged."));
  return not_a_number;
}

Index FoamFile::as_label(double value, std::size_t limit) const
{
  if (!(value >= 0 && value < static_cast<double>(std::min<std::size_t>(limit, no_index))) ||
      value != std::floor(value))
    fail(cat("It has the number ", value, " where one below ", limit,
             " belongs. It is cut short, or does not fit the other files of the mesh."));
  return static_cast<Index>(value);
}

/// openfoam.org does not say. The closing bracket tells, unless a byte of the data looks like one.
unsigned FoamFile::size_of_labels(std::size_t n_labels) const
{
  const std::size_t end = position_ + 8 * n_labels;
  if (end >= bytes_.size() || bytes_[end] != ')')
    return 4;
  const BinaryType wide{BinaryType::signed_integer, 8};
  for (std::size_t at = position_; at < end; at += 8)
    if (std::abs(wide.decode(&bytes_[at])) > no_index)
      return 4;
  return 8;
}

std::size_t FoamFile::read_list(std::size_t n_components, bool has_labels,
                                std::vector<double> &numbers)
{
  const auto read_item = [&] {
    if (n_components > 1)
      expect('(');
    for (std::size_t c = 0; c < n_components; ++c)
      numbers.push_back(number());
    if (n_components > 1)
      expect(')');
  };
  const std::size_t start = numbers.size();
  const bool is_counted = peek() != '(';
  const std::size_t size = is_counted ? as_label(number(), no_index) : 0;
  if (accept('{')) {
    read_item();
    expect('}');
    return size;
  }
  if (is_counted && size == 0 && peek() != '(')
    return 0;
  expect('(');
  if (const BinaryType &type = has_labels ? label_ : scalar_; is_binary_ && is_counted) {
    if (has_labels && size > 0 && !std::exchange(knows_labels_, true))
      label_.size = size_of_labels(size);
    if (size * n_components * type.size > bytes_.size() - position_)
      fail(cut_short);
    for (std::size_t i = 0; i < size * n_components; ++i, position_ += type.size)
      numbers.push_back(type.decode(&bytes_[position_]));
  } else
    while (peek() != ')')
      read_item();
  expect(')');
  if (is_counted && numbers.size() - start != size * n_components)
    fail(cat("A list announces ", size, " items, and has ", (numbers.size() - start) / n_components,
             ". The file is damaged."));
  return (numbers.size() - start) / n_components;
}

void FoamFile::read_value(FoamEntry &entry)
{
  static const std::map<std::string_view, std::size_t> components = {
      {"List<label>", 1},           {"List<scalar>", 1},     {"List<vector>", 3},
      {"List<sphericalTensor>", 1}, {"List<symmTensor>", 6}, {"List<tensor>", 9}};
  for (int depth = 0; depth > 0 || !accept(';');) {
    const std::string_view text = token();
    if (const auto list = components.find(text); list != components.end())
      entry.list_size = read_list(list->second, text == "List<label>", entry.numbers);
    else if (text == "(" || text == "{" || text == "[")
      ++depth;
    else if (text == ")" || text == "}" || text == "]")
      --depth;
    else if (const auto value = input::to_number(text))
      entry.numbers.push_back(*value);
    else
      entry.words.emplace_back(text);
  }
}

void FoamFile::read_entries(FoamEntry &parent, char end, int depth)
{
  if (depth > deepest_dictionary)
    fail(cat("The dictionaries pass the limit of ", deepest_dictionary, " levels."));
  while (!accept(end)) {
    if (accept(';'))
      continue;
    FoamEntry entry{std::string(token())};
    if (entry.key.starts_with('#')) { // whoever needs what it would bring finds that missing
      skip_past("\n");
      continue;
    }
    if (accept('{'))
      read_entries(entry, '}', depth + 1);
    else
      read_value(entry);
    parent.entries.push_back(std::move(entry));
  }
}

FoamEntry FoamFile::dictionary()
{
  FoamEntry root;
  read_entries(root, 0, 0);
  std::string().swap(bytes_);
  position_ = 0;
  return root;
}

FoamEntry FoamFile::list_of_dictionaries()
{
  FoamEntry root;
  if (peek() != '(' && number() == 0)
    return root;
  expect('(');
  read_entries(root, ')', 0);
  return root;
}

std::vector<Point> FoamFile::points()
{
  std::vector<double> numbers;
  read_list(3, false, numbers);
  std::vector<Point> result;
  for (std::size_t i = 0; i < numbers.size(); i += 3)
    if (!(norm(result.emplace_back(numbers[i], numbers[i + 1], numbers[i + 2])) < 1e100))
      fail("A coordinate is not finite. The file is damaged.");
  return result;
}

std::vector<Index> FoamFile::labels(std::size_t limit, bool may_be_padded)
{
  constexpr std::size_t most_equal_labels = 1000; // the faces of one cell
  std::vector<double> numbers;
  std::size_t size = read_list(1, true, numbers);
  for (; may_be_padded && size == numbers.size() && size > 0 && numbers.back() == -1; --size)
    numbers.pop_back();
  std::vector<Index> result(
      size > numbers.size() ? as_label(static_cast<double>(size), most_equal_labels) : size);
  for (std::size_t i = 0; i < result.size(); ++i)
    result[i] = as_label(numbers[std::min(i, numbers.size() - 1)], limit);
  return result;
}

std::vector<double> FoamFile::signed_labels()
{
  std::vector<double> numbers;
  read_list(1, true, numbers);
  return numbers;
}

Lists<Index> FoamFile::faces(std::size_t n_points)
{
  Lists<Index> result;
  if (header_.word("class") == "faceCompactList") {
    result.first = labels(no_index);
    result.items = labels(n_points);
  } else {
    const std::size_t size = peek() == '(' ? no_index : as_label(number(), no_index);
    for (expect('('); !accept(')'); result.close_list())
      std::ranges::copy(labels(n_points), std::back_inserter(result.items));
    if (size != no_index && size != result.size())
      fail(cat("It announces ", size, " faces, and has ", result.size(), ". The file is damaged."));
  }
  const auto is_no_face = [](Index start, Index end) { return end < start || end - start < 3; };
  if (result.first.empty() || result.first[0] != 0 || result.first.back() != result.items.size() ||
      std::ranges::adjacent_find(result.first, is_no_face) != result.first.end())
    fail("A face has fewer than three points. The file is damaged.");
  return result;
}

std::vector<double> FoamFile::values(const FoamEntry &entry, std::size_t n,
                                     std::size_t n_components) const
{
  const std::string form = entry.words.empty() ? "" : entry.words.back();
  if (form.starts_with('$') || form.starts_with('#'))
    fail(cat("Its ", entry.key, " is given by ", quote(entry.words.back()),
             ", which levee does not expand. Take a time that a solver has written."));
  const bool is_finite =
      std::ranges::all_of(entry.numbers, [](double value) { return std::abs(value) < 1e100; });
  if (!is_finite || form.find("nan") != std::string::npos || form.find("inf") != std::string::npos)
    fail("It holds values that are not finite: the flow run has diverged. Take an earlier Velocity "
         "time, or repair that run.");
  if (n == 0)
    return {};
  if (entry.list_size.value_or(n) != n ||
      (entry.numbers.size() != n_components && entry.numbers.size() != n * n_components))
    fail(cat("Its ", entry.key, " has ",
             entry.list_size.value_or(entry.numbers.size() / n_components),
             " values where the mesh needs ", n,
             ". It belongs to another mesh, or is another kind of field."));
  std::vector<double> result(n * n_components);
  for (std::size_t i = 0; i < result.size(); ++i)
    result[i] = entry.numbers[i % entry.numbers.size()];
  return result;
}
} // namespace levee::mesh
