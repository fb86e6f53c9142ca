// One field of an OpenFOAM case at one time.
#pragma once

#include <levee/readers/foam/foam_mesh.h>

namespace levee::mesh
{
class FoamField
{
public:
  FoamField(const std::filesystem::path &path, const FoamMesh &mesh)
      : file_(path), root_(file_.dictionary()), mesh_(mesh)
  {
  }

  bool is_on_faces() const { return file_.header().word("class") == "surfaceScalarField"; }
  bool is_uniform() const { return root_.word("internalField") == "uniform"; }
  /// Refuses a flux that is neither of mass nor of volume.
  bool is_flux_of_mass() const;

  std::vector<double> inside(const std::string &expected_class) const;
  /// Empty if the patch has none.
  std::vector<double> on(const FoamPatch &patch) const;
  /// Of a scalar in the cells: the values that its patches have, by label.
  std::unordered_map<Index, double> on_patches() const;
  /// Of a flux or a velocity: by side and overlap.
  std::vector<double> fluxes() const
  {
    return is_on_faces() ? fluxes_of_faces() : fluxes_of_velocity(nullptr);
  }
  /// The same for a velocity times a @p density, which may be null.
  std::vector<double> fluxes_of_velocity(const FoamField *density) const;

private:
  std::size_t n_components() const
  {
    return file_.header().word("class") == "volVectorField" ? 3 : 1;
  }
  std::vector<double> fluxes_of_faces() const;

  FoamFile file_;
  FoamEntry root_;
  const FoamMesh &mesh_;
};
} // namespace levee::mesh
