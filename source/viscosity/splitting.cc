// The reactions of a time step, at each node.
#include <levee/viscosity/splitting.h>

#include <levee/base/vectorize.h>
#include <levee/viscosity/graph/reductions.h>
#include <levee/viscosity/space/reacting_nodes.h>

namespace levee::viscosity
{
namespace
{
/// Of Time/Tolerance: the error of one step of the kinetics.
constexpr double kinetic_fraction = 0.01;

double mass_at(const graph::Operator &op, Index node, bool is_at_start)
{
  return op.lumped_mass[node] - (is_at_start && !op.mass_gain.empty() ? op.mass_gain[node] : 0);
}
} // namespace

Splitting::Splitting(const dg::Discretization &discretization, const input::TimeParameters &time,
                     const input::StabilizationParameters &stabilization)
    : discretization_(discretization), mesh_(discretization.geometry.mesh),
      kinetics_(mesh_.dimension, discretization.mixture, dg::reacting_nodes(mesh_),
                kinetic_fraction * time.tolerance),
      reacted_(discretization.n_species()), transported_(reacted_.size()), sums_(reacted_.size()),
      follows_scale_(!stabilization.solution_scale)
{
  fields_.u.resize(reacted_.size());
  fields_.yields.resize(reacted_.size());
}

void Splitting::react(double from, double to, bool is_at_start, std::span<const Range> ranges)
{
  const Mixture &mixture = discretization_.mixture;
  const StepTimes times = discretization_.schedule().times({from, to, std::midpoint(from, to)});
  const bool is_new = volumes_.empty() || (mixture.weight && mixture.weight->depends_on_time());
  fields_.sizes = typical_sizes(ranges);
  mesh_.communicator.together([&] {
    if (is_new)
      volumes_ = dg::reacting_volumes(discretization_.geometry, mixture, is_at_start ? from : to);
    for (std::size_t s = 0; s < reacted_.size(); ++s) {
      const graph::Operator &op = discretization_.species(s).op();
      fields_.yields[s].resize(volumes_.size());
      for (Index a = 0; a < volumes_.size() && (is_new || !op.mass_gain.empty()); ++a)
        fields_.yields[s][a] = volumes_[a] / mass_at(op, a, is_at_start);
    }
    const FlushDenormals flush;
    kinetics_.advance(times, fields_);
  });
  for (const std::span<double> u : fields_.u)
    mesh_.halo.update(u);
}

void Splitting::begin(std::span<const State> states, double to, std::span<Range> ranges)
{
  to_ = to;
  middle_ = std::midpoint(states[0].progress.time, to);
  for (std::size_t s = 0; s < states.size(); ++s) {
    reacted_[s].u = states[s].fields.u;
    reacted_[s].alpha = states[s].fields.alpha;
    fields_.u[s] = reacted_[s].u;
  }
  react(states[0].progress.time, middle_, true, ranges);
  for (std::size_t s = 0; s < states.size(); ++s)
    ranges[s] =
        mesh_.communicator.unite(graph::range_of(fields_.u[s].first(mesh_.n_owned_nodes())));
}

void Splitting::end(std::span<const State> states, double step, std::span<StageResult> results)
{
  std::vector<Range> ranges;
  for (std::size_t s = 0; s < states.size(); ++s) {
    transported_[s] = results[s].fields.u;
    fields_.u[s] = results[s].fields.u;
    ranges.push_back(
        mesh_.communicator.unite(graph::range_of(fields_.u[s].first(mesh_.n_owned_nodes()))));
  }
  react(middle_, to_, false, ranges);
  // Where nothing is transported, the halves differ without any error.
  std::vector<char> is_moved(mesh_.n_owned_nodes());
  for (std::size_t s = 0; s < states.size(); ++s)
    for (Index a = 0; a < is_moved.size(); ++a)
      is_moved[a] = is_moved[a] != 0 || std::abs(transported_[s][a] - reacted_[s].u[a]) >
                                            1e-12 * fields_.sizes[s]
                        ? 1
                        : 0;
  for (std::size_t s = 0; s < states.size(); ++s) {
    const dg::SpeciesOperator &space = discretization_.species(s);
    const graph::Operator &op = space.op();
    StageResult &result = results[s];
    std::array<double, 3> &sums = sums_[s] = {};
    auto &[gain, turnover, imbalance] = sums;
    for (Index a = 0; a < mesh_.n_owned_nodes() && space.problem.reacts(); ++a) {
      const double first = mass_at(op, a, true) * (reacted_[s].u[a] - states[s].fields.u[a]);
      const double second = op.lumped_mass[a] * (result.fields.u[a] - transported_[s][a]);
      gain += first + second;
      turnover += std::abs(first) + std::abs(second);
      imbalance += is_moved[a] != 0 ? std::abs(second - first) : 0;
    }
    mesh_.communicator.sum_each(sums);
    result.reaction_gain = gain / step;
    result.rates.net_gain += result.reaction_gain;
    result.rates.turnover += turnover / step;
    result.contents = dg::measure_contents(space, result.fields.u);
    result.scale = std::max(
        result.scale, follows_scale_ && space.problem.reacts() ? result.contents.range.width() : 0);
  }
}
} // namespace levee::viscosity
