#pragma once

#include <levee/dg/rate_laws.h>
#include <levee/dg/stoichiometry.h>

namespace levee::solve
{
/**
 * Integrates the reactions at many nodes at once, each with steps of its own, by the L-stable
 * Rosenbrock method RODAS3 (Sandu et al. 1997). The unknowns are the changes of as many species as
 * the stoichiometry has independent equations. The others follow from them, so what it conserves
 * is conserved to round-off, however stiff the rates. Nothing here communicates.
 */
class Kinetics
{
public:
  Kinetics(const mesh::LocalMesh &mesh, const dg::Mixture &mixture, double relative_tolerance);

  /// By species, and then by owned node.
  struct Fields {
    std::vector<std::span<double>> u;
    /// The reacting volume over the lumped mass: what an amount for each volume does to u.
    std::vector<std::vector<double>> yields;
    std::vector<double> sizes; ///< by species alone
  };
  void advance(const dg::StepTimes &times, Fields &fields);

private:
  void gather(const Fields &fields, bool has_yields);
  void drop_idle_nodes(const Fields &fields, double duration);
  void factorize();
  /// The right side of a stage, which this solves for in place.
  void solve(dg::Columns &stage) const;
  void add_rates(dg::Columns &stage) const;
  /// Sets trial_ to the values after a change by @p amounts.
  void move_by(const dg::Columns &amounts);
  /// Leaves trial_ and errors_.
  void attempt(std::span<const double> sizes);
  /// Returns whether the trial of this node is, or has been brought, within its limits.
  bool settle(std::size_t p, std::span<const double> sizes);
  void conclude(Fields &fields, double duration);

  const mesh::LocalMesh &mesh_;
  const dg::Mixture &mixture_;
  dg::RateLaws laws_;
  double tolerance_;
  const dg::Stoichiometry stoichiometry_;
  const std::vector<std::size_t> &pivots_ = stoichiometry_.pivots();
  const std::vector<std::vector<double>> &basis_ = stoichiometry_.basis();

  // Of the nodes that are under way:
  std::vector<Index> nodes_;
  std::vector<double> steps_, remaining_, errors_;
  dg::Columns values_, yields_, trial_, rates_, matrix_, amounts_;
  std::array<dg::Columns, 4> stages_;
};
} // namespace levee::solve
