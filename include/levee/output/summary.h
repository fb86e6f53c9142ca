// Writes the summary of a run.
#pragma once

#include <levee/base/timings.h>
#include <levee/mesh/groups.h>
#include <levee/model/model.h>
#include <levee/output/curves.h>
#include <levee/statistics.h>

namespace levee::output
{
Statistics gather_statistics(const Model &model, const mesh::Groups &groups);

/// The accounts of patches by the labels of the boundaries. A face in two groups counts in both.
template <typename Account>
std::map<std::string, Account> by_boundary(const std::map<Index, Account> &of_patch,
                                           const mesh::Groups &groups)
{
  std::map<std::string, Account> sums;
  for (const auto &[patch, account] : of_patch)
    for (const Index boundary : groups.boundaries_of_patch.at(patch))
      for (std::size_t i = 0; i < account.size(); ++i)
        sums[groups.boundaries[boundary].label()][i] += account[i];
  return sums;
}

const char *scheme_name(const input::Parameters &parameters);

/// Of a run with Quantity = age, at its end.
struct Ages {
  std::map<std::string, double> of_outlet;
  double mean = 0;
  /// The capacity over the flow through the domain, and that over twice the mean age. NaN without a
  /// flow.
  double turnover_time = not_a_number, air_change_efficiency = not_a_number;
};

Ages gather_ages(const Model &model, std::size_t species, const mesh::Groups &groups);

/// What summary.json and the closing lines say.
struct Summary {
  int ranks = 0, degree = 0;
  std::string scheme;
  std::optional<std::string> error;
  Statistics statistics;
  Progress progress;
  std::map<std::string, Errors> errors; ///< by species
  std::map<std::string, double> remeshing_masses;
  std::map<std::string, std::map<std::string, MonitorFigures>> monitors; ///< by species and name
  std::map<std::string, Ages> ages;                                      ///< by species
  std::vector<std::size_t> cell_shape; ///< of the cell means; empty without them
  Curves curves;
  double measure = 0, divergence = 0;
  double peak_memory = 0; ///< in bytes, of the rank that has most
  std::string linear_solver;
};

std::string summary_json(const Summary &summary, const Timings &timings);
std::string summary_text(const Summary &summary, const Timings &timings,
                         const input::Parameters &parameters);

/// Collective. The mesh, its boundaries and regions, and what will be solved.
std::string describe_problem(const Model &model, const mesh::Groups &groups,
                             const input::Parameters &parameters);
} // namespace levee::output
