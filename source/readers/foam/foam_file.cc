// Parses OpenFOAM's dictionaries and lists.
#include <levee/readers/foam/foam_file.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/memory.h>
#include <levee/input/text/text.h>

#include <regex>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;

constexpr int deepest_dictionary = 50;
const std::string cut_short = "The file is cut short: it ends before its data do. Check that the "
                              "flow run was not killed, and that the disk was not full.";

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

FoamFile::FoamFile(const fs::path &path)
    : name_(find_foam_file(path).value_or(path).string()), bytes_(name_)
{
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

/// Only the first block has a header, which serves all.
FoamFile FoamFile::next_part(Index number_of_part, const FoamFile *first, bool is_wanted)
{
  const GlobalIndex size = as_label(number());
  const bool has_brackets = size > 0 || peek() == '(';
  if (has_brackets)
    expect('(');
  const Run place{bytes_.position(), bytes_.position() + size};
  bytes_.skip(size);
  if (has_brackets)
    expect(')');
  FoamFile block;
  if (first != nullptr && !is_wanted)
    return block;
  if (first != nullptr)
    block = *first;
  block.name_ = cat(name_, " (processor", number_of_part, ')');
  block.bytes_ = FoamBytes(bytes_.path(), place);
  if (first == nullptr || (block.peek() == 'F' && block.bytes_.view(8) == "FoamFile"))
    block.read_header();
  return block;
}

Index FoamFile::for_parts(Index first, const std::function<bool(Index)> &is_wanted,
                          const std::function<void(Index, FoamFile &)> &visit)
{
  if (header_.word("class") != "decomposedBlockData") {
    if (is_wanted(first))
      visit(first, *this);
    return first + 1;
  }
  FoamFile pattern;
  Index part = first;
  do {
    FoamFile block = next_part(part, part == first ? nullptr : &pattern, is_wanted(part));
    if (part == first)
      pattern = block;
    if (is_wanted(part))
      visit(part, block);
    ++part;
  } while (peek() != 0);
  return part;
}

std::string FoamFile::class_of_data()
{
  const std::string own = header_.word("class");
  return own == "decomposedBlockData" ? next_part(0, nullptr, true).header_.word("class") : own;
}

void FoamFile::fail(const std::string &text) const
{
  throw InputError(name_, text);
}

void FoamFile::skip_past(std::string_view end)
{
  while (bytes_.has(1) && bytes_.view(end.size()) != end)
    bytes_.skip(1);
  bytes_.skip(end.size());
}

/// Zero at the end.
char FoamFile::peek()
{
  for (;;)
    if (const char c = bytes_.at(0); c == ' ' || (c >= '\t' && c <= '\r'))
      bytes_.skip(1);
    else if (const char next = c == '/' ? bytes_.at(1) : c;
             c == '/' && (next == '/' || next == '*')) {
      bytes_.skip(2);
      skip_past(next == '/' ? "\n" : "*/");
    } else
      return c;
}

bool FoamFile::accept(char symbol)
{
  const bool is_there = peek() == symbol;
  bytes_.skip(is_there ? 1 : 0);
  return is_there;
}

void FoamFile::expect(char symbol)
{
  if (!accept(symbol))
    fail(cat("Found ", quote(input::to_utf8(token().substr(0, 40))), " where ", symbol,
             " belongs. The file is damaged."));
}

/// A symbol, a text in quotes, a piece of code, a number, or a word such as div(phi,U). It lives
/// until more is read.
std::string_view FoamFile::token()
{
  const auto is_symbol = [](char c) {
    return c == '(' || c == ')' || c == '{' || c == '}' || c == '[' || c == ']' || c == ';';
  };
  const char first = peek();
  if (!bytes_.has(1))
    fail(cut_short);
  std::size_t length = 1;
  if (first == '"' || ((first == '#' || first == '$') && bytes_.at(1) == '{')) {
    const std::string_view end = first == '"' ? "\"" : first == '#' ? "#}" : "}";
    for (length += end.size(); bytes_.has(length + 1) && !bytes_.view(length).ends_with(end);)
      ++length;
  } else if (!is_symbol(first))
    for (int depth = 0; static_cast<unsigned char>(bytes_.at(length)) > ' '; ++length) {
      const char c = bytes_.at(length);
      const bool opens = c == '(' && std::isalpha(static_cast<unsigned char>(first)) != 0,
                 closes = c == ')' && depth > 0;
      if (is_symbol(c) && !opens && !closes)
        break;
      depth += opens ? 1 : closes ? -1 : 0;
    }
  const std::string_view text = bytes_.view(length);
  bytes_.skip(text.size());
  return text;
}

double FoamFile::number()
{
  const std::string_view text = token();
  if (const auto value = input::to_number(text))
    return *value;
  if (text.find("nan") != std::string_view::npos || text.find("inf") != std::string_view::npos)
    return not_a_number;
  const std::string found = input::to_utf8(text.substr(0, 40));
  fail(bytes_.has(1) ? cat("Found ", quote(found), " where a number belongs. The file is damaged.")
                     : cut_short);
}

GlobalIndex FoamFile::as_label(double value, GlobalIndex limit) const
{
  if (!(value >= 0 && value < static_cast<double>(limit)) || value != std::floor(value))
    fail(cat("It has the number ", value, " where one below ", limit,
             " belongs. It is cut short, or does not fit the other files of the mesh."));
  return static_cast<GlobalIndex>(value);
}

/// openfoam.org does not say. The closing bracket tells, unless a byte of the data looks like one.
unsigned FoamFile::size_of_labels(GlobalIndex n_labels) const
{
  constexpr GlobalIndex n_samples = 10000;
  const BinaryType wide{BinaryType::signed_integer, 8};
  FoamBytes ahead(bytes_.path(), {bytes_.position(), no_global_index});
  for (GlobalIndex i = 0; i < std::min(n_labels, n_samples); ++i, ahead.skip(8))
    if (!ahead.has(8) || std::abs(wide.decode(ahead.view(8).data())) > no_index)
      return 4;
  ahead.skip(8 * (n_labels - std::min(n_labels, n_samples)));
  return ahead.at(0) == ')' ? 8 : 4;
}

void FoamFile::count_kept(std::size_t n_bytes)
{
  static const auto limit = static_cast<std::size_t>(input::available_memory() / 6);
  if ((n_kept_ += n_bytes) > limit)
    fail(cat("The file is too large: the limit is ", limit >> 20U, " MiB on each rank here."));
}

void FoamFile::keep(double value, std::vector<double> &numbers)
{
  if (keeps_ && !keeps_(value))
    return;
  count_kept(sizeof value);
  numbers.push_back(value);
}

void FoamFile::read_binary(GlobalIndex size, std::size_t n_components, bool has_labels,
                           const Runs &wanted, std::vector<double> &numbers)
{
  if (has_labels && size > 0 && !std::exchange(knows_labels_, true))
    label_.size = size_of_labels(size);
  const BinaryType &type = has_labels ? label_ : scalar_;
  GlobalIndex done = 0;
  for (const Run &run : wanted) {
    const GlobalIndex first = std::min(run.first, size);
    bytes_.skip((first - done) * n_components * type.size);
    done = std::min(run.end, size);
    for (GlobalIndex i = first * n_components; i < done * n_components; ++i, bytes_.skip(type.size))
      bytes_.has(type.size) ? keep(type.decode(bytes_.view(type.size).data()), numbers)
                            : fail(cut_short);
  }
  bytes_.skip((size - done) * n_components * type.size);
}

GlobalIndex FoamFile::read_list(std::size_t n_components, bool has_labels, const Runs &wanted,
                                std::vector<double> &numbers)
{
  const auto read_item = [&](bool is_wanted) {
    if (n_components > 1)
      expect('(');
    for (std::size_t c = 0; c < n_components; ++c)
      is_wanted ? keep(number(), numbers) : static_cast<void>(token());
    if (n_components > 1)
      expect(')');
  };
  const bool is_counted = peek() != '(';
  const GlobalIndex size = is_counted ? as_label(number()) : 0;
  was_uniform_ = accept('{');
  if (was_uniform_) {
    read_item(true);
    expect('}');
    return size;
  }
  if (is_counted && size == 0 && peek() != '(')
    return 0;
  expect('(');
  GlobalIndex n = 0;
  if (is_binary_ && is_counted)
    read_binary(n = size, n_components, has_labels, wanted, numbers);
  else
    for (auto run = wanted.begin(); peek() != ')'; ++n) {
      while (run != wanted.end() && run->end <= n)
        ++run;
      read_item(run != wanted.end() && run->first <= n);
    }
  expect(')');
  if (is_counted && n != size)
    fail(cat("A list announces ", size, " items, and has ", n, ". The file is damaged."));
  return n;
}

void FoamFile::read_value(FoamEntry &entry, const Runs &wanted)
{
  static const std::map<std::string_view, std::size_t> components = {
      {"List<label>", 1},           {"List<scalar>", 1},     {"List<vector>", 3},
      {"List<sphericalTensor>", 1}, {"List<symmTensor>", 6}, {"List<tensor>", 9}};
  for (int depth = 0; depth > 0 || !accept(';');) {
    const std::string_view text = token();
    count_kept(sizeof(std::string) + text.size());
    if (const auto list = components.find(text); list != components.end())
      entry.list_size = read_list(list->second, text == "List<label>", wanted, entry.numbers);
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

void FoamFile::read_entries(FoamEntry &parent, char end, int depth, const Runs &of_internal_field)
{
  if (depth > deepest_dictionary)
    fail(cat("The dictionaries pass the limit of ", deepest_dictionary, " levels."));
  while (!accept(end)) {
    if (accept(';'))
      continue;
    FoamEntry entry{std::string(token())};
    count_kept(sizeof entry + entry.key.size());
    if (entry.key.starts_with('#')) { // whoever needs what it would bring finds that missing
      skip_past("\n");
      continue;
    }
    if (accept('{'))
      read_entries(entry, '}', depth + 1);
    else
      read_value(entry, entry.key == "internalField" ? of_internal_field : everything);
    parent.entries.push_back(std::move(entry));
  }
}

FoamEntry FoamFile::dictionary(const Runs &wanted)
{
  FoamEntry root;
  read_entries(root, 0, 0, wanted);
  bytes_ = {};
  return root;
}

FoamEntry FoamFile::list_of_dictionaries(std::function<bool(double)> keeps)
{
  keeps_ = std::move(keeps);
  FoamEntry root;
  if (peek() != '(' && number() == 0)
    return root;
  expect('(');
  read_entries(root, ')', 0);
  return root;
}

FoamFile::Selection<std::vector<Point>> FoamFile::points(const Runs &wanted)
{
  std::vector<double> numbers;
  Selection<std::vector<Point>> result{read_list(3, false, wanted, numbers), {}};
  if (was_uniform_)
    fail("All of its points are the same. The file is damaged.");
  for (std::size_t i = 0; i < numbers.size(); i += 3)
    if (!(norm(result.items.emplace_back(numbers[i], numbers[i + 1], numbers[i + 2])) < 1e100))
      fail("A coordinate is not finite. The file is damaged.");
  return result;
}

FoamFile::Selection<std::vector<double>> FoamFile::labels(const Runs &wanted)
{
  constexpr std::size_t most_equal_labels = 1000; // the faces of one cell
  std::vector<double> numbers;
  const GlobalIndex size = read_list(1, true, wanted, numbers);
  if (was_uniform_) {
    as_label(static_cast<double>(size), most_equal_labels);
    const double label = std::exchange(numbers, {})[0];
    for (const Run &run : wanted)
      numbers.insert(numbers.end(), std::min(run.end, size) - std::min(run.first, size), label);
  }
  return {size, std::move(numbers)};
}

FoamFile::Selection<Lists<GlobalIndex>> FoamFile::faces(const Run &wanted, GlobalIndex n_points)
{
  Lists<GlobalIndex> loops;
  const auto add_face = [&](std::span<const double> points) {
    if (points.size() < 3)
      fail("A face has fewer than three points. The file is damaged.");
    for (const double point : points)
      loops.items.push_back(as_label(point, n_points));
    loops.close_list();
  };
  if (header_.word("class") == "faceCompactList") {
    const auto [n_starts, starts] = labels({{wanted.first, wanted.end + 1}});
    if (starts.size() <= wanted.size())
      return {std::max<GlobalIndex>(n_starts, 1) - 1, {}};
    const auto [n_items, items] =
        labels({{as_label(starts[0]), as_label(std::max(starts[0], starts.back()))}});
    if (!std::ranges::is_sorted(starts) ||
        starts.back() - starts[0] != static_cast<double>(items.size()) ||
        (wanted.first == 0 && starts[0] != 0) ||
        (wanted.end + 1 == n_starts && as_label(starts.back()) != n_items))
      fail("Its two lists do not fit each other. The file is damaged.");
    for (std::size_t face = 0; face < wanted.size(); ++face)
      add_face({items.data() + as_label(starts[face] - starts[0]),
                as_label(starts[face + 1] - starts[face])});
    return {n_starts - 1, std::move(loops)};
  }
  const GlobalIndex size = peek() == '(' ? no_global_index : as_label(number());
  GlobalIndex n = 0;
  for (expect('('); !accept(')'); ++n)
    wanted.contains(n) ? add_face(labels(everything).items) : static_cast<void>(labels({}));
  if (size != no_global_index && size != n)
    fail(cat("It announces ", size, " faces, and has ", n, ". The file is damaged."));
  return {n, std::move(loops)};
}

std::vector<double> FoamFile::values(const FoamEntry &entry, GlobalIndex n, std::size_t n_kept,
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
      (entry.numbers.size() != n_components &&
       entry.numbers.size() != (entry.list_size ? n_kept : n) * n_components))
    fail(cat("Its ", entry.key, " has ",
             entry.list_size.value_or(entry.numbers.size() / n_components),
             " values where the mesh needs ", n,
             ". It belongs to another mesh, or is another kind of field."));
  if (!entry.list_size && n_kept < n && entry.numbers.size() > n_components)
    fail("Its " + entry.key + " is a list without a type. Take a time that a solver has written.");
  std::vector<double> result(n_kept * n_components);
  for (std::size_t i = 0; i < result.size(); ++i)
    result[i] = entry.numbers[i % entry.numbers.size()];
  return result;
}
} // namespace levee::mesh
