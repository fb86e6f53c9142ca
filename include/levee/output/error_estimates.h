// Estimates errors from runs on finer and finer meshes.
#pragma once

#include <levee/input/parameters.h>
#include <levee/statistics.h>

#include <span>

namespace levee::output
{
/// One figure of a run, on meshes that are each twice as fine as the one before.
struct ErrorEstimate {
  std::string species, quantity;
  std::vector<double> values; ///< from the coarsest mesh on
  double order;               ///< NaN unless three values approach a limit from one side
  double first_error, last_error;
};

/// Of the mass, the fluxes and the probes, by Richardson's extrapolation from two or three @p runs.
std::vector<ErrorEstimate> estimate_errors(std::span<const Statistics> runs,
                                           const input::Parameters &parameters);

std::string estimates_text(std::span<const Statistics> runs,
                           std::span<const ErrorEstimate> estimates);
std::string estimates_csv(std::span<const ErrorEstimate> estimates);
} // namespace levee::output
