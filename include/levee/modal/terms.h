// The discrete operator of convection, diffusion and decay.
#pragma once

#include <levee/element/batch.h>
#include <levee/linear/block_matrix.h>

namespace levee::modal
{
/// A way out of a cell that leads to no other cell. Its flux is its row times the cell's
/// coefficients, less any data.
struct Port {
  enum class Kind : std::uint8_t {
    outlet, ///< the fluid that crosses a boundary face with the cell's own values
    well,
    storage,
    divergence, ///< which the advective form fills at the value that is there
    conduction, ///< through a boundary face
    decay
  };

  bool carries_fluid() const { return kind < Kind::conduction; }

  Kind kind;
  Index cell;
  Index number = 0; ///< of the boundary face or the source
  Index entry = 0;  ///< among the rates of that source
};

/// How the values on a chunk of boundary faces enter the equations.
struct BoundaryWeights {
  Functions tests;       ///< by polynomial; empty if no value enters
  Values fed, conducted; ///< the volumes in unit time that bring the value
  std::array<Index, n_lanes> conduction_ports{};
};

struct Terms {
  /// The flux from the first cell of a connection to the second is this row times the coefficients
  /// of both.
  const double *crossing(Index connection) const
  {
    return &crossings[2 * std::size_t{connection} * matrix.size];
  }
  const double *row(Index port) const { return &port_rows[std::size_t{port} * matrix.size]; }
  /// What the bounded step takes through a port, for a mean of one. It has neither conduction nor
  /// growth.
  double upwind_volume(Index port) const
  {
    return ports[port].carries_fluid()             ? *row(port)
           : ports[port].kind == Port::Kind::decay ? std::max(*row(port), 0.)
                                                   : 0;
  }

  linear::BlockMatrix matrix;
  std::vector<double> row_sums; ///< the matrix times the function 1
  std::vector<double> crossings;
  std::vector<Port> ports;
  std::vector<double> port_rows;
  Lists<Index> ports_of; ///< by owned cell
  /// By owned cell: the volume that leaves it beyond what other cells give. It is the fluid that
  /// brings given values, and any divergence.
  std::vector<double> dilution;
  /// By owned cell: the fluid that leaves without its solute. Empty if there is none.
  std::vector<double> evaporation;
  std::vector<BoundaryWeights> boundary; ///< by chunk
  std::vector<bool> imposes_value;       ///< by boundary face

  /// Two-point fluxes: by connection, and from each owned cell to the boundary.
  std::vector<double> conductances, boundary_conductances;
  /// By owned cell: the range of the decay rate, times the cell's volume. Empty without decay.
  std::vector<Range> decay;
  /// Diagonal blocks: of (diffusion grad u, grad v), and of that with the faces between cells. The
  /// first is empty without diffusion.
  std::vector<double> stiffness, dissipation;
};
} // namespace levee::modal
