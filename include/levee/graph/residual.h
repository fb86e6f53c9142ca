#pragma once

#include <levee/graph/operator.h>

namespace levee::graph
{
/// R(u, alpha) at the nodes of @p cells, with no regard to pinned nodes.
void evaluate_residual(const Equations &equations, std::span<const double> alpha,
                       std::span<const double> u, std::span<const Index> cells,
                       std::span<double> residual);

/// dR/du with alpha frozen. The rows keep their storage, and their pattern, from call to call; the
/// diagonal entry comes first. The row of a pinned node keeps only that entry.
void frozen_matrix(const Equations &equations, std::span<const double> alpha, SparseRows &matrix);

/// dR/dalpha, without its zeros. The stabilization must be smooth.
void detector_sensitivity(const Equations &equations, std::span<const double> alpha,
                          std::span<const double> u, SparseRows &matrix);

/// The largest Klow_aa / m_a, with Klow the operator at alpha = 1. A step keeps the bounds if
/// (1 - theta) step times this is at most one. @p ones holds 1 for every node.
double low_order_rate(const Equations &equations, std::span<const double> ones);
} // namespace levee::graph
