#include <levee/solve/detection.h>

#include <levee/graph/smoothness.h>

namespace levee::solve
{
using input::Scheme;

Detection::Detection(const dg::SpeciesOperator &space, const input::Parameters &parameters)
    : space_(space), parameters_(parameters), vertices_(all_indices(space.mesh.n_owned_vertices)),
      curvature_(parameters.stabilization.is_relaxed() ? space.mesh.n_nodes() : 0)
{
}

bool Detection::is_needed(double scale) const
{
  return parameters_.stabilization.has_detector() && !space_.is_linear() && scale > 0;
}

graph::Detector Detection::detector(double scale, std::span<const double> boundary_values) const
{
  const input::StabilizationParameters &s = parameters_.stabilization;
  const bool is_paper = s.scheme == Scheme::paper;
  // Smoothing helps a nonlinear solve, but takes all of a low, wide hill for flat.
  const bool smooths_less = s.is_relaxed() && parameters_.is_lagged();
  return {space_.geometry.stencils,
          {.exponent = s.detector_exponent.value_or(is_paper ? 10 : 100),
           .tau = s.tau.value_or(smooths_less ? 1e-8 : 1e-4),
           .gamma = s.gamma.value_or(smooths_less ? 1e-4 : 1e-2),
           .scale = scale,
           .extrapolates = s.boundary_extrapolation.value_or(is_paper),
           .is_relaxed = s.is_relaxed()},
          space_.caps(),
          boundary_values};
}

void Detection::detect(const graph::Detector &detector, std::span<const double> u,
                       std::span<double> alpha)
{
  LEVEE_ASSERT(space_.mesh.has_current_ghosts(u));
  graph::detect_extrema(detector, u, vertices_, alpha, curvature_);
  if (detector.settings.is_relaxed) {
    space_.mesh.halo.update(curvature_);
    graph::spare_smooth_extrema(detector, curvature_, vertices_, alpha, alpha);
  }
  space_.mesh.halo.update(alpha);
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
