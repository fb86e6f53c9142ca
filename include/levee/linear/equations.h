// The linear equations of the stages of a diagonally implicit method.
#pragma once

#include <levee/linear/block_matrix.h>

namespace levee::linear
{
constexpr Index most_stages = 5;

/// Stage s solves, for its increment w_s,
///   (shift + matrix) w_s = right side of s + shift * sum over j < s of earlier[s][j] w_j.
struct Stages {
  Index n = 1; ///< 1 or most_stages
  std::array<std::array<double, most_stages>, most_stages> earlier{};
  /// By stage: the weights of Unknown::variations in its right side.
  std::array<std::array<double, 2>, most_stages> variation{};
};

/// One of the quantities that share a matrix. All arrays are padded.
struct Unknown {
  std::span<const double> right_side;                  ///< by owned cell
  std::array<std::span<const double>, 2> variations{}; ///< the same; both or neither are empty
  std::span<double> increments;                        ///< by cell, ghosts too, and then by stage
  double accuracy = 0; ///< positive: the residual over the shift that does not matter
};

/// What solves, from the cheapest on: sweeps; GMRES with multigrid on the cells' means; and GMRES
/// with exact factors.
enum class Strength { sweeps, multigrid, direct };

struct Equations {
  const BlockMatrix *matrix = nullptr;
  /// One unknown for each cell: an M-matrix that acts like the other on smooth functions.
  const BlockMatrix *matrix_of_means = nullptr;
  std::span<const Index> order; ///< the owned cells, downstream
  std::uint64_t revision = 0;   ///< changes with any of these three
  /// The shift of a cell is its capacity times the rate. Both are positive.
  std::span<const double> capacities;
  double rate = 0;
  std::uint64_t revision_of_slopes = 0; ///< changes with the matrix, if the two others stay
  /// From plan_waves(), for a first pass whose changes reach far. May be null.
  const Lists<Index> *waves = nullptr;
};
} // namespace levee::linear
