// The sums of species that reactions conserve.
#include <levee/reactions/stoichiometry.h>

namespace levee
{
namespace
{
void eliminate(std::vector<double> &from, std::size_t pivot, const std::vector<double> &row)
{
  constexpr double round_off = 1e-13;
  const double factor = from[pivot];
  for (std::size_t s = 0; s < from.size(); ++s) {
    const double rest = from[s] - factor * row[s];
    from[s] = std::abs(rest) > round_off * std::abs(from[s]) ? rest : 0;
  }
}
} // namespace

void Stoichiometry::add(std::vector<double> coefficients)
{
  for (std::size_t i = 0; i < pivots_.size(); ++i)
    eliminate(coefficients, pivots_[i], basis_[i]);
  const auto largest =
      std::ranges::max_element(coefficients, {}, [](double value) { return std::abs(value); });
  if (*largest == 0)
    return;
  pivots_.push_back(largest - coefficients.begin());
  std::ranges::transform(coefficients, coefficients.begin(),
                         [size = *largest](double value) { return value / size; });
  for (std::vector<double> &other : basis_)
    eliminate(other, pivots_.back(), coefficients);
  basis_.push_back(std::move(coefficients));
}

std::vector<double> Stoichiometry::invariant(std::size_t species, std::size_t n_species) const
{
  std::vector<double> weights(n_species);
  weights[species] = 1;
  for (std::size_t i = 0; i < pivots_.size(); ++i)
    weights[pivots_[i]] = -basis_[i][species];
  return weights;
}
} // namespace levee
