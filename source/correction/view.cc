#include <levee/correction/view.h>

#include <levee/correction/relations.h>
#include <levee/element/lattice.h>

namespace levee::correction
{
namespace
{
/// A polynomial less its mean, in the form that is quickest to evaluate.
class Deviation
{
public:
  Deviation(const Basis &basis, Index cell, const State &state)
      : basis_(basis.of(cell)), size_(basis.size())
  {
    Coefficients slopes{};
    std::copy_n(&state.coefficients[std::size_t{cell} * size_ + 1], size_ - 1, &slopes[1]);
    weights_ = basis_.expand(slopes.data());
  }

  double at(const Point &point) const
  {
    const Coefficients monomials = basis_.monomials(point);
    return std::inner_product(monomials.begin(), monomials.begin() + size_, weights_.begin(), 0.);
  }

private:
  CellBasis basis_;
  Index size_;
  Coefficients weights_{};
};
} // namespace

std::vector<SpeciesGroup> find_alike(const modal::Discretization &discretization,
                                     std::span<const State> states)
{
  std::vector<SpeciesGroup> sets;
  for (const SpeciesGroup &group : discretization.groups) {
    std::vector<const double *> means;
    for (const std::size_t s : group)
      means.push_back(states[s].coefficients.data());
    for (SpeciesGroup &set :
         find_related(discretization.space.cells, means, discretization.space.size)) {
      std::ranges::transform(set, set.begin(), [&](std::size_t member) { return group[member]; });
      sets.push_back(std::move(set));
    }
  }
  return sets;
}

Range View::deviations(std::size_t s, Index cell) const
{
  const Deviation deviation(discretization_.op(s).basis, cell, states_[s]);
  Range range;
  for (const Index piece : space_.cells.pieces[cell]) {
    const mesh::CellGeometry geometry = space_.mesh.geometry(piece);
    const Lattice &lattice = lattice_of(geometry.shape, space_.degree);
    for (Index p = 0; p < lattice.weights.size(); ++p)
      range.include(deviation.at(lattice.point(geometry, p)));
  }
  return range;
}

double View::share(std::size_t set, Index cell) const
{
  double &share = shares_[set][cell];
  if (!std::isnan(share))
    return share;
  share = 1;
  for (const std::size_t s : sets_[set]) {
    const double *own = &states_[s].coefficients[std::size_t{cell} * space_.size];
    const double spread = discretization_.op(s).basis.reach(cell) * slope_norm(own, space_.size);
    const auto within = [&](const Range &range) {
      return share_within(states_[s].bounds[cell], sizes_[s], own[0], range);
    };
    if (keeps_bounds_ && within({-spread, spread}) < share)
      share = std::min(share, within(deviations(s, cell)));
  }
  return share;
}

Range View::find_range(std::size_t set, std::size_t s) const
{
  const State &state = states_[s];
  const Basis &basis = discretization_.op(s).basis;
  Range range = contents_[s].range;
  for (Index cell = 0; cell < space_.cells.n_owned; ++cell) {
    // Most cells cannot reach beyond the range so far.
    const Range known = with_round_off(range, sizes_[s]);
    if (keeps_bounds_ && known.excess(state.bounds[cell]) == 0)
      continue;
    const double *own = &state.coefficients[std::size_t{cell} * space_.size];
    if (const double spread = basis.reach(cell) * slope_norm(own, space_.size);
        known.excess({own[0] - spread, own[0] + spread}) == 0)
      continue;
    const Range found = deviations(s, cell);
    range.include(
        Range{own[0] + share(set, cell) * found.low, own[0] + share(set, cell) * found.high});
  }
  return space_.cells.ranks.unite(range);
}

void View::refresh()
{
  const Communicator &ranks = space_.cells.ranks;
  sets_ = find_alike(discretization_, states_);
  shares_.resize(sets_.size());
  for (std::vector<double> &own : shares_)
    own.assign(space_.cells.n_owned, not_a_number);
  contents_.resize(states_.size());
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
    ranks.sum_each(sums);
    contents_[s] = {ranks.unite(means), sums[0], sums[1]};
    sizes_[s] = contents_[s].range.magnitude();
  }
  for (std::size_t set = 0; set < sets_.size(); ++set)
    for (const std::size_t s : sets_[set])
      contents_[s].range = find_range(set, s);
}

void View::evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                    std::span<double> values) const
{
  const Index cell = space_.cells.of_piece[piece];
  const mesh::CellGeometry geometry = space_.mesh.geometry(piece);
  const std::size_t n_points = weights.size();
  const auto mean = [&](std::size_t s) {
    return states_[s].coefficients[std::size_t{cell} * space_.size];
  };
  for (std::size_t set = 0; set < sets_.size(); ++set) {
    for (const std::size_t s : sets_[set]) {
      const Deviation deviation(discretization_.op(s).basis, cell, states_[s]);
      for (std::size_t p = 0; p < n_points; ++p)
        values[s * n_points + p] = deviation.at(geometry.combine(weights[p]));
    }
    // Between the lattice points, a polynomial can reach a little further.
    for (std::size_t p = 0; p < n_points; ++p) {
      double left = share(set, cell);
      for (const std::size_t s : sets_[set])
        if (const double own = values[s * n_points + p]; keeps_bounds_)
          left =
              std::min(left, share_within(states_[s].bounds[cell], sizes_[s], mean(s), {own, own}));
      for (const std::size_t s : sets_[set])
        values[s * n_points + p] = mean(s) + left * values[s * n_points + p];
    }
  }
}
} // namespace levee::correction
