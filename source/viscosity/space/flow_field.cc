// The balanced flow during one step.
#include <levee/viscosity/space/flow_field.h>

#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee::dg
{
namespace
{
/// A nodal divergence below this fraction of its cell's throughput is round-off. Without it, a flow
/// free of divergence keeps a constant exactly.
constexpr double divergence_round_off = 2e-14;

void add_scaled(double factor, const Values &part, Values &sum)
{
  sum.resize(part.size());
  compute(sum, part.size(), [&](std::size_t p) { return sum[p] + factor * part[p]; });
}

void add_scaled(double factor, const FlowSamples &part, FlowSamples &sum)
{
  for (const auto kind : {&FlowSamples::faces, &FlowSamples::boundary}) {
    (sum.*kind).resize((part.*kind).size());
    for (std::size_t c = 0; c < (part.*kind).size(); ++c)
      add_scaled(factor, (part.*kind)[c], (sum.*kind)[c]);
  }
  sum.cells.resize(part.cells.size());
  for (std::size_t c = 0; c < part.cells.size(); ++c)
    for (int d = 0; d < 3; ++d)
      add_scaled(factor, part.cells[c][d], sum.cells[c][d]);
  sum.speed += factor * part.speed;
}
} // namespace

FlowField::FlowField(const Geometry &geometry, const Sources &sources, const Problem &problem,
                     const input::Parameters &parameters, double time)
    : geometry_(geometry), sources_(sources), problem_(problem), parameters_(parameters),
      is_time_dependent_(parameters.is_transient() && problem.has_changing_flow()),
      sampler_(geometry, problem), samples_(std::in_place)
{
  has_changed(time);
  sample(time);
}

void FlowField::update(const StepTimes &times)
{
  LEVEE_ASSERT(is_time_dependent_);
  time_ = times.span.at;
  changes_.guard([&] {
    if (has_changed(times))
      sample(times);
  });
}

bool FlowField::has_changed(const StepTimes &times)
{
  bool result = changes_.has_changed(*problem_.velocity, times);
  for (const Source &source : problem_.sources)
    for (const FieldPointer &field : {source.injection, source.extraction})
      result |= field && changes_.has_changed(*field, times);
  return result;
}

void FlowField::release_samples()
{
  LEVEE_ASSERT(!is_time_dependent_);
  if (parameters_.solver.assembler !=
      input::Assembler::meshworker) // which assembles all terms again
    samples_.reset();
  last_unbalanced_ = last_balanced_ = {};
}

const FlowSamples &FlowField::samples() const
{
  LEVEE_ASSERT(samples_.has_value());
  return *samples_;
}

void FlowField::take_sources(const StepTimes &times)
{
  const mesh::LocalMesh &mesh = geometry_.mesh;
  if (!problem_.has_wells() && !problem_.has_storage())
    return;
  injection_.assign(mesh.n_owned_nodes(), 0);
  extraction_ = injection_;
  mesh.communicator.together([&] {
    for (const std::vector<SiteRates> &source : sources_.rates(problem_, times))
      for (const SiteRates &at : source) {
        injection_[at.site] += at.injection;
        extraction_[at.site] += at.extraction;
      }
    fluid_source_ = release_ = sources_.storage(problem_, times);
  });
  add_scaled(1, injection_, fluid_source_);
  add_scaled(-1, extraction_, fluid_source_);
}

/// A blend of balanced flows is balanced, so each snapshot needs that only once.
void FlowField::blend_keyframes(const StepTimes &times)
{
  *samples_ = {};
  is_balanced_ = true;
  balancing_.reset();
  for (const auto &entry : snapshot_fractions(problem_, times)) {
    const auto frame = keyframes_.get(entry.first, 2, [&] {
      const double time = problem_.flow->contents().times.times[entry.first];
      auto own = std::make_shared<Keyframe>();
      std::vector<double> release;
      geometry_.mesh.communicator.together([&] {
        sampler_.sample(time, own->samples);
        release = sources_.storage(problem_, time);
      });
      if (FlowSamples balanced = own->samples; wants_balancing(problem_, parameters_)) {
        own->balancing = balance_flow(geometry_, problem_, release, balanced, correction_);
        own->is_balanced = accepts_balancing(*own->balancing, problem_, parameters_);
        if (own->is_balanced)
          own->samples = std::move(balanced);
      }
      return own;
    });
    add_scaled(entry.second, frame->samples, *samples_);
    is_balanced_ &= frame->is_balanced;
    if (frame->balancing && (!balancing_ || frame->balancing->correction > balancing_->correction))
      balancing_ = frame->balancing;
  }
}

void FlowField::sample(const StepTimes &times)
{
  const Communicator &ranks = geometry_.mesh.communicator;
  time_ = times.span.at;
  ++revision_;
  take_sources(times);
  // Wells of the user's need the correction of the blend itself.
  if (problem_.flow && problem_.flow->changes() && !problem_.flow->contents().times.holds &&
      !problem_.has_wells())
    blend_keyframes(times);
  else {
    ranks.together([&] { sampler_.sample(times, *samples_); });
    if (wants_balancing(problem_, parameters_))
      balance();
  }
  speed_ = ranks.max(samples_->speed);
  sum_over_faces();
  measure();
}

void FlowField::balance()
{
  const mesh::LocalMesh &mesh = geometry_.mesh;
  FlowSamples &samples = *samples_;
  const bool is_new = !balancing_ || fluid_source_ != last_fluid_source_ ||
                      samples.faces != last_unbalanced_.faces ||
                      samples.boundary != last_unbalanced_.boundary ||
                      samples.cells != last_unbalanced_.cells;
  if (mesh.communicator.any(is_new)) {
    last_unbalanced_ = last_balanced_ = samples;
    last_fluid_source_ = fluid_source_;
    balancing_ = balance_flow(geometry_, problem_, fluid_source_, last_balanced_, correction_);
  }
  is_balanced_ = balancing_ && accepts_balancing(*balancing_, problem_, parameters_);
  if (is_balanced_)
    samples = last_balanced_;
}

void FlowField::sum_over_faces()
{
  const mesh::LocalMesh &mesh = geometry_.mesh;
  throughput_.assign(mesh.n_owned, 0);
  const auto sum = [&](const std::vector<Chunk> &chunks, const std::vector<Values> &fluxes,
                       std::vector<FaceFlow> &flows) {
    for (std::size_t c = 0; c < chunks.size(); ++c)
      for (Index lane = 0; lane < chunks[c].size; ++lane) {
        const FaceFlow flow = flows[chunks[c].items[lane]] = lane_parts(fluxes[c], lane);
        for (const auto &cells : chunks[c].cells)
          if (cells[lane] < mesh.n_owned)
            throughput_[cells[lane]] += flow[0] + flow[1];
      }
  };
  face_flows_.resize(mesh.faces.size());
  boundary_flows_.resize(mesh.boundary_faces.size());
  sum(geometry_.face_chunks, samples_->faces, face_flows_);
  sum(geometry_.boundary_chunks, samples_->boundary, boundary_flows_);
  for (const auto *wells : {&injection_, &extraction_})
    for (Index cell = 0; cell < mesh.n_owned && !wells->empty(); ++cell)
      for (const double volume : mesh.in_cell(*wells, cell))
        throughput_[cell] += volume;
}

void FlowField::measure()
{
  const mesh::LocalMesh &mesh = geometry_.mesh;
  if (is_balanced_) // what is left is round-off
    divergence_.assign(mesh.n_owned_nodes(), 0);
  else
    measure_divergence(geometry_, *samples_, fluid_source_, divergence_);
  double largest = 0;
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    for (double &value : mesh.in_cell(divergence_, cell))
      if (std::abs(value) < divergence_round_off * throughput_[cell])
        value = 0;
      else
        largest =
            std::max(largest, std::abs(value) * mesh.shape(cell).n_nodes / mesh.measure[cell]);
  largest = mesh.communicator.max(largest) * mesh.length;
  // A mesh of one cell has no inner face to take the speed from.
  relative_divergence_ = largest > 0 ? largest / std::max(speed_, 1e-3 * largest) : 0;
}
} // namespace levee::dg
