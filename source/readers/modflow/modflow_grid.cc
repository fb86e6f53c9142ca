// Reads one rank's window on MODFLOW 6's binary grid file.
#include <levee/readers/modflow/modflow_files.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <numbers>

namespace levee::mesh
{
namespace
{
std::vector<std::string> words_of(const std::string &line)
{
  std::vector<std::string> words = split(line.substr(0, line.find('#')), ' ');
  std::erase(words, "");
  return words;
}

/// The arrays of a grid file. It says which it has, so a later version may add some.
class GridFile
{
public:
  GridFile(const std::filesystem::path &path, const std::string &where) : in(path, where)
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

    for (const std::vector<std::string> &words : definitions) {
      double size = 1;
      for (std::size_t i = 4; i < words.size() && words[3] != "0"; ++i)
        size *= input::to_number(words[i]).value_or(-1);
      if (words[1] != "CHARACTER")
        arrays_[words[0]] = {in.position(), size, words[1] == "INTEGER"};
      in.skip(size * (words[1] == "CHARACTER" ? 1 : words[1] == "INTEGER" ? 4 : 8));
    }
  }

  [[noreturn]] void refuse(const std::string &name) const
  {
    in.fail("Its array " + name + " is missing, or does not fit the others. The file is damaged.");
  }

  bool has(const std::string &name) const { return arrays_.contains(name); }
  GlobalIndex size_of(const std::string &name) const
  {
    return has(name) ? static_cast<GlobalIndex>(arrays_.at(name).size) : (refuse(name), 0);
  }

  std::vector<double> read(const std::string &name, GlobalIndex size, const Runs &wanted)
  {
    if (size_of(name) != size)
      refuse(name);
    const Array &array = arrays_.at(name);
    in.seek(array.position);
    return in.numbers(array.size, wanted, array.has_integers,
                      name == "TOP" || name.starts_with("BOT"));
  }
  std::vector<double> read(const std::string &name, GlobalIndex size)
  {
    return read(name, size, {{0, size}});
  }
  double number(const std::string &name) { return read(name, 1)[0]; }

  int count(const std::string &name)
  {
    const double value = number(name);
    return value >= 1 && value < 2e9 ? static_cast<int>(value) : (refuse(name), 0);
  }

  struct Rows {
    Lists<GlobalIndex> entries;        ///< counted from zero
    std::vector<GlobalIndex> places{}; ///< of the rows' first entries
    Runs all_places{};
  };

  /// The @p wanted rows of a compressed matrix, whose entries are below @p limit.
  Rows rows(const std::string &starts, GlobalIndex n_rows, const std::string &entries,
            GlobalIndex limit, const Runs &wanted)
  {
    const GlobalIndex n_entries = size_of(entries);
    Runs next_ones;
    for (const Run &run : wanted)
      next_ones.add({run.first + 1, run.end + 1});
    const std::vector<double> firsts = read(starts, n_rows + 1, wanted),
                              ends = read(starts, n_rows + 1, next_ones);
    Rows result;
    for (std::size_t row = 0; row < firsts.size(); ++row) {
      if (!(firsts[row] >= (row > 0 ? ends[row - 1] : 1) && ends[row] >= firsts[row] &&
            ends[row] <= static_cast<double>(n_entries + 1)))
        refuse(starts);
      const Run own{static_cast<GlobalIndex>(firsts[row] - 1),
                    static_cast<GlobalIndex>(ends[row] - 1)};
      result.all_places.add(own);
      result.places.push_back(own.first);
      result.entries.first.push_back(result.entries.first.back() + own.size());
    }
    for (const double entry : read(entries, n_entries, result.all_places))
      entry >= 1 && entry <= static_cast<double>(limit)
          ? result.entries.items.push_back(static_cast<GlobalIndex>(entry - 1))
          : refuse(entries);
    return result;
  }

  ModflowStream in;
  std::string kind;

private:
  struct Array {
    std::uint64_t position;
    double size;
    bool has_integers;
  };

  std::map<std::string, Array> arrays_;
};

ModflowLayout read_layout(GridFile &file)
{
  constexpr GlobalIndex chunk = 1U << 18U;
  const std::string &kind = file.kind;
  if (kind == "DISU" && !file.has("VERTICES"))
    file.in.fail("This DISU grid has no vertices, so its cells have no shape. Give it the blocks "
                 "VERTICES and CELL2D.");
  ModflowLayout layout =
      kind == "DISU" ? ModflowLayout{1, 1, file.count("NODES")}
                     : ModflowLayout{file.count("NLAY"), kind == "DIS" ? file.count("NROW") : 1,
                                     file.count(kind == "DIS" ? "NCOL" : "NCPL")};
  layout.shape.assign({static_cast<std::size_t>(layout.n_layers),
                       static_cast<std::size_t>(layout.n_rows),
                       static_cast<std::size_t>(layout.n_columns)});
  if (kind != "DIS")
    layout.shape.erase(layout.shape.begin() + (kind == "DISV" ? 1 : 0), layout.shape.end() - 1);
  if (file.size_of("TOP") != layout.n_in_layer())
    file.refuse("TOP");
  const GlobalIndex n = layout.n_layers * layout.n_in_layer();
  for (GlobalIndex first = 0; first < n; first += chunk)
    for (const double entry : file.read("IDOMAIN", n, {{first, std::min(first + chunk, n)}}))
      layout.is_active.push_back(entry > 0);
  return layout;
}

/// The polygons of some columns of cells.
CellSlice read_plan(GridFile &file, const ModflowLayout &layout, const NumberSet &columns)
{
  const GlobalIndex width = layout.n_columns + 1;
  Lists<GlobalIndex> rings;
  if (file.kind != "DIS")
    rings = file.rows("IAVERT", layout.n_in_layer(), "JAVERT", file.size_of("VERTICES") / 2,
                      columns.within({0, no_global_index}))
                .entries;
  else
    for (const GlobalIndex column : columns.all()) {
      const GlobalIndex corner = column + column / (width - 1);
      rings.items.insert(rings.items.end(),
                         {corner + width, corner + width + 1, corner + 1, corner});
      rings.close_list();
    }
  CellSlice plan{columns, NumberSet(rings.items), {}, {rings.first, {}}};
  for (const GlobalIndex vertex : rings.items)
    plan.corners.items.push_back(plan.vertices.find(vertex));

  const double angle = file.number("ANGROT") * std::numbers::pi / 180;
  const Point origin(file.number("XORIGIN"), file.number("YORIGIN"));
  const auto add_point = [&](double x, double y) {
    plan.points.push_back(origin + Point(x * std::cos(angle) - y * std::sin(angle),
                                         x * std::sin(angle) + y * std::cos(angle)));
  };
  if (file.kind != "DIS") {
    Runs pairs;
    for (const GlobalIndex vertex : plan.vertices.all())
      pairs.add({2 * vertex, 2 * vertex + 2});
    const std::vector<double> xy = file.read("VERTICES", file.size_of("VERTICES"), pairs);
    for (std::size_t i = 0; i < xy.size(); i += 2)
      add_point(xy[i], xy[i + 1]);
    return plan;
  }
  // The first row has the largest y.
  const std::vector<double> widths = file.read("DELR", layout.n_columns),
                            heights = file.read("DELC", layout.n_rows);
  std::vector<double> x{0}, y{0};
  std::partial_sum(widths.begin(), widths.end(), std::back_inserter(x));
  std::partial_sum(heights.rbegin(), heights.rend(), std::back_inserter(y));
  for (const GlobalIndex vertex : plan.vertices.all())
    add_point(x[vertex % width], y[layout.n_rows - vertex / width]);
  return plan;
}

/// Zeros if the @p budget is faulty. Its own reader will say how.
std::vector<double> read_first_flows(const std::filesystem::path &budget, GlobalIndex n_connections,
                                     const Runs &wanted)
{
  try {
    for (ModflowStream in(budget, ""); !in.at_end();)
      if (const BudgetRecord record(in);
          record.is_connections() && record.n_entries == static_cast<double>(n_connections))
        return in.numbers(record.n_entries, wanted, false);
      else
        record.skip(in);
  } catch (const InputError &) {
    return std::vector<double>(wanted.n_numbers());
  }
  return std::vector<double>(wanted.n_numbers());
}

/// Calls visit(column, other column, flow) for the connections that leave the @p columns.
void for_side_flows(GridFile &file, const std::filesystem::path &budget,
                    const ModflowLayout &layout, const Run &columns,
                    const std::function<void(GlobalIndex, GlobalIndex, double)> &visit)
{
  const GlobalIndex n_cells = layout.is_active.size(), n_in_layer = layout.n_in_layer();
  Runs cells;
  for (GlobalIndex first = 0; first < n_cells; first += n_in_layer)
    cells.add({first + columns.first, first + columns.end});
  const GridFile::Rows rows = file.rows("IA", n_cells, "JA", n_cells, cells);
  const std::vector<double> flows = read_first_flows(budget, file.size_of("JA"), rows.all_places);
  for (Index row = 0; row < rows.entries.size(); ++row)
    for (Index place = rows.entries.first[row]; place < rows.entries.first[row + 1]; ++place)
      if (const GlobalIndex column = columns.first + row % columns.size(),
          other = rows.entries.items[place] % n_in_layer;
          column < other)
        visit(column, other, flows[place]);
}

/// Columns stay whole, so that no border cuts thin layers, and water falls within a rank.
Deal deal_columns(GridFile &file, const std::filesystem::path &budget, const ModflowLayout &layout,
                  const Dealer &dealer)
{
  const Run own = Run{0, layout.n_in_layer()}.slice(dealer.ranks.rank(), dealer.ranks.size());
  std::vector<std::pair<std::array<GlobalIndex, 2>, double>> faces;
  if (dealer.ranks.size() > 1)
    for_side_flows(file, budget, layout, own,
                   [&](GlobalIndex column, GlobalIndex other, double flow) {
                     faces.push_back({{column, other}, flow});
                   });
  CellSlice slice = read_plan(file, layout, NumberSet::of([&](const auto &add) {
                                for (GlobalIndex column = own.first; column < own.end; ++column)
                                  add(column);
                                for (const auto &face : faces)
                                  add(face.first[1]);
                              }));
  for (const auto &[columns, flow] : faces)
    slice.faces.push_back({{slice.cells.find(columns[0]), slice.cells.find(columns[1])}, flow});
  slice.is_common.resize(slice.cells.size());
  slice.weights.resize(slice.cells.size());
  for (GlobalIndex column = own.first; column < own.end; ++column)
    for (GlobalIndex cell = column; cell < layout.is_active.size(); cell += layout.n_in_layer())
      slice.weights[slice.cells.find(column)] +=
          layout.is_active[cell] ? 1 : 0.02; // what its arrays take
  return deal_cells(slice, dealer);
}

Polytopes list_polygons(CellSlice plan)
{
  Polytopes polygons{2, std::move(plan.points), {}, {}};
  for (Index cell = 0; cell < plan.corners.size(); ++cell) {
    const std::span<const Index> ring = plan.corners[cell];
    for (std::size_t i = 0; i < ring.size(); ++i)
      if (const std::array edge{ring[i], ring[(i + 1) % ring.size()]}; edge[0] != edge[1])
        polygons.add_loop(edge, 0);
    polygons.close_cell();
  }
  return polygons;
}

void read_levels(GridFile &file, ModflowGrid &grid)
{
  std::vector<double> &levels = grid.levels =
      file.read("TOP", grid.layout.n_in_layer(), grid.in_layer);
  std::ranges::copy(
      file.read(grid.kind == "DISU" ? "BOT" : "BOTM", grid.window.n_in_all, grid.in_cells),
      std::back_inserter(levels));
  // A raster has no data where the model has no cells.
  for (std::size_t i = 0; i < levels.size(); ++i)
    if (!(std::abs(levels[i]) < 1e100)) {
      if ((i < grid.n_cells && grid.is_active(i)) ||
          (i >= grid.n_in_layer && grid.is_active(i - grid.n_in_layer)))
        file.in.fail("The top or the bottom of an active cell is not finite. The file is damaged.");
      levels[i] = i < grid.n_in_layer ? 0 : levels[i - grid.n_in_layer];
    }
}

/// It drops those that leave the window.
void read_connections(GridFile &file, ModflowGrid &grid)
{
  grid.n_all_connections = file.count("NJA");
  if (file.size_of("JA") != grid.n_all_connections)
    file.refuse("JA");
  const NumberSet cells(grid.window.numbers);
  const auto [others, places, all_places] =
      file.rows("IA", grid.window.n_in_all, "JA", grid.window.n_in_all, grid.in_cells);
  for (Index cell = 0; cell < grid.n_cells; ++cell) {
    for (std::size_t k = 0; k < others[cell].size(); ++k)
      if (const Index other = cells.find(others[cell][k]); other != no_index) {
        grid.connections.items.push_back(other);
        grid.in_connections.add(places[cell] + k);
      } else if (grid.window.owns(cell))
        grid.refuse_connection(grid.label(cell), others[cell][k] + 1);
    grid.connections.close_list();
  }
}
} // namespace

ModflowGrid::ModflowGrid(const std::filesystem::path &path, const std::filesystem::path &budget,
                         const std::string &where, const Dealer &dealer)
    : file(path.string())
{
  GridFile arrays(path, where);
  kind = arrays.kind;
  layout = read_layout(arrays);
  const Dealer own_dealer = kind == "DISU" ? Dealer() : dealer;
  const Deal deal = deal_columns(arrays, budget, layout, own_dealer);
  plan = list_polygons(read_plan(arrays, layout, deal.window));
  in_layer = deal.window.within({0, no_global_index});
  n_in_layer = deal.window.size();

  std::vector<GlobalIndex> numbers;
  std::vector<int> owners;
  for (int layer = 0; layer < layout.n_layers; ++layer)
    for (Index column = 0; column < n_in_layer; ++column) {
      in_cells.add(numbers.emplace_back(layer * layout.n_in_layer() + deal.window[column]));
      owners.push_back(deal.owners[column]);
    }
  n_cells = numbers.size();
  window = {own_dealer, std::move(numbers), std::move(owners), layout.is_active.size()};
  read_levels(arrays, *this);
  read_connections(arrays, *this);
  cell_types = arrays.read("ICELLTYPE", window.n_in_all, in_cells);
}

void ModflowGrid::refuse_connection(GlobalIndex label, GlobalIndex other_label) const
{
  throw InputError(
      file, cat("Cells ", label, " and ", other_label,
                " are connected, but share no face. Give neighbouring cells the same vertices."));
}
} // namespace levee::mesh
