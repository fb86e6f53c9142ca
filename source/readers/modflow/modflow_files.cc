// Reads MODFLOW 6's binary grid and head files.
#include <levee/readers/modflow/modflow_files.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/memory.h>
#include <levee/input/text/text.h>
#include <levee/readers/meshes/scanner.h>

#include <cstring>
#include <numbers>

namespace levee::mesh
{
namespace
{
using Arrays = std::map<std::string, std::vector<double>>;

std::vector<std::string> words_of(const std::string &line)
{
  std::vector<std::string> words = split(line.substr(0, line.find('#')), ' ');
  std::erase(words, "");
  return words;
}

/// The file says which arrays it has, so a later version may add some.
Arrays read_arrays(ModflowStream &in, std::string &kind)
{
  constexpr double line_length = 50;
  const auto value_of = [&](const std::string &key) {
    const std::vector<std::string> words = words_of(in.text(line_length));
    if (words.size() != 2 || words[0] != key)
      in.fail("This is not a binary grid file of MODFLOW 6: it lacks " + key + ".");
    return words[1];
  };
  kind = value_of("GRID");
  if (kind != "DIS" && kind != "DISV" && kind != "DISU")
    in.fail("The grid is of type " + quote(kind) + ". levee takes DIS, DISV and DISU.");
  value_of("VERSION");
  const double n_lines = input::to_number(value_of("NTXT")).value_or(0),
               length = input::to_number(value_of("LENTXT")).value_or(0);
  std::vector<std::vector<std::string>> definitions;
  while (static_cast<double>(definitions.size()) < n_lines)
    if (definitions.emplace_back(words_of(in.text(length))).size() < 4)
      in.fail("The definition of an array is damaged.");

  Arrays arrays;
  for (const std::vector<std::string> &words : definitions) {
    double size = 1;
    for (std::size_t i = 4; i < words.size() && words[3] != "0"; ++i)
      size *= input::to_number(words[i]).value_or(-1);
    if (words[1] == "CHARACTER")
      in.skip(size);
    else
      arrays[words[0]] = words[1] == "INTEGER"
                             ? in.integers(size)
                             : in.reals(size, words[0] == "TOP" || words[0].starts_with("BOT"));
  }
  return arrays;
}
} // namespace

ModflowStream::ModflowStream(const std::filesystem::path &path, const std::string &where)
    : name_(path.string()), stream_(path, std::ios::binary)
{
  std::error_code error;
  size_ = std::filesystem::file_size(path, error);
  if (error || !stream_)
    throw InputError(where, cat("Cannot open \"", name_,
                                "\": ", error ? error.message() : std::strerror(errno), '.'));
}

void ModflowStream::fail(const std::string &cause) const
{
  throw InputError(name_, cause);
}

std::uint64_t ModflowStream::available(double n_bytes)
{
  if (!(n_bytes >= 0 && n_bytes <= static_cast<double>(size_ - position())))
    fail("The file is cut short or damaged: it ends before its data do. Check that the MODFLOW run "
         "ended normally, and that the file was copied as binary.");
  return static_cast<std::uint64_t>(n_bytes);
}

std::string ModflowStream::bytes(double n)
{
  constexpr double small = 1e7;
  if (available(n) > 0 && n > small && n > input::available_memory() / 6)
    fail("An array passes the limit that the memory sets here.");
  std::string result(available(n), 0);
  if (!stream_.read(result.data(), std::ssize(result)))
    fail("The file cannot be read.");
  return result;
}

std::string ModflowStream::text(double length)
{
  std::string result = bytes(length);
  std::ranges::replace_if(
      result, [](unsigned char c) { return c < ' ' || c > '~'; }, ' ');
  return std::string(trim(result));
}

std::vector<double> ModflowStream::numbers(double n, bool are_integers, bool unchecked)
{
  const BinaryType type = are_integers ? BinaryType{BinaryType::signed_integer, 4} : BinaryType{};
  const std::string raw = bytes(n * static_cast<double>(type.size));
  std::vector<double> values(raw.size() / type.size);
  for (std::size_t i = 0; i < values.size(); ++i)
    if (!(std::abs(values[i] = type.decode(&raw[i * type.size])) < 1e100) && !unchecked)
      fail("It holds values that are not finite. The file is damaged, or the MODFLOW run has "
           "failed.");
  return values;
}

ModflowGrid::ModflowGrid(const std::filesystem::path &path, const std::string &where)
    : file(path.string())
{
  ModflowStream in(path, where);
  const Arrays arrays = read_arrays(in, kind);
  const auto refuse = [&](const std::string &name) {
    in.fail("Its array " + name + " is missing, or does not fit the others. The file is damaged.");
  };
  const auto array = [&](const std::string &name, double size) -> const std::vector<double> & {
    if (!arrays.contains(name) || static_cast<double>(arrays.at(name).size()) != size)
      refuse(name);
    return arrays.at(name);
  };
  const auto count = [&](const std::string &name) {
    if (!(array(name, 1)[0] >= 1 && array(name, 1)[0] < 2e9))
      refuse(name);
    return static_cast<int>(array(name, 1)[0]);
  };
  const auto lists = [&](const std::string &starts, double n_lists, const std::string &entries,
                         double n_entries, double limit) {
    Lists<Index> result{{}, {}};
    for (const double start : array(starts, n_lists + 1))
      result.first.push_back(static_cast<Index>(std::clamp(start - 1, 0., n_entries + 1)));
    for (const double entry : array(entries, n_entries))
      entry >= 1 && entry <= limit ? result.items.push_back(static_cast<Index>(entry - 1))
                                   : refuse(entries);
    if (!std::ranges::is_sorted(result.first) || result.first.back() != result.items.size())
      refuse(starts);
    return result;
  };

  if (kind == "DISU" && !arrays.contains("VERTICES"))
    in.fail("This DISU grid has no vertices, so its cells have no shape. Give it the blocks "
            "VERTICES and CELL2D.");
  layout = kind == "DISU" ? ModflowLayout{1, 1, count("NODES")}
                          : ModflowLayout{count("NLAY"), kind == "DIS" ? count("NROW") : 1,
                                          count(kind == "DIS" ? "NCOL" : "NCPL")};
  levels = array("TOP", 1. * layout.n_rows * layout.n_columns);
  n_in_layer = levels.size();
  layout.shape.assign({static_cast<std::size_t>(layout.n_layers),
                       static_cast<std::size_t>(layout.n_rows),
                       static_cast<std::size_t>(layout.n_columns)});
  if (kind != "DIS")
    layout.shape.erase(layout.shape.begin() + (kind == "DISV" ? 1 : 0), layout.shape.end() - 1);

  std::ranges::copy(array(kind == "DISU" ? "BOT" : "BOTM", 1. * layout.n_layers * n_in_layer),
                    std::back_inserter(levels));
  n_cells = levels.size() - n_in_layer;
  connections = lists("IA", n_cells, "JA", count("NJA"), n_cells);
  for (const double entry : array("IDOMAIN", n_cells))
    layout.is_active.push_back(entry > 0);
  cell_types = array("ICELLTYPE", n_cells);
  // A raster has no data where the model has no cells.
  for (std::size_t i = 0; i < levels.size(); ++i)
    if (!(std::abs(levels[i]) < 1e100)) {
      if ((i < n_cells && is_active(i)) || (i >= n_in_layer && is_active(i - n_in_layer)))
        in.fail("The top or the bottom of an active cell is not finite. The file is damaged.");
      levels[i] = i < n_in_layer ? 0 : levels[i - n_in_layer];
    }

  const double angle = array("ANGROT", 1)[0] * std::numbers::pi / 180;
  const Point origin(array("XORIGIN", 1)[0], array("YORIGIN", 1)[0]);
  const auto add_point = [&](double x, double y) {
    plan.points.push_back(origin + Point(x * std::cos(angle) - y * std::sin(angle),
                                         x * std::sin(angle) + y * std::cos(angle)));
  };
  const auto add_polygon = [&](std::span<const Index> ring) {
    for (std::size_t i = 0; i < ring.size(); ++i)
      if (const std::array edge{ring[i], ring[(i + 1) % ring.size()]}; edge[0] != edge[1])
        plan.add_loop(edge, 0);
    plan.close_cell();
  };
  plan.dimension = 2;
  if (kind != "DIS") {
    const auto size_of = [&](const std::string &name) {
      return arrays.contains(name) ? static_cast<double>(arrays.at(name).size()) : -1;
    };
    const std::vector<double> &xy = array("VERTICES", size_of("VERTICES"));
    for (std::size_t i = 0; i + 1 < xy.size(); i += 2)
      add_point(xy[i], xy[i + 1]);
    const Lists<Index> rings = lists("IAVERT", n_in_layer, "JAVERT", size_of("JAVERT"),
                                     static_cast<double>(plan.points.size()));
    for (Index cell = 0; cell < n_in_layer; ++cell)
      add_polygon(rings[cell]);
    return;
  }
  // The first row has the largest y.
  std::vector<double> x{0}, y{0};
  std::partial_sum(array("DELR", layout.n_columns).begin(), arrays.at("DELR").end(),
                   std::back_inserter(x));
  std::partial_sum(array("DELC", layout.n_rows).rbegin(), arrays.at("DELC").rend(),
                   std::back_inserter(y));
  std::ranges::reverse(y);
  for (const double row : y)
    for (const double column : x)
      add_point(column, row);
  const Index width = x.size();
  for (Index cell = 0; cell < n_in_layer; ++cell) {
    const Index corner = cell + cell / (width - 1);
    add_polygon(std::array{corner + width, corner + width + 1, corner + 1, corner});
  }
}

std::vector<double> read_heads(const std::filesystem::path &path, const ModflowGrid &grid,
                               double time)
{
  ModflowStream in(path, "");
  std::vector<double> heads;
  while (!in.at_end() && heads.size() < grid.n_cells) {
    in.skip(16);
    const bool is_wanted = in.reals(1)[0] == time;
    in.skip(16);
    if (const std::vector<double> sizes = in.integers(3); sizes[0] * sizes[1] != grid.n_in_layer)
      in.fail("Its layers do not fit " + grid.file + ". The two files are of different models.");
    if (is_wanted)
      std::ranges::copy(in.reals(grid.n_in_layer, true), std::back_inserter(heads));
    else
      in.skip(8. * grid.n_in_layer);
  }
  heads.resize(heads.size() == grid.n_cells ? heads.size() : 0);
  for (Index cell = 0; cell < heads.size(); ++cell)
    if (!(std::abs(heads[cell]) < 1e100) && grid.is_active(cell))
      in.fail("It holds heads that are not finite. The file is damaged, or the MODFLOW run has "
              "failed.");
  return heads;
}
} // namespace levee::mesh
