// The velocity at quadrature points.
#pragma once

#include <levee/viscosity/space/geometry.h>

namespace levee::dg
{
/// The velocity as the weak form sees it: by chunk, and at each quadrature point times its weight.
struct FlowSamples {
  std::vector<Values> faces;    ///< the normal component, out of the first side
  std::vector<Values> boundary; ///< the same; zero on walls
  std::vector<Vectors> cells;   ///< in the reference coordinates of the cell
  double speed = 0;             ///< the largest component at an inner face, on this rank
};

/// Does not communicate, and may refuse the velocity.
class FlowSampler
{
public:
  FlowSampler(const Geometry &geometry, const Problem &problem)
      : geometry_(geometry), problem_(problem), batch_(geometry.mesh)
  {
  }

  void sample(const StepTimes &times, FlowSamples &samples);

private:
  void sample_velocity(const Chunk &chunk, int side, const StepTimes &times, Values &velocity);

  const Geometry &geometry_;
  const Problem &problem_;
  Batch batch_;
  FieldMemories memories_;
};

/// By owned node, the integral of its function with the divergence, less the @p fluid_source,
/// which may be empty. The divergence includes the jumps between the cells' and the faces' samples,
/// and so any flow into a wall.
void measure_divergence(const Geometry &geometry, const FlowSamples &samples,
                        std::span<const double> fluid_source, std::vector<double> &divergence);
} // namespace levee::dg
