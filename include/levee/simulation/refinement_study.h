// Repeats a run on finer meshes.
#pragma once

#include <levee/base/communicator.h>
#include <levee/input/parameters.h>
#include <levee/simulation.h>

namespace levee
{
/// Runs a parameter file on meshes that are each twice as fine, and reports how the results change.
/// Collective.
class RefinementStudy
{
public:
  RefinementStudy(MPI_Comm communicator, std::filesystem::path file, Simulation::Options options,
                  int n_meshes);

  /// Checks the input on the finest mesh.
  void check() const;
  /// Returns whether all runs converged.
  bool run() const;

private:
  Simulation::Options options_for(int level) const;
  void print(const std::string &text) const;

  MPI_Comm communicator_;
  Communicator ranks_;
  std::filesystem::path file_;
  Simulation::Options options_;
  int n_meshes_;
  input::Parameters parameters_;
};
} // namespace levee
