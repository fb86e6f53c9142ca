// The time series of a MODFLOW 6 package.
#pragma once

#include <levee/readers/flows/stress_list.h>
#include <levee/readers/modflow_input/simulation.h>

namespace levee::modflow
{
/// Reads the files of the options TS6 and TAS6. A series joins the list when a line first names it.
class TimeSeries
{
public:
  /// The @p simulation and the @p list must outlive it. Arrays have the shape @p layer.
  TimeSeries(const Simulation &simulation, const PackageFile &package, const GridShape &layer,
             mesh::StressList &list);

  /// A number, or the name of a series: then the number is 1.
  std::pair<double, Index> read_value(Words &words);
  /// Reads the name of a series of arrays. Returns the series of its first cell; the others follow.
  Index read_arrays(Words &words) { return take(words.keyword("the name of a series"), words); }

private:
  void add_scalars(const PackageFile &file);
  void add_arrays(const PackageFile &file, const GridShape &layer);
  input::Table with_method(input::Table table, const std::string &method,
                           const std::string &file) const;
  Index take(const std::string &name, const Words &line);

  const Simulation &simulation_;
  mesh::StressList &list_;
  std::map<std::string, std::vector<input::Table>> known_;
  std::map<std::string, Index> taken_;
};
} // namespace levee::modflow
