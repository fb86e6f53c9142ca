// Chooses the cells to refine and to coarsen.
#include <levee/adapt/marking.h>

namespace levee::adapt
{
namespace
{
using mesh::Mark;

/// Of U: smaller jumps are the solver's error, and ask for no cells.
constexpr double flat = 1e-6;
/// Of U: the jump that a transient run accepts in a cell of the deepest level.
constexpr double transient_error = 0.04;
/// Of the error: what a steady cycle refines.
constexpr double refined_fraction = 0.7;
/// In cells: refinement reaches no further ahead of a front, however rarely the mesh adapts.
constexpr double longest_travel = 100;
/// Short of cells, a front that travels takes them from where the error is up to this many times
/// the target.
constexpr double most_loosening = 100;

/// Raises each value to the largest pass_on(cell) of the cells that share a vertex with its cell.
/// Returns whether any rose.
template <typename Rule>
bool spread(const mesh::LocalMesh &mesh, std::vector<double> &by_cell, const Rule &pass_on)
{
  std::vector<double> by_node(mesh.n_nodes()), by_vertex(mesh.n_vertices, -infinity);
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    std::fill_n(&by_node[mesh.first_node[cell]], mesh.most_nodes, pass_on(cell));
  mesh.halo.update(by_node);
  for (Index a = 0; a < mesh.n_nodes(); ++a)
    by_vertex[mesh.vertex_of_node[a]] = std::max(by_vertex[mesh.vertex_of_node[a]], by_node[a]);
  bool has_risen = false;
  for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
    if (double &value = by_cell[a / mesh.most_nodes]; by_vertex[mesh.vertex_of_node[a]] > value) {
      value = by_vertex[mesh.vertex_of_node[a]];
      has_risen = true;
    }
  return mesh.communicator.any(has_risen);
}

/// The smallest threshold for which is_enough(threshold) holds, by bisection of its logarithm.
template <typename Predicate>
double find_threshold(double low, double high, const Predicate &is_enough)
{
  for (int i = 0; i < 14; ++i) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    (is_enough(middle) ? high : low) = middle;
  }
  return high;
}

/// The largest of any species, relative to its scale.
std::vector<double> relative_errors(const Model &model)
{
  std::vector<double> largest(model.mesh.n_owned);
  const auto values = corner_values(model);
  for (std::size_t s = 0; s < model.n_species(); ++s) {
    const Range &range = model.contents(s).range;
    const double scale =
        std::max({model.progress(s).scale, range.width(), flat * range.magnitude()});
    const std::vector<double> errors = estimate_errors(model.mesh, values[s]);
    for (std::size_t cell = 0; cell < errors.size() && scale > 0; ++cell)
      largest[cell] = std::max(largest[cell], errors[cell] / scale);
  }
  return largest;
}

class Marker
{
public:
  Marker(const Model &model, const Range &levels, double travel)
      : mesh_(model.mesh), levels_(levels), travel_(travel), errors_(relative_errors(model))
  {
    for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
      errors_[cell] = errors_[cell] > flat ? errors_[cell] * weight(cell) : 0;
      largest_error = std::max(largest_error, errors_[cell]);
      finest_level_ = std::max(finest_level_, level(cell));
      finest_weight = std::max(
          finest_weight, weight(cell) * std::exp2(mesh_.dimension * (level(cell) - levels.high)));
    }
    // A little more, so that round-off does not decide about the largest.
    largest_error = 1.001 * mesh_.communicator.max(largest_error);
    finest_level_ = mesh_.communicator.max(finest_level_);
    finest_weight = mesh_.communicator.max(finest_weight);
  }

  /// Of the cells that can still be refined.
  double error_above(double threshold) const
  {
    double sum = 0;
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      sum += errors_[cell] > threshold && level(cell) < levels_.high ? errors_[cell] : 0;
    return mesh_.communicator.sum(sum);
  }

  /// Cells far below @p target are coarsened.
  std::vector<Mark> mark(double threshold, double target) const
  {
    const double coarsening = target / (2 * mesh_.most_nodes);
    std::vector<double> wanted(mesh_.n_owned);
    for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
      const double change = errors_[cell] > threshold ? 1 : errors_[cell] > coarsening ? 0 : -1;
      wanted[cell] = std::clamp(level(cell) + change, levels_.low, levels_.high);
    }
    if (travel_ > 0)
      reach_ahead(wanted);
    // The balance that p4est would enforce, so that the count of cells is known beforehand.
    while (spread(mesh_, wanted, [&](Index cell) { return wanted[cell] - 1; })) {
    }
    std::vector<Mark> marks(mesh_.n_owned);
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      marks[cell] = static_cast<Mark>(std::min(wanted[cell] - level(cell), 1.));
    return marks;
  }

  /// At most; coarsening takes a whole family, and is not counted.
  double n_cells_after(const std::vector<Mark> &marks) const
  {
    const auto n_refined = mesh_.communicator.count(std::ranges::count(marks, Mark::refine));
    return static_cast<double>(mesh_.n_global_cells + n_refined * (mesh_.most_nodes - 1));
  }

  double largest_error = 0;
  double finest_weight = 0; ///< of a cell on the deepest level

private:
  double level(Index cell) const { return mesh_.keys[cell].level; }
  /// Makes the errors fractions of the L1 error.
  double weight(Index cell) const { return mesh_.measure[cell]; }

  /// Each wish travels as far as the flow can before the next adaptation. The fraction of a value
  /// is the distance that it has left.
  void reach_ahead(std::vector<double> &wanted) const
  {
    const auto width = [&](Index cell) { return std::exp2(finest_level_ - level(cell)); };
    const double unit = 1. / 1024;
    std::vector<double> arrived(mesh_.n_owned, -1);
    spread(mesh_, arrived, [&](Index cell) { return wanted[cell] + unit * travel_; });
    const auto pass_on = [&](Index cell) {
      const double rest = arrived[cell] - unit * width(cell);
      return rest > std::floor(arrived[cell]) ? rest : -1;
    };
    while (spread(mesh_, arrived, pass_on)) {
    }
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      wanted[cell] = std::min(std::floor(arrived[cell]), level(cell) + 1);
  }

  const mesh::LocalMesh &mesh_;
  Range levels_;
  double travel_;
  std::vector<double> errors_;
  double finest_level_ = 0;
};
} // namespace

std::vector<Mark> mark_cells(const Model &model, const input::Parameters &parameters,
                             Index starting_level)
{
  const input::AdaptivityParameters &limits = parameters.adaptivity;
  const Index deepest =
      std::min(starting_level + limits.maximum_level, mesh::deepest_level(model.mesh.dimension));

  double travel = 0; // in widths of the finest cells
  if (parameters.is_transient()) {
    // Automatic steps may still grow, up to about this Courant number.
    constexpr double usual_courant = 0.8;
    double courant = 0;
    for (std::size_t s = 0; s < model.n_species(); ++s)
      courant = std::max(courant, model.rates(s).flow * model.expected_step());
    travel = std::min(longest_travel,
                      limits.steps *
                          (parameters.time.step ? courant : std::max(courant, usual_courant)));
  }
  const Marker marker(model, {1. * starting_level, 1. * deepest}, travel);

  // A steady cycle refines the cells that hold most of the error. A transient run aims at a fixed
  // error for each cell, so that its mesh does not grow from one adaptation to the next.
  double threshold = transient_error * marker.finest_weight;
  if (!parameters.is_transient()) {
    const double bulk = refined_fraction * marker.error_above(0);
    threshold = 0.99 * find_threshold(1e-9 * marker.largest_error, marker.largest_error,
                                      [&](double t) { return marker.error_above(t) < bulk; });
  }
  const double loosest_target = parameters.is_transient() ? most_loosening * threshold : threshold;
  const auto mark = [&](double t) { return marker.mark(t, std::min(t, loosest_target)); };
  const auto fits = [&](double t) { return marker.n_cells_after(mark(t)) <= limits.maximum_cells; };
  std::vector<Mark> marks = mark(threshold);
  if (marker.n_cells_after(marks) > limits.maximum_cells)
    marks = mark(find_threshold(threshold, marker.largest_error, fits));
  if (marker.n_cells_after(marks) > limits.maximum_cells) // not even to stay ahead of the front
    std::ranges::replace(marks, Mark::refine, Mark::keep);
  return marks;
}
} // namespace levee::adapt
