// A whole run, from parameters to results.
#pragma once

#include <levee/error.h>
#include <levee/statistics.h>

#include <mpi.h>

#include <filesystem>
#include <functional>
#include <iosfwd>
#include <memory>
#include <vector>

namespace levee
{
/// A run that a parameter file describes, with its output folder: what the levee program does.
/// All functions are collective, and throw InputError or RunError on all ranks.
class Simulation
{
public:
  /// What the command line would say.
  struct Options {
    /// Overrides, as in "Mesh/Cells=100".
    std::vector<std::string> settings{};
    /// Whether to go on from the checkpoint in the output folder, if there is one.
    bool resume = false;
    /// Rank 0 prints here, unless it is null.
    std::ostream *terminal = nullptr;
    /// Asked after each time step or steady iteration. True on any rank writes a checkpoint and
    /// throws RunError.
    std::function<bool()> should_stop{};
    /// Whether to resume although the problem or its data files have changed.
    bool accept_changes = false;
    /// Whether to balance a changing flow at all its times beforehand, as --check does.
    bool check_all_times = false;
    /// If the file is the mfsim.nam of MODFLOW 6: the model to run. Empty for all transport models.
    std::string model{};
    /// Where the relative paths of the settings start. Empty for the folder of the file.
    std::filesystem::path settings_folder{};
  };

  /// Reads and checks all input, and writes no file.
  Simulation(MPI_Comm communicator, const std::filesystem::path &parameter_file, Options options);
  ~Simulation();

  /// Whether Time/End is set.
  bool is_transient() const;

  /// Solves, and fills the output folder. Call it once.
  Statistics run();

private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};
} // namespace levee
