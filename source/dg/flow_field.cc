#include <levee/dg/flow_field.h>

#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee::dg
{
namespace
{
/// A nodal divergence below this share of its cell's throughput is round-off. Without it, a flow
/// free of divergence keeps a constant exactly.
constexpr double divergence_round_off = 2e-14;

bool wants_balancing(const Problem &problem, const input::Parameters &parameters)
{
  const input::Balancing choice = parameters.equation.balancing;
  return choice == input::Balancing::automatic
             ? problem.velocity->is_computed() || problem.has_wells()
             : choice == input::Balancing::always;
}

bool depends_on_time(const Problem &problem)
{
  return problem.velocity->depends_on_time() ||
         std::ranges::any_of(problem.sources, [](const Source &source) {
           return source.injection->depends_on_time();
         });
}
} // namespace

FlowField::FlowField(const Geometry &geometry, const Sources &sources, const Problem &problem,
                     const input::Parameters &parameters, double time)
    : geometry_(geometry), sources_(sources), problem_(problem), parameters_(parameters),
      is_time_dependent_(parameters.is_transient() && depends_on_time(problem)),
      sampler_(geometry, problem), samples_(std::in_place)
{
  sample(time);
}

void FlowField::update(const StepTimes &times)
{
  LEVEE_ASSERT(is_time_dependent_);
  sample(times);
}

void FlowField::release_samples()
{
  LEVEE_ASSERT(!is_time_dependent_);
  samples_.reset();
  last_unbalanced_ = last_balanced_ = {};
}

const FlowSamples &FlowField::samples() const
{
  LEVEE_ASSERT(samples_.has_value());
  return *samples_;
}

void FlowField::sample(const StepTimes &times)
{
  const Communicator &ranks = geometry_.mesh.communicator;
  ranks.together([&] { sampler_.sample(times, *samples_); });
  time_ = times.span.at;
  const std::vector<SourceRates> wells = sources_.rates(times);
  injection_ = extraction_ = fluid_source_ = {};
  sources_.spread(wells, &SourceRates::injection, 1, injection_);
  sources_.spread(wells, &SourceRates::extraction, 1, extraction_);
  fluid_source_ = injection_;
  sources_.spread(wells, &SourceRates::extraction, -1, fluid_source_);
  speed_ = ranks.max(samples_->speed);
  if (wants_balancing(problem_, parameters_))
    balance();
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
  const bool is_demanded =
      parameters_.equation.balancing == input::Balancing::always || problem_.has_wells();
  if (is_demanded && !balancing_->has_succeeded)
    throw InputError(
        parameters_.where("Equation/Balance velocity"),
        "The velocity cannot be balanced: more fluid enters or leaves a closed part of the "
        "domain than can, near " +
            mesh::describe(balancing_->imbalance.place, mesh.dimension) +
            ". Open a boundary there, or set this key to false.");
  is_balanced_ =
      balancing_->has_succeeded && (is_demanded || balancing_->correction <= largest_correction);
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
