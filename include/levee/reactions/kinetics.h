// Integrates stiff reactions at a point, and keeps species positive.
#pragma once

#include <levee/reactions/rate_laws.h>
#include <levee/reactions/stoichiometry.h>

namespace levee
{
/**
 * Integrates the reactions at many sites at once, each with steps of its own, by the L-stable
 * Rosenbrock method RODAS3 (Sandu et al. 1997). The unknowns are the changes of as many species as
 * the stoichiometry has independent equations. The others follow from them, so what it conserves
 * is conserved to round-off, however stiff the rates. Nothing here communicates.
 */
class Kinetics
{
public:
  Kinetics(int dimension, const Mixture &mixture, PointBatch sites, double relative_tolerance);

  /// By species, and then by site.
  struct Fields {
    std::vector<std::span<double>> u;
    /// The reacting volume over the lumped mass: what an amount for each volume does to u.
    std::vector<std::vector<double>> yields;
    std::vector<double> sizes; ///< by species alone
  };
  void advance(const StepTimes &times, Fields &fields);

private:
  /// Most reactions read few species, so the factors are sparse.
  void find_pattern();
  void gather(const Fields &fields, bool has_yields);
  void drop_idle_sites(const Fields &fields, double duration);
  void factorize();
  /// The right side of a stage, which this solves for in place.
  void solve(Columns &stage) const;
  void add_rates(Columns &stage) const;
  /// Sets trial_ to the values after a change by @p amounts.
  void move_by(const Columns &amounts);
  /// Leaves trial_ and errors_.
  void attempt(std::span<const double> sizes);
  /// Returns whether the trial of this site is, or has been brought, within its limits.
  bool settle(std::size_t p, std::span<const double> sizes);
  void conclude(Fields &fields, double duration);

  const Mixture &mixture_;
  RateLaws laws_;
  double tolerance_;
  const Stoichiometry stoichiometry_;
  const std::vector<std::size_t> &pivots_ = stoichiometry_.pivots();
  const std::vector<std::vector<double>> &basis_ = stoichiometry_.basis();

  /// What the slope of a rate adds to an entry of the Jacobian.
  struct Term {
    std::size_t reaction, argument, entry;
    double factor;
  };
  std::vector<Term> terms_;
  std::vector<std::vector<std::size_t>> below_,
      right_; ///< by pivot: the rows and the columns of its factors

  // Of the sites that are under way:
  std::vector<Index> sites_;
  std::vector<double> steps_, remaining_, errors_;
  Columns values_, yields_, trial_, rates_, matrix_, amounts_;
  std::array<Columns, 4> stages_;
};
} // namespace levee
