// Writes the summary of a run.
#pragma once

#include <levee/base/timings.h>
#include <levee/mesh/groups.h>
#include <levee/model/model.h>
#include <levee/statistics.h>

namespace levee::output
{
Statistics gather_statistics(const Model &model, const mesh::Groups &groups);

/// The outflows by the labels of the boundaries. A face in two groups counts in both.
std::map<std::string, Outflows::Pair> by_boundary(const Outflows &outflows,
                                                  const mesh::Groups &groups);

const char *scheme_name(const input::Parameters &parameters);

/// What summary.json and the closing lines say.
struct Summary {
  int ranks = 0, degree = 0;
  std::string scheme;
  std::optional<std::string> error;
  Statistics statistics;
  Progress progress;
  std::map<std::string, Errors> errors; ///< by species
  std::map<std::string, double> remeshing_masses;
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
