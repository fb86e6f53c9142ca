// The sums of species that reactions conserve.
#pragma once

#include <levee/base/types.h>

#include <vector>

namespace levee
{
/// The equations of some reactions, in reduced row echelon form.
class Stoichiometry
{
public:
  /// @p coefficients are by species. An equation that follows from the earlier ones adds nothing.
  void add(std::vector<double> coefficients);

  /// One species for each independent equation.
  const std::vector<std::size_t> &pivots() const { return pivots_; }
  /// By pivot: the change of each species that goes with a change of one in it, and none in the
  /// others.
  const std::vector<std::vector<double>> &basis() const { return basis_; }
  /// By species, the weights of a sum that no equation changes. It has the weight one for
  /// @p species, which is no pivot.
  std::vector<double> invariant(std::size_t species, std::size_t n_species) const;

private:
  std::vector<std::size_t> pivots_;
  std::vector<std::vector<double>> basis_;
};
} // namespace levee
