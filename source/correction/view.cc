// The solution as the output sees it.
#include <levee/correction/view.h>

namespace levee::correction
{
std::vector<Polynomial> View::scaled(const ScaledSet &set, Index cell) const
{
  const Basis &basis = discretization_.op(set.species[0]).basis;
  std::vector<Polynomial> polynomials;
  for (const std::size_t s : set.species)
    polynomials.emplace_back(states_[s], cell, space_.size, sizes_[s]);
  if (keeps_bounds_)
    scale_into_bounds(set.relations, polynomials, [&](const Polynomial &own) {
      const double spread = basis.reach(cell) * slope_norm(own.slopes.data(), space_.size);
      return fraction_within(own.bounds, own.size, own.mean, {-spread, spread}) == 1
                 ? Range{-spread, spread}
                 : lattice_range(basis, cell, own.slopes);
    });
  return polynomials;
}

void View::widen_ranges(const ScaledSet &set)
{
  const Basis &basis = discretization_.op(set.species[0]).basis;
  for (Index cell = 0; cell < space_.cells.n_owned; ++cell) {
    // Most cells cannot reach beyond the range so far.
    const auto may_widen = [&](std::size_t s) {
      const Range known = with_round_off(contents_[s].range, sizes_[s]);
      if (keeps_bounds_ && known.excess(states_[s].bounds[cell]) == 0)
        return false;
      const double *own = &states_[s].coefficients[std::size_t{cell} * space_.size],
                   spread = basis.reach(cell) * slope_norm(own, space_.size);
      return known.excess({own[0] - spread, own[0] + spread}) > 0;
    };
    if (std::ranges::none_of(set.species, may_widen))
      continue;
    const std::vector<Polynomial> polynomials = scaled(set, cell);
    for (std::size_t k = 0; k < polynomials.size(); ++k) {
      const Range found = lattice_range(basis, cell, polynomials[k].slopes);
      contents_[set.species[k]].range.include(
          Range{polynomials[k].mean + found.low, polynomials[k].mean + found.high});
    }
  }
  for (const std::size_t s : set.species)
    contents_[s].range = space_.cells.ranks.unite(contents_[s].range);
}

std::vector<double> View::find_masses_beside(std::size_t s)
{
  const State &state = states_[s];
  std::vector<double> masses(state.undrained.size());
  std::ranges::transform(state.undrained, masses.begin(), &Undrained::mass);
  if (!discretization_.mixture.species[s].sorbed)
    return masses;
  const Isotherm &isotherm = isotherms_.try_emplace(s, discretization_, s).first->second;
  const Values amounts = isotherm.amounts(isotherm.means(state)),
               &volumes = isotherm.volumes(state.progress.time);
  masses.resize(amounts.size());
  for (std::size_t cell = 0; cell < masses.size(); ++cell)
    masses[cell] += volumes[cell] * amounts[cell];
  return masses;
}

void View::refresh()
{
  const Communicator &ranks = space_.cells.ranks;
  sets_ = find_scaled_sets(discretization_, states_);
  last_cell_ = no_index;
  contents_.resize(states_.size());
  masses_beside_.resize(states_.size());
  sizes_.resize(states_.size());
  for (std::size_t s = 0; s < states_.size(); ++s) {
    const std::vector<double> &capacities = discretization_.op(s).capacities[1];
    std::array<double, 2> sums{};
    Range means;
    for (std::size_t cell = 0; cell < capacities.size(); ++cell) {
      const double mean = states_[s].coefficients[cell * space_.size];
      sums = {sums[0] + capacities[cell] * mean, sums[1] + capacities[cell] * std::abs(mean)};
      means.include(mean);
    }
    for (const double mass : masses_beside_[s] = find_masses_beside(s))
      sums = {sums[0] + mass, sums[1] + std::abs(mass)};
    ranks.sum_each(sums);
    contents_[s] = {ranks.unite(means), sums[0], sums[1]};
    sizes_[s] = contents_[s].range.magnitude();
  }
  for (const ScaledSet &set : sets_)
    widen_ranges(set);
}

void View::evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                    std::span<double> values) const
{
  const Index cell = space_.cells.of_piece[piece];
  const mesh::CellGeometry geometry = space_.mesh.geometry(piece);
  if (std::exchange(last_cell_, cell) != cell) {
    last_.clear();
    for (const ScaledSet &set : sets_)
      last_.push_back(scaled(set, cell));
  }
  for (std::size_t number = 0; number < sets_.size(); ++number) {
    const ScaledSet &set = sets_[number];
    const CellBasis basis = discretization_.op(set.species[0]).basis.of(cell);
    const auto value = [&](std::size_t k, std::size_t p) -> double & {
      return values[set.species[k] * weights.size() + p];
    };
    std::vector<Polynomial> &polynomials = last_[number];
    for (std::size_t k = 0; k < polynomials.size(); ++k) {
      const Coefficients expanded = basis.expand(polynomials[k].slopes.data());
      for (std::size_t p = 0; p < weights.size(); ++p)
        value(k, p) = basis.evaluate(expanded, geometry.combine(weights[p]));
    }
    for (std::size_t p = 0; p < weights.size(); ++p) {
      // Between the lattice points, a polynomial can reach a little further.
      bool is_outside = false;
      for (std::size_t k = 0; k < polynomials.size() && keeps_bounds_; ++k)
        is_outside |= fraction_within(polynomials[k].bounds, polynomials[k].size,
                                      polynomials[k].mean, {value(k, p), value(k, p)}) < 1;
      std::vector<Polynomial> at_point = is_outside ? polynomials : std::vector<Polynomial>();
      for (std::size_t k = 0; k < at_point.size(); ++k)
        at_point[k].slopes = {0, value(k, p)};
      if (is_outside)
        scale_into_bounds(set.relations, at_point, [](const Polynomial &own) {
          return Range{own.slopes[1], own.slopes[1]};
        });
      for (std::size_t k = 0; k < polynomials.size(); ++k)
        value(k, p) = polynomials[k].mean + (is_outside ? at_point[k].slopes[1] : value(k, p));
    }
  }
}
} // namespace levee::correction
