#include "polytopes.h"

#include <unistd.h>

#include <fstream>

namespace levee::test
{
namespace
{
/// Bricks in rows, whose corners and middles are moved up and down in turn.
std::vector<std::vector<int>> lay_bricks(int n, std::uint64_t seed, std::vector<Point> &points)
{
  const int width = 2 * n + 1;
  for (int row = 0; row <= n; ++row)
    for (int column = 0; column < width; ++column) {
      const auto noise = [&](int axis) {
        return seeded_fraction(scramble(seed) + 2 * points.size() + axis) - 0.5;
      };
      const double shift = column == 0 || column == width - 1 ? 0 : 0.3 * noise(0);
      const double lift =
          row == 0 || row == n ? 0 : ((row + column) % 2 == 0 ? 0.15 : -0.15) + 0.1 * noise(1);
      points.emplace_back((column + shift) / (2 * n), (row + lift) / n);
    }
  std::vector<std::vector<int>> polygons;
  for (int row = 0; row < n; ++row)
    for (int left = -(row % 2); left < width - 1; left += 2) {
      const int first = std::max(left, 0), last = std::min(left + 2, width - 1);
      std::vector<int> &corners = polygons.emplace_back();
      for (int column = first; column <= last; ++column)
        corners.push_back(row * width + column);
      for (int column = last; column >= first; --column)
        corners.push_back((row + 1) * width + column);
    }
  return polygons;
}

/// In VTK's layout: the number of faces, and for each its number of corners and those.
std::vector<int> prism_faces(const std::vector<int> &polygon, int below, int above)
{
  const int n = static_cast<int>(polygon.size());
  std::vector<int> faces{n + 2, n};
  for (int i = n - 1; i >= 0; --i)
    faces.push_back(below + polygon[i]);
  faces.push_back(n);
  for (const int corner : polygon)
    faces.push_back(above + corner);
  for (int i = 0; i < n; ++i)
    faces.insert(faces.end(), {4, below + polygon[i], below + polygon[(i + 1) % n],
                               above + polygon[(i + 1) % n], above + polygon[i]});
  return faces;
}
} // namespace

Honeycomb::Honeycomb(int dimension, int n, std::uint64_t seed)
    : dimension_(dimension),
      path_(cat(testing::TempDir(), "levee-honeycomb-", getpid(), '-', n, ".vtk"))
{
  std::vector<Point> points;
  std::vector<std::vector<int>> cells = lay_bricks(n, seed, points);
  const int n_flat = static_cast<int>(points.size());
  if (dimension == 3) {
    const auto polygons = std::exchange(cells, {});
    for (int layer = 0; layer < n; ++layer) {
      for (int p = 0; p < n_flat; ++p)
        points.push_back(points[p] + Point(0, 0, (layer + 1.) / n));
      for (const std::vector<int> &polygon : polygons)
        cells.push_back(prism_faces(polygon, layer * n_flat, (layer + 1) * n_flat));
    }
  }
  n_cells = cells.size();
  std::ofstream file(path_);
  file << "# vtk DataFile Version 3.0\nhoneycomb\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS "
       << points.size() << " double\n";
  for (const Point &point : points)
    file << exact_text(point[0]) << ' ' << exact_text(point[1]) << ' ' << exact_text(point[2])
         << '\n';
  std::string text, types;
  std::size_t length = 0;
  for (const std::vector<int> &cell : cells) {
    text += cat(cell.size());
    for (const int entry : cell)
      text += cat(' ', entry);
    text += '\n';
    types += dimension == 3 ? "42\n" : "7\n";
    length += cell.size() + 1;
  }
  file << "CELLS " << n_cells << ' ' << length << '\n'
       << text << "CELL_TYPES " << n_cells << '\n'
       << types;
}

Honeycomb::~Honeycomb()
{
  std::filesystem::remove(path_);
}

Settings Honeycomb::settings() const
{
  return {cat("Dimension=", dimension_), "Mesh/Shape=file", "Mesh/File=" + path_,
          "Boundary left/Where=x < 1e-9", "Boundary right/Where=x > 1 - 1e-9"};
}
} // namespace levee::test
