// Measures where a run spends its time.
#pragma once

#include <chrono>
#include <map>
#include <string>

namespace levee
{
class Stopwatch
{
public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Wall time by phase.
class Timings
{
public:
  /// Adds its lifetime to one phase.
  class Scope
  {
  public:
    explicit Scope(double &total) : total_(total) {}
    ~Scope() { total_ += changes_.seconds(); }
    Scope(const Scope &) = delete;
    Scope &operator=(const Scope &) = delete;

  private:
    double &total_;
    Stopwatch changes_;
  };

  Scope measure(const std::string &phase) { return Scope(phases_[phase]); }
  void add(const std::string &phase, double seconds) { phases_[phase] += seconds; }
  const std::map<std::string, double> &phases() const { return phases_; }
  double total() const { return since_start_.seconds(); }

private:
  Stopwatch since_start_;
  std::map<std::string, double> phases_;
};
} // namespace levee
