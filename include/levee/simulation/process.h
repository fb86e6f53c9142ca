// Starts and ends MPI, and turns errors into exit statuses.
#pragma once

#include <mpi.h>

#include <functional>
#include <string>

namespace levee
{
/// What the program needs of its process: MPI, signals, and one voice for all ranks.
class Process
{
public:
  virtual ~Process() = default;

  virtual MPI_Comm start_mpi() const = 0;
  /// Once, whatever the number of ranks.
  virtual void print(const std::string &text) const = 0;

  /// Batch systems give notice by SIGTERM or SIGUSR1. Until this is called, SIGTERM ends the
  /// process, which has nothing to save yet, and SIGUSR1 is kept for later.
  static void listen_for_notice();
  static bool has_notice();
};

/// Returns the exit status of @p body. If that throws, even on one rank only, prints the error
/// once and ends all ranks.
int run_process(char *program_name, const std::function<int(const Process &)> &body);
} // namespace levee
