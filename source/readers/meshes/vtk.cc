// Reads VTK's legacy format.
#include <levee/readers/meshes/vtk_grid.h>

#include <levee/base/strings.h>
#include <levee/input/text/text.h>

namespace levee::mesh
{
namespace
{
/// Zero where the section says it.
const std::map<std::string, std::size_t> components_of_attribute = {
    {"scalars", 0},       {"vectors", 3},     {"normals", 3},
    {"tensors", 9},       {"tensors6", 6},    {"global_ids", 1},
    {"pedigree_ids", 1},  {"edge_flags", 1},  {"texture_coordinates", 0},
    {"color_scalars", 0}, {"lookup_table", 0}};

/// The legacy format, versions 2 to 5.1, as text or binary.
class VtkReader
{
public:
  VtkReader(std::string_view content, const FileMesh &mesh) : in_(content, mesh), mesh_(mesh) {}

  VtkGrid read()
  {
    in_.at_end();
    const std::string header = fold(in_.rest_of_line());
    if (!header.starts_with("# vtk"))
      in_.fail("This is not a legacy VTK file. An XML file must end in .vtu.");
    has_offsets_ = header.find("version 5") != std::string::npos;
    in_.rest_of_line();
    is_binary_ = fold(in_.word()) == "binary";
    const std::string kind = fold(in_.word()) == "dataset" ? fold(in_.word()) : "";
    if (kind != "unstructured_grid" && kind != "structured_grid" && kind != "rectilinear_grid" &&
        kind != "structured_points")
      in_.fail("The data set is not an UNSTRUCTURED_GRID, nor a structured or rectilinear one. "
               "Convert it, for example with ParaView's Append Datasets filter.");
    while (!in_.at_end())
      read_section(fold(in_.word()));
    if (kind == "unstructured_grid")
      return std::move(grid_);
    lattice_.check(mesh_);
    for (int d = 0; d < 3 && kind == "structured_points"; ++d)
      positions_[d] = lattice_.even_positions(d, origin_[d], spacing_[d]);
    if (kind != "structured_grid")
      lattice_.add_points(positions_, grid_);
    lattice_.add_cells(grid_, mesh_);
    return std::move(grid_);
  }

private:
  std::size_t count() { return in_.as_count(in_.number()); }

  /// Text, and packed bits, are never asked for.
  bool skip_array(std::size_t n, const std::string &type)
  {
    const bool is_text = type == "string" || type == "utf8_string" || type == "variant";
    if (!is_text && !(type == "bit" && is_binary_))
      return false;
    in_.rest_of_line();
    if (!is_text)
      in_.skip_bytes((n + 7) / 8);
    for (std::size_t i = in_.as_count(static_cast<double>(is_text ? n : 0)); i > 0; --i) {
      if (!is_binary_ || type == "variant") {
        in_.rest_of_line();
        continue;
      }
      // The two highest bits tell whether the length takes 8, 4, 2 or 1 bytes.
      constexpr BinaryType byte{BinaryType::unsigned_integer, 1};
      const auto first = static_cast<unsigned>(in_.binary(byte));
      double length = first % 64;
      for (unsigned k = 1; k < 8U >> (first / 64); ++k)
        length = 256 * length + in_.binary(byte);
      in_.skip_bytes(in_.as_count(length));
    }
    return true;
  }

  /// Those of the grid itself must be numbers; @p is_data may hold anything.
  std::vector<double> array(std::size_t n, std::string_view type_name, bool is_data = false)
  {
    if (is_data && skip_array(n, fold(type_name)))
      return {};
    const auto type = vtk_type(fold(type_name) == "bit" ? "char" : type_name, true);
    if (!type)
      in_.fail("The data type " + quote(type_name) + " is not supported. Remove that array.");
    if (is_binary_)
      in_.rest_of_line();
    std::vector<double> values(in_.as_count(static_cast<double>(n)));
    for (double &value : values)
      value = is_binary_ ? in_.binary(*type) : is_data ? in_.data_value() : in_.number();
    return values;
  }

  void read_cells()
  {
    const std::size_t n_cells = count(), n_entries = count();
    if (has_offsets_) {
      in_.word();
      grid_.cell_ends = array(n_cells, in_.word());
      if (n_cells > 0)
        grid_.cell_ends.erase(grid_.cell_ends.begin());
      in_.word();
      grid_.connectivity = array(n_entries, in_.word());
      return;
    }
    std::size_t left_in_cell = 0;
    for (const double entry : array(n_entries, "int"))
      if (left_in_cell == 0) {
        left_in_cell = in_.as_count(entry);
        grid_.cell_ends.push_back(static_cast<double>(grid_.connectivity.size() + left_in_cell));
      } else {
        grid_.connectivity.push_back(entry);
        --left_in_cell;
      }
  }

  void store(std::string name, std::size_t n_components, std::vector<double> values)
  {
    n_last_components_ = n_components;
    for (std::size_t at = name.find("%20"); at != std::string::npos; at = name.find("%20"))
      name.replace(at, 3, " ");
    if (!target_.empty())
      (target_ == "point_data" ? grid_.point_data : grid_.cell_data)[name] = {
          static_cast<int>(n_components), std::move(values)};
  }

  void read_attribute(const std::string &keyword)
  {
    const std::string name(in_.word());
    if (keyword == "color_scalars" || keyword == "lookup_table") {
      array(count() * (keyword == "lookup_table" ? 4 : n_tuples_), "unsigned_char", true);
      return;
    }
    std::size_t n_components =
        keyword == "texture_coordinates" ? count() : components_of_attribute.at(keyword);
    const std::string_view type = in_.word();
    if (keyword == "scalars") {
      n_components = fold(in_.peek_word()) == "lookup_table" ? 1 : count();
      in_.word();
      in_.word();
    }
    store(name, n_components, array(n_tuples_ * n_components, type, true));
  }

  void read_field()
  {
    in_.word();
    for (std::size_t n = count(); n > 0; --n) {
      if (fold(in_.peek_word()) == "metadata")
        skip_metadata();
      const std::string name(in_.word());
      if (name == "NULL_ARRAY")
        continue;
      const std::size_t n_components = count(), n_tuples = count();
      store(name, n_components, array(n_components * n_tuples, in_.word(), true));
    }
  }

  /// An empty line ends it, unless it stands for a component without a name.
  void skip_metadata()
  {
    in_.rest_of_line();
    for (std::string_view line = in_.rest_of_line(); !line.empty(); line = in_.rest_of_line())
      for (std::size_t n = fold(line) == "component_names" ? n_last_components_ : 0; n > 0; --n)
        in_.rest_of_line();
  }

  void read_section(const std::string &keyword)
  {
    if (keyword == "points") {
      const std::size_t n = count();
      grid_.coordinates = array(3 * n, in_.word());
      n_last_components_ = 3;
    } else if (keyword == "dimensions" || keyword == "origin" || keyword == "spacing" ||
               keyword == "aspect_ratio")
      for (double &value : keyword == "dimensions" ? lattice_.counts
                           : keyword == "origin"   ? origin_
                                                   : spacing_)
        value = in_.number();
    else if (keyword.size() == 13 && keyword.ends_with("_coordinates") && keyword[0] >= 'x' &&
             keyword[0] <= 'z') {
      const std::size_t n = count();
      positions_[keyword[0] - 'x'] = array(n, in_.word());
      n_last_components_ = 1;
    } else if (keyword == "cells")
      read_cells();
    else if (keyword == "cell_types")
      grid_.cell_types = array(count(), "int");
    else if (keyword == "point_data" || keyword == "cell_data") {
      target_ = keyword;
      n_tuples_ = count();
    } else if (components_of_attribute.contains(keyword))
      read_attribute(keyword);
    else if (keyword == "field")
      read_field();
    else if (keyword == "metadata")
      skip_metadata();
    else
      in_.fail("The section " + quote(keyword) +
               " is unknown. Remove it, or export the file again.");
  }

  Scanner in_;
  const FileMesh &mesh_;
  VtkGrid grid_;
  VtkLattice lattice_;
  std::array<double, 3> origin_{}, spacing_{1, 1, 1};
  std::array<std::vector<double>, 3> positions_;
  bool is_binary_ = false, has_offsets_ = false;
  std::string target_;
  std::size_t n_tuples_ = 0, n_last_components_ = 0;
};
} // namespace

void read_vtk(std::string_view bytes, FileMesh &mesh)
{
  const bool is_binary = fold(bytes.substr(0, 400)).find(" binary dataset") != std::string::npos;
  const std::string text = is_binary ? "" : input::normalize_text(bytes);
  VtkReader(is_binary ? bytes : text, mesh).read().add_to(mesh);
}
} // namespace levee::mesh
