// Wells, point sources and their rates.
#pragma once

#include <levee/base/time_span.h>
#include <levee/mesh/locator.h>
#include <levee/problem/problem.h>

namespace levee
{
/// What one source does at one site, which is an owned node or cell, as a mean over a step.
struct SiteRates {
  Index site = 0;
  double rate = 0;                      ///< of mass without fluid
  double injection = 0, extraction = 0; ///< of fluid, both positive
  double value = 0;                     ///< of what is injected
  double taken = 1;       ///< the fraction of the extraction that takes its solute along
  double top_up = 0;      ///< fluid that enters at the value that is there
  Index part = no_index;  ///< among the source's
  Index water = no_index; ///< the well, reach or lake at the other end
};

/// A site whose value is given.
struct HeldSite {
  Index site, source, part;
  double value;
};

/// By source. A site may stand several times.
using SourceRates = std::vector<std::vector<SiteRates>>;

/// Widens @p range to where du/dt = source - reaction u leads.
inline void include_target(Range &range, double source, double reaction)
{
  if (reaction > 0)
    range.include(source / reaction);
  else if (source != 0)
    range.include(source * infinity);
}

/// The snapshots of the problem's flow that make up its mean over a step, with their fractions.
std::map<std::size_t, double> snapshot_fractions(const Problem &problem, const StepTimes &times);

/// Collective. The owned cells that hold @p point, or are nearest to it.
std::vector<mesh::Locator::Hit> locate_source(const mesh::LocalMesh &mesh, const Point &point);

/// The places of a scheme's unknowns, as far as sources need them.
struct SourceSites {
  std::vector<Index> cell; ///< by site: a cell of the LocalMesh that it belongs to
  std::function<std::vector<double>()> volumes; ///< by site
  /// Collective. By site, in any unit: how much of a source with a point or a region lies there.
  std::function<std::vector<double>(const Source &)> weights;
};

/// Where the sources lie on one mesh.
class Sources
{
public:
  /// Collective. Refuses one that lies outside.
  Sources(const mesh::LocalMesh &mesh, const Problem &problem, const SourceSites &sites);

  /// Does not communicate, and may refuse the data.
  SourceRates rates(const Problem &problem, const StepTimes &times) const;

  /// By site: the volume that the flow's storage releases in unit time. Empty without storage.
  std::vector<double> storage(const Problem &problem, const StepTimes &times) const;

  /// Each once, in ascending order. Does not communicate, and may refuse the data.
  std::vector<HeldSite> held_sites(const Problem &problem, const StepTimes &times) const;

private:
  /// Where one source lies. Fractions add up to one over all ranks.
  struct Place {
    std::vector<MatrixEntry> sites{};
    /// Cells of the flow solver, on all ranks that hold them. Empty unless they are needed.
    std::vector<MatrixEntry> parents{};
    bool has_sites = false; ///< on any rank
    std::vector<Index> held{};
  };

  const mesh::CellWindow &window() const { return flow_->cells()->window; }
  Index parent_of(Index site) const
  {
    return flow_->cells()->parent[mesh_.origin[cell_of_site_[site]]];
  }
  Place place_by_cells(std::span<const Index> numbers) const;
  Place place_by_weights(const Source &source, const SourceSites &sites) const;
  /// Adds the @p fraction of a source that lies in one cell of the flow solver; if that is dry, to
  /// the water below. The @p parent is no_index on a rank that lacks it.
  void add_to_parent(const Source &source, const mesh::FlowSnapshot *snapshot, Index parent,
                     double fraction, const SiteRates &whole, std::vector<SiteRates> &rates) const;
  void add_section(const Source &source, const Place &place, const StepTimes &times,
                   std::vector<SiteRates> &rates) const;
  void add_package(const Problem &problem, const Source &source, const StepTimes &times,
                   std::vector<SiteRates> &rates) const;

  const mesh::LocalMesh &mesh_;
  std::vector<Index> cell_of_site_;
  mesh::FlowPointer flow_;       ///< null unless sources need its cells
  std::vector<Place> places_;    ///< by source
  Lists<MatrixEntry> of_parent_; ///< by cell of the flow solver
};
} // namespace levee
