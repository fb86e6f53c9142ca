// Reads the flow of an OpenFOAM case.
#include <levee/readers/flows/flow_reader.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/flows/foam_file.h>
#include <levee/readers/flows/foam_mesh.h>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;
using TimeFolders = std::map<double, fs::path>;

TimeFolders list_time_folders(const fs::path &folder)
{
  TimeFolders found;
  std::error_code ignored;
  for (const auto &entry : fs::directory_iterator(folder, ignored))
    if (const auto time = input::to_number(entry.path().filename().string());
        time && entry.is_directory(ignored))
      found[*time] = entry.path();
  return found;
}

/// Empty for a file that is not OpenFOAM's.
std::string class_of(const fs::path &file)
try {
  return FoamFile(file, true).header().word("class");
} catch (const InputError &) {
  return {};
}

/// One field at one time.
class FoamField
{
public:
  FoamField(const fs::path &path, const FoamMesh &mesh)
      : file_(path), root_(file_.dictionary()), mesh_(mesh)
  {
  }

  bool is_on_faces() const { return file_.header().word("class") == "surfaceScalarField"; }

  bool has_unit_of_mass() const
  {
    const FoamEntry *dimensions = root_.find("dimensions");
    return dimensions != nullptr &&
           (dimensions->numbers.empty() ? join(dimensions->words).starts_with("kg")
                                        : dimensions->numbers[0] != 0);
  }

  bool is_uniform() const { return root_.word("internalField") == "uniform"; }

  std::vector<double> inside(const std::string &expected_class) const
  {
    const FoamEntry *entry = root_.find("internalField");
    if (const std::string own = file_.header().word("class"); own != expected_class)
      file_.fail(
          cat("It is a ", own, ", where a ", expected_class, " belongs. Name another field."));
    if (entry == nullptr || root_.find("boundaryField") == nullptr)
      file_.fail("It lacks its internalField or boundaryField. Check that it is not cut short.");
    return file_.values(*entry, is_on_faces() ? mesh_.n_inner_faces : mesh_.cells->n_parents,
                        n_components());
  }

  /// Empty if the patch has none.
  std::vector<double> on(const FoamPatch &patch) const
  {
    const FoamEntry *own = root_.find("boundaryField")->find(patch.name);
    const FoamEntry *value = own == nullptr ? nullptr : own->find("value");
    if (value == nullptr && is_on_faces() && patch.n_faces > 0)
      file_.fail("It has no values on the patch " + quote(patch.name) +
                 ". It belongs to another mesh.");
    if (value != nullptr && own->word("value") == "$internalField")
      value = is_uniform() ? root_.find("internalField") : nullptr;
    return value == nullptr ? std::vector<double>()
                            : file_.values(*value, patch.n_faces, n_components());
  }

private:
  std::size_t n_components() const
  {
    return file_.header().word("class") == "volVectorField" ? 3 : 1;
  }

  FoamFile file_;
  FoamEntry root_;
  const FoamMesh &mesh_;
};

class FoamCase : public FlowReader
{
public:
  explicit FoamCase(const FlowRequest &request) : request_(request), folder_(request.file)
  {
    std::error_code ignored;
    if (!fs::is_directory(folder_, ignored))
      folder_ = folder_.has_parent_path() ? folder_.parent_path() : ".";
    contents.title = "The OpenFOAM case " + folder_.string();
    all_folders_ = list_time_folders(folder_);
    refuse_decomposed();
    if (!find_foam_file(locate("faces", infinity)))
      throw InputError(
          request.where,
          '"' + folder_.string() +
              "\" is a directory, but no OpenFOAM case with a mesh: it lacks "
              "constant/polyMesh/faces. Name a case that has been meshed and run, or a file.");

    list_times();
    choose_times(request, is_steady(), false);
    const std::vector<double> &times = contents.times.times;
    if (locate("points", times.front()) != locate("points", times.back()))
      throw InputError(
          request.where,
          "The mesh of " + folder_.string() +
              " moves, which levee cannot follow. Set Velocity time to latest, or to one time.");
    mesh_ = read_foam_mesh([&](const std::string &name) { return locate(name, times[0]); },
                           request.dimension);
    mesh_.cells->are_origins = request.is_mesh_of_run;
    contents.dimension = mesh_.cells->list.dimension;
    contents.axes = mesh_.cells->list.axes;
    describe_fields();
  }

  std::shared_ptr<const FlowCells> cells() const override { return mesh_.cells; }

  FlowSnapshot read(std::size_t snapshot) const override
  {
    const FoamField field(path_of(contents.velocity_name, snapshot), mesh_);
    const std::vector<double> fluxes =
        field.is_on_faces() ? read_fluxes(field) : read_velocity(field);
    FlowSnapshot result = snapshot_of_fluxes(mesh_.cells, fluxes, request_.where);
    if (contents.weight == FlowContents::Weight::density)
      result.weight = read_scalar("rho", snapshot, request_.where);
    result.storage.resize(contents.has_storage ? mesh_.cells->n_parents : 0);
    for (std::size_t side = 0; side < fluxes.size() && contents.has_storage; ++side)
      result.storage[mesh_.cells->parent[side / max_cell_faces]] += fluxes[side];
    return result;
  }

  FieldPointer read_scalar(const std::string &name, std::size_t snapshot,
                           const std::string &where) const override
  {
    return make_cell_field(
        mesh_.cells,
        FoamField(path_of(find_scalar(name, where), snapshot), mesh_).inside("volScalarField"),
        where);
  }

  DataFiles files(const std::set<std::string> &scalars) const override
  {
    DataFiles found;
    const auto add = [&](const fs::path &path) {
      if (const auto file = find_foam_file(path))
        found[path.lexically_relative(folder_).string()] = *file;
    };
    for (const char *name : {"points", "faces", "owner", "neighbour", "boundary", "cellZones"})
      add(locate(name, contents.times.times[0]));
    for (std::size_t snapshot = 0; snapshot < contents.times.times.size(); ++snapshot) {
      for (const std::string &name : scalars)
        add(path_of(find_scalar(name, request_.where), snapshot));
      if (!request_.field.empty())
        add(path_of(contents.velocity_name, snapshot));
      if (contents.weight == FlowContents::Weight::density)
        add(path_of("rho", snapshot));
    }
    return found;
  }

private:
  /// What does not change is not written again, so it is the latest file up to that time.
  fs::path latest(const fs::path &name, double time) const
  {
    for (auto end = all_folders_.upper_bound(time); end != all_folders_.begin(); --end)
      if (find_foam_file(std::prev(end)->second / name))
        return std::prev(end)->second / name;
    return folder_ / "constant" / name;
  }

  fs::path locate(const std::string &name, double time) const
  {
    return latest(fs::path("polyMesh") / name, time);
  }
  fs::path path_of(const std::string &field, std::size_t snapshot) const
  {
    return latest(field, contents.times.times[snapshot]);
  }

  void refuse_decomposed() const
  {
    std::error_code ignored;
    for (const auto &entry : fs::directory_iterator(folder_, ignored)) {
      const std::string name = entry.path().filename().string();
      const TimeFolders parts = name == "processor0" || name.starts_with("processors")
                                    ? list_time_folders(entry)
                                    : TimeFolders();
      const bool is_whole = request_.time.choice == input::FlowTime::Choice::given
                                ? all_folders_.contains(request_.time.time)
                                : !parts.empty() && !all_folders_.empty() &&
                                      all_folders_.rbegin()->first >= parts.rbegin()->first;
      if (!parts.empty() && !is_whole)
        throw InputError(request_.where, cat("The case ", folder_.string(),
                                             " is decomposed, and its latest results are only in ",
                                             name, ". Run reconstructPar there first."));
    }
  }

  void list_times()
  {
    const bool is_free = fold(request_.field) == "auto";
    for (const std::string &name :
         is_free ? std::vector<std::string>{"phi", "U"} : std::vector{request_.field}) {
      for (const auto &[time, path] : all_folders_)
        if (name.empty() || find_foam_file(path / name))
          contents.all_times.push_back(time);
      contents.velocity_name = name;
      if (!contents.all_times.empty())
        break;
    }
    if (contents.all_times.empty())
      throw InputError(request_.where_field,
                       cat("No time folder of ", folder_.string(), " has ",
                           is_free ? "phi or U" : quote(request_.field),
                           ". Run the flow solver first, or name another field."));
    // A run that is killed while it writes leaves some of the files of its last time.
    const auto &[last, path] = *all_folders_.rbegin();
    if (last > contents.all_times.back() && find_foam_file(path / "U") &&
        request_.time.choice != input::FlowTime::Choice::given)
      contents.notices.push_back(cat(path.string(), " lacks ", contents.velocity_name,
                                     ", so the last time of the flow is ",
                                     contents.all_times.back(), '.'));
  }

  /// The times of a steady solver count its iterations.
  bool is_steady() const
  {
    if (!find_foam_file(folder_ / "system/fvSchemes"))
      return false;
    const FoamEntry root = FoamFile(folder_ / "system/fvSchemes").dictionary();
    const FoamEntry *schemes = root.find("ddtSchemes");
    const std::string words = schemes == nullptr || schemes->find("default") == nullptr
                                  ? ""
                                  : join(schemes->find("default")->words);
    return words.find("steadyState") != std::string::npos ||
           words.find("localEuler") != std::string::npos;
  }

  void describe_fields()
  {
    const fs::path &last = all_folders_.at(contents.times.times.back());
    std::error_code ignored;
    for (const fs::path &folder : {all_folders_.begin()->second, last})
      for (const auto &entry : fs::directory_iterator(folder, ignored))
        if (entry.is_regular_file(ignored) && class_of(entry) == "volScalarField")
          contents.scalars.push_back(
              (entry.path().extension() == ".gz" ? entry.path().stem() : entry.path().filename())
                  .string());
    std::ranges::sort(contents.scalars);
    contents.scalars.erase(std::unique(contents.scalars.begin(), contents.scalars.end()),
                           contents.scalars.end());

    FoamLayout layout{{}, last.filename().string()};
    for (const FoamPatch &patch : mesh_.patches)
      layout.patches.emplace_back(patch.name, patch.type);
    contents.layout = layout;
    if (request_.field.empty())
      return;

    const FoamField field(last / contents.velocity_name, mesh_);
    if (fold(request_.field) == "auto" && !field.is_on_faces() && field.is_uniform() &&
        contents.all_times.size() == 1)
      throw InputError(request_.where,
                       cat("The case ", folder_.string(),
                           " has no results, only the uniform U that it starts from. Check that "
                           "the flow run did not fail. To take that U, set Velocity field = U."));
    contents.has_exact_walls = field.is_on_faces();
    if (!field.is_on_faces() || !field.has_unit_of_mass())
      return;
    if (std::ranges::count(contents.scalars, "rho") == 0 || !find_foam_file(path_of("rho", 0)))
      throw InputError(request_.where,
                       cat(contents.velocity_name, " in ", folder_.string(),
                           " is a flux of mass, and the density rho is not there. Have the solver "
                           "write rho, or set Velocity field = U."));
    contents.weight = FlowContents::Weight::density;
    contents.has_storage = contents.times.times.size() > 1;
    contents.has_fixed_weight = !contents.has_storage;
    contents.notices.push_back(contents.velocity_name +
                               " is a flux of mass. So u is per unit of mass, and rho multiplies "
                               "capacity, diffusion, reaction and source.");
  }

  std::vector<double> read_fluxes(const FoamField &field) const
  {
    std::vector<double> of_face = field.inside("surfaceScalarField");
    for (const FoamPatch &patch : mesh_.patches) {
      const std::vector<double> own =
          patch.is_closed() ? std::vector<double>(patch.n_faces) : field.on(patch);
      of_face.insert(of_face.end(), own.begin(), own.end());
    }
    std::vector<double> by_label;
    for (const double flux : of_face)
      by_label.insert(by_label.end(), {flux / mesh_.thickness, -flux / mesh_.thickness});
    return split_fluxes(*mesh_.cells, by_label);
  }

  std::vector<double> read_velocity(const FoamField &field) const
  {
    const FlowCells &cells = *mesh_.cells;
    const auto vectors = [&](const std::vector<double> &numbers) {
      std::vector<Point> result(numbers.size() / 3);
      for (std::size_t i = 0; i < result.size(); ++i)
        for (int d = 0; d < contents.dimension; ++d)
          result[i][d] = numbers[3 * i + contents.axes[d]];
      return result;
    };
    std::vector<double> fluxes = interpolate_fluxes(cells, vectors(field.inside("volVectorField")));
    std::vector<std::vector<Point>> on_patches;
    on_patches.reserve(mesh_.patches.size());
    for (const FoamPatch &patch : mesh_.patches)
      on_patches.push_back(patch.is_wall() ? std::vector<Point>(patch.n_faces)
                                           : vectors(field.on(patch)));
    for (std::size_t side = 0; side < fluxes.size(); ++side)
      if (const Index patch = cells.patches[side]; patch != no_index && !on_patches[patch].empty())
        fluxes[side] =
            dot(on_patches[patch][cells.labels[side] / 2 - mesh_.patches[patch].first_face],
                cells.list.geometry(side / max_cell_faces).face_normal(side % max_cell_faces));
    return fluxes;
  }

  FlowRequest request_;
  fs::path folder_;
  TimeFolders all_folders_;
  FoamMesh mesh_;
};
} // namespace

std::unique_ptr<FlowReader> open_foam_case(const FlowRequest &request)
{
  return std::make_unique<FoamCase>(request);
}
} // namespace levee::mesh
