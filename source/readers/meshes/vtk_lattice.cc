// Turns VTK's images, rectilinear grids and structured grids into unstructured ones.
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/memory.h>
#include <levee/readers/meshes/vtk_grid.h>

namespace levee::mesh
{
namespace
{
/// Whether the array of ghost types has this bit at this place.
bool has_flag(const std::map<std::string, FileMesh::Data> &data, std::size_t place, double bit)
{
  const auto types = data.find("vtkGhostType");
  return types != data.end() && place < types->second.values.size() &&
         std::fmod(types->second.values[place], 2 * bit) >= bit;
}
} // namespace

void VtkLattice::check(const FileMesh &mesh) const
{
  constexpr double bytes_for_each_point = 400; // while it is read
  if (!std::ranges::all_of(counts,
                           [](double count) { return count >= 1 && count == std::floor(count); }))
    throw InputError(mesh.file,
                     "The dimensions of the grid are missing or damaged. Export the file again.");
  if (const double n = counts[0] * counts[1] * counts[2];
      n * bytes_for_each_point > input::available_memory())
    throw InputError(mesh.file,
                     cat("The grid has ", rounded_text(n),
                         " points, which pass the limit of the memory. Export a coarser one."));
}

std::vector<double> VtkLattice::even_positions(int axis, double first, double spacing) const
{
  std::vector<double> positions(static_cast<std::size_t>(counts[axis]));
  for (std::size_t i = 0; i < positions.size(); ++i)
    positions[i] = first + spacing * static_cast<double>(i);
  return positions;
}

void VtkLattice::add_points(const std::array<std::vector<double>, 3> &positions,
                            VtkGrid &grid) const
{
  for (int d = 0; d < 3; ++d)
    if (static_cast<double>(positions[d].size()) != counts[d])
      return; // add_cells() refuses that
  for (const double z : positions[2])
    for (const double y : positions[1])
      for (const double x : positions[0])
        grid.coordinates.insert(grid.coordinates.end(), {x, y, z});
}

void VtkLattice::add_cells(VtkGrid &grid, const FileMesh &mesh) const
{
  constexpr double hidden_point = 2, hidden_cell = 32;
  constexpr std::array<double, 4> type_of_dimension = {1, 3, 8, 11};
  if (static_cast<double>(grid.coordinates.size()) != 3 * counts[0] * counts[1] * counts[2])
    throw InputError(mesh.file, "The points of the grid do not fit its dimensions. The file is cut "
                                "short or damaged; export it again.");
  std::vector<std::size_t> offsets{0}, firsts{0};
  std::size_t dimension = 0, stride = 1;
  for (const double count : counts) {
    const auto n = static_cast<std::size_t>(count);
    for (std::size_t i = 0, n_corners = offsets.size(); i < n_corners && n > 1; ++i)
      offsets.push_back(offsets[i] + stride);
    for (std::size_t layer = 1, n_in_layer = firsts.size(); layer + 1 < n; ++layer)
      for (std::size_t i = 0; i < n_in_layer; ++i)
        firsts.push_back(firsts[i] + layer * stride);
    dimension += n > 1 ? 1 : 0;
    stride *= n;
  }
  for (const std::size_t first : firsts) {
    bool is_hidden = has_flag(grid.cell_data, grid.cell_types.size(), hidden_cell);
    for (const std::size_t offset : offsets) {
      grid.connectivity.push_back(static_cast<double>(first + offset));
      is_hidden = is_hidden || has_flag(grid.point_data, first + offset, hidden_point);
    }
    grid.cell_ends.push_back(static_cast<double>(grid.connectivity.size()));
    grid.cell_types.push_back(is_hidden ? 0 : type_of_dimension[dimension]);
  }
}
} // namespace levee::mesh
