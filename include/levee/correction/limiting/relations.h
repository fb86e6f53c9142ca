// Linear relations between species, such as fractions that add up.
#pragma once

#include <levee/mesh/whole_cells.h>
#include <levee/problem/problem.h>

namespace levee::correction
{
/// By reaction: what it makes of each of some species.
using Yields = std::vector<std::vector<double>>;

Yields yields_of(const Mixture &mixture, const SpeciesGroup &species);

/**
 * Limiting all species alike would keep them, but the faintest wiggle of one would then smear all
 * others. So each is limited by itself, and those with the most room make up for it.
 */
class Relations
{
public:
  Relations() = default;
  /// Collective. Finds those among the @p means of the owned cells, which lie @p stride apart. One
  /// that a reaction does not keep is only chance.
  Relations(const mesh::WholeCells &cells, std::span<const double *const> means, std::size_t stride,
            const Yields &yields = {});

  bool empty() const { return directions_.empty(); }
  /// By species: the changes that go with a change of one in @p species. Its change is about this
  /// @p size.
  /// @p rooms tells how far each is from its bounds.
  std::vector<double> make_up(std::size_t species, double size,
                              std::span<const double> rooms) const;

private:
  std::vector<double> widths_; ///< by species; zero for one that is constant
  /// Any difference of values is a combination of these. Empty if there is no relation.
  std::vector<std::vector<double>> directions_;
};

/// The sets of @p n species that are limited together: all of them if they have any relation, and
/// else each alone.
std::vector<std::vector<std::size_t>> sets_of(std::size_t n, const Relations &relations);
} // namespace levee::correction
