// The flows, operators and loads of one mesh.
#include <levee/viscosity/weak_form/discretization.h>

namespace levee::dg
{
Discretization::Discretization(const mesh::LocalMesh &mesh, const Mixture &all,
                               const input::Parameters &parameters,
                               std::shared_ptr<const Schedule> schedule, double time)
    : mixture(all),
      geometry(mesh, all.carrier(),
               parameters.stabilization.scheme == input::Scheme::paper ? Metric::euclidean
                                                                       : Metric::of_patch),
      schedule_(std::move(schedule)), groups_(find_groups(all.species)), time_(time)
{
  carriers_.emplace_back(geometry, all.carrier(), parameters, time);
  for (const Problem &problem : all.species) {
    const bool rests = problem.is_mobile != all.carrier().is_mobile;
    if (rests && carriers_.size() == 1)
      carriers_.emplace_back(geometry, problem, parameters, time);
    const Carrier &carrier = carriers_[rests ? 1 : 0];
    const auto known = std::ranges::find_if(operators_, [&](const TransportOperator &other) {
      return problem.has_operator_of(other.problem);
    });
    species_.emplace_back(
        known != operators_.end()
            ? *known
            : operators_.emplace_back(geometry, carrier.flow, problem, parameters),
        carrier.sources, problem, partners_of(species_.size()), parameters.time.duration(),
        parameters.stabilization.projection);
  }
  for (Carrier &carrier : carriers_)
    if (!carrier.flow.is_time_dependent())
      carrier.flow.release_samples();
}

std::vector<const Problem *> Discretization::partners_of(std::size_t species) const
{
  std::vector<const Problem *> partners;
  for (const SpeciesGroup &group : groups_)
    for (const std::size_t other : group)
      if (other != species && std::ranges::count(group, species) > 0)
        partners.push_back(&mixture.species[other]);
  return partners;
}

void Discretization::during(const TimeSpan &span)
{
  const StepTimes times = schedule_->times(span);
  time_ = span.at;
  if (const mesh::FlowPointer &flow = mixture.carrier().flow)
    flow->prepare_for({span.from, span.to});
  for (Carrier &carrier : carriers_)
    if (carrier.flow.is_time_dependent())
      carrier.flow.update(times);
  for (TransportOperator &transport : operators_)
    transport.update(times);
  for (SpeciesOperator &own : species_)
    own.update(times);
}
} // namespace levee::dg
