// The linear equations of one species.
#include <levee/viscosity/weak_form/species_operator.h>

namespace levee::dg
{
SpeciesOperator::SpeciesOperator(const TransportOperator &transport, const Sources &source_sections,
                                 const Problem &equation, std::vector<const Problem *> partners,
                                 double duration, input::Projection projection)
    : geometry(transport.geometry), mesh(transport.mesh), sources(source_sections),
      flow(transport.flow), problem(equation), transport_(transport), duration_(duration),
      boundary_values_(geometry, problem, std::move(partners), projection)
{
  LEVEE_ASSERT(problem.has_operator_of(transport.problem));
  update(flow.time());
}

bool SpeciesOperator::has_new_load(const StepTimes &times)
{
  std::vector<FieldPointer> fields{problem.source, problem.reaction};
  for (const BoundaryCondition &condition : problem.conditions)
    if (condition.type.conduction == input::Conduction::flux)
      fields.push_back(condition.value);
  for (const Source &source : problem.sources)
    std::ranges::copy(source.fields(), std::back_inserter(fields));
  bool is_new = false;
  for (const FieldPointer &field : fields)
    is_new |= field && changes_.has_changed(*field, times);
  return is_new;
}

void SpeciesOperator::update(const StepTimes &times)
{
  const auto before = std::exchange(revisions_, std::nullopt); // until all has gone well
  if (has_new_load(times) || !before || (before->second != flow.revision() && problem.has_wells()))
    load_ = make_load(geometry, sources, problem, times, memories_);
  if (!before || before->first != revision() || boundary_values_.depend_on_time())
    boundary_values_.update(times, integrals());
  revisions_ = {revision(), flow.revision()};
}

graph::Equations SpeciesOperator::equations() const
{
  return {.op = &op(),
          .stabilization = stabilization(),
          .load = load_.total,
          .boundary_values = boundary_values_.at_nodes()};
}

Range SpeciesOperator::targets(const Range &data) const
{
  return RoundOff(rates(), duration_, mesh.n_global_cells)
      .targets(load_.targets, load_.injected, load_.strength, data);
}

void SpeciesOperator::widen(Range &bounds) const
{
  bounds.include(boundary_values_.range());
  bounds.include(targets(bounds));
  if (problem.reacts())
    bounds.include(Range{problem.is_consumed || !transport_.is_transient() ? 0 : infinity,
                         problem.is_produced ? infinity : 0});
  const bool capacity_changes = transport_.is_transient() && problem.capacity->depends_on_time();
  if (rates().has_growth && !transport_.is_transient())
    bounds = {-infinity, infinity};
  else if (rates().has_growth || (rates().drift > 0 && (flow.has_divergence() || capacity_changes)))
    bounds = {bounds.low >= 0 ? 0 : -infinity, bounds.high <= 0 ? 0 : infinity};
}
} // namespace levee::dg
