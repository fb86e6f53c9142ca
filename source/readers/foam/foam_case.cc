// Reads the flow of an OpenFOAM case.
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/flows/flow_reader.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/foam/foam_folders.h>
#include <levee/readers/foam/foam_phase.h>

#include <numbers>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;
using Weight = FlowContents::Weight;

constexpr std::array mesh_files{"points", "faces", "owner", "neighbour", "boundary", "cellZones"};

/// Empty for a file that is not OpenFOAM's.
std::string class_of(const fs::path &file)
try {
  return FoamFile(file).class_of_data();
} catch (const InputError &) {
  return {};
}

void add_mesh_file(const FoamParts &parts, const fs::path &path, FoamLayout &layout)
{
  const std::vector<fs::path> paths = parts.paths(path);
  for (std::size_t k = 0; k < paths.size(); ++k)
    if (const auto file = find_foam_file(paths[k]))
      layout.mesh_files[(parts.is_whole() ? "" : parts.folders[k].filename()) /
                        "constant/polyMesh" / file->filename()] = *file;
}

class FoamCase : public FlowReader
{
public:
  explicit FoamCase(const FlowRequest &request)
      : request_(request), folders_(request), name_(folders_.root.string())
  {
    contents.title = "The OpenFOAM case " + name_ +
                     (folders_.region.empty() ? "" : " (region " + folders_.region + ')');
    list_times();
    choose_times(request, folders_.is_steady(), false);
    const std::vector<double> &times = contents.times.times;
    if (folders_.mesh_file("points", times.front()) != folders_.mesh_file("points", times.back()))
      refuse_changing_mesh();
    mesh_ = read_foam_mesh(
        folders_.parts, [&](const std::string &name) { return folders_.mesh_file(name, times[0]); },
        request.field.empty() ? fs::path() : folders_.latest(contents.velocity_name, times.back()),
        request.dimension, request.dealer);
    mesh_.cells->are_origins = request.is_mesh_of_run;
    contents.dimension = mesh_.cells->list.dimension;
    contents.axes = mesh_.cells->list.axes;
    list_scalars();
    describe_mesh();
    if (request.field.empty())
      return;
    examine_flow();
    // Later, each rank reads a snapshot when it needs it. So what needs all of them is done now.
    if (!contents.has_exact_walls)
      FoamCase::read(times.size() - 1);
    for (std::size_t k = 0;
         k < times.size() && contents.weight == Weight::phase && request.dealer.ranks.size() > 1;
         ++k)
      read_phase(k);
  }

  std::shared_ptr<const FlowCells> cells() const override { return mesh_.cells; }

  FlowSnapshot read(std::size_t snapshot) const override
  {
    if (contents.weight == Weight::phase)
      return read_phase(snapshot);
    const FoamField flow = field(contents.velocity_name, snapshot);
    const std::optional<FoamField> density =
        contents.weight == Weight::density && !flow.is_on_faces()
            ? std::optional(field("rho", snapshot))
            : std::nullopt;
    std::vector<double> fluxes = density ? flow.fluxes_of_velocity(&*density) : flow.fluxes();
    std::vector<double> storage =
        contents.has_storage ? net_outflows(*mesh_.cells, fluxes) : std::vector<double>();
    FlowSnapshot result = snapshot_of_fluxes(mesh_.cells, std::move(fluxes), request_.where);
    result.storage = std::move(storage);
    if (contents.weight == Weight::density)
      result.weight = read_scalar("rho", snapshot, request_.where);
    return result;
  }

  FieldPointer read_scalar(const std::string &name, std::size_t snapshot,
                           const std::string &where) const override
  {
    return make_cell_field(mesh_.cells, scalar(name, snapshot, where).inside("volScalarField"),
                           where);
  }

  FieldPointer read_on_boundary(const std::string &name, std::size_t snapshot,
                                const std::string &where) const override
  {
    if (!request_.is_mesh_of_run)
      return read_scalar(name, snapshot, where);
    const FoamField own = scalar(name, snapshot, where);
    std::vector<double> inside = own.inside("volScalarField");
    return make_patch_field(mesh_.cells, std::move(inside), own.on_patches(), where);
  }

  FieldPointer wall_distance() const override
  {
    return request_.is_mesh_of_run
               ? with_whole_range(make_patch_field(mesh_.cells,
                                                   std::vector<double>(mesh_.cells->n_parents),
                                                   wall_distances(mesh_), request_.where))
               : nullptr;
  }

  std::string viscosity(const std::string &where) const override
  {
    std::string formula = std::ranges::count(contents.scalars, "nu") > 0
                              ? "field('nu')"
                              : folders_.viscosity(request_.phase.text);
    if (formula.empty())
      throw InputError(where,
                       "The dictionaries of " + name_ +
                           " give no plain laminar viscosity. Define nu under Equation/Constants.");
    return formula;
  }

  DataFiles files(const std::set<std::string> &scalars) const override
  {
    DataFiles found;
    const auto add = [&](const fs::path &path) {
      for (const fs::path &own : folders_.parts.paths(path))
        if (const auto file = find_foam_file(own))
          found[own.lexically_relative(folders_.root).string()] = *file;
    };
    for (const char *name : mesh_files)
      add(folders_.mesh_file(name, contents.times.times[0]));
    std::vector<std::string> names = flow_fields_;
    for (const std::string &name : scalars)
      names.push_back(find_scalar(name, request_.where));
    for (const double time : contents.times.times)
      for (const std::string &name : names)
        add(folders_.latest(name, time));
    return found;
  }

private:
  FoamField field(const std::string &name, std::size_t snapshot) const
  {
    return {folders_.parts, folders_.latest(name, contents.times.times[snapshot]), mesh_};
  }

  /// Whether the flow solver has not written it since its start.
  bool is_stale(const std::string &name, double time) const
  {
    const std::optional<double> written = folders_.last_written(name, time);
    return written && *written < time && *written == folders_.times.begin()->first;
  }

  FoamField scalar(const std::string &given, std::size_t snapshot, const std::string &where) const
  {
    const std::string name = find_scalar(given, where);
    if (const double time = contents.times.times[snapshot];
        !request_.field.empty() && is_stale(name, time))
      throw InputError(where, cat("Only time ", folders_.times.begin()->first, " of ", name_,
                                  " has ", quote(name), ", and the flow is that of time ", time,
                                  ". A start value is no result: write or reconstruct the field at "
                                  "that time. Only if it is input that never changes, field(",
                                  quote(name_), ", ", quote(name), ") takes it as it is."));
    return field(name, snapshot);
  }

  PhaseFlow phase_at(std::size_t snapshot) const
  {
    const FoamField fraction =
        scalar("alpha." + request_.phase.text, snapshot, request_.phase.where);
    std::vector<double> fluxes = field(contents.velocity_name, snapshot).fluxes();
    if (phase_flux_.empty())
      return make_phase_flow(*mesh_.cells, fraction, std::move(fluxes), nullptr);
    const FoamField own = field(phase_flux_, snapshot);
    return make_phase_flow(*mesh_.cells, fraction, std::move(fluxes), &own);
  }

  FlowSnapshot read_phase(std::size_t snapshot) const
  {
    const std::vector<double> &times = contents.times.times;
    PhaseFlow flow = phase_at(snapshot);
    if (contents.has_storage) // before its first time, the phase stays where it is
      flow = snapshot == 0
                 ? flow_between(*mesh_.cells, flow, flow, 1, phase_totals_[snapshot])
                 : flow_between(*mesh_.cells, phase_at(snapshot - 1), flow,
                                times[snapshot] - times[snapshot - 1], phase_totals_[snapshot]);
    FlowSnapshot result = snapshot_of_fluxes(mesh_.cells, std::move(flow.fluxes), request_.where);
    result.weight = make_cell_field(mesh_.cells, std::move(flow.fractions), request_.phase.where);
    result.storage = std::move(flow.storage);
    return result;
  }

  void list_times()
  {
    const bool is_free = fold(request_.field) == "auto";
    for (const std::string &name :
         is_free ? std::vector<std::string>{"phi", "U"} : std::vector{request_.field}) {
      for (const auto &[time, path] : folders_.times)
        if (name.empty() || find_foam_file(path / name))
          contents.all_times.push_back(time);
      contents.velocity_name = name;
      if (!contents.all_times.empty())
        break;
    }
    if (contents.all_times.empty())
      throw InputError(request_.where_field,
                       cat("No time folder of ", name_, " has ",
                           is_free ? "phi or U" : quote(request_.field),
                           folders_.region.empty() ? "" : " in the region " + folders_.region,
                           ". Run the flow solver first, or name another field."));
    // A run that is killed while it writes leaves some of the files of its last time.
    const auto &[last, path] = *folders_.times.rbegin();
    if (last > contents.all_times.back() && find_foam_file(path / "U") &&
        request_.time.choice != input::FlowTime::Choice::given)
      contents.notices.push_back(cat(path.string(), " lacks ", contents.velocity_name,
                                     ", so the last time of the flow is ",
                                     contents.all_times.back(), '.'));
  }

  [[noreturn]] void refuse_changing_mesh() const
  {
    throw InputError(request_.where, "The mesh of " + name_ +
                                         " moves or changes, which levee cannot follow. Compute "
                                         "the flow on a mesh at rest, with MRF for a rotor.");
  }

  void list_scalars()
  {
    std::error_code ignored;
    for (const fs::path &folder :
         {folders_.times.begin()->second, folders_.times.at(contents.times.times.back())})
      for (const auto &entry : fs::directory_iterator(folder, ignored))
        if (entry.is_regular_file(ignored) && class_of(entry) == "volScalarField")
          contents.scalars.push_back(
              (entry.path().extension() == ".gz" ? entry.path().stem() : entry.path().filename())
                  .string());
    std::ranges::sort(contents.scalars);
    contents.scalars.erase(std::unique(contents.scalars.begin(), contents.scalars.end()),
                           contents.scalars.end());
  }

  void describe_mesh()
  {
    const fs::path &last = folders_.times.at(contents.times.times.back());
    FoamLayout layout{mesh_.window,
                      (folders_.region.empty() ? last : last.parent_path()).filename().string()};
    for (const char *name : mesh_files)
      add_mesh_file(folders_.parts, folders_.mesh_file(name, contents.times.times[0]), layout);
    if (!folders_.parts.is_whole())
      describe_parts(layout);
    contents.layout = std::move(layout);
    for (const FoamCoupling &coupling : mesh_.couplings)
      contents.details.push_back(cat(mesh_.patches[coupling.patches[0]].name, " and ",
                                     mesh_.patches[coupling.patches[1]].name, " are coupled, by ",
                                     coupling.end_overlap - coupling.first_overlap, " overlaps"));
    if (const std::optional<double> angle = wedge_angle(mesh_)) // its faces are flat
      contents.details.push_back(
          cat("a wedge of ", rounded_text(*angle * 180 / std::numbers::pi, 5),
              " degrees: multiply masses and fluxes by ",
              rounded_text(std::numbers::pi / std::tan(*angle / 2), 6), " for the whole body"));
  }

  void describe_parts(FoamLayout &layout)
  {
    const FoamParts &parts = folders_.parts;

    layout.is_collated = parts.is_collated();
    layout.folders = parts.folder_names();
    contents.details.push_back(
        cat(mesh_.window->parts.size(), layout.is_collated ? " collated" : "", " parts",
            mesh_.is_addressed ? "" : ", without addressing: cells are numbered part after part"));
    if (!mesh_.is_addressed)
      return;
    // For reconstructPar.
    const fs::path folder = folders_.mesh_file("faces", contents.times.times[0]).parent_path();
    for (const std::string kind : {"point", "face", "cell", "boundary"})
      add_mesh_file(parts, folder / (kind + "ProcAddressing"), layout);
    for (const char *name : mesh_files)
      add_mesh_file(FoamParts::whole(parts.root),
                    parts.root / "constant" / folders_.region / "polyMesh" / name, layout);
  }

  void examine_flow()
  {
    const std::size_t last = contents.times.times.size() - 1;
    flow_fields_ = {contents.velocity_name};
    if (folders_.last_written("meshPhi", contents.times.times[last]) &&
        std::ranges::any_of(field("meshPhi", last).inside("surfaceScalarField"),
                            [](double swept) { return swept != 0; }))
      refuse_changing_mesh();
    const FoamField flow = field(contents.velocity_name, last);
    if (contents.velocity_name == "U" && folders_.has_turning_frame())
      throw InputError(request_.where_field, "The case " + name_ +
                                                 " has a frame that turns, so its U crosses the "
                                                 "rotor. Take phi, which the flow solver writes.");
    if (fold(request_.field) == "auto" && !flow.is_on_faces() &&
        !request_.dealer.ranks.any(!flow.is_uniform()) && contents.all_times.size() == 1)
      throw InputError(
          request_.where,
          cat("The case ", name_,
              " has no results, only the uniform U that it starts from. Check that the flow run "
              "did not fail. Only if that U is the flow, set Velocity field = U."));
    contents.has_exact_walls = flow.is_on_faces();
    // The solvers for shocks write no phi, and their U has a divergence.
    if (flow.is_on_faces() ? flow.is_flux_of_mass()
                           : fold(request_.field) == "auto" &&
                                 folders_.last_written("rho", contents.times.times[last]) ==
                                     contents.times.times[last])
      take_density();
    if (!request_.phase.text.empty())
      take_phase();
    else if (const auto fraction = std::ranges::find_if(
                 contents.scalars,
                 [](const std::string &name) { return name.starts_with("alpha."); });
             fraction != contents.scalars.end())
      contents.notices.push_back("The case has " + *fraction +
                                 ", and u lives in all phases. Equation/Phase keeps it in one.");
    contents.has_fixed_weight = contents.weight == Weight::none || last == 0;
    // One time of a gas whose density changes has a real divergence too.
    contents.has_storage =
        !contents.has_fixed_weight ||
        (contents.weight == Weight::density && request_.is_mesh_of_run && !folders_.is_steady());
  }

  void take_density()
  {
    for (const double time : contents.times.times)
      if (!folders_.last_written("rho", time) || is_stale("rho", time))
        throw InputError(request_.where,
                         cat(contents.velocity_name, " in ", name_,
                             " is a flux of mass, and the density rho is not there at time ", time,
                             ". To write it, run the flow solver there with -postProcess -func "
                             "'writeObjects(rho)'."));
    contents.weight = Weight::density;
    flow_fields_.emplace_back("rho");
    contents.notices.push_back(
        "The flow is one of mass. So u is per unit of mass, and rho multiplies "
        "capacity, diffusion, reactions and Equation/Source. Neumann and "
        "Robin data, and Source sections, count as they are given.");
  }

  void take_phase()
  {
    const auto &[phase, where, folder] = request_.phase;
    if (contents.weight == Weight::density)
      throw InputError(where,
                       contents.velocity_name +
                           " is a flux of mass, and a phase needs one of volume. Remove this key.");
    flow_fields_.push_back(find_scalar("alpha." + phase, where));
    for (const std::string &name : {"alphaPhi0." + phase, "alphaPhi." + phase})
      if (std::ranges::all_of(contents.times.times, [&](double time) {
            return folders_.last_written(name, time) == time;
          }))
        flow_fields_.push_back(phase_flux_ = name);
    contents.weight = Weight::phase;
    contents.times.holds = true;
    contents.details.push_back("the phase " + phase + ", with the flux " +
                               (phase_flux_.empty() ? "of its upwind fraction" : phase_flux_));
  }

  FlowRequest request_;
  FoamFolders folders_;
  std::string name_;
  FoamMesh mesh_;
  std::vector<std::string> flow_fields_; ///< all that a snapshot reads
  std::string phase_flux_;               ///< empty if the solver has written none
  mutable std::map<std::size_t, std::optional<PhaseTotals>> phase_totals_; ///< by snapshot
};
} // namespace

std::unique_ptr<FlowReader> open_foam_case(const FlowRequest &request)
{
  return std::make_unique<FoamCase>(request);
}
} // namespace levee::mesh
