// The solution of one species, and the bounds that it keeps.
#pragma once

#include <levee/model/progress.h>

namespace levee::correction
{
/// What a falling water table has left behind in one cell.
struct Undrained {
  double mass() const { return capacity * value + volume * sorbed; }

  double capacity = 0, value = 0; ///< of the water that does not drain, with any linear sorption
  double volume = 0, sorbed = 0;  ///< of the ground, and the amount of an isotherm for each volume
};

/// Exactly what a checkpoint stores. For a resumed run to repeat an unbroken one, nothing else may
/// pass from step to step.
struct State {
  Progress progress;
  /// By cell and polynomial, with ghosts, and padded. Only the means keep the bounds.
  std::vector<double> coefficients;
  std::vector<Range> bounds;          ///< by owned cell
  std::vector<Undrained> undrained{}; ///< the same; empty without a moving water table
};

/// @p bounds with room for round-off, among values of this @p size.
inline Range with_round_off(const Range &bounds, double size)
{
  constexpr double of_bound = 4e-15, of_size = 1e-16;
  return {bounds.low - of_bound * std::abs(bounds.low) - of_size * size,
          bounds.high + of_bound * std::abs(bounds.high) + of_size * size};
}

/// The largest fraction of the @p deviations from @p mean, up to 1, that keeps the @p bounds.
inline double fraction_within(const Range &bounds, double size, double mean,
                              const Range &deviations)
{
  const Range allowed = with_round_off(bounds, size);
  double fraction = 1;
  if (mean + deviations.high > allowed.high && deviations.high > 0)
    fraction = std::max(bounds.high - mean, 0.) / deviations.high;
  if (mean + deviations.low < allowed.low && deviations.low < 0)
    fraction = std::min(fraction, std::min(bounds.low - mean, 0.) / deviations.low);
  return fraction;
}

/// Of a polynomial's coefficients, without the mean.
inline double slope_norm(const double *coefficients, Index size)
{
  double sum = 0;
  for (Index i = 1; i < size; ++i)
    sum += coefficients[i] * coefficients[i];
  return std::sqrt(sum);
}
} // namespace levee::correction
