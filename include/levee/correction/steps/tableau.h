// The five-stage, L-stable SDIRK method of order 4 (Hairer and Wanner 1996, table IV.6.5), in terms
// of the stages' increments.
#pragma once

#include <levee/linear/equations.h>

namespace levee::correction
{
struct Tableau {
  using Weights = std::array<double, linear::most_stages>;

  static constexpr double gamma = 0.25;
  /// What the companion makes of a disturbance that vanishes at once.
  static constexpr double stiff_error = 10. / 3;
  linear::Stages stages;
  Weights mean{};  ///< gives the increment's mean over the step
  Weights error{}; ///< gives the difference to the companion of order 3
};

constexpr Tableau make_tableau()
{
  constexpr Index n = linear::most_stages;
  constexpr std::array<Tableau::Weights, n> a{
      {{1. / 4},
       {1. / 2, 1. / 4},
       {17. / 50, -1. / 25, 1. / 4},
       {371. / 1360, -137. / 2720, 15. / 544, 1. / 4},
       {25. / 24, -49. / 48, 125. / 16, -85. / 12, 1. / 4}}};
  constexpr Tableau::Weights companion{59. / 48, -17. / 96, 225. / 32, -85. / 12, 0};
  std::array<Tableau::Weights, n> inverse{};
  Tableau tableau{{.n = n}, a[n - 1]};
  for (Index s = 0; s < n; ++s) {
    inverse[s][s] = 1 / Tableau::gamma;
    double time = a[s][s];
    for (Index k = 0; k < s; ++k) {
      time += a[s][k];
      for (Index j = 0; j <= k; ++j)
        inverse[s][j] -= a[s][k] * inverse[k][j] / Tableau::gamma;
    }
    for (Index j = 0; j <= s; ++j) {
      tableau.stages.earlier[s][j] = j < s ? -Tableau::gamma * inverse[s][j] : 0;
      tableau.error[j] += (a[n - 1][s] - companion[s]) * inverse[s][j];
    }
    // The parabola with the mean zero and given values at the ends.
    tableau.stages.variation[s] = {(1 - time) * (1 - 3 * time), time * (3 * time - 2)};
  }
  return tableau;
}

inline constexpr Tableau sdirk = make_tableau();
} // namespace levee::correction
