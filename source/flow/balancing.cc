// Corrects face fluxes so that each cell balances.
#include <levee/flow/balancing.h>

#include <levee/error.h>
#include <levee/flow/cell_poisson.h>
#include <levee/mesh/groups.h>

#include <utility>

namespace levee
{
namespace
{
/// A boundary face leaks if its normal velocity is below this fraction of the speed in its cell,
constexpr double leak_angle = 0.1;
/// and its flux is within this factor of the cell's imbalance. A true flow at a shallow angle is
/// far larger than the error of the data.
constexpr double leak_noise = 10;
/// Below this fraction it leaks in any case: files often hold single precision.
constexpr double rounding_angle = 1e-6;
/// An inflow below this many times its cell's imbalance is not known well enough to be kept.
constexpr double doubtful_inflow = 2;
/// Of the largest speed. It keeps still water connected, so that its cells can be balanced too.
constexpr double least_speed = 1e-12;
/// Of a cell's throughput: a balance to round-off.
constexpr double balanced = 4e-15;
/// Of the largest throughput: an imbalance that no correction has removed.
constexpr double hopeless = 1e-12;
constexpr int most_rounds = 10;

class CellBalancer
{
public:
  CellBalancer(const mesh::WholeCells &cells, const Problem &problem,
               std::span<const double> speeds, std::span<const double> fluid_source,
               double exchange, FaceVolumes &inner, FaceVolumes &outer)
      : cells_(cells), mesh_(cells.mesh), problem_(problem), speeds_(cells.with_ghosts(speeds)),
        fluid_source_(fluid_source), exchange_(exchange), inner_(inner), outer_(outer),
        inner_weights_(inner.net.size()), outer_weights_(outer.net.size())
  {
  }

  BalancingReport run(std::vector<bool> &is_closed)
  {
    BalancingReport report;
    sum_by_cell();
    for (Index cell = 0; cell < cells_.n_owned; ++cell)
      report.imbalance.include(std::abs(deficit_[cell]), mesh_, cells_.pieces[cell][0]);
    report.imbalance = report.imbalance.on_all(cells_.ranks);
    report.n_closed_faces = cells_.ranks.count(close_leaks(is_closed));
    report.has_succeeded = balance_faces(is_closed);
    return report;
  }

private:
  std::array<Index, 2> cells_of(std::size_t face) const
  {
    return {cells_.of_piece[mesh_.faces[face][0].cell], cells_.of_piece[mesh_.faces[face][1].cell]};
  }
  Index cell_of(std::size_t boundary_face) const
  {
    return cells_.of_piece[mesh_.boundary_faces[boundary_face].side.cell];
  }

  /// Returns the largest imbalance above round-off, relative to the largest throughput.
  double sum_by_cell()
  {
    deficit_.assign(cells_.size(), 0);
    std::vector<double> throughput(cells_.size());
    for (Index cell = 0; cell < fluid_source_.size(); ++cell)
      throughput[cell] = std::abs(deficit_[cell] = fluid_source_[cell]);
    const auto leave = [&](Index cell, const FaceVolumes &faces, std::size_t f, double sign) {
      deficit_[cell] -= sign * faces.net[f];
      throughput[cell] += faces.gross[f] + std::abs(faces.added[f]);
    };
    for (std::size_t f = 0; f < inner_.net.size(); ++f) {
      leave(cells_of(f)[0], inner_, f, 1);
      leave(cells_of(f)[1], inner_, f, -1);
    }
    for (std::size_t f = 0; f < outer_.net.size(); ++f)
      leave(cell_of(f), outer_, f, 1);

    std::array<double, 2> largest{0, exchange_};
    for (Index cell = 0; cell < cells_.n_owned; ++cell) {
      const double size = std::isnan(deficit_[cell]) ? infinity : std::abs(deficit_[cell]);
      largest = {std::max(largest[0], size > balanced * throughput[cell] ? size : 0),
                 std::max(largest[1], throughput[cell])};
    }
    cells_.ranks.max_each(largest);
    return largest[0] > 0 ? largest[0] / largest[1] : 0;
  }

  CellPoisson make_poisson() const
  {
    std::vector<double> by_connection(cells_.connections.size()), by_cell(cells_.size());
    for (std::size_t f = 0; f < inner_weights_.size(); ++f)
      if (const Index connection = cells_.connection_of_face[f]; connection != no_index)
        by_connection[connection] += inner_weights_[f];
    for (std::size_t f = 0; f < outer_weights_.size(); ++f)
      by_cell[cell_of(f)] += outer_weights_[f];
    return {cells_, by_connection, by_cell};
  }

  void add_differences(const std::vector<double> &pressure)
  {
    const auto add = [](FaceVolumes &faces, std::size_t f, double flux) {
      faces.net[f] += flux;
      faces.added[f] += flux;
    };
    for (std::size_t f = 0; f < inner_weights_.size(); ++f)
      add(inner_, f, inner_weights_[f] * (pressure[cells_of(f)[0]] - pressure[cells_of(f)[1]]));
    for (std::size_t f = 0; f < outer_weights_.size(); ++f)
      add(outer_, f, outer_weights_[f] * pressure[cell_of(f)]);
  }

  /// Returns how many faces of owned cells it closed.
  Index close_leaks(std::vector<bool> &is_closed)
  {
    const std::vector<double> deficit = cells_.with_ghosts(deficit_);
    is_closed.assign(outer_.net.size(), false);
    Index n_closed = 0;
    for (std::size_t f = 0; f < is_closed.size(); ++f) {
      const Index cell = cell_of(f);
      const double flux = outer_.gross[f], along = speeds_[cell] * outer_.measure[f];
      is_closed[f] = problem_.has_exact_walls
                         ? flux <= rounding_angle * along
                         : flux > 0 && (flux <= rounding_angle * along ||
                                        flux <= std::min(leak_angle * along,
                                                         leak_noise * std::abs(deficit[cell])));
      if (is_closed[f])
        outer_.net[f] = outer_.gross[f] = 0;
      n_closed += is_closed[f] && cell < cells_.n_owned && flux > rounding_angle * along ? 1 : 0;
    }
    return n_closed;
  }

  /// The weights that make the correction smallest in L2, relative to the local speed.
  void set_weights(const std::vector<bool> &is_closed)
  {
    const double fastest =
        cells_.ranks.max(std::accumulate(speeds_.begin(), speeds_.end(), 0., std::ranges::max));
    const auto speed = [&](Index cell) {
      return fastest > 0 ? speeds_[cell] / fastest + least_speed : 1;
    };
    for (std::size_t f = 0; f < inner_.net.size(); ++f) {
      const auto [first, second] = cells_of(f);
      inner_weights_[f] = first == second ? 0
                                          : std::min(speed(first), speed(second)) * 2 *
                                                inner_.measure[f] * inner_.measure[f] /
                                                (cells_.measure[first] + cells_.measure[second]);
    }
    // If no flow leaves, the inflow must give way; and if none enters either, any open face.
    const auto is_anywhere = [&](const auto &holds) {
      return cells_.ranks.any(std::ranges::any_of(outer_.net, holds));
    };
    const bool has_outflow = is_anywhere([](double flux) { return flux > 0; });
    const bool has_inflow = is_anywhere([](double flux) { return flux < 0; });
    const bool has_sources = cells_.ranks.any(
        std::ranges::any_of(fluid_source_, [](double volume) { return volume != 0; }));
    const std::vector<double> deficit = cells_.with_ghosts(deficit_);
    for (std::size_t f = 0; f < outer_.net.size(); ++f) {
      const Index cell = cell_of(f);
      const double flux = outer_.net[f];
      const auto &type =
          problem_.conditions[problem_.condition_of_patch.at(mesh_.boundary_faces[f].patch)].type;
      const bool gives_way =
          has_outflow
              ? flux > 0 || (flux < 0 && -flux < doubtful_inflow * std::abs(deficit[cell]) &&
                             !has_sources && !problem_.has_exact_walls)
          : has_inflow ? flux < 0
                       : has_sources && type.crossing != input::Crossing::closed;
      if (gives_way && !is_closed[f])
        outer_weights_[f] =
            speed(cell) * 2 * outer_.measure[f] * outer_.measure[f] / cells_.measure[cell];
    }
  }

  bool balance_faces(const std::vector<bool> &is_closed)
  {
    double imbalance = sum_by_cell();
    if (imbalance == 0)
      return true;
    set_weights(is_closed);
    const CellPoisson poisson = make_poisson();
    for (int round = 0; round < most_rounds && imbalance > 0; ++round) {
      add_differences(poisson.solve(deficit_));
      const double before = std::exchange(imbalance, sum_by_cell());
      if (!(imbalance < 0.5 * before))
        break;
    }
    return imbalance <= hopeless;
  }

  const mesh::WholeCells &cells_;
  const mesh::LocalMesh &mesh_;
  const Problem &problem_;
  const std::vector<double> speeds_; ///< by cell, ghosts too
  std::span<const double> fluid_source_;
  double exchange_;
  FaceVolumes &inner_, &outer_;
  std::vector<double> inner_weights_, outer_weights_;
  std::vector<double> deficit_; ///< by cell: what enters, less what leaves
};
} // namespace

BalancingReport balance_cells(const mesh::WholeCells &cells, const Problem &problem,
                              std::span<const double> speeds, std::span<const double> fluid_source,
                              FaceVolumes &inner, FaceVolumes &outer, std::vector<bool> &is_closed,
                              double exchange)
{
  return CellBalancer(cells, problem, speeds, fluid_source, exchange, inner, outer).run(is_closed);
}

bool wants_balancing(const Problem &problem, const input::Parameters &parameters)
{
  const input::Balancing choice = parameters.equation.balancing;
  return choice == input::Balancing::automatic
             ? problem.velocity->is_computed() || problem.has_wells()
             : choice == input::Balancing::always;
}

bool accepts_balancing(const BalancingReport &report, const Problem &problem,
                       const input::Parameters &parameters)
{
  const bool is_demanded = parameters.equation.balancing == input::Balancing::always ||
                           problem.has_wells() || problem.has_phase();
  if (is_demanded && !report.has_succeeded)
    throw InputError(parameters.where("Equation/Balance velocity"),
                     "The velocity cannot be balanced: more fluid enters or leaves a closed part "
                     "of the domain than can, near " +
                         mesh::describe(report.imbalance.place, parameters.dimension) +
                         ". Open a boundary there, or set this key to false.");
  return report.has_succeeded && (is_demanded || report.correction <= largest_flow_correction);
}

} // namespace levee
