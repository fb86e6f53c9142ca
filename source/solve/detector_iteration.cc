#include <levee/solve/nonlinear.h>

#include <levee/graph/residual.h>

namespace levee::solve
{
inline double knob(const char *name, double value) { const char *t = getenv(name); return t ? atof(t) : value; }
namespace
{
/**
 * Works only where the residual is. With a strong flow, cells settle from upstream to downstream,
 * and work ahead of that front is lost. So each iteration adds rounds on a window that holds only
 * the most upstream of the unsettled cells.
 */
class DetectorIteration : public FixedPoint
{
public:
  explicit DetectorIteration(System &system)
      : system_(system), mesh_(system.mesh), space_(system.discretization),
        target_(system.alpha), alpha_(system.alpha), damping_(mesh_.n_owned_nodes(), 0.2F),
        squares_(mesh_.n_owned), is_unsettled_(mesh_.n_owned), dirty_vertices_(mesh_.n_vertices),
        dirty_cells_(mesh_.n_cells()), ghost_target_(mesh_.n_nodes() - mesh_.n_owned_nodes())
  {
    vertices_of_cell_.fill(mesh_.n_cells(), [&](const auto &add) {
      for (Index cell = 0; cell < mesh_.n_cells(); ++cell)
        for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
          if (mesh_.vertex_of_node[a] < mesh_.n_owned_vertices)
            add(cell, mesh_.vertex_of_node[a]);
      for (const mesh::HangingVertex &hanging : mesh_.hanging)
        if (hanging.vertex < mesh_.n_owned_vertices)
          add(hanging.cell, hanging.vertex);
    });
    cells_of_vertex_.fill(mesh_.n_owned_vertices, [&](const auto &add) {
      for (Index cell = 0; cell < mesh_.n_owned; ++cell)
        for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
          add(mesh_.vertex_of_node[a], cell);
    });
    const auto n_cells = static_cast<double>(mesh_.n_global_cells);
    const double allowed = knob("SET", 0.7) * system.goal * system.reference_norm;
    settled_square_ = allowed * allowed / n_cells;
    const double cells_per_side = std::pow(n_cells, 1. / mesh_.dimension);
    window_size_ = knob("WIN", 15) * n_cells / cells_per_side;
  }

  double iterate() override
  {
    if (residual_ < infinity) {
      if (system_.linear.sweeps())
        march();
      move_alpha(infinity);
    }
    system_.solve_roughly(error_allowed());
    if (residual_ == infinity)
      system_.linear.changed().add_all();
    refresh();
    alpha_ = system_.alpha;
    if (getenv("DBG")) printf("work %.1f rounds %ld unsettled %ld\n", work_ / mesh_.n_owned, rounds_, std::count(is_unsettled_.begin(), is_unsettled_.end(), 1));
    return residual_ = system_.relative(std::sqrt(
               mesh_.communicator.sum(std::accumulate(squares_.begin(), squares_.end(), 0.))));
  }

  const char *name() const override { return "fixed point"; }

  /// The undamped detector of Newton's iterate is a worse start than the last alpha.
  void recover() override
  {
    system_.alpha = alpha_;
    system_.linear.invalidate_all();
    system_.linear.changed().add_all();
  }

private:
  double error_allowed() const
  {
    static const double factor = knob("ERR", 1e-3);
    return factor * system_.goal * system_.progress.scale;
  }

  void march()
  {
    static const double most = knob("MARCH", 4);
    const auto n_cells = static_cast<double>(mesh_.n_global_cells);
    const auto n_unsettled = static_cast<double>(
        mesh_.communicator.count(std::count(is_unsettled_.begin(), is_unsettled_.end(), 1)));
    if (n_unsettled < 2 * window_size_ && knob("ALWAYS", 0) == 0)
      return;
    for (int round = 0; round < most * n_cells / window_size_; ++round) {
      const Index end = move_alpha(window_size_ / mesh_.communicator.size());
      static const double ahead = knob("AHEAD", 0.2);
      const auto margin = static_cast<Index>(ahead * window_size_);
      system_.linear.sweep_once(system_.alpha, error_allowed(),
                                std::min(end + margin, mesh_.n_owned), system_.u);
      refresh();
    }
  }

  /// In the first @p n_cells unsettled cells. Returns the position after the last.
  Index move_alpha(double n_cells)
  {
    ++rounds_;
    static const float top = knob("TOP", 0.7), grow = knob("GROW", 1.2), cut = knob("CUT", 0.5), least = knob("LEAST", 0.001);
    Index position = 0;
    for (double n_moved = 0; position < mesh_.n_owned && n_moved < n_cells; ++position) {
      if (is_unsettled_[position] == 0)
        continue;
      ++n_moved;
      const Index cell = space_.ordering.cells[position];
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a) {
        // The sign of the damping is that of the last change.
        const double change = target_[a] - system_.alpha[a];
        const float factor = change * damping_[a] < 0 && rounds_ > 1 ? cut : grow;
        const float damping = std::clamp(factor * std::abs(damping_[a]), least, top);
        system_.alpha[a] += damping * change;
        damping_[a] = change < 0 ? -damping : damping;
      }
      system_.linear.invalidate(cell);
    }
    return position;
  }

  void dirty_readers(Index cell)
  {
    for (const Index position : space_.ordering.readers[cell])
      dirty_cells_.add(space_.ordering.cells[position]);
  }

  /// Brings the detector and the residual up to date with u.
  void refresh()
  {
    Marks &changed = system_.linear.changed();
    for (const Index cell : changed.items())
      for (const Index vertex : vertices_of_cell_[cell])
        dirty_vertices_.add(vertex);
    changed.clear();
    const auto vertices = dirty_vertices_.streamed();
    graph::detect(space_.stencils, system_.detector_settings(), system_.u, vertices, target_);
    for (const Index vertex : vertices)
      for (const Index cell : cells_of_vertex_[vertex])
        dirty_cells_.add(cell);
    dirty_vertices_.clear();
    if (space_.op().is_two_way()) {
      for (const Index cell : dirty_cells_.items())
        dirty_readers(cell);
      for_changed_ghosts(mesh_, target_, ghost_target_, [&](Index cell) { dirty_readers(cell); });
    }

    const auto cells = dirty_cells_.streamed();
    work_ += cells.size();
    graph::evaluate_residual(system_.equations, target_, system_.u, cells, system_.residual);
    for (const Index cell : cells) {
      double square = 0;
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
        square += system_.residual[a] * system_.residual[a];
      squares_[cell] = square;
      is_unsettled_[space_.ordering.position[cell]] = square > settled_square_ ? 1 : 0;
    }
    dirty_cells_.clear();
  }

  System &system_;
  const mesh::LocalMesh &mesh_;
  const dg::Discretization &space_;
  Lists<Index> vertices_of_cell_; ///< those whose stencils hold it
  Lists<Index> cells_of_vertex_;
  std::vector<double> target_; ///< the detector of u
  std::vector<double> alpha_;  ///< after the last iteration
  std::vector<float> damping_;
  std::vector<double> squares_;            ///< of the residual, by cell
  std::vector<std::uint8_t> is_unsettled_; ///< by position
  Marks dirty_vertices_, dirty_cells_;
  std::vector<double> ghost_target_;
  double settled_square_ = 0, window_size_ = 0, residual_ = infinity;
  long rounds_ = 0;
  double work_ = 0;
};
} // namespace

std::unique_ptr<FixedPoint> make_detector_iteration(System &system)
{
  return std::make_unique<DetectorIteration>(system);
}
} // namespace levee::solve
