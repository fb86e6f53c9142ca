// Estimates errors from runs on finer and finer meshes.
#include <levee/output/error_estimates.h>

#include <levee/base/assert.h>
#include <levee/base/strings.h>
#include <levee/mesh/groups.h>

#include <iomanip>

namespace levee::output
{
namespace
{
/// Roache's factors of safety: where an order was observed, and where none was.
constexpr double safety = 1.25, wide_safety = 3;
/// The scheme has no higher order, so a higher one is chance.
constexpr double highest_order = 2;
/// Of the largest figure of its kind: a smaller change is round-off.
constexpr double round_off = 1e-9;

ErrorEstimate extrapolate(const std::string &species, const std::string &quantity,
                          const std::vector<double> &values, double size)
{
  ErrorEstimate result{species, quantity, values, not_a_number, 0, 0};
  const double first = values[1] - values[0], last = values.back() - values[values.size() - 2];
  const double largest = std::max(std::abs(first), std::abs(last));
  if (largest <= round_off * size)
    return result;
  if (const double ratio = first / last; ratio > 1 && std::isfinite(ratio)) {
    result.order = std::log2(ratio);
    result.last_error = safety * std::abs(first) / std::min(ratio, std::exp2(highest_order)) /
                        (std::exp2(std::min(result.order, highest_order)) - 1);
  } else // two values, or three that swing or spread
    result.last_error =
        (values.size() == 2 || std::abs(last) < std::abs(first) ? safety : wide_safety) * largest;
  result.first_error = std::abs(values.back() - values[0]) + result.last_error;
  return result;
}

/// By name, the figures of one kind.
using Figures = std::vector<std::pair<std::string, double>>;

std::array<Figures, 3> figures_of(const SpeciesStatistics &species,
                                  const input::Parameters &parameters)
{
  // The flux of a last step belongs to another time on each mesh.
  const bool takes_totals = parameters.is_transient();
  Figures fluxes, probes;
  const auto &of_boundaries = takes_totals ? species.boundary_total : species.boundary_flux;
  const std::string kind = takes_totals ? "total " : "flux ";
  for (const auto &[name, value] : of_boundaries)
    fluxes.emplace_back(kind + name, value);
  for (const auto &[name, value] : takes_totals ? species.source_total : species.source_flux)
    fluxes.emplace_back(kind + name + (of_boundaries.contains(name) ? " (source)" : ""), value);
  for (std::size_t p = 0; p < species.probes.size(); ++p)
    probes.emplace_back("at " + mesh::describe(parameters.output.points[p], parameters.dimension),
                        species.probes[p]);
  return {Figures{{"mass", species.mass}}, fluxes, probes};
}
} // namespace

std::vector<ErrorEstimate> estimate_errors(std::span<const Statistics> runs,
                                           const input::Parameters &parameters)
{
  LEVEE_ASSERT(runs.size() == 2 || runs.size() == 3);
  std::vector<ErrorEstimate> estimates;
  for (std::size_t s = 0; s < runs[0].species.size(); ++s)
    for (std::size_t kind = 0; kind < 3; ++kind) {
      std::vector<std::string> names;
      std::map<std::string, std::vector<double>> values;
      double size = 0;
      for (std::size_t run = 0; run < runs.size(); ++run)
        for (const auto figures = figures_of(runs[run].species[s], parameters);
             const auto &[name, value] : figures[kind]) {
          // A boundary that a formula makes may have no face on a coarse mesh.
          if (values.try_emplace(name, runs.size()).second)
            names.push_back(name);
          values[name][run] = value;
          size = std::max(size, std::abs(value));
        }
      for (const std::string &name : names)
        estimates.push_back(extrapolate(runs[0].species[s].name, name, values[name], size));
    }
  return estimates;
}

std::string estimates_text(std::span<const Statistics> runs,
                           std::span<const ErrorEstimate> estimates)
{
  std::vector<std::vector<std::string>> rows{{"cells"}};
  for (const Statistics &run : runs)
    rows[0].push_back(cat(run.cells));
  rows[0].insert(rows[0].end(), {"order", "error of first", "of last"});
  for (const ErrorEstimate &estimate : estimates) {
    auto &row = rows.emplace_back(1, (runs[0].species.size() > 1 ? estimate.species + ": " : "") +
                                         estimate.quantity);
    for (const double value : estimate.values)
      row.push_back(rounded_text(value, 6));
    row.push_back(!std::isnan(estimate.order)                    ? rounded_text(estimate.order, 2)
                  : estimate.last_error == 0 || runs.size() == 2 ? "-"
                                                                 : "none");
    row.push_back(rounded_text(estimate.first_error, 2));
    row.push_back(rounded_text(estimate.last_error, 2));
  }
  std::vector<int> widths(rows[0].size());
  for (const auto &row : rows)
    for (std::size_t column = 0; column < row.size(); ++column)
      widths[column] = std::max(widths[column], static_cast<int>(row[column].size()));
  std::string text;
  for (const auto &row : rows) {
    text += cat(std::left, std::setw(widths[0]), row[0]);
    for (std::size_t column = 1; column < row.size(); ++column)
      text += cat(std::setw(widths[column] + 2), row[column]);
    text += '\n';
  }
  if (std::ranges::any_of(rows, [](const auto &row) { return row[row.size() - 3] == "none"; }))
    text += "Where the order is none, the values swing or spread, and the errors are rough.\n";
  return text;
}

std::string estimates_csv(std::span<const ErrorEstimate> estimates)
{
  std::string text = "species,quantity,";
  for (std::size_t mesh = 1; mesh <= estimates[0].values.size(); ++mesh)
    text += cat("mesh_", mesh, ',');
  text += "order,first_error,last_error\n";
  for (const ErrorEstimate &estimate : estimates) {
    text += cat(estimate.species, ',', std::quoted(estimate.quantity, '"', '"'), ',');
    for (const double value : estimate.values)
      text += exact_text(value) + ',';
    text += cat(std::isnan(estimate.order) ? "" : exact_text(estimate.order), ',',
                exact_text(estimate.first_error), ',', exact_text(estimate.last_error), '\n');
  }
  return text;
}
} // namespace levee::output
