// Reads time series of numbers and of arrays.
#include <levee/readers/modflow_input/time_series.h>

#include <levee/base/strings.h>
#include <levee/error.h>

#include <cmath>

namespace levee::modflow
{
namespace
{
/// The words after either spelling of a keyword of ATTRIBUTES.
std::vector<std::string> attribute(const PackageFile &file, const std::string &keyword)
{
  std::vector<std::string> result;
  for (const std::string &spelling : {keyword, keyword + 'S'})
    for (Words &words : file.find("ATTRIBUTES", spelling))
      while (!words.at_end())
        result.push_back(words.keyword("a word"));
  return result;
}

/// One word may serve all series.
std::string attribute(const PackageFile &file, const std::string &keyword, std::size_t series,
                      const std::string &otherwise)
{
  const std::vector<std::string> words = attribute(file, keyword);
  return words.size() == 1 ? words[0] : series < words.size() ? words[series] : otherwise;
}

double scale_factor(const PackageFile &file, std::size_t series)
{
  const std::optional<double> factor = to_real(attribute(file, "SFAC", series, "1"));
  if (!factor)
    throw InputError(file.path, "Its SFAC is no number. Give one for each series.");
  return *factor;
}

void add_row(input::Table &table, double time, double value, const Words &line)
{
  if (!table.times.empty() && time <= table.times.back())
    line.refuse("The times of the series do not rise here. Put them in order.");
  table.times.push_back(time);
  table.values.push_back(value);
}
} // namespace

TimeSeries::TimeSeries(const Simulation &simulation, const PackageFile &package,
                       const GridShape &layer, mesh::StressList &list)
    : simulation_(simulation), list_(list)
{
  for (Words &words : package.find("OPTIONS", "TS6"))
    add_scalars({package.folder, words.file_name(), words.place()});
  for (Words &words : package.find("OPTIONS", "TAS6"))
    add_arrays({package.folder, words.file_name(), words.place()}, layer);
}

input::Table TimeSeries::with_method(input::Table table, const std::string &method,
                                     const std::string &file) const
{
  if (table.times.empty())
    throw InputError(file, "A series has no values. Give some.");
  if (method != "STEPWISE" && method != "LINEAR" && method != "LINEAREND")
    throw InputError(file, "Give each series a METHOD: STEPWISE, LINEAR or LINEAREND.");
  table.holds_values = method == "STEPWISE";
  if (method != "LINEAREND")
    return table;
  // Each of the model's own steps has the value of its end.
  input::Table stairs{{}, {}, true, {}, {}};
  double start = 0;
  for (const mesh::ModflowStep &step : simulation_.steps)
    if (step.end > start) {
      stairs.times.push_back(std::exchange(start, step.end));
      stairs.values.push_back(table.value(step.end));
    }
  return stairs.times.empty() ? table : stairs;
}

void TimeSeries::add_scalars(const PackageFile &file)
{
  constexpr double no_value = 3e30;
  const std::vector<std::string> names = attribute(file, "NAME");
  std::vector<input::Table> tables(names.size());
  for (Words &words : file.lines("TIMESERIES")) {
    const double time = words.number("the time");
    for (input::Table &table : tables)
      if (const double value = words.number("a value for each series"); value != no_value)
        add_row(table, time, value, words);
  }
  for (std::size_t s = 0; s < names.size(); ++s) {
    const double factor = scale_factor(file, s);
    for (double &value : tables[s].values)
      value *= factor;
    known_[names[s]] = {with_method(tables[s], attribute(file, "METHOD", s, ""), file.path)};
  }
}

void TimeSeries::add_arrays(const PackageFile &file, const GridShape &layer)
{
  const std::string method = attribute(file, "METHOD", 0, "");
  const double factor = scale_factor(file, 0);
  std::vector<input::Table> &tables = known_[attribute(file, "NAME", 0, "")] =
      std::vector<input::Table>(layer.size());
  for (const Block &block : file.blocks)
    if (block.name == "TIME") {
      const double time = Words(block.header).number("the time");
      std::span<const Line> lines = block.lines;
      const std::vector<double> values = read_array(file.folder, block.header, lines, layer, true);
      for (std::size_t cell = 0; cell < values.size(); ++cell)
        add_row(tables[cell], time, factor * values[cell], block.header);
    }
  for (input::Table &table : tables)
    table = with_method(std::move(table), method, file.path);
}

Index TimeSeries::take(const std::string &name, const Words &line)
{
  if (!known_.contains(name))
    line.refuse(quote(name) +
                " is neither a number nor a time series of this package. Correct it.");
  const auto [place, is_new] = taken_.try_emplace(name, list_.series.size());
  if (is_new)
    std::ranges::move(known_[name], std::back_inserter(list_.series));
  return place->second;
}

std::pair<double, Index> TimeSeries::read_value(Words &words)
{
  const std::string word = words.keyword("a value");
  const std::optional<double> number = to_real(word);
  return {number.value_or(1), number ? no_index : take(word, words)};
}
} // namespace levee::modflow
