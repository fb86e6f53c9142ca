// Reads a flow from VTK files.
#include <levee/readers/flows/flow_reader.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/flows/point_field.h>
#include <levee/readers/flows/vtk_window.h>
#include <levee/readers/meshes/conversion.h>

namespace levee::mesh
{
namespace
{
bool is_momentum(const std::string &name)
{
  std::string word = fold(name);
  std::erase_if(word, [](char c) { return c == '_' || c == ' ' || c == '*' || c == '-'; });
  return word.find("momentum") != word.npos || word == "rhou" || word == "rhov" ||
         word == "rhovelocity";
}

class VtkFlow : public FlowReader
{
public:
  explicit VtkFlow(const FlowRequest &request)
      : request_(request), series_(list_times(request.file, request.where)), window_(open_window()),
        first_(window_.first)
  {
    name_series(window_.first);
    contents.dimension =
        request.dimension > 0 ? request.dimension : std::max(first_.dimension(), 1);
    contents.scalars = names_of_arrays([](int n_components) { return n_components == 1; });
    if (!request.field.empty()) {
      take_velocity(choose_velocity());
      check_export_of_case();
      contents.has_exact_walls = has_boundary_velocities(first_);
    }
    if (request.is_mesh_of_run) {
      contents.axes = VtkFlow::cells()->list.axes;
      note_lower_cells();
    }
    if (!request.field.empty() && !has_velocity_at_points(first_))
      VtkFlow::read(contents.times.times.size() - 1); // the ranks choose how to interpolate
  }

  std::shared_ptr<const FlowCells> cells() const override
  {
    if (!cells_) {
      cells_ = import(first_, window_.elements);
      cells_->are_origins = request_.is_mesh_of_run;
    }
    return cells_;
  }

  FlowSnapshot read(std::size_t snapshot) const override
  {
    const FileMesh &file = file_of(snapshot);
    const std::string &where = request_.where;
    auto [data, is_at_points] = find_data(file, contents.velocity_name, where);
    if (!is_vector(data->n_components))
      throw InputError(where, cat(quote(contents.velocity_name), " in ", file.file,
                                  " does not have ", contents.dimension,
                                  " component(s) at every point. Name another field."));
    const FileMesh::Data quotient =
        density_.empty() ? FileMesh::Data() : over_density(file, *data, is_at_points);
    data = density_.empty() ? data : &quotient;
    if (is_at_points)
      return {make_point_field(file, *data, contents.dimension, contents.dimension,
                               request_.dealer.ranks, where)};

    if (has_velocity_at_points(first_) && request_.dealer.ranks.size() > 1)
      throw InputError(where, cat(file.file, " has the velocity in its cells, unlike the first "
                                             "file of its series. Export all times alike."));
    const std::shared_ptr<const FlowCells> own =
        window_.has_first_mesh(file) ? cells() : import(file, CellWindow(file.elements.size()));
    std::vector<Point> velocities(own->n_parents);
    for (const Index parent : own->parent)
      if (velocities[parent] = vector_at(*data, parent, own->list);
          !std::isfinite(norm(velocities[parent])))
        throw InputError(
            file.file,
            quote(contents.velocity_name) +
                " holds values that are not finite. Check that the flow run did not diverge.");
    std::vector<double> fluxes = interpolate_fluxes(*own, velocities, takes_slopes_);
    if (has_boundary_velocities(file))
      take_boundary_velocities(*own, file.surface_vectors.at(contents.velocity_name), fluxes);
    else
      close_walls(*own, fluxes);
    FlowSnapshot result = snapshot_of_fluxes(own, std::move(fluxes), where);
    if (contents.times.times.size() > 1) // another time may have other faces
      result.fluxes = nullptr;
    return result;
  }

  FieldPointer read_scalar(const std::string &name, std::size_t snapshot,
                           const std::string &where) const override
  {
    for (const std::string &vector :
         names_of_arrays([](int n_components) { return n_components > 1; }))
      if (fold(vector) == fold(name) && std::ranges::count(contents.scalars, name) == 0)
        throw InputError(where,
                         cat(quote(name), " in ", first_.file, " is a vector. Name a scalar."));
    const FileMesh &file = file_of(snapshot);
    const auto [data, is_at_points] = find_data(file, find_scalar(name, where), where);
    if (data->n_components != 1)
      throw InputError(where, cat(quote(name), " in ", file.file, " is a vector. Name a scalar."));
    if (is_at_points)
      return make_point_field(file, *data, 1, contents.dimension, request_.dealer.ranks, where);
    return make_cell_field(
        cells_ && window_.has_first_mesh(file) ? cells_ : plain_cells(file, contents.dimension),
        data->values, where);
  }

  DataFiles files(const std::set<std::string> &) const override
  {
    DataFiles found;
    for (std::size_t snapshot = 0; snapshot < contents.times.times.size(); ++snapshot) {
      const TimedFiles &entry = series_[contents.times.first + snapshot];
      for (const Piece &piece : list_pieces(entry.files, request_.where))
        found[piece.file.lexically_proximate(request_.file.parent_path()).string() +
              (series_.size() > 1 ? " at t = " + exact_text(entry.time) : "")] = piece.file;
    }
    return found;
  }

private:
  VtkWindow open_window()
  {
    contents.title = request_.file.string();
    for (const TimedFiles &entry : series_)
      contents.all_times.push_back(entry.time);
    choose_times(request_, false, false);
    return {series_[contents.times.first], contents.times.times.size() > 1, request_.where,
            request_.dealer};
  }

  void name_series(FileMesh &file) const
  {
    if (file.file != contents.title)
      file.file += " of " + contents.title;
  }

  bool is_vector(int n_components) const
  {
    return n_components >= contents.dimension && n_components <= 3;
  }

  std::vector<std::string>
  names_of_arrays(const std::function<bool(int n_components)> &is_wanted) const
  {
    std::vector<std::string> names;
    for (const auto *arrays : {&first_.point_data, &first_.cell_data})
      for (const auto &[name, data] : *arrays)
        if (is_wanted(data.n_components) && std::ranges::count(names, name) == 0)
          names.push_back(name);
    return names;
  }

  std::string choose_velocity() const
  {
    const bool is_free = fold(request_.field) == "auto";
    const std::vector<std::string> all = names_of_arrays([](int) { return true; });
    std::vector<std::string> vectors = names_of_arrays([&](int n) { return is_vector(n); });
    std::string wanted = is_free ? "velocity" : request_.field;
    if (std::ranges::count(all, wanted) > 0)
      return wanted;
    if (const auto found = std::ranges::find(all, fold(wanted), fold); found != all.end())
      return *found;
    const std::string choices = join(vectors);
    if (is_free && std::ranges::count(vectors, "U") > 0)
      return "U";
    if (is_free && vectors.size() > 1)
      std::erase_if(vectors, [](const std::string &name) {
        return fold(name).find("veloc") == std::string::npos;
      });
    if (is_free && vectors.size() == 1)
      return vectors[0];
    throw InputError(request_.where_field,
                     cat(first_.file, " has no data called ", quote(wanted), ". ",
                         choices.empty() ? "It has no vectors at all; save the velocity too."
                                         : "Set Velocity field to one of " + choices + "."));
  }

  bool has_velocity_at_points(const FileMesh &file) const
  {
    return find_data(file, contents.velocity_name, request_.where).second;
  }

  bool has_boundary_velocities(const FileMesh &file) const
  {
    return file.surface_vectors.contains(contents.velocity_name) &&
           file.cell_data.contains(contents.velocity_name) && contents.dimension == 3 &&
           density_.empty();
  }

  /// foamToVTK writes into the folder VTK of its case.
  void check_export_of_case()
  {
    std::error_code ignored;
    std::filesystem::path folder = std::filesystem::absolute(request_.file, ignored).parent_path();
    folder = folder.filename() == "VTK" ? folder : folder.parent_path();
    if (folder.filename() != "VTK" ||
        !std::filesystem::exists(folder.parent_path() / "constant/polyMesh", ignored))
      return;
    const std::string advice =
        "Name the case itself, " + folder.parent_path().string() + ", whose phi is exact.";
    if (!has_boundary_velocities(first_))
      throw InputError(
          request_.where,
          "This export of an OpenFOAM case does not tell its walls from its openings. " + advice);
    contents.notices.push_back("This export of an OpenFOAM case has no fluxes. " + advice);
  }

  void take_velocity(const std::string &name)
  {
    contents.velocity_name = name;
    const bool is_free = fold(request_.field) == "auto";
    if (is_free && is_momentum(name)) {
      for (const std::string &scalar : contents.scalars)
        density_ = fold(scalar) == "density" || fold(scalar) == "rho" ? scalar : density_;
      if (density_.empty())
        throw InputError(request_.where_field,
                         cat(quote(name), " in ", first_.file,
                             " is no velocity, and there is no Density to divide it by. Save the "
                             "velocity too. To take it as it is, set Velocity field = ",
                             name, '.'));
      contents.notices.push_back(
          cat("The velocity is ", quote(name), " over ", quote(density_), '.'));
    } else if (is_free && name != "U" && fold(name).find("veloc") == std::string::npos)
      contents.notices.push_back(
          cat(quote(name), " is the only vector in ", first_.file,
              ", so it is taken for the velocity. Set Velocity field to confirm that."));
  }

  FileMesh::Data over_density(const FileMesh &file, FileMesh::Data momentum,
                              bool is_at_points) const
  {
    const auto [density, is_density_at_points] = find_data(file, density_, request_.where);
    if (is_density_at_points != is_at_points || density->n_components != 1 ||
        !std::ranges::all_of(density->values, [](double value) { return value > 0; }))
      throw InputError(request_.where,
                       cat(quote(density_), " in ", file.file,
                           " is not positive wherever there is ", quote(contents.velocity_name),
                           ". Save the velocity too."));
    for (std::size_t i = 0; i < momentum.values.size(); ++i)
      momentum.values[i] /= density->values[i / momentum.n_components];
    return momentum;
  }

  /// And whether they are at the points.
  static std::pair<const FileMesh::Data *, bool>
  find_data(const FileMesh &file, const std::string &name, const std::string &where)
  {
    // With velocities on its faces, a file is that of a solver whose own values are in the cells.
    const bool is_at_points =
        file.point_data.contains(name) &&
        !(file.surface_vectors.contains(name) && file.cell_data.contains(name));
    if (!is_at_points && !file.cell_data.contains(name))
      throw InputError(where,
                       cat(file.file, " has no data called ", quote(name),
                           ", unlike the first file of its series. Export all times alike."));
    const FileMesh::Data &data = (is_at_points ? file.point_data : file.cell_data).at(name);
    if (!data.fault.empty())
      throw InputError(where, cat(quote(name), " in ", file.file, " cannot be read. ", data.fault));
    return {&data, is_at_points};
  }

  std::shared_ptr<FlowCells> import(const FileMesh &file, const CellWindow &window) const
  {
    return std::make_shared<FlowCells>(
        import_cells(file, contents.dimension,
                     {.splits_concave_cells = true,
                      .ranks = window.ranks,
                      .is_own = [&](Index element) { return window.owns(element); }}),
        window, file.file);
  }

  const FileMesh &file_of(std::size_t snapshot) const
  {
    if (snapshot > 0 && snapshot != later_snapshot_) {
      later_ = window_.read(series_[contents.times.first + snapshot]);
      name_series(later_);
      later_snapshot_ = snapshot;
    }
    return snapshot == 0 ? first_ : later_;
  }

  void note_lower_cells()
  {
    const std::uint64_t n_lower = window_.elements.ranks.count(
        std::ranges::count_if(all_indices(first_.elements.size()), [&](Index number) {
          const FileMesh::Element &element = first_.elements[number];
          const bool names_faces =
              element.group &&
              std::ranges::count(cells_->list.groups.boundaries, element.group, &Group::number) > 0;
          return window_.elements.owns(number) && element.shape.dimension < contents.dimension &&
                 !(names_faces && element.shape.dimension + 1 == contents.dimension);
        }));
    if (n_lower > 0)
      contents.notices.push_back(cat(first_.file, " has ", n_lower,
                                     " cells of a lower dimension, such as fractures. They are "
                                     "left out, with all that flows in them."));
  }

  FlowRequest request_;
  std::vector<TimedFiles> series_;
  VtkWindow window_;
  const FileMesh &first_;
  mutable std::optional<bool> takes_slopes_;
  std::string density_; ///< its name, if the file has a momentum in place of a velocity
  mutable FileMesh later_;
  mutable std::size_t later_snapshot_ = 0;
  mutable std::shared_ptr<FlowCells> cells_;
};
} // namespace

std::unique_ptr<FlowReader> open_vtk_flow(const FlowRequest &request)
{
  return std::make_unique<VtkFlow>(request);
}
} // namespace levee::mesh
