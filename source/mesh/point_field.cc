#include <levee/mesh/point_field.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
constexpr Range whole_axis{-infinity, infinity};
constexpr std::array everywhere{whole_axis, whole_axis, whole_axis};

const FileMesh::PointData &find_data(const FileMesh &file, const std::string &name, int dimension,
                                     const std::string &where)
{
  std::vector<std::string> names;
  const FileMesh::PointData *found = nullptr;
  for (const auto &[candidate, data] : file.point_data) {
    names.push_back(quote(candidate));
    if (candidate == name || (found == nullptr && fold(candidate) == fold(name)))
      found = &data;
  }
  if (found == nullptr)
    throw InputError(where,
                     cat(file.file, " has no point data called ", quote(name), ". ",
                         names.empty() ? "It has none at all; convert cell data to point data."
                                       : "Set Velocity field to one of " + join(names) + "."));
  if (found->n_components < dimension || found->n_components > 3 ||
      found->values.size() != file.points.size() * found->n_components)
    throw InputError(where, cat(quote(name), " in ", file.file, " does not have ", dimension,
                                " components at every point. Name a vector field."));
  return *found;
}
} // namespace

PointField::PointField(const FileMesh &file, const std::string &name, int dimension,
                       const std::string &where)
    : Field(where), cells_(collect_cells(file, dimension)),
      data_(find_data(file, name, dimension, where)),
      inside_(
          cells_.cells.size(), [this](Index cell) { return cells_.geometry(cell); }, everywhere,
          1e-9)
{
}

void PointField::evaluate(const PointBatch &points, double, std::span<double> values,
                          FieldMemory *) const
{
  std::vector<Locator::Hit> hits;
  for (std::size_t p = 0; p < points.size(); ++p) {
    inside_.find(points.point(p), hits);
    if (hits.empty()) {
      if (!nearby_)
        nearby_ = std::make_unique<Locator>(
            cells_.cells.size(), [this](Index cell) { return cells_.geometry(cell); }, everywhere,
            0.3);
      nearby_->find(points.point(p), hits);
    }
    if (hits.empty())
      throw InputError(where(),
                       "The velocity file does not cover the point " +
                           describe(points.point(p), cells_.dimension) +
                           ". Give a file whose mesh covers the domain, in the same units.");
    const auto &hit = *std::min_element(hits.begin(), hits.end(), [](const auto &a, const auto &b) {
      return a.distance < b.distance;
    });
    const auto vertices = cells_.cells[hit.cell];
    for (int d = 0; d < cells_.dimension; ++d) {
      double sum = 0;
      for (std::size_t i = 0; i < vertices.size(); ++i)
        sum += hit.weights[i] * data_.values[std::size_t{vertices[i]} * data_.n_components + d];
      values[d * points.size() + p] = sum;
    }
  }
}
} // namespace levee::mesh
