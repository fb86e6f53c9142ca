// The detector of whole fields, on all ranks.
#include <levee/viscosity/equations/detection.h>
#include <levee/viscosity/weak_form/caps.h>

namespace levee::viscosity
{
using input::Scheme;

Detection::Detection(const dg::SpeciesOperator &space, const input::StabilizationParameters &s)
    : space_(space), stabilization_(s), vertices_(all_indices(space.mesh.n_owned_vertices)),
      cells_(all_indices(space.mesh.n_owned)),
      staircase_(space.geometry.stencils,
                 std::span(space.mesh.first_node).first(space.mesh.n_owned + 1)),
      curvature_(s.is_relaxed() ? space.mesh.n_nodes() : 0)
{

  const bool is_paper = s.scheme == Scheme::paper;
  // The paper's values, but for the exponent of sharp.
  settings_ = {.exponent = s.detector_exponent.value_or(is_paper ? 10 : 100),
               .tau = s.tau.value_or(1e-4),
               .gamma = s.gamma.value_or(1e-2),
               .extrapolates = s.boundary_extrapolation.value_or(is_paper),
               .is_relaxed = s.is_relaxed()};
  settings_.quiet_quotient = graph::quotient_for(graph::negligible_alpha, settings_.exponent);
}

void Detection::update_caps(double time)
{
  if (!space_.has_diffusion() || space_.stabilization().follows_paper() ||
      (space_.is_transient() && revision_ == space_.revision()))
    return;
  const bool follows_peclet = settings_.is_relaxed || stabilization_.spares_diffusion;
  caps_ = follows_peclet ? dg::peclet_caps(space_.geometry, space_.integrals())
                         : dg::boundary_caps(space_.geometry, space_.problem, time);
  is_off_ = settings_.is_relaxed && space_.mesh.communicator.max(largest_size(caps_)) == 0;
  revision_ = space_.revision();
}

void Detection::lower_caps(std::span<double> factors)
{
  space_.mesh.halo.update(factors);
  for (Index vertex = 0; vertex < caps_.size(); ++vertex) {
    double least = 1;
    for (const Index b : space_.geometry.stencils.nodes[vertex])
      least = std::min(least, factors[b]);
    caps_[vertex] *= least;
  }
  is_off_ = space_.mesh.communicator.max(largest_size(caps_)) == 0;
}

bool Detection::is_needed(double scale) const
{
  return stabilization_.has_detector() && !is_off_ && scale > 0;
}

graph::Detector Detection::detector(double scale, std::span<const double> boundary_values) const
{
  graph::Detector result{space_.geometry.stencils, settings_, caps_, boundary_values};
  result.settings.scale = scale;
  return result;
}

void Detection::detect(const graph::Detector &detector, std::span<const double> u,
                       std::span<double> alpha)
{
  LEVEE_ASSERT(space_.mesh.has_current_ghosts(u));
  detect_owned(detector, u, alpha);
  space_.mesh.halo.update(alpha);
}

void Detection::detect_owned(const graph::Detector &detector, std::span<const double> u,
                             std::span<double> alpha, std::span<double> activity)
{
  graph::detect_extrema(detector, u, vertices_, {alpha, curvature_, staircase_.means(), activity});
  if (!detector.settings.is_relaxed)
    return;
  staircase_.spare(detector.settings, u, cells_, alpha, alpha);
  space_.mesh.halo.update(curvature_);
  graph::spare_smooth_extrema(detector, curvature_, vertices_, alpha, alpha);
}

graph::DetectorDerivative Detection::derivative(const graph::Detector &detector,
                                                std::span<const double> u,
                                                const std::vector<bool> &is_wanted)
{
  graph::SparseRows by_u = graph::extrema_derivative(detector, u, is_wanted);
  std::vector<double> extrema;
  if (detector.settings.is_relaxed) {
    extrema.resize(u.size());
    graph::detect_extrema(detector, u, vertices_, {extrema, curvature_, staircase_.means()});
    by_u = staircase_.derivative(detector.settings, u, extrema, by_u);
    staircase_.spare(detector.settings, u, cells_, extrema, extrema);
    space_.mesh.halo.update(curvature_);
  }
  return graph::detector_derivative(detector, extrema, std::move(by_u), curvature_);
}

void Detection::detect(std::span<const Subject> subjects, std::span<double> alpha)
{
  LEVEE_ASSERT(!subjects.empty());
  if (subjects.size() == 1)
    return detect(subjects[0].detector, subjects[0].u, alpha);
  const mesh::LocalMesh &mesh = space_.mesh;
  own_alpha_.resize(alpha.size());
  activity_.resize(vertices_.size());
  largest_activity_.assign(vertices_.size(), 0);
  std::ranges::fill(alpha, 0);
  // Where all are constant, all count alike.
  constexpr double least = std::numeric_limits<double>::epsilon();
  for (const Subject &subject : subjects) {
    detect_owned(subject.detector, subject.u, own_alpha_, activity_);
    for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
      alpha[a] = std::max(alpha[a], own_alpha_[a] * (activity_[mesh.vertex_of_node[a]] + least));
    for (std::size_t v = 0; v < activity_.size(); ++v)
      largest_activity_[v] = std::max(largest_activity_[v], activity_[v] + least);
  }
  for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
    alpha[a] /= largest_activity_[mesh.vertex_of_node[a]];
  mesh.halo.update(alpha);
}

void Detection::fill(std::span<double> alpha) const
{
  const Scheme scheme = stabilization_.scheme;
  const bool is_off = scheme == Scheme::none || scheme == Scheme::global_bounds;
  std::ranges::fill(alpha, is_off ? 0 : 1);
  if (is_off || space_.stabilization().viscosity != graph::Viscosity::split)
    return;
  const mesh::LocalMesh &mesh = space_.mesh;
  for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
    alpha[a] = caps_[mesh.vertex_of_node[a]];
  mesh.halo.update(alpha);
}
} // namespace levee::viscosity
