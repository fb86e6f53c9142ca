// One field of an OpenFOAM case at one time.
#pragma once

#include <levee/readers/foam/foam_mesh.h>

namespace levee::mesh
{
class FoamField
{
public:
  /// Reads what lies in the window of the @p mesh, from this @p file in the first of the @p parts.
  FoamField(const FoamParts &parts, const std::filesystem::path &file, const FoamMesh &mesh);

  bool is_on_faces() const { return class_name() == "surfaceScalarField"; }
  /// On this rank.
  bool is_uniform() const { return std::ranges::all_of(pieces_, &Piece::is_uniform); }
  /// Refuses a flux that is neither of mass nor of volume.
  bool is_flux_of_mass() const;

  std::vector<double> inside(const std::string &expected_class) const;
  /// Empty if the patch has none.
  std::vector<double> on(Index patch) const;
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
  struct Piece {
    const FoamPart *part;
    FoamFile file;
    FoamEntry root;

    bool is_uniform() const { return root.word("internalField") == "uniform"; }
  };

  std::string class_name() const { return pieces_[0].file.header().word("class"); }
  std::size_t n_components() const { return class_name() == "volVectorField" ? 3 : 1; }
  /// Puts the @p values of a patch in their places among @p joined, which starts at face @p first.
  void place(const FoamPart::Patch &patch, std::span<const double> values, Index first,
             std::vector<double> &joined) const;
  /// On all of its faces.
  std::vector<double> on(const Piece &piece, const FoamPart::Patch &patch) const;
  std::vector<double> fluxes_of_faces() const;

  std::vector<Piece> pieces_;
  const FoamMesh &mesh_;
};
} // namespace levee::mesh
