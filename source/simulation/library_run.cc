// The state behind the library's public classes.
#include <levee/simulation/library_run.h>

#include <levee/base/strings.h>
#include <levee/domain/domain.h>
#include <levee/error.h>
#include <levee/output/progress_lines.h>
#include <levee/output/summary.h>
#include <levee/simulation/workspace.h>

#include <set>

namespace levee
{
namespace
{
mesh::RunInput read_settings(const mesh::LocalMesh &mesh, const std::vector<std::string> &settings)
{
  const std::string origin = "the settings";
  std::vector<input::Entry> entries{{"", "Dimension", cat(mesh.dimension), origin}};
  for (const std::string &text : settings) {
    const input::Entry &entry = entries.emplace_back(input::parse_override(text, origin));
    const std::string section = fold(entry.section);
    if (std::set<std::string>{"mesh", "adaptivity", "checkpoint", "output"}.contains(section) ||
        (section.empty() && fold(entry.key) != "degree") || fold(entry.key) == "exact solution" ||
        section.starts_with("monitor"))
      throw InputError(origin, quote(text) + " is for parameter files. With Transport, the mesh, " +
                                   "the output and any errors are in your hands.");
  }
  mesh::RunInput input;
  mesh.communicator.together([&] { input = mesh::read_run_input(entries); });
  // Programs rely on the element of the solution.
  if (!input::differs_from_default(input.parameters, "", "Degree"))
    input.parameters.degree = 1;
  return input;
}

mesh::Groups find_groups(const mesh::LocalMesh &mesh)
{
  std::set<Index> own;
  for (const mesh::BoundaryFace &face : mesh.boundary_faces)
    own.insert(face.patch);
  const std::vector outgoing(mesh.communicator.size(), std::vector<Index>(own.begin(), own.end()));
  for (const auto &patches : mesh.communicator.exchange(outgoing))
    own.insert(patches.begin(), patches.end());
  mesh::Groups groups;
  for (const Index patch : own)
    groups.add_patch(patch);
  return groups;
}

void require_components(const Field &field, std::initializer_list<int> allowed)
{
  if (std::ranges::count(allowed, field.n_components()) == 0)
    throw InputError(field.where(), cat("The function has ", field.n_components(),
                                        " components. Give one with ", *allowed.begin(), '.'));
}
} // namespace

LibraryRun::LibraryRun(mesh::LocalMesh local_mesh, const std::vector<std::string> &settings)
    : mesh(std::move(local_mesh)), input_(read_settings(mesh, settings)),
      parameters_(input_.parameters), groups_(find_groups(mesh))
{
  groups_.add_formula_boundaries(parameters_);
  condition_of_patch_ = mesh::claim_patches(groups_, parameters_.boundaries);
  set_.resize(input::list_species(parameters_).size());
  make_problem();
  assign_formula_faces(mixture_.carrier(), true, mesh);
}

std::size_t LibraryRun::find_species(const std::string &name) const
{
  std::vector<std::string> names;
  for (const Problem &species : mixture_.species)
    names.push_back(species.name);
  const std::size_t number = std::ranges::find(names, name) - names.begin();
  if (number == names.size())
    throw InputError(
        "", cat("The species ", quote(name), " is unknown. Use one of ", join(names), '.'));
  return number;
}

void LibraryRun::make_problem()
{
  GivenFields given;
  for (std::size_t s = 0; s < set_.size(); ++s)
    for (const auto &[member, field] : set_[s].fields)
      if (member == &Problem::velocity)
        given.velocity = field;
      else if (member == &Problem::diffusion)
        given.diffusion[s] = field;
  Mixture mixture;
  mesh.communicator.together([&] { mixture = make_mixture(parameters_, input_.flow, given); });
  for (std::size_t s = 0; s < set_.size(); ++s) {
    Problem &problem = mixture.species[s];
    for (const auto &[member, field] : set_[s].fields)
      if (member != &Problem::diffusion && member != &Problem::velocity)
        problem.*member = field;
    if (problem.is_age && std::ranges::count(set_[s].fields, &Problem::source,
                                             [](const auto &entry) { return entry.first; }) > 0)
      add_ageing(problem);
    for (const auto &[section, set] : set_[s].conditions)
      for (const auto member : {&BoundaryCondition::value, &BoundaryCondition::coefficient})
        if (set.*member && problem.is_mobile)
          problem.conditions[section].*member = set.*member;
  }
  mixture.attach(groups_, condition_of_patch_);
  mixture_ = std::move(mixture);
}

void LibraryRun::print_to(std::ostream &stream)
{
  const auto log = std::make_shared<output::Log>(mesh.communicator.rank() == 0, &stream);
  const auto lines =
      std::make_shared<output::ProgressLines>(*log, parameters_, parameters_.time.start);
  listener_.on_notice = [log](const std::string &text) { log->notice(text); };
  listener_.on_iteration = [log, lines](const Iteration &it) { lines->show_iteration(it); };
  std::ranges::for_each(parameters_.notices, listener_.on_notice);
  std::ranges::for_each(mixture_.notices, listener_.on_notice);
}

void LibraryRun::drop_model()
{
  if (model_ && has_solution_)
    kept_ = model_->store();
  model_.reset();
}

void LibraryRun::set(FieldPointer Problem::*member, const FieldPointer &field,
                     std::initializer_list<int> n_components, std::optional<std::size_t> species)
{
  require_components(*field, n_components);
  if (parameters_.is_age() && member == &Problem::capacity)
    throw InputError(field->where(), "With Quantity = age, give the capacity as a formula.");
  if (parameters_.is_backward() && field->depends_on_time() && member != &Problem::initial_value &&
      member != &Problem::source)
    throw InputError(field->where(), "A backward run must turn the time of its coefficients round. "
                                     "Give them as formulas, or as a flow.");
  if (member == &Problem::initial_value)
    has_solution_ = false;
  if (member == &Problem::capacity && has_solution_ && parameters_.is_transient())
    throw InputError(field->where(), "The capacity cannot change after the first step.");
  drop_model();
  for (std::size_t s = species.value_or(0); s <= species.value_or(set_.size() - 1); ++s) {
    std::erase_if(set_[s].fields, [&](const auto &entry) { return entry.first == member; });
    set_[s].fields.emplace_back(member, field);
  }
  make_problem();
}

void LibraryRun::set(Index boundary, FieldPointer BoundaryCondition::*member,
                     const FieldPointer &field, std::optional<std::size_t> species)
{
  require_components(*field, {1});
  const auto claim = condition_of_patch_.find(boundary);
  if (claim == condition_of_patch_.end())
    throw InputError(field->where(), cat("No face has the boundary id ", boundary, '.'));
  const input::BoundaryType type = parameters_.boundaries[claim->second].type;
  if (member == &BoundaryCondition::coefficient ? !type.uses_coefficient() : !type.uses_value())
    throw InputError(field->where(), cat("The type of this boundary does not use it. Change the ",
                                         "setting \"Boundary ", boundary, "/Type\"."));
  if (parameters_.boundaries[claim->second].has_law)
    throw InputError(field->where(),
                     "The data of this boundary depend on u. Give all of them as formulas.");
  drop_model();
  // It gets a section of its own, which starts as the one that held it so far.
  if (claim->second == 0) {
    claim->second = parameters_.boundaries.size();
    parameters_.boundaries.push_back(parameters_.boundaries[0]);
    parameters_.boundaries.back().name = cat(boundary);
  }
  for (std::size_t s = species.value_or(0); s <= species.value_or(set_.size() - 1); ++s)
    set_[s].conditions[claim->second].*member = field;
  make_problem();
}

void LibraryRun::notice_new_values()
{
  // A time step assembles the convection again anyway.
  if (!parameters_.is_transient())
    drop_model();
}

Model &LibraryRun::model()
{
  if (model_)
    return *model_;
  const mesh::CellStore cells(mesh.communicator, kept_.keys, kept_.values, kept_.width);
  Start start;
  if (has_solution_)
    start = {.progress = parameters_.is_transient() ? kept_.progress : std::vector<Progress>(),
             .cells = &cells,
             .degree = kept_.degree};
  model_ = make_model(mesh, mixture_, parameters_, listener_, start);
  return *model_;
}

void LibraryRun::give_remarks()
{
  for (const std::string &remark : remarks_on(model()))
    listener_.notice(remark);
}

Statistics LibraryRun::solve()
{
  if (parameters_.is_transient())
    throw InputError("solve", "Time/End is set, so the problem is transient. Call advance().");
  model().solve_steady(0);
  give_remarks();
  has_solution_ = true;
  return output::gather_statistics(model(), groups_);
}

Statistics LibraryRun::take_step(const std::function<void(Model &)> &step)
{
  if (!parameters_.is_transient())
    throw InputError("advance",
                     "The problem is steady. Add the setting Time/End, or call solve().");
  const double now = model().progress().time, end = parameters_.time.end;
  step(model());
  has_solution_ = true;
  if (now < end && model().progress().time >= end)
    give_remarks();
  return output::gather_statistics(model(), groups_);
}

Statistics LibraryRun::advance(double step)
{
  return take_step([&](Model &present) {
    const double now = present.progress().time;
    if (!(now + step > now && step < infinity))
      throw InputError("advance", "The step must be positive and finite.");
    present.advance_to(now + step);
  });
}

Statistics LibraryRun::advance_toward(std::optional<double> time)
{
  return take_step([&](Model &present) {
    const double limit = time.value_or(parameters_.time.end);
    if (!(limit > present.progress().time && limit <= parameters_.time.end))
      throw InputError("advance",
                       time ? "The time must lie ahead, and not after Time/End."
                            : "Time/End is reached. To go beyond, give the length of the step.");
    present.advance_toward(limit);
  });
}
} // namespace levee
