// The residual with the graph viscosity, and its derivatives.
#pragma once

#include <levee/viscosity/graph/operator.h>

namespace levee::graph
{
/// R(u, alpha) at the nodes of @p cells, with no regard to imposed values.
void evaluate_residual(const Equations &equations, std::span<const double> alpha,
                       std::span<const double> u, std::span<const Index> cells,
                       std::span<double> residual);

/// The rows of dR/du of @p cells, with alpha frozen. Their pattern does not depend on alpha, and
/// the diagonal entry comes first. The row of a node with an imposed value keeps only that entry.
void frozen_matrix(const Equations &equations, std::span<const double> alpha,
                   std::span<const Index> cells, SparseRows &matrix);

/// The rows of dR/dalpha of @p cells, without its zeros. The stabilization must be smooth.
void detector_sensitivity(const Equations &equations, std::span<const double> alpha,
                          std::span<const double> u, std::span<const Index> cells,
                          SparseRows &matrix);

/// The diagonal of dR/du at the full alpha.
std::vector<double> low_order_diagonal(const Equations &equations);

/// The smallest theta with which the low-order step keeps the bounds in @p cell. @p full_alpha has
/// that value at all nodes.
double bounded_theta(const Equations &equations, std::span<const double> full_alpha, Index cell);
} // namespace levee::graph
