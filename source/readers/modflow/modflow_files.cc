// Reads MODFLOW 6's binary grid, budget and head files.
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
  if (kind != "DIS" && kind != "DISV")
    in.fail("The grid is of type " + quote(kind) + ". levee takes DIS and DISV.");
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
                             : in.reals(size, words[0] == "TOP" || words[0] == "BOTM");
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

  layout = {count("NLAY"), kind == "DIS" ? count("NROW") : 1,
            count(kind == "DIS" ? "NCOL" : "NCPL")};
  levels = array("TOP", 1. * layout.n_rows * layout.n_columns);
  n_in_layer = levels.size();
  std::ranges::copy(array("BOTM", 1. * layout.n_layers * n_in_layer), std::back_inserter(levels));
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
  if (kind == "DISV") {
    const std::vector<double> &xy = array("VERTICES", 2. * count("NVERT"));
    for (std::size_t i = 0; i < xy.size(); i += 2)
      add_point(xy[i], xy[i + 1]);
    const Lists<Index> rings =
        lists("IAVERT", n_in_layer, "JAVERT", count("NJAVERT"), count("NVERT"));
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

struct ModflowBudget::Record {
  int step = 0, period = 0;
  std::string text, package;
  double length = 0, end = 0, period_start = 0;
  bool is_list = false;
  std::vector<std::string> auxiliaries;
  double n_entries = 0;

  double entry_bytes() const
  {
    return is_list ? 16 + 8 * static_cast<double>(auxiliaries.size()) : 8;
  }
  bool is_connections() const { return text == "FLOW-JA-FACE" && !is_list; }
  bool is_data() const { return text.starts_with("DATA-"); }
  bool is_storage() const
  {
    return !is_connections() && !is_data() && (!is_list || text.starts_with("CSUB"));
  }
  bool is_package() const { return is_list && !is_data() && !is_storage(); }
};

ModflowBudget::Record ModflowBudget::read_header() const
{
  constexpr double name_length = 16;
  Record record;
  const std::vector<double> counts = in_.integers(2);
  record.step = static_cast<int>(counts[0]);
  record.period = static_cast<int>(counts[1]);
  record.text = in_.text(name_length);
  const std::vector<double> sizes = in_.integers(4);
  if (sizes[2] >= 0 || (sizes[3] != 1 && sizes[3] != 6))
    in_.fail("This is not a budget file of MODFLOW 6, or it is damaged.");
  const std::vector<double> times = in_.reals(3);
  record.length = times[0];
  record.end = times[2];
  record.period_start = times[2] - times[1];
  for (const char *of_transport : {"STORAGE-AQUEOUS", "STORAGE-CELLBLK", "SOURCE-SINK MIX"})
    if (record.text == of_transport)
      in_.fail("This is the budget of a transport model: it has " + record.text +
               ". Save the BUDGET of the flow model, and name that as Equation/Budget file.");
  record.is_list = sizes[3] == 6;
  record.n_entries = -sizes[0] * sizes[1] * sizes[2];
  if (!record.is_list) {
    if (const std::size_t n =
            record.is_connections() ? grid_.connections.items.size() : grid_.n_cells;
        record.n_entries != static_cast<double>(n))
      in_.fail(cat("Its ", record.text, " has ", record.n_entries, " values, where ", grid_.file,
                   " needs ", n, ". The two files are of different models."));
    return record;
  }
  in_.skip(3 * name_length);
  record.package = in_.text(name_length);
  for (auto n = static_cast<int>(in_.integers(1)[0]); n > 1; --n)
    record.auxiliaries.push_back(in_.text(name_length));
  record.n_entries = in_.integers(1)[0];
  return record;
}

ModflowBudget::ModflowBudget(const std::filesystem::path &path, const ModflowGrid &grid,
                             const std::string &where)
    : file(path.string()), in_(path, where), grid_(grid)
{
  while (!in_.at_end()) {
    const std::uint64_t start = in_.position();
    const Record record = read_header();
    if (!steps.empty() && (record.end < steps.back().end || record.period < steps.back().period))
      in_.fail("Its times do not increase. The file is damaged.");
    if (steps.empty() || record.end > steps.back().end || record.period > steps.back().period)
      steps.push_back({record.period, record.end, record.length, record.period_start});
    Step &step = steps.back();
    step.records.push_back(start);
    if (record.is_package())
      note_package(record);
    else if (record.is_storage() && !record.is_list)
      step.has_storage |=
          std::ranges::any_of(in_.reals(record.n_entries), [](double rate) { return rate != 0; });
    else
      in_.skip(record.n_entries * record.entry_bytes());
    step.has_storage |= record.is_storage() && record.is_list;
    has_storage |= step.has_storage;
  }
  // A period may have no length. Its flow then holds at no time.
  if (std::ranges::any_of(steps, [](const Step &step) { return step.length > 0; }))
    std::erase_if(steps, [](const Step &step) { return step.length <= 0; });
  if (steps.empty())
    in_.fail("The file is empty. Check that the MODFLOW run ended normally, and that its output "
             "control saves the BUDGET.");
}

void ModflowBudget::note_package(const Record &record)
{
  auto known = std::ranges::find(packages, record.package, &Package::name);
  Package &package =
      known != packages.end()
          ? *known
          : packages.emplace_back(Package{record.package, record.text, record.auxiliaries});
  const std::string entries = in_.bytes(record.n_entries * record.entry_bytes());
  for (std::size_t at = 0; at < entries.size();
       at += static_cast<std::size_t>(record.entry_bytes())) {
    const double inflow = BinaryType{}.decode(&entries[at + 8]);
    package.takes_water |= inflow < 0;
    package.gives_water |= inflow > 0;
  }
}

ModflowBudget::Flows ModflowBudget::read(std::size_t step) const
{
  Flows flows{
      {}, std::vector<double>(grid_.n_cells), {}, std::vector<PackageFlows>(packages.size())};
  for (const std::uint64_t start : steps[step].records) {
    in_.seek(start);
    const Record record = read_header();
    if (record.is_connections())
      flows.connections = in_.reals(record.n_entries);
    else if (record.is_storage() && !record.is_list)
      std::ranges::transform(flows.storage, in_.reals(record.n_entries), flows.storage.begin(),
                             std::plus<>());
    const bool is_saturation = record.text == "DATA-SAT" && !record.auxiliaries.empty();
    if (!record.is_list || (record.is_data() && !is_saturation))
      continue;

    const std::string entries = in_.bytes(record.n_entries * record.entry_bytes());
    for (std::size_t at = 0; at < entries.size();
         at += static_cast<std::size_t>(record.entry_bytes())) {
      const double number = BinaryType{BinaryType::signed_integer, 4}.decode(&entries[at]);
      const auto real = [&](std::size_t i) {
        return BinaryType{}.decode(&entries[at + 8 + 8 * i]);
      };
      if (number < 1 || number > grid_.n_cells || !(std::abs(real(0)) < 1e100) ||
          (real(0) != 0 && !grid_.is_active(static_cast<Index>(number - 1))))
        in_.fail(cat("Its ", record.text, " has a flow of ", real(0), " in cell ", number,
                     ", which is no active cell of ", grid_.file,
                     ". The two files are of different models, or one is damaged."));
      const auto cell = static_cast<Index>(number - 1);
      if (is_saturation) {
        flows.saturations.resize(grid_.n_cells);
        flows.saturations[cell] = real(1);
      } else if (record.is_storage())
        flows.storage[cell] += real(0);
      else if (real(0) != 0) {
        PackageFlows &own =
            flows.packages[std::ranges::find(packages, record.package, &Package::name) -
                           packages.begin()];
        for (std::size_t i = 0; i < record.auxiliaries.size(); ++i) {
          std::vector<double> &values = own.auxiliaries[record.auxiliaries[i]];
          values.resize(own.parents.size());
          values.push_back(real(i + 1));
        }
        own.parents.push_back(cell);
        own.inflows.push_back(real(0));
      }
    }
  }
  for (PackageFlows &own : flows.packages)
    for (auto &[name, values] : own.auxiliaries)
      values.resize(own.parents.size());
  if (flows.connections.empty())
    in_.fail(
        cat("It has no FLOW-JA-FACE at t = ", steps[step].end,
            ". Check that it is not cut short, and add SAVE_FLOWS to the options of the model."));
  return flows;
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
