// The masses that cross the faces and ports of a solution.
#pragma once

#include <levee/modal/loads.h>
#include <levee/model/figures.h>

namespace levee::modal
{
/// In unit time. They are sums of differences, so that a constant and a large penalty cost no
/// digits.
struct Fluxes {
  void reset(const Operator &op);
  /// Adds those of these @p coefficients, which have their ghosts. @p conducted is by port, and may
  /// be empty.
  void add(const Operator &op, const double *coefficients, std::span<const double> conducted);

  /// From the first cell to the second, beyond the net flow times the first one's mean.
  std::vector<double> connections;
  std::vector<double> ports;
  std::vector<double> of_cells; ///< all that leaves each; those of ghosts have no meaning
};

/// Collective. @p ports has the mass that leaves through each in unit time. @p stored is the mass
/// and the fluid that a change of capacity adds in unit time, if storage makes up for that.
MassRates book_fluxes(const Operator &op, const Load &load, std::span<const double> ports,
                      Outflows::Pair stored = {});

/// Collective. Adds the mass that the sources give these @p sites in unit time.
void book_held_cells(const Operator &op, const Load &load, std::span<const HeldSite> sites,
                     std::span<const double> inflows, MassRates &rates);
/// The same for all that leaves the held cells. @p has_supply says that the load is taken off the
/// @p fluxes already.
void book_held_cells(const Operator &op, const Load &load, const Fluxes &fluxes, bool has_supply,
                     MassRates &rates);
} // namespace levee::modal
