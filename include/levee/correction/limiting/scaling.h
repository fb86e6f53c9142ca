// Scales polynomials toward their means, into their bounds (Zhang and Shu 2010).
#pragma once

#include <levee/correction/limiting/relations.h>
#include <levee/correction/limiting/state.h>
#include <levee/modal/discretization.h>

namespace levee::correction
{
/// Species that are scaled together.
struct ScaledSet {
  SpeciesGroup species;
  Relations relations;
};

/// Collective.
std::vector<ScaledSet> find_scaled_sets(const modal::Discretization &discretization,
                                        std::span<const State> states);

/// One species in one cell.
struct Polynomial {
  Polynomial(const State &state, Index cell, Index n_coefficients, double size_of_values)
      : mean(state.coefficients[std::size_t{cell} * n_coefficients]), bounds(state.bounds[cell]),
        size(size_of_values)
  {
    std::copy_n(&state.coefficients[std::size_t{cell} * n_coefficients + 1], n_coefficients - 1,
                &slopes[1]);
  }

  double mean;
  Coefficients slopes{}; ///< the first is zero
  Range bounds;
  double size; ///< of the species' values, for round-off
};

/// @p deviations gives the range of some slopes at the points that matter, or one that is wider but
/// within the bounds. Returns whether it has scaled any.
bool scale_into_bounds(const Relations &relations, std::span<Polynomial> polynomials,
                       const std::function<Range(const Polynomial &)> &deviations);
} // namespace levee::correction
