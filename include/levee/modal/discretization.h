// The operators and loads of all species on one mesh.
#pragma once

#include <levee/modal/loads.h>
#include <levee/modal/surface_laws.h>
#include <levee/model/progress.h>
#include <levee/problem/schedule.h>

#include <deque>

namespace levee::modal
{
class Discretization
{
public:
  /// Collective. The arguments must outlive it. It starts at the instant @p time.
  Discretization(const mesh::LocalMesh &mesh, const Mixture &all,
                 const input::Parameters &parameters, std::shared_ptr<const Schedule> schedule,
                 double time);

  /// Collective. Takes all coefficients and data as they are during @p span.
  void during(const TimeSpan &span);

  const Schedule &schedule() const { return *schedule_; }
  const CellFlow &flow() const { return flows_.front(); }
  const Operator &op(std::size_t s) const { return *species_[s].op; }
  const Load &load(std::size_t s) const { return (*species_[s].loads)[species_[s].member]; }
  /// Widens the bounds of a species by all that its equation allows in this step, and notes its
  /// data.
  void widen(std::size_t s, Progress &progress) const;

  const Mixture &mixture;
  const Space space;
  const std::vector<SpeciesGroup> groups;
  SurfaceLaws laws; ///< new traces count from the next during()

private:
  struct Place {
    const Operator *op;
    const Loads *loads;
    std::size_t member;
  };

  const double duration_; ///< zero if steady
  std::shared_ptr<const Schedule> schedule_;
  std::map<std::pair<const Basis *, bool>, SourceCells>
      sources_;                ///< by basis, and by whether a species is mobile
  std::deque<CellFlow> flows_; ///< that of the carrier, and perhaps one at rest
  std::deque<Operator> operators_;
  std::deque<Loads> loads_;
  std::vector<Place> species_;
};
} // namespace levee::modal
