// When the data switch, and how fast they change.
#include <levee/problem/schedule.h>

#include <levee/element/rule.h>

#include <numeric>

#include <set>

namespace levee
{
namespace
{
constexpr std::size_t n_probes = 16;
/// Of the run.
constexpr double time_resolution = 1e-12;

struct Probe {
  std::uint64_t lot;
  Point position;
  int region;
};

/// Collects places, and keeps those that draw the lowest lots on any rank.
class PlaceSampler
{
public:
  explicit PlaceSampler(const mesh::LocalMesh &mesh) : mesh_(mesh) {}

  void add(Index cell, const Rule &rule)
  {
    const mesh::CellGeometry geometry = mesh_.geometry(cell);
    for (const Index node : rule.trace_nodes)
      for (int d = 0; d < 3; ++d)
        domain_.box[d].include(geometry.x[node][d]);
    domain_.regions.include(mesh_.region[cell]);
    const std::uint64_t lot = scramble(mesh_.keys[cell].hash() + rule.trace_nodes.front() +
                                       8UL * rule.trace_nodes.back());
    if (probes_.size() < n_probes || lot < probes_.back().lot) {
      probes_.push_back({lot, geometry.map(rule.points[0]), mesh_.region[cell]});
      keep_lowest();
    }
  }

  SamplePlaces finish()
  {
    const Communicator &ranks = mesh_.communicator;
    for (const auto &part : ranks.exchange(std::vector(ranks.size(), std::exchange(probes_, {}))))
      probes_.insert(probes_.end(), part.begin(), part.end());
    keep_lowest();
    SamplePlaces places;
    for (int d = 0; d < 3; ++d)
      places.domain.box[d] = ranks.unite(domain_.box[d]);
    places.domain.regions = ranks.unite(domain_.regions);
    places.probes.resize(probes_.size());
    for (std::size_t p = 0; p < probes_.size(); ++p) {
      places.probes.set(p, probes_[p].position);
      places.probes.region[p] = probes_[p].region;
    }
    return places;
  }

private:
  void keep_lowest()
  {
    std::ranges::sort(probes_, {}, &Probe::lot);
    probes_.resize(std::min(probes_.size(), n_probes));
  }

  const mesh::LocalMesh &mesh_;
  std::vector<Probe> probes_;
  Region domain_{{}, {}};
};

SamplePlaces sample_cells(const mesh::LocalMesh &mesh)
{
  PlaceSampler builder(mesh);
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    builder.add(cell, cell_rule(mesh.shape(cell)));
  return builder.finish();
}

SamplePlaces sample_boundary(const mesh::LocalMesh &mesh, const Problem &problem,
                             std::size_t condition)
{
  PlaceSampler builder(mesh);
  for (const auto &[side, patch] : mesh.boundary_faces)
    if (side.cell < mesh.n_owned && problem.condition_of_patch.at(patch) == condition)
      builder.add(side.cell, face_rule(mesh.shape(side.cell), side));
  return builder.finish();
}
} // namespace

Schedule::Schedule(const mesh::LocalMesh &mesh, const Mixture &mixture,
                   const input::TimeParameters &run)
    : ranks_(mesh.communicator), velocity_(mixture.carrier().velocity.get()),
      slack_(time_resolution * run.end)
{
  std::optional<SamplePlaces> in_cells;
  const auto add = [&](const FieldPointer &field, const auto &sample) {
    if (run.end == 0 || !field->follows_time() || timelines_.contains(field.get()))
      return;
    SamplePlaces places = sample();
    if (places.probes.size() == 0) // a section without faces
      return;
    has_functions_ |= field->enclose({}).empty();
    if (!field->depends_on_space())
      places.probes.resize(1);
    mesh.communicator.together([&] {
      timelines_.try_emplace(field.get(), *field, std::move(places), Range{run.start, run.end});
    });
  };
  const auto cells = [&] { return in_cells ? *in_cells : in_cells.emplace(sample_cells(mesh)); };
  for (const Reaction &reaction : mixture.reactions)
    add(reaction.rate, cells);
  for (const Problem &problem : mixture.species) {
    for (const FieldPointer &field :
         {problem.velocity, problem.diffusion, problem.reaction, problem.capacity, problem.source})
      add(field, cells);
    for (const Source &source : problem.sources)
      for (const FieldPointer &field : source.fields())
        add(field, cells);
    for (std::size_t c = 0; c < problem.conditions.size(); ++c) {
      const BoundaryCondition &condition = problem.conditions[c];
      const auto faces = [&] { return sample_boundary(mesh, problem, c); };
      if (condition.type.uses_value())
        add(condition.value, faces);
      if (condition.type.uses_coefficient())
        add(condition.coefficient, faces);
      for (const FieldPointer &field : {condition.law.value, condition.law.coefficient})
        if (field)
          add(field, faces);
    }
    double &foreseen = foreseen_masses_.emplace_back();
    const auto foresee = [&](const FieldPointer &field, double measure) {
      if (const auto found = timelines_.find(field.get()); found != timelines_.end())
        foreseen += found->second.mean_size() * run.duration() * measure;
    };
    foresee(problem.source, mesh.volume);
    for (const Source &source : problem.sources)
      if (source.has_list(mesh::StressList::Kind::rates))
        foresee(source.list, 1);
    for (const Source &source : problem.sources)
      for (const FieldPointer &field : {source.rate, source.injected_mass})
        foresee(field, 1);
    for (const BoundaryCondition &condition : problem.conditions)
      if (!condition.type.has_value_of_u())
        foresee(condition.value, mesh.volume / mesh.length);
  }
  for (std::size_t c = 0; c < mixture.carrier().conditions.size() && mixture.species.size() > 1;
       ++c) {
    linked_.emplace_back();
    for (const Problem &problem : mixture.species)
      linked_.back().push_back(problem.conditions[c].value.get());
  }
  for (std::size_t w = 0; w < mixture.carrier().sources.size() && mixture.species.size() > 1; ++w) {
    linked_.emplace_back();
    for (const Problem &problem : mixture.species)
      if (problem.is_mobile)
        for (const FieldPointer &field : problem.sources[w].fields())
          linked_.back().push_back(field.get());
  }

  for (const auto &[field, timeline] : timelines_)
    std::ranges::copy(timeline.switches(), std::back_inserter(switches_));
  std::ranges::sort(switches_, {}, &Switch::time);
}

StepTimes Schedule::times(const TimeSpan &span) const
{
  StepTimes result(span);
  if (span.to - span.from > 4 * slack_) {
    result.inner.from += jumps_at(span.from) ? 2 * slack_ : 0;
    result.inner.to -= jumps_at(span.to) ? 2 * slack_ : 0;
    result.has_switch = next_switch(span.from, span.to) < span.to;
  }
  if (span.from == span.to)
    return result;
  const auto find_rules = [&] {
    for (const auto &[field, timeline] : timelines_)
      result.rules[field] = timeline.rule(span.from, span.to);
  };
  has_functions_ ? ranks_.together(find_rules) : find_rules();
  for (const std::vector<const Field *> &fields : linked_)
    unify_rules(fields, result);
  return result;
}

void Schedule::unify_rules(const std::vector<const Field *> &fields, StepTimes &times) const
{
  const auto [from, to, at] = times.span;
  std::set<double> cuts{to};
  bool needs_mean = false;
  for (const Field *field : fields)
    if (const auto found = timelines_.find(field); found != timelines_.end()) {
      const std::vector<double> &own = found->second.cuts();
      cuts.insert(std::ranges::upper_bound(own, from), std::ranges::lower_bound(own, to));
      needs_mean |= times.rule(*field).size() > 1;
    }
  if (!needs_mean)
    return;
  TimeRule rule;
  double start = from;
  for (const double cut : cuts)
    add_gauss_points(std::exchange(start, cut), cut, to - from, rule);
  for (const Field *field : fields)
    times.rules[field] = rule;
}

double Schedule::next_switch(double time, double limit) const
{
  const auto next = std::ranges::upper_bound(switches_, time + slack_, {}, &Switch::time);
  return next == switches_.end() || next->time >= limit - slack_ ? limit : next->time;
}

bool Schedule::jumps_between(double from, double to) const
{
  return std::any_of(std::ranges::lower_bound(switches_, from - slack_, {}, &Switch::time),
                     std::ranges::lower_bound(switches_, to - slack_, {}, &Switch::time),
                     [](const Switch &at) { return at.is_jump; });
}

bool Schedule::jumps_at(double time) const
{
  return jumps_between(time, time + 2 * slack_);
}

double Schedule::longest_step(double time) const
{
  double longest = infinity;
  for (const auto &[field, timeline] : timelines_)
    longest = std::min(longest, timeline.longest_step(time + slack_));
  return longest;
}

double Schedule::longest_step_for_flow(double time) const
{
  const auto found = timelines_.find(velocity_);
  return found == timelines_.end() ? infinity : found->second.longest_step(time + slack_);
}

std::vector<double> Schedule::telling_times(std::size_t n) const
{
  std::vector<double> times;
  for (const auto &[field, timeline] : timelines_) {
    const std::vector<double> &knots = timeline.knots();
    const std::size_t stride = knots.size() * timelines_.size() / n + 1;
    for (std::size_t k = 1; k < knots.size(); k += stride)
      times.push_back(std::midpoint(knots[k - 1], knots[k]));
  }
  std::ranges::sort(times);
  return times;
}
} // namespace levee
