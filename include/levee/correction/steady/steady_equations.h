// The steady equations of some species, with given fractions of blending.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/loads.h>

namespace levee::correction
{
struct SteadyMember {
  State &state;
  const Problem &problem;
  const modal::Operator &op;
  const modal::Load &load;
  double size; ///< of its values
};

/// In each cell, the solution is a blend: its fraction of what plain dG gives for the neighbours'
/// values, and for the rest the constant that has the same balance. All fractions start as one.
class SteadyEquations
{
public:
  virtual ~SteadyEquations() = default;

  /// How many each cell has: one for all members, or one for each.
  virtual std::size_t n_fractions() const = 0;

  /// As linear::Equations has them. Null if changes do not only travel downstream.
  virtual const Lists<Index> *waves() const { return nullptr; }

  /// Collective. They are by owned cell, and then by member.
  virtual void set_fractions(std::span<const double> fractions) = 0;

  /// Collective. Corrects the members until a correction is below @p accuracy, of their sizes.
  /// Returns the first one. With infinity, it may be rough.
  virtual double solve(std::span<const SteadyMember> members, double accuracy) = 0;

  /// The two parts of the blend of one cell, by member: the constant, and plain dG less that. They
  /// may depend on the other members' @p fractions there.
  virtual void propose(std::span<const SteadyMember> members, Index cell,
                       std::span<const double> fractions, std::span<double> constants,
                       std::span<Coefficients> proposals) = 0;
};
} // namespace levee::correction
