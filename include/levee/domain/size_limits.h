// Refuses a run that cannot fit, before it fills the memory.
#pragma once

#include <levee/base/communicator.h>
#include <levee/input/parameters.h>

namespace levee::mesh
{
struct MeshSize {
  double n_cells = 0;
  Index nodes_per_cell = 0;
  double n_whole_cells = n_cells; ///< fewer if the scheme joins them to polytopes
};

/// Collective. Counts the species and the degree.
void check_mesh_size(const MeshSize &size, const input::Parameters &parameters,
                     const Communicator &ranks, const std::string &where);

/// At least so many cells come from Mesh/Generator.
double count_generated_cells(const input::Parameters &parameters);
} // namespace levee::mesh
