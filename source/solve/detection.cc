#include <levee/solve/detection.h>

namespace levee::solve
{
using input::Scheme;

Detection::Detection(const dg::SpeciesOperator &space, const input::Parameters &parameters)
    : space_(space), parameters_(parameters), vertices_(all_indices(space.mesh.n_owned_vertices)),
      cells_(all_indices(space.mesh.n_owned)),
      terraces_(space.geometry.stencils,
                std::span(space.mesh.first_node).first(space.mesh.n_owned + 1)),
      curvature_(parameters.stabilization.is_relaxed() ? space.mesh.n_nodes() : 0)
{
  const input::StabilizationParameters &s = parameters.stabilization;
  const bool is_paper = s.scheme == Scheme::paper;
  // Smoothing helps a nonlinear solve, but takes all of a low, wide hill for flat.
  const bool smooths_less = s.is_relaxed() && parameters.is_lagged();
  settings_ = {.exponent = s.detector_exponent.value_or(is_paper ? 10 : 100),
               .tau = s.tau.value_or(smooths_less ? 1e-8 : 1e-4),
               .gamma = s.gamma.value_or(smooths_less ? 1e-4 : 1e-2),
               .extrapolates = s.boundary_extrapolation.value_or(is_paper),
               .is_relaxed = s.is_relaxed(),
               .is_rough = rounds()};
  settings_.quiet_quotient =
      graph::quotient_for(rounds() ? 0.5 / alpha_levels : 1e-17, settings_.exponent);
}

bool Detection::is_needed(double scale) const
{
  return parameters_.stabilization.has_detector() && !space_.is_linear() && scale > 0;
}

graph::Detector Detection::detector(double scale, std::span<const double> boundary_values) const
{
  graph::Detector result{space_.geometry.stencils, settings_, space_.caps(), boundary_values};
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
                             std::span<double> alpha, std::span<double> votes)
{
  graph::detect_extrema(detector, u, vertices_, {alpha, curvature_, terraces_.means(), votes});
  if (!detector.settings.is_relaxed)
    return;
  terraces_.spare(detector.settings, u, cells_, alpha, alpha);
  space_.mesh.halo.update(curvature_);
  graph::spare_smooth_extrema(detector, curvature_, vertices_, alpha, alpha);
}

graph::DetectorDerivative Detection::derivative(const graph::Detector &detector,
                                                std::span<const double> u)
{
  std::vector<double> extrema(u.size());
  graph::detect_extrema(detector, u, vertices_, {extrema, curvature_, terraces_.means()});
  graph::SparseRows by_u = graph::extrema_derivative(detector, u);
  if (detector.settings.is_relaxed) {
    by_u = terraces_.derivative(detector.settings, u, extrema, by_u);
    terraces_.spare(detector.settings, u, cells_, extrema, extrema);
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
  votes_.resize(vertices_.size());
  largest_votes_.assign(vertices_.size(), 0);
  std::ranges::fill(alpha, 0);
  for (const Subject &subject : subjects) {
    detect_owned(subject.detector, subject.u, own_alpha_, votes_);
    for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
      alpha[a] = std::max(alpha[a], own_alpha_[a] * votes_[mesh.vertex_of_node[a]]);
    for (std::size_t v = 0; v < votes_.size(); ++v)
      largest_votes_[v] = std::max(largest_votes_[v], votes_[v]);
  }
  for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
    alpha[a] /= largest_votes_[mesh.vertex_of_node[a]];
  mesh.halo.update(alpha);
}

void Detection::fill(std::span<double> alpha) const
{
  const Scheme scheme = parameters_.stabilization.scheme;
  const bool is_off = scheme == Scheme::none || scheme == Scheme::global_bounds;
  std::ranges::fill(alpha, is_off ? 0 : 1);
  if (is_off || space_.stabilization().viscosity != graph::Viscosity::split)
    return;
  const mesh::LocalMesh &mesh = space_.mesh;
  for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
    alpha[a] = space_.caps()[mesh.vertex_of_node[a]];
  mesh.halo.update(alpha);
}
} // namespace levee::solve
