// The state behind the library's public classes.
#pragma once

#include <levee/mesh/groups.h>
#include <levee/model/listener.h>
#include <levee/model/model.h>
#include <levee/statistics.h>

#include <iosfwd>

namespace levee
{
/// All of Transport that does not depend on the dimension: a problem whose fields can be replaced
/// between solves.
class LibraryRun
{
public:
  LibraryRun(mesh::LocalMesh local_mesh, const std::vector<std::string> &settings);

  void print_to(std::ostream &stream);
  /// The number of the species with this name. Refuses an unknown one.
  std::size_t find_species(const std::string &name) const;

  /// @p n_components lists the numbers that are allowed. Without a @p species, it is for all.
  void set(FieldPointer Problem::*member, const FieldPointer &field,
           std::initializer_list<int> n_components, std::optional<std::size_t> species = {});
  void set(Index boundary, FieldPointer BoundaryCondition::*member, const FieldPointer &field,
           std::optional<std::size_t> species = {});
  /// The values of a field that is set already have changed.
  void notice_new_values();
  bool uses_velocity(const Field &field) const
  {
    return mixture_.carrier().velocity.get() == &field;
  }

  Statistics solve();
  Statistics advance(double step);
  /// One step as the settings say. Without a @p time, toward their end.
  Statistics advance_toward(std::optional<double> time);

  /// Up to date with the fields.
  Model &model();
  int degree() const { return parameters_.degree; }

  mesh::LocalMesh mesh; ///< does not change

private:
  void drop_model();
  void give_remarks();
  Statistics take_step(const std::function<void(Model &)> &step);

  /// Reads the formulas, and puts the fields that are set in their places.
  void make_problem();

  mesh::RunInput input_;
  input::Parameters &parameters_;
  struct SetFields {
    std::vector<std::pair<FieldPointer Problem::*, FieldPointer>> fields;
    std::map<std::size_t, BoundaryCondition> conditions; ///< by section
  };
  std::vector<SetFields> set_; ///< by species
  std::map<Index, std::size_t> condition_of_patch_;
  mesh::Groups groups_;
  Mixture mixture_;
  Listener listener_;
  std::unique_ptr<Model> model_;
  StoredCells kept_; ///< while there is no model
  bool has_solution_ = false;
};
} // namespace levee
