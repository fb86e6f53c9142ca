// Solutions that are freed from their partition: in checkpoints, and while a mesh adapts.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/discretization.h>
#include <levee/model/model.h>
#include <levee/model/start.h>

namespace levee::correction
{
/// For each species: the coefficients, the two bounds and the capacity. With @p has_bases, also
/// what gives the polynomials a meaning on other cells. Then, for each species, anything Undrained.
StoredCells pack(const modal::Discretization &discretization, std::span<const State> states,
                 bool has_bases);

/// Collective. Sets the coefficients of the owned cells, and their bounds. Books the mass that this
/// changes.
void unpack(const modal::Discretization &discretization, const input::Parameters &parameters,
            const Start &start, std::span<State> states);

/// The stored values of one species in one cell.
struct Record {
  static std::size_t width(Index size) { return size + 3; }

  bool exists() const { return !std::isnan(values[0]); }
  Range bounds() const { return {values[size], values[size + 1]}; }
  double capacity() const { return values[size + 2]; }
  const double *basis() const { return values + width(size); }

  const double *values;
  Index size; ///< of the polynomials
};

/// The least-squares fit of a cell's polynomials to samples. It reproduces them with any weights.
class Fit
{
public:
  Fit(const Basis &basis, Index cell) : basis_(basis.of(cell)), size_(basis.size()) {}
  void add(const Point &point, double weight, double value);
  void finish(double *coefficients);

private:
  CellBasis basis_;
  Index size_;
  std::array<double, std::size_t{most_polynomials} * most_polynomials> products_{};
  Coefficients moments_{};
};

/// Collective. The part of unpack() for a mesh whose cells differ by at most one level.
void transfer(const modal::Discretization &discretization, const mesh::CellStore &store,
              std::span<State> states);
/// Collective. Quadrature integrates a capacity that varies differently on new cells. This puts the
/// @p missing mass back, by a small blend toward the bounds, if they have the room. Returns whether
/// they have.
bool restore_mass(const modal::Operator &op, double missing, State &state);
} // namespace levee::correction
