// How one field changes during a run.
#pragma once

#include <levee/base/time_span.h>

namespace levee
{
/// Where a field is sampled. All ranks have the same.
struct SamplePlaces {
  PointBatch probes;
  Region domain; ///< without times
};

/// Adds two points for the part from @p from to @p to of a step of this @p length.
void add_gauss_points(double from, double to, double length, TimeRule &rule);

/**
 * How one field changes during a run. It is followed through signals, which are functions of time:
 * its values at a few points and, of a formula, its range over the domain and its parts that depend
 * on time alone.
 *
 * 1. The run is cut at the field's switches.
 * 2. Each piece is halved until every signal is close to linear in it, and interval arithmetic
 * leaves no room for a feature between the samples. A jump is where halving never ends.
 * 3. These pieces serve for quadrature. Merged as far as a looser tolerance allows, they limit
 * steps.
 *
 * It does not communicate.
 */
class Timeline
{
public:
  Timeline(const Field &field, SamplePlaces places, const Range &run);

  /// In ascending order.
  const std::vector<Switch> &switches() const { return switches_; }
  /// The longest step from @p time that the field's changes allow.
  double longest_step(double time) const;
  /// The ends of the pieces that limit steps.
  const std::vector<double> &knots() const { return knots_; }
  /// Those of the pieces for quadrature.
  const std::vector<double> &cuts() const { return cuts_; }
  /// The mean over the run of the field's largest size.
  double mean_size() const;
  /// The cheapest rule that gives the mean over a step to 1e-4.
  TimeRule rule(double from, double to) const;

private:
  using Signals = std::vector<Range>;
  Signals signals(const Range &times) const;
  Signals sample(double time) const { return signals({time, time}); }
  std::vector<double> mean_of(const TimeRule &rule) const;
  void note_sample(double time);
  double nonlinearity(double from, double time, double to) const;
  bool hides_feature(double from, double time, double to) const;
  void explore(const std::vector<double> &cuts);
  void merge_pieces();

  const Field &field_;
  SamplePlaces places_;
  Range run_;
  bool can_be_asked_;
  std::vector<Switch> switches_;
  std::map<double, Signals> samples_; ///< only while it is built
  /// By signal: its range over the run, and the mean of its size.
  std::vector<Range> ranges_;
  std::vector<double> mean_sizes_;
  std::vector<double> cuts_, knots_;
};
} // namespace levee
