// The equation's coefficients and data, as fields.
#pragma once

#include <levee/base/field.h>
#include <levee/mesh/local_mesh.h>
#include <levee/problem/reaction.h>
#include <levee/problem/surface_law.h>
#include <levee/problem/zones.h>
#include <levee/readers/flows/flow.h>

namespace levee
{
struct BoundaryCondition {
  input::BoundaryType type{};
  FieldPointer value, coefficient;
  FieldPointer region{}; ///< of its Where; may be null
  SurfaceLaw law{};

  /// That into the domain, whatever u is. May be null.
  FieldPointer given_flux() const
  {
    return type.conduction == input::Conduction::flux ? value : law.rest;
  }
};

/// One Source section, whose rates depend on time alone; or a package of the flow.
struct Source {
  std::string name, where;
  std::optional<Point> point{};
  FieldPointer indicator{}; ///< its density, in any unit; null for a point
  FieldPointer rate{};
  /// The volumes, both positive, and the mass that the injected one brings. A step takes the mean
  /// of each, which is not that of a product of means.
  FieldPointer injection{}, extraction{}, injected_mass{};

  /// A package has these instead. Without a value, it brings its auxiliary variable, or zero.
  std::optional<std::size_t> package{};
  FieldPointer value{};
  std::string auxiliary{};

  /// Those that it has.
  std::vector<FieldPointer> fields() const
  {
    return !package ? std::vector{rate, injection, extraction, injected_mass}
           : value  ? std::vector{value}
                    : std::vector<FieldPointer>();
  }
  bool is_well() const { return package || !injection->is_zero() || !extraction->is_zero(); }
};

/// The coefficients and data of the equation of one species, apart from any mesh. Species that
/// agree in a coefficient have the same pointer to it.
struct Problem {
  std::string name;
  bool is_mobile = true, is_limited_alone = false;
  bool is_consumed = false, is_produced = false; ///< by some reaction, for all that is known

  mesh::FlowPointer flow; ///< that the velocity comes from; may be null
  FieldPointer velocity, diffusion, reaction, capacity, source, initial_value;
  FieldPointer exact_solution; ///< may be null
  /// Under a wall function: the resistance between the wall and the mean of its cell. Zero on other
  /// faces. May be null.
  FieldPointer film;
  double start_time = 0;
  /// The coordinate that is a radius, if the mesh has a symmetry.
  std::optional<int> radius_axis;

  /// One for each boundary section, and then one for any axis.
  std::vector<BoundaryCondition> conditions;
  std::map<Index, std::size_t> condition_of_patch;
  std::vector<Source> sources;
  bool has_exact_walls = false; ///< no face of the boundary merely leaks

  bool reacts() const { return is_consumed || is_produced; }
  /// Whether K, B and M are those of @p other.
  bool has_operator_of(const Problem &other) const;
  /// Whether any of them may differ between two of these @p times.
  bool changes_operator_during(const Range &times) const;
  bool has_changing_flow() const
  {
    return velocity->depends_on_time() || std::ranges::any_of(sources, [](const Source &source) {
             return source.injection && source.injection->depends_on_time();
           });
  }
  bool has_wells() const { return std::ranges::any_of(sources, &Source::is_well); }
  /// Whether all fluid that flow and capacity do not account for comes and goes at the value that
  /// is there.
  bool has_storage() const { return flow && flow->contents().has_storage; }
  /// Whether u lives in one phase. Its capacity then grows by the very fluid that flows in.
  bool has_phase() const
  {
    return flow && flow->contents().weight == mesh::FlowContents::Weight::phase;
  }
};

/// The name under which that storage is reported.
inline const std::string storage_name = "storage";

/// The numbers of species that share an operator and are limited together, so that transport is one
/// linear map for them.
using SpeciesGroup = std::vector<std::size_t>;

std::vector<SpeciesGroup> find_groups(const std::vector<Problem> &species);

struct Monitor {
  std::string name, where;
  FieldPointer indicator; ///< null for the whole domain
};

/// All species of a run, and their reactions. The first mobile species, if any, speaks for the
/// flow.
struct Mixture {
  std::vector<Problem> species;
  std::vector<Reaction> reactions;
  /// By species: what the rates read.
  std::vector<std::shared_ptr<Concentration>> concentrations;
  /// The same for the laws of boundaries. Empty if there are none.
  std::vector<std::shared_ptr<Concentration>> surface_values;
  FieldPointer weight; ///< of the flow or the symmetry, which multiplies the rates; may be null
  FieldPointer volume_weight; ///< the same, unless that is a density
  std::vector<Monitor> monitors;
  std::vector<std::shared_ptr<RegionIndicator>> zones; ///< that formulas read

  /// All that the formulas and the flow have come from. Several may have one name.
  std::multimap<std::string, std::filesystem::path> files;
  std::set<std::string> tables, notices; ///< for the log

  bool has_laws() const { return !surface_values.empty(); }
  /// Whether the initial values are meant as the start of a steady solve.
  bool has_guess() const
  {
    return (!reactions.empty() || has_laws()) &&
           !std::ranges::all_of(species,
                                [](const Problem &own) { return own.initial_value->is_zero(); });
  }

  const Problem &carrier() const
  {
    const auto found = std::ranges::find_if(species, &Problem::is_mobile);
    return found == species.end() ? species[0] : *found;
  }
  /// Tells the problems which section claims each patch, and the zones their regions.
  void attach(const mesh::Groups &groups, std::map<Index, std::size_t> condition_of_patch);
};

/// Fields that take the place of formulas which others build on. Each may be null.
struct GivenFields {
  FieldPointer velocity{};
  std::map<std::size_t, FieldPointer> diffusion{}; ///< by species
};

/// Reads the formulas. The patches are left to the caller.
Mixture make_mixture(const input::Parameters &parameters, const mesh::FlowPointer &flow,
                     const GivenFields &given = {});

/// Collective. Moves the faces that a section's Where claims into that section's patch. With
/// @p needs_faces, refuses a section that gets none. Faces on an axis of symmetry go to its patch.
void assign_formula_faces(const Problem &problem, bool needs_faces, mesh::LocalMesh &mesh);
} // namespace levee
