// The cells, flows, operators and loads of one mesh.
#include <levee/modal/discretization.h>

namespace levee::modal
{
Discretization::Discretization(const mesh::LocalMesh &mesh, const Mixture &all,
                               const input::Parameters &parameters,
                               std::shared_ptr<const Schedule> schedule, double time)
    : mixture(all), space(mesh, all, parameters.degree), groups(find_groups(all.species)),
      laws(space, all), duration_(parameters.time.duration()), schedule_(std::move(schedule)),
      species_(all.species.size())
{
  const auto sources_of = [&](const Problem &problem) -> const SourceCells & {
    return sources_.try_emplace({&space.basis(problem), problem.is_mobile}, space, problem)
        .first->second;
  };
  flows_.emplace_back(space, sources_of(all.carrier()).sources, all.carrier(), parameters);
  for (const SpeciesGroup &group : groups) {
    const Problem &first = all.species[group[0]];
    const bool rests = first.is_mobile != all.carrier().is_mobile;
    if (rests && flows_.size() == 1)
      flows_.emplace_back(space, sources_of(first).sources, first, parameters);
    const auto known = std::ranges::find_if(
        operators_, [&](const Operator &other) { return first.has_operator_of(other.problem); });
    const Operator &op = known != operators_.end()
                             ? *known
                             : operators_.emplace_back(space, flows_[rests ? 1 : 0],
                                                       sources_of(first), first, parameters);
    std::vector<const Problem *> members;
    for (const std::size_t s : group)
      members.push_back(&all.species[s]);
    loads_.emplace_back(op, members);
    for (std::size_t member = 0; member < group.size(); ++member)
      species_[group[member]] = {&op, &loads_.back(), member};
  }
  for (const Problem &problem : all.species)
    if (problem.feedback)
      problem.feedback->means.clear(); // they are of another mesh
  during(TimeSpan::instant(time));
}

void Discretization::during(const TimeSpan &span)
{
  const StepTimes times = schedule_->times(span);
  if (const mesh::FlowPointer &file = mixture.carrier().flow)
    file->prepare_for({span.from, span.to});
  for (CellFlow &flow : flows_)
    flow.update(times);
  laws.update(flow(), span.at);
  for (Operator &op : operators_)
    op.update(times);
  for (Loads &loads : loads_)
    loads.update(times);
}

void Discretization::widen(std::size_t s, Progress &progress) const
{
  progress.data.include(load(s).boundary_values);
  const Range targets =
      RoundOff(op(s).rates, duration_, space.cells.n_global)
          .targets(load(s).targets, load(s).injected, load(s).strength, progress.data);
  for (const double target : {targets.low, targets.high})
    if (std::isfinite(target))
      progress.data.include(target);
  Range &bounds = progress.bounds;
  const Problem &problem = mixture.species[s];
  const Rates &rates = op(s).rates;
  bounds.include(load(s).boundary_values);
  bounds.include(targets);
  if (problem.reacts())
    bounds.include(Range{problem.is_consumed || duration_ == 0 ? 0 : infinity,
                         problem.is_produced ? infinity : 0});
  if (problem.is_backward && problem.has_storage())
    bounds.include(0);
  const bool capacity_changes = duration_ > 0 && problem.capacity->depends_on_time();
  if (rates.has_growth && duration_ == 0)
    bounds = {-infinity, infinity};
  else if (rates.has_growth || (rates.drift > 0 && (op(s).flow.report().has_divergence() ||
                                                    capacity_changes || problem.concentrates())))
    bounds = {bounds.low >= 0 ? 0 : -infinity, bounds.high <= 0 ? 0 : infinity};
}
} // namespace levee::modal
