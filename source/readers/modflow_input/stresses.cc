// Reads the lists of CNC, SRC, SPC, the advanced packages and their likes.
#include <levee/readers/modflow_input/stresses.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/meshes/scanner.h>
#include <levee/readers/modflow_input/time_series.h>

#include <cmath>

namespace levee::modflow
{
namespace
{
using mesh::StressList;
using mesh::WaterSetting;

/// Takes the name that may end a line.
Index read_name(Words &words, std::vector<std::string> &names, std::map<std::string, Index> &places)
{
  if (words.at_end())
    return no_index;
  const auto [place, is_new] = places.try_emplace(words.keyword("a name"), names.size());
  if (is_new)
    names.push_back(place->first);
  return place->second;
}

/// The lines of a list, which may be in a binary file. That has no names.
std::vector<Words> list_lines(const PackageFile &file, const Block &block, int n_indices,
                              std::size_t n_values)
{
  if (block.lines.empty())
    return {};
  const Line &line = block.lines[0];
  Words control = line.words();
  const std::string name = control.accept("OPEN/CLOSE") ? control.file_name() : "";
  if (!control.accept("(BINARY)"))
    return file.lines(block);
  const std::string bytes = file.folder.read(name, control.place());
  if (bytes.size() % (4 * n_indices + 8 * n_values) != 0)
    control.refuse("The binary list does not hold whole entries. Save it again.");
  std::vector<Words> lines;
  for (std::size_t at = 0; at < bytes.size();) {
    std::string text;
    for (int i = 0; i < n_indices + static_cast<int>(n_values); ++i) {
      const auto type = i < n_indices ? mesh::BinaryType{mesh::BinaryType::signed_integer, 4}
                                      : mesh::BinaryType{};
      text += exact_text(type.decode(&bytes[std::exchange(at, at + type.size)])) + ' ';
    }
    lines.emplace_back(text, line.file, line.number);
  }
  return lines;
}

class ListReader
{
public:
  ListReader(const Simulation &simulation, const Model &model, PackageFile file,
             StressList::Kind kind)
      : list_(std::make_shared<StressList>(kind, file.path)), simulation_(simulation),
        file_(std::move(file)), shape_(simulation.shape(model)),
        series_(simulation, file_, shape_.one_layer(), *list_), auxiliaries_(file_.auxiliaries()),
        has_names_(file_.option("BOUNDNAMES").has_value())
  {
  }

  /// Each block replaces the whole list.
  std::shared_ptr<StressList> read_cells(double factor)
  {
    file_.allow({"DIMENSIONS", "PERIOD"}, {"AUXILIARY", "AUX", "AUXMULTNAME", "BOUNDNAMES", "TS6",
                                           "OBS6", "HIGHEST_SATURATED"});
    std::string multiplier;
    if (std::optional<Words> option = file_.option("AUXMULTNAME"))
      if (multiplier = option->keyword("a name"); std::ranges::count(auxiliaries_, multiplier) == 0)
        option->refuse("The package has no such variable. Name one of its AUXILIARY.");
    for (const auto &[period, block] : file_.periods()) {
      std::vector<StressList::Entry> entries;
      for (Words &words : list_lines(file_, *block, shape_.n_indices, 1 + auxiliaries_.size())) {
        StressList::Entry &entry = entries.emplace_back(read_entry(shape_.read_cell(words), words));
        entry.factor *= factor;
        for (const std::string &name : auxiliaries_)
          if (name != multiplier)
            words.word("an auxiliary value");
          else {
            const auto [number, series] = series_.read_value(words);
            entry.factor *= number;
            entry.series[1] = series;
          }
        entry.name = has_names_ ? read_name(words, list_->names, places_of_names_) : no_index;
      }
      add_period(period, std::move(entries));
    }
    return list_;
  }

  /// A value stays until a later block changes it.
  std::shared_ptr<StressList> read_values_of_package()
  {
    file_.allow({"DIMENSIONS", "PERIOD"}, {"READASARRAYS", "TS6", "TAS6"});
    list_->kind =
        file_.option("READASARRAYS") ? StressList::Kind::by_cell : StressList::Kind::by_entry;
    for (const auto &[period, block] : file_.periods()) {
      if (list_->kind == StressList::Kind::by_cell)
        read_layer(*block);
      else
        for (Words &words : file_.lines(*block)) {
          const Index place = words.integer("the place in the flow's list", 1, 2e9) - 1;
          expect_value(words);
          kept_[place] = read_entry(place, words);
        }
      add_period(period, kept_entries());
    }
    return list_;
  }

  std::shared_ptr<StressList> read_waters()
  {
    file_.allow({"PACKAGEDATA", "PERIOD"}, {"FLOW_PACKAGE_NAME", "AUXILIARY", "AUX", "BOUNDNAMES",
                                            "TS6", "OBS6", "CONCENTRATION", "BUDGET", "BUDGETCSV"});
    for (Words &words : file_.lines("PACKAGEDATA")) {
      const Index water = read_water(words), place = place_of(water, WaterSetting::initial);
      given_[water] = kept_[place] = {place, words.number("STRT")};
    }
    add_period(0, kept_entries());
    for (const auto &[period, block] : file_.periods()) {
      for (Words &words : file_.lines(*block))
        read_setting(words);
      add_period(period, kept_entries());
    }
    return list_;
  }

private:
  static Index read_water(Words &words)
  {
    return words.integer("the number of a well, reach or lake", 1, 1e8) - 1;
  }

  static void expect_value(Words &words)
  {
    if (!words.accept("CONCENTRATION") && !words.accept("TEMPERATURE"))
      words.refuse_keyword("setting", words.peek());
  }

  StressList::Entry read_entry(Index place, Words &words)
  {
    const auto [number, series] = series_.read_value(words);
    return {place, number, {series, no_index}};
  }

  void read_layer(const Block &block)
  {
    if (block.lines.empty())
      return;
    Words header = block.lines[0].words();
    std::span<const Line> rest = std::span(block.lines).subspan(1);
    expect_value(header);
    const Index first = header.accept("TIMEARRAYSERIES") ? series_.read_arrays(header) : no_index;
    const std::vector<double> values =
        first != no_index ? std::vector(shape_.one_layer().size(), 1.)
                          : read_array(file_.folder, header, rest, shape_.one_layer(), true);
    if (first != no_index && first + values.size() > list_->series.size())
      header.refuse("That is a series of numbers. Name a series of arrays.");
    for (Index cell = 0; cell < values.size(); ++cell)
      kept_[cell] = {cell, values[cell], {first == no_index ? no_index : first + cell, no_index}};
  }

  void read_setting(Words &words)
  {
    static const std::map<std::string, WaterSetting> settings{
        {"RAINFALL", WaterSetting::rainfall}, {"RUNOFF", WaterSetting::runoff},
        {"INFLOW", WaterSetting::inflow},     {"EXT-INFLOW", WaterSetting::inflow},
        {"RATE", WaterSetting::inflow},       {"EVAPORATION", WaterSetting::evaporation}};
    const Index water = read_water(words);
    const std::string keyword = words.keyword("a setting");
    if (!given_.contains(water))
      words.refuse("PACKAGEDATA has no line with this number. Add one.");
    if (settings.contains(keyword)) {
      const Index place = place_of(water, settings.at(keyword));
      kept_[place] = read_entry(place, words);
    } else if (keyword == "CONCENTRATION")
      given_[water] = read_entry(water, words);
    else if (keyword == "STATUS" && words.accept("CONSTANT"))
      held_.insert(water);
    else if (keyword == "STATUS" && words.accept("ACTIVE"))
      held_.erase(water);
    else if (keyword != "AUXILIARY")
      words.refuse_keyword("setting", keyword + ' ' + words.peek());
  }

  std::vector<StressList::Entry> kept_entries() const
  {
    std::vector<StressList::Entry> entries;
    entries.reserve(kept_.size() + held_.size());
    for (const auto &entry : kept_)
      entries.push_back(entry.second);
    for (const Index water : held_)
      entries.emplace_back(given_.at(water)).place = place_of(water, WaterSetting::held);
    return entries;
  }

  void add_period(Index period, std::vector<StressList::Entry> entries)
  {
    if (period + 1 < simulation_.period_starts.size())
      list_->periods[period == 0 ? -infinity : simulation_.period_starts[period]] =
          std::move(entries);
  }

  const std::shared_ptr<StressList> list_;
  const Simulation &simulation_;
  const PackageFile file_;
  const GridShape shape_;
  TimeSeries series_;
  const std::vector<std::string> auxiliaries_;
  const bool has_names_;
  std::map<std::string, Index> places_of_names_;
  std::map<Index, StressList::Entry> kept_;  ///< by place
  std::map<Index, StressList::Entry> given_; ///< by water: its value, if it is held
  std::set<Index> held_;
};

/// The words of a list's line between the first and the auxiliary values. None if it has no names.
std::optional<std::size_t> count_columns(const PackageFile &file, const std::string &type,
                                         int n_indices)
{
  static const std::map<std::string, std::size_t> values{{"WEL", 1}, {"CHD", 1}, {"RCH", 1},
                                                         {"DRN", 2}, {"GHB", 2}, {"RIV", 3}};
  if (!file.option("BOUNDNAMES") || file.option("READASARRAYS") || file.option("READARRAYGRID"))
    return std::nullopt;
  if (type == "EVT")
    return n_indices + 2 * file.dimension("NSEG") + (file.option("SURF_RATE_SPECIFIED") ? 1 : 0);
  return type == "MAW"           ? 5
         : type == "LAK"         ? 2
         : type == "SFR"         ? n_indices + 9
         : values.contains(type) ? std::optional(n_indices - 1 + values.at(type))
                                 : std::nullopt;
}
} // namespace

std::vector<SourceMixing> read_mixing(const Simulation &simulation, const Model &model)
{
  std::vector<SourceMixing> result;
  const Package *package = model.find("SSM");
  if (package == nullptr)
    return result;
  const PackageFile file = simulation.open(*package);
  file.allow({"SOURCES", "FILEINPUT"}, {});
  for (const char *block : {"SOURCES", "FILEINPUT"})
    for (Words &words : file.lines(block)) {
      const std::string name = words.keyword("a package"),
                        kind = words.keyword("AUX, AUXMIXED or SPC6");
      if (std::ranges::count(result, name, &SourceMixing::package) > 0)
        words.refuse("The package " + name + " is listed twice. Remove one line.");
      if (kind == "SPC6")
        result.push_back({name, "", words.file_name(), words.accept("MIXED"), words});
      else if (kind == "AUX" || kind == "AUXMIXED")
        result.push_back({name, words.keyword("a variable"), "", kind == "AUXMIXED", words});
      else
        words.refuse_keyword("kind of source", kind);
    }
  return result;
}

double heat_of_water(const Simulation &simulation, const Model &model)
{
  if (model.type != "GWE")
    return 1;
  const PackageFile storage = simulation.open(model.require("EST"));
  double product = 1;
  for (const auto &[keyword, otherwise] :
       {std::pair{"DENSITY_WATER", 1000.}, {"HEAT_CAPACITY_WATER", 4184.}}) {
    std::optional<Words> option = storage.option(keyword);
    product *= option ? option->number(keyword) : otherwise;
    if (!(product > 0 && product < infinity))
      throw InputError(storage.path, cat("Give a positive ", keyword, '.'));
  }
  return product;
}

std::string flow_package_of(const PackageFile &file, const Package &package)
{
  std::optional<Words> option = file.option("FLOW_PACKAGE_NAME");
  return option ? option->keyword("a name") : package.name;
}

std::shared_ptr<StressList> read_stresses(const Simulation &simulation, const Model &model,
                                          const std::string &name, const std::string &where)
{
  using Kind = StressList::Kind;
  for (const Package &package : model.packages) {
    if (package.name != capitals(name))
      continue;
    const auto reader = [&](Kind kind) {
      return ListReader(simulation, model, simulation.open(package), kind);
    };
    if (package.type == "CNC" || package.type == "CTP")
      return reader(Kind::held_values).read_cells(1);
    if (package.type == "SRC" || package.type == "ESL")
      return reader(Kind::rates).read_cells(1 / heat_of_water(simulation, model));
    if (package.type == "MWT" || package.type == "SFT" || package.type == "LKT")
      return reader(Kind::of_waters).read_waters();
  }
  for (const SourceMixing &mixing : read_mixing(simulation, model))
    if (mixing.package == capitals(name) && !mixing.file.empty())
      return ListReader(simulation, model, {simulation.folder, mixing.file, mixing.line.place()},
                        Kind::by_entry)
          .read_values_of_package();
  throw InputError(where, cat("The model ", model.name, " has no list ", quote(name),
                              ". Name one of its CNC, SRC, CTP, ESL, MWT, SFT or LKT, or a package "
                              "that has an SPC file."));
}

BoundaryNames read_boundary_names(const Simulation &simulation, const Model &model,
                                  const Package &package)
{
  const PackageFile file = simulation.open(package);
  const int n_indices = simulation.shape(model).n_indices;
  const std::optional<std::size_t> n_columns = count_columns(file, package.type, n_indices);
  BoundaryNames result;
  if (!n_columns)
    return result;
  const std::size_t n_values = *n_columns + file.auxiliaries().size();
  std::map<std::string, Index> places;
  const auto read_line = [&](Words &words) {
    // A reach without a cell has one word for it.
    for (std::size_t i = 0; i < n_values; ++i)
      i += words.keyword("a value") == "NONE" && i == 0 ? n_indices - 1 : 0;
    return read_name(words, result.names, places);
  };
  if (mesh::Package::is_advanced(package.type)) {
    std::vector<Words> lines = file.lines("PACKAGEDATA");
    std::vector<Index> &own = result.of_entries[0] = std::vector(lines.size(), no_index);
    for (Words &words : lines) {
      const Index place = words.integer("its number", 1, static_cast<double>(own.size())) - 1;
      own[place] = read_line(words);
    }
    return result;
  }
  for (const auto &[period, block] : file.periods()) {
    std::vector<Index> &own = result.of_entries[period];
    for (Words &words : list_lines(file, *block, n_indices, n_values + 1 - n_indices)) {
      words.word("a cell");
      own.push_back(read_line(words));
    }
  }
  return result;
}
} // namespace levee::modflow
