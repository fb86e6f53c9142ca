// What sources and boundaries bring to the species of one operator during a step.
#pragma once

#include <levee/element/data_ranges.h>
#include <levee/modal/moments.h>
#include <levee/modal/operator.h>

namespace levee::modal
{
struct Load {
  const Problem *problem = nullptr;
  /// By owned cell and polynomial, and padded: the mean over the step.
  std::vector<double> mean;
  /// The same at the start and the end, less the mean. Empty if the data stay as they are.
  std::array<std::vector<double>, 2> variations;

  // Means of the mass that arrives in unit time:
  std::vector<double> conducted;         ///< by port
  std::vector<double> supply;            ///< by owned cell: all the rest
  std::vector<double> face_supply;       ///< by boundary face: its part of that
  std::array<double, 2> volume_supply{}; ///< that of Equation/Source, and the sum of its sizes
  SourceRates sections;
  std::vector<HeldSite> held;

  /// Cells, with the range of the values that enter them.
  std::vector<std::pair<Index, Range>> values;
  /// By owned cell: the range of the mass that sources bring in unit time, if all of the cell were
  /// like one point. May be empty.
  std::vector<Range> pushes;
  /// On all ranks: the values that the boundary imposes, and those that sources and decay lead to.
  Range boundary_values, targets;
  /// On all ranks: the values that wells bring, and the sum of the sizes of all other sources.
  Range injected;
  double strength = 0;
};

class Loads
{
public:
  /// The arguments must outlive it. Linear relations between the data of the @p species hold for
  /// their loads too.
  Loads(const Operator &op, std::vector<const Problem *> species)
      : op_(op), space_(op.space), species_(std::move(species)), loads_(species_.size()),
        volumes_(species_.size())
  {
  }

  /// Collective. The operator must be that of these @p times.
  void update(const StepTimes &times);
  const Load &operator[](std::size_t member) const { return loads_[member]; }

private:
  /// Of Equation/Source: in the mean, at the start and at the end.
  struct VolumeSource {
    std::array<Moments, 3> levels;
    Range targets;
  };

  void integrate_source(const Problem &problem, std::span<const StepTimes> levels,
                        VolumeSource &result);
  void start_load(std::size_t member, const StepTimes &times, bool varies);
  void add_boundary_values(std::size_t number, std::span<const StepTimes> levels);
  void add_given_fluxes(const Chunk &chunk, std::span<const StepTimes> levels);
  void add_held_values(std::size_t member, const StepTimes &times);

  const Operator &op_;
  const Space &space_;
  std::vector<const Problem *> species_;
  std::vector<Load> loads_;
  std::vector<VolumeSource> volumes_;
  std::uint64_t revision_ = 0;           ///< of the operator
  std::uint64_t feedback_revisions_ = 0; ///< their sum
  ChangeTracker changes_;
  FieldMemories memories_;
};
} // namespace levee::modal
