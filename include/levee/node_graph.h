// The detector and the graph viscosity, as parts for a solver of your own.
#pragma once

#include <levee/error.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/la_parallel_vector.h>

#include <memory>

namespace levee
{
/**
 * Joins each unknown to those of the cells around its vertex, and tells from these whether it is an
 * extremum. doc/step-levee builds a solver with it.
 *
 * All functions are collective. Make a new one after the unknowns have changed.
 */
template <int dim>
class NodeGraph
{
public:
  /// Of the unknowns, with ghost entries on a distributed triangulation.
  using Vector = dealii::LinearAlgebra::distributed::Vector<double>;

  /// The element must be FE_DGQ(1) or FE_SimplexDGP(1). A larger @p exponent is sharper.
  explicit NodeGraph(const dealii::DoFHandler<dim> &dof_handler, double exponent = 10);
  ~NodeGraph();

  /// Sets @p alpha to 1 where @p u has a local extremum, and to almost 0 where it is linear.
  /// Differences far below @p scale, the range of the data, count as flat, and so as extrema.
  void detect(const Vector &u, double scale, Vector &alpha) const;

private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

/// The viscosity between the unknowns a and b, from their detectors and the two entries of the
/// matrix that couple them. It is symmetric, and at least @p k_ab where @p alpha_a is 1.
double graph_viscosity(double alpha_a, double alpha_b, double k_ab, double k_ba);
} // namespace levee
