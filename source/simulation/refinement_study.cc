// Repeats a run on finer meshes.
#include <levee/simulation/refinement_study.h>

#include <levee/base/strings.h>
#include <levee/output/error_estimates.h>
#include <levee/output/files.h>
#include <levee/readers/flows/flow.h>

#include <fstream>
#include <levee/output/folder.h>
#include <levee/simulation/run_input.h>
#include <ostream>

namespace levee
{
RefinementStudy::RefinementStudy(MPI_Comm communicator, std::filesystem::path file,
                                 Simulation::Options options, int n_meshes)
    : communicator_(communicator), ranks_(Communicator::duplicate(communicator)),
      file_(std::move(file)), options_(std::move(options)), n_meshes_(n_meshes)
{
  ranks_.together([&] {
    parameters_ = read_input(file_, options_, {ranks_, partition}).parameters;
  });
  if (parameters_.is_adaptive())
    throw InputError(
        parameters_.where(parameters_.adaptivity.cycles > 0 ? "Adaptivity/Cycles"
                                                            : "Adaptivity/Steps"),
        "A refinement study splits all cells alike. Set Cycles and Steps to 0 for it.");
}

/// The errors of the steps and of the solver must fall with that of the mesh.
Simulation::Options RefinementStudy::options_for(int level) const
{
  constexpr double least_time_tolerance = 1e-9;
  const double spacing = std::ldexp(1, -level);
  Simulation::Options options = options_;
  std::vector<std::string> &settings = options.settings;
  settings.push_back(cat("Mesh/Refinements=", parameters_.mesh.refinements + level));
  settings.push_back("Output/Directory=" +
                     (parameters_.output.directory / cat("mesh-", level + 1)).string());
  if (parameters_.is_transient())
    settings.push_back(parameters_.time.step
                           ? "Time/Step=" + exact_text(spacing * *parameters_.time.step)
                           : "Time/Tolerance=" +
                                 exact_text(std::max(least_time_tolerance,
                                                     std::pow(spacing, parameters_.degree + 1) *
                                                         parameters_.time.tolerance)));
  if (parameters_.stabilization.has_detector() && !parameters_.is_lagged())
    settings.push_back("Solver/Tolerance=" + exact_text(spacing * parameters_.solver.tolerance));
  return options;
}

void RefinementStudy::print(const std::string &text) const
{
  if (options_.terminal != nullptr && ranks_.rank() == 0)
    *options_.terminal << text << std::flush;
}

void RefinementStudy::check() const
{
  const Simulation finest(communicator_, file_, options_for(n_meshes_ - 1));
}

bool RefinementStudy::run() const
{
  const std::filesystem::path &folder = parameters_.output.directory,
                              table = folder / "refinement-study.csv";
  const output::FolderLock lock(ranks_, folder);
  const auto set_aside = [&](bool with_meshes) {
    if (const std::string aside = output::set_aside_earlier_study(folder, with_meshes);
        !aside.empty())
      print("Notice: The results of an earlier study are now in " + (folder / aside).string() +
            ".\n");
  };
  std::vector<Statistics> runs;
  for (int level = 0; level < n_meshes_; ++level) {
    print(cat(level > 0 ? "\n" : "", "Mesh ", level + 1, " of ", n_meshes_, '\n'));
    Simulation simulation(communicator_, file_, options_for(level));
    if (level == 0 && !options_.resume)
      ranks_.on_root([&] { set_aside(true); });
    runs.push_back(simulation.run());
  }
  const auto estimates = output::estimate_errors(runs, parameters_);
  ranks_.on_root([&] {
    const std::string text = output::estimates_csv(estimates);
    if (cat(std::ifstream(table).rdbuf()) != text)
      set_aside(false);
    output::replace_file(table, text);
  });
  print(cat("\nRefinement study\n", output::estimates_text(runs, estimates), "The table is in ",
            table.string(), ".\n"));
  return std::ranges::all_of(runs, &Statistics::converged);
}
} // namespace levee
