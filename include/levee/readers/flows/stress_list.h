// Values that a MODFLOW package gives by stress period, for cells or other numbered places.
#pragma once

#include <levee/base/field.h>

#include <levee/input/tables/table.h>
#include <map>

namespace levee::mesh
{
/// As a field it is the sum of the sizes of its values, so that steps can follow it.
class StressList : public Field
{
public:
  enum class Kind {
    rates,       ///< of mass, by cell
    held_values, ///< by cell
    by_entry,    ///< what a package of the flow injects, by the place in its list
    by_cell,     ///< the same, by the cell within a layer
    of_waters    ///< by well, reach or lake, and then by WaterSetting
  };

  /// A number times up to two time series.
  struct Entry {
    Index place;
    double factor;
    std::array<Index, 2> series{no_index, no_index};
    Index name = no_index;
  };

  StressList(Kind list_kind, const std::string &where) : Field(where), kind(list_kind) {}

  /// Those of the period in which @p time lies.
  std::span<const Entry> entries(double time) const;
  double value(const Entry &entry, double time) const;
  /// By place: the mean over the times of a rule, which have weights.
  std::map<Index, double> means(std::span<const std::pair<double, double>> rule) const;

  int n_components() const override { return 1; }
  bool depends_on_time() const override { return periods.size() > 1 || !series.empty(); }
  bool depends_on_space() const override { return false; }
  bool is_constant_during(const Range &times) const override;
  void evaluate(const PointBatch &, double time, std::span<double> values,
                FieldMemory *) const override;
  std::vector<Enclosure> enclose(const Region &region) const override;
  std::vector<Switch> switches(const Range &times) const override;

  Kind kind;
  std::map<double, std::vector<Entry>> periods{{-infinity, {}}}; ///< by their start
  std::vector<input::Table> series;
  std::vector<std::string> names; ///< of boundaries

private:
  double size_at(double time) const;
};

/// The values that a well, a reach or a lake is given.
enum class WaterSetting : Index { rainfall, runoff, inflow, evaporation, initial, held };
constexpr Index n_water_inflows = 3, n_water_settings = 6;

inline Index place_of(Index water, WaterSetting setting)
{
  return water * n_water_settings + static_cast<Index>(setting);
}
} // namespace levee::mesh
