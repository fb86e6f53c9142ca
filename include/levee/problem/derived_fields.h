// Fields that are computed from others.
#pragma once

#include <levee/input/parameters.h>
#include <levee/readers/flows/flow_reader.h>

/// Coefficients that follow from the velocity.
namespace levee
{
/// The velocity of a flow with a weight is its flux: the true velocity times that weight.
struct WeightedVelocity {
  FieldPointer flux;
  FieldPointer weight; ///< may be null
  mesh::FlowContents::Weight kind = mesh::FlowContents::Weight::none;
  int dimension = 0;
  FieldPointer layer_slopes{}; ///< may be null
};

/// The @p field times a scalar @p weight. A velocity stays what it was: computed, or not.
FieldPointer multiply(const FieldPointer &field, const FieldPointer &weight);

/// The sum of the capacity of the @p wet part, that of the @p solid, and any water that is yet @p
/// unreleased.
FieldPointer add_capacities(const FieldPointer &wet, const FieldPointer &solid,
                            const FieldPointer &unreleased);

/// The resistance between a wall and the mean of the cell beside it. That of the flow's own cell is
/// the @p distance to its centre, over the diffusion of the wall.
FieldPointer make_film(const FieldPointer &distance, const FieldPointer &in_cell,
                       const FieldPointer &on_wall, int n_refinements);

/// speed, vx, vy or vz.
FieldPointer make_velocity_part(const WeightedVelocity &velocity, const std::string &name);

/// The @p diffusion plus Bear's tensor of the velocity, times the weight. In 3D, the third
/// @p dispersivity acts between z and the other directions, as Burnett and Frind (1987) have it.
/// The fourth and fifth take over as the flow turns vertical, as in MODFLOW 6. Where layers slope,
/// the tensor follows them.
FieldPointer add_dispersion(const FieldPointer &diffusion, const FieldPointer &dispersivity,
                            const WeightedVelocity &velocity);
} // namespace levee
