#pragma once

#include <levee/base/timings.h>
#include <levee/mesh/groups.h>
#include <levee/solve/model.h>
#include <levee/statistics.h>

namespace levee::output
{
Statistics gather_statistics(const solve::Model &model, const mesh::Groups &groups);

/// The outflows by the labels of the boundaries. A face in two groups counts in both.
std::map<std::string, dg::Outflows::Pair> by_boundary(const dg::Outflows &outflows,
                                                      const mesh::Groups &groups);

/// What summary.json and the closing lines say.
struct Summary {
  int ranks = 0;
  std::optional<std::string> error;
  Statistics statistics;
  solve::Progress progress;
  std::map<std::string, dg::Errors> errors; ///< by species
  std::map<std::string, double> remeshing_masses;
  double measure = 0, divergence = 0;
  double peak_memory = 0; ///< in bytes, of the rank that has most
  std::string linear_solver;
};

std::string summary_json(const Summary &summary, const Timings &timings);
std::string summary_text(const Summary &summary, const Timings &timings,
                         const input::Parameters &parameters);

/// Collective. The mesh, its boundaries and regions, and what will be solved.
std::string describe_problem(const solve::Model &model, const mesh::Groups &groups,
                             const input::Parameters &parameters);
} // namespace levee::output
