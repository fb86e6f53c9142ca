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
  /// The dual of a Neumann boundary has its flux here. The fluid brings zero through it, and takes
  /// nothing.
  FieldPointer dual_flux{};

  /// That into the domain, whatever u is. May be null.
  FieldPointer given_flux() const
  {
    return type.conduction == input::Conduction::flux ? value : dual_flux ? dual_flux : law.rest;
  }
};

/// What fluid that leaves takes along, in the order of the words of Takes solute.
enum class Uptake { all, none, up_to_value };

/// One Source section, whose rates depend on time alone; or a package of the flow.
struct Source {
  std::string name, where;
  // Its place is one of these, unless a package or a list gives it.
  std::optional<Point> point{};
  FieldPointer indicator{};   ///< its density, in any unit
  std::vector<Index> cells{}; ///< of the flow solver
  FieldPointer rate{};
  /// The volumes, both positive, and the mass that the injected one brings. A step takes the mean
  /// of each, which is not that of a product of means.
  FieldPointer injection{}, extraction{}, injected_mass{};
  /// A package has these instead. Without a value, it brings its auxiliary variable, or zero.
  std::optional<std::size_t> package{};
  FieldPointer value{};
  std::string auxiliary{};

  FieldPointer held{};
  bool may_hold = false; ///< some species has a held value here
  std::shared_ptr<const mesh::StressList> list{};
  Uptake uptake = Uptake::all;
  bool is_routed = false;           ///< it injects the values of its wells, reaches or lakes
  std::vector<std::string> parts{}; ///< the names of its boundaries

  /// Those that it has.
  std::vector<FieldPointer> fields() const
  {
    std::vector<FieldPointer> all{rate, injection, extraction, injected_mass, value, held, list};
    std::erase(all, nullptr);
    return all;
  }
  bool is_well() const { return package || !injection->is_zero() || !extraction->is_zero(); }
  bool has_list(mesh::StressList::Kind kind) const { return list && list->kind == kind; }
  bool holds() const { return held || has_list(mesh::StressList::Kind::held_values); }
};

/// What sources read of the solution. A scheme sets it, on all ranks together.
struct Feedback {
  std::vector<double> waters; ///< what each well, reach and lake gives; empty until that is known
  std::vector<double> means;  ///< by owned cell; the same
  std::uint64_t revision = 0;
};

/// The coefficients and data of the equation of one species, apart from any mesh. Species that
/// agree in a coefficient have the same pointer to it.
struct Problem {
  std::string name;
  bool is_mobile = true, is_limited_alone = false;
  bool is_consumed = false, is_produced = false; ///< by some reaction, for all that is known

  mesh::FlowPointer flow;        ///< that the velocity comes from; may be null
  mesh::FlowPointer flow_around; ///< of an immobile species: that of the others
  FieldPointer velocity, diffusion, reaction, capacity, source, initial_value;
  FieldPointer exact_solution;            ///< may be null
  FieldPointer sorbed;                    ///< for each volume; null if there is none
  std::shared_ptr<Concentration> sorbing; ///< what that reads as u
  /// Whether what a falling water table leaves behind is kept, until the water rises again.
  bool keeps_undrained = false;
  /// Under a wall function: the resistance between the wall and the mean of its cell. Zero on other
  /// faces. May be null.
  FieldPointer film;
  double start_time = 0;
  /// Whether it is the adjoint. The velocity stays that of the forward flow, so that it is balanced
  /// alike.
  bool is_backward = false;
  bool is_age = false;
  /// The coordinate that is a radius, if the mesh has a symmetry.
  std::optional<int> radius_axis;

  /// One for each boundary section, and then one for any axis.
  std::vector<BoundaryCondition> conditions;
  std::map<Index, std::size_t> condition_of_patch;
  std::vector<Source> sources;
  std::shared_ptr<Feedback> feedback; ///< null if no source needs it
  bool has_exact_walls = false;       ///< no face of the boundary merely leaks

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
  bool has_held_cells() const { return std::ranges::any_of(sources, &Source::holds); }
  bool has_routes() const { return std::ranges::any_of(sources, &Source::is_routed); }
  bool has_uptake(Uptake kind) const
  {
    return std::ranges::count(sources, kind, &Source::uptake) > 0;
  }
  /// Whether some fluid leaves without all that it carries.
  bool concentrates() const
  {
    return is_backward ? std::ranges::any_of(
                             conditions,
                             [](const BoundaryCondition &own) { return own.dual_flux != nullptr; })
                       : has_own_uptake();
  }
  bool has_own_uptake() const
  {
    return has_uptake(Uptake::none) || has_uptake(Uptake::up_to_value);
  }
  /// The sign of the velocity that carries u.
  double sense() const { return is_backward ? -1 : 1; }
  /// Whether new capacity is filled at the value that is there. Else it dilutes.
  bool fills_capacity() const { return is_backward || (has_storage() && !has_phase()); }
  /// The adjoint of either form is the other.
  bool is_conservative(input::Form form) const
  {
    return (form == input::Form::conservative) != is_backward;
  }
  /// Whether all fluid that flow and capacity do not account for comes and goes at the value that
  /// is there.
  bool has_storage() const { return flow && flow->contents().has_storage; }
  /// Whether u lives in one phase. Its capacity then grows by the very fluid that flows in.
  bool has_phase() const
  {
    return flow && flow->contents().weight == mesh::FlowContents::Weight::phase;
  }
};

/// Makes each part of the fluid one unit older in unit time.
void add_ageing(Problem &problem);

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
  /// Whether any data follow the solution.
  bool has_feedback() const
  {
    return has_laws() ||
           std::ranges::any_of(species, [](const Problem &own) { return own.feedback != nullptr; });
  }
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
