// The volumes that cross the faces, at their quadrature points.
#pragma once

#include <levee/flow/balancing.h>
#include <levee/modal/space.h>

namespace levee::modal
{
struct FaceFluxes {
  /// Adds @p fraction times another flow, which may be the first.
  void add(double fraction, const FaceFluxes &other);
  void reverse();

  /// By chunk: out of the first side, in unit time.
  std::vector<Values> faces, boundary;
  /// By owned cell: the mean velocity that balancing has added. Empty if it has added none.
  std::vector<Point> added_velocity;
  std::optional<BalancingReport> balancing;
  bool is_balanced = false;
};

class FluxSampler
{
public:
  FluxSampler(const Space &space, const Problem &problem);

  /// Does not communicate, and may refuse the velocity.
  FaceFluxes sample(const StepTimes &times);
  /// Collective. Gives each owned cell its @p fluid_source, which may be empty, if the parameters
  /// allow that. @p exchange is as for balance_cells().
  void balance(std::span<const double> fluid_source, double exchange,
               const input::Parameters &parameters, FaceFluxes &fluxes) const;
  /// Across a face of this rank.
  double largest_speed(const FaceFluxes &fluxes) const;

private:
  /// The faces between cells, or those of the boundary.
  struct Faces {
    std::span<const Chunk> chunks;
    bool is_boundary;
    std::vector<Values> fractions{};               ///< by chunk: of each point in its face
    std::vector<double> measures{};                ///< by face
    std::vector<std::array<float, 2>> distances{}; ///< by face and side: to the centre of the cell
  };

  const mesh::FaceSide &side(const Faces &faces, Index face, int number) const;
  Point center(const Faces &faces, Index face, int number) const;
  std::vector<Values> sample(const Faces &faces, const StepTimes &times);
  void sample_velocity(const Chunk &chunk, bool is_boundary, const StepTimes &times,
                       Values &fluxes);
  FaceVolumes sum_up(const Faces &faces, const std::vector<Values> &fluxes) const;
  /// By owned cell, from a volume for each face, and for each boundary face.
  std::vector<double> speeds(std::span<const double> inner, std::span<const double> outer) const;
  void spread(const Faces &faces, const FaceVolumes &volumes, std::vector<Values> &fluxes,
              std::vector<Point> &velocities) const;

  const Space &space_;
  const Problem &problem_;
  Faces inner_, outer_;
  Batch batch_;
  FieldMemories memories_;
};
} // namespace levee::modal
