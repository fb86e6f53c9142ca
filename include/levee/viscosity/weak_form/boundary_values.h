// Projects boundary data onto the boundary's vertices.
#pragma once

#include <levee/viscosity/weak_form/assembly.h>

namespace levee::dg
{
/// The values of u that the boundary imposes during one step.
class BoundaryValues
{
public:
  /// The values of @p partners are limited together with these.
  BoundaryValues(const Geometry &geometry, const Problem &problem,
                 std::vector<const Problem *> partners, input::Projection projection)
      : geometry_(geometry), problem_(problem), partners_(std::move(partners)),
        projection_(projection)
  {
  }

  bool depend_on_time() const;

  /// Collective. @p integrals tell which faces impose their value.
  void update(const StepTimes &times, const Integrals &integrals);

  /// By boundary node: what B acts on.
  const std::vector<double> &at_nodes() const { return at_nodes_; }
  // By boundary vertex: the mean over the faces that impose a value, or NaN.
  const std::vector<double> &at_start() const { return levels_[0].at_vertices; }
  const std::vector<double> &at_end() const { return levels_[1].at_vertices; }
  /// By boundary vertex: a Dirichlet patch with diffusion that it lies on, or no_index.
  const std::vector<Index> &dirichlet_patch() const { return dirichlet_patch_; }
  /// Over all ranks.
  const Range &range() const { return range_; }

private:
  struct Level {
    double time = not_a_number;
    bool is_filled = false;
    std::vector<double> at_nodes, at_vertices;
    std::vector<Range> ranges; ///< by face
  };
  /// The value of one section, and then those of the partners.
  std::vector<const Field *> fields_of(std::size_t condition) const;
  void project(double time, Level &level) const;
  void blend(const StepTimes &times, const Integrals &integrals, Range &range);
  void average_at_vertices(const Integrals &integrals, Level &level);

  const Geometry &geometry_;
  const Problem &problem_;
  std::vector<const Problem *> partners_;
  input::Projection projection_;
  std::array<Level, 2> levels_;
  std::vector<double> at_nodes_;
  std::vector<Index> dirichlet_patch_;
  Range range_;
};
} // namespace levee::dg
