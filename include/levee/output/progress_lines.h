// The lines that a run prints as it goes.
#pragma once

#include <levee/base/timings.h>
#include <levee/model/model.h>
#include <levee/output/log.h>

namespace levee::output
{
/// Lines that show how a run is doing, few enough to read.
class ProgressLines
{
public:
  ProgressLines(Log &log, const input::Parameters &parameters, double time)
      : log_(log), parameters_(parameters), last_time_(time)
  {
  }

  void show_iteration(const Iteration &iteration);
  void show_cycle(int cycle, const Model &model);
  void show_step(const Model &model);

private:
  Log &log_;
  const input::Parameters &parameters_;
  // Since the last line:
  Stopwatch changes_;
  double last_time_, n_updates_ = 0;
};
} // namespace levee::output
