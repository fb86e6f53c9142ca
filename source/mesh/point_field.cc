#include <levee/mesh/point_field.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
constexpr Range whole_axis{-infinity, infinity};
constexpr std::array everywhere{whole_axis, whole_axis, whole_axis};

/// The entry of that name, or else of that name in another letter case.
template <typename Data>
const Data *find_named(const std::map<std::string, Data> &arrays, const std::string &name)
{
  const Data *found = nullptr;
  for (const auto &[candidate, data] : arrays)
    if (candidate == name || (found == nullptr && fold(candidate) == fold(name)))
      found = &data;
  return found;
}

const FileMesh::PointData &find_data(const FileMesh &file, const std::string &name,
                                     int n_components, const std::string &where)
{
  const FileMesh::PointData *found = find_named(file.point_data, name);
  std::vector<std::string> names;
  for (const auto &array : file.point_data)
    names.push_back(quote(array.first));
  if (found == nullptr)
    throw InputError(where,
                     cat(file.file, " has no point data called ", quote(name), ". ",
                         names.empty() ? "It has none at all; convert cell data to point data."
                                       : "Name one of " + join(names) + "."));
  if (found->n_components < n_components || found->n_components > 3 ||
      found->values.size() != file.points.size() * found->n_components)
    throw InputError(where, cat(quote(name), " in ", file.file, " does not have ", n_components,
                                " component(s) at every point. Name another field."));
  return *found;
}

/// One at @p middle, and zero at the corners and at the middles of all other edges or faces of that
/// dimension.
double bubble_value(const Shape &shape, const Point &middle, const NodeValues &weights)
{
  const NodeValues at_middle = shape.values(middle);
  double value = 1;
  if (!shape.is_cube()) {
    for (Index i = 0; i < shape.n_nodes; ++i)
      value *= at_middle[i] > 0 ? weights[i] / at_middle[i] : 1;
    return value;
  }
  Point reference;
  for (Index i = 0; i < shape.n_nodes; ++i)
    reference += weights[i] * shape.vertex(i);
  for (int d = 0; d < shape.dimension; ++d) {
    const double x = reference[d];
    value *= middle[d] == 0 ? 1 - x : middle[d] == 1 ? x : 4 * x * (1 - x);
  }
  return value;
}
} // namespace

PointField::PointField(const FileMesh &file, const std::string &name, Kind kind, int dimension,
                       const std::string &where)
    : Field(where), n_components_(kind == Kind::vector ? dimension : 1), file_(file.file)
{
  DataCells found = collect_cells(file, dimension);
  cells_ = std::move(found.list);
  const std::vector<double> *by_element = find_named(file.cell_data, name);
  if (kind == Kind::scalar && !find_named(file.point_data, name) && by_element != nullptr &&
      by_element->size() == file.elements.size())
    for (const Index element : found.elements)
      cell_values_.push_back((*by_element)[element]);
  else {
    data_ = find_data(file, name, n_components_, where);
    if (kind == Kind::scalar && data_.n_components > 1)
      throw InputError(where, cat(quote(name), " in ", file.file, " is a vector. Name a scalar."));
    for (Index cell = 0; cell < cells_.cells.size(); ++cell)
      add_bubbles(cell, found.other_points[cell]);
  }
  for (const double value : cell_values_.empty() ? data_.values : cell_values_)
    range_.include(value);
  inside_ = make_locator(1e-9);
}

std::unique_ptr<Locator> PointField::make_locator(double reach) const
{
  return std::make_unique<Locator>(
      cells_.cells.size(), [this](Index cell) { return cells_.geometry(cell); }, everywhere, reach);
}

Point PointField::value_at(Index point) const
{
  Point value;
  std::copy_n(&data_.values[std::size_t{point} * data_.n_components], n_components_, value.begin());
  return value;
}

Point PointField::interpolate(Index cell, const NodeValues &weights,
                              std::span<const Bubble> bubbles) const
{
  Point sum;
  for (Index i = 0; i < cells_.shape(cell).n_nodes; ++i)
    sum += weights[i] * value_at(cells_.cells[cell][i]);
  for (const Bubble &bubble : bubbles)
    sum += bubble_value(cells_.shape(cell), bubble.middle, weights) * bubble.surplus;
  return sum;
}

/// Nodes are known by their positions, so the order that a format gives them does not matter.
void PointField::add_bubbles(Index cell, std::span<const Index> points)
{
  const CellGeometry geometry = cells_.geometry(cell);
  const Shape &shape = geometry.shape;
  const double most =
      shape.is_cube() ? std::pow(3, shape.dimension) : shape.n_nodes * (shape.n_nodes + 1) / 2.;
  const bool is_quadratic = static_cast<double>(shape.n_nodes + points.size()) <= most;
  std::multimap<std::ptrdiff_t, std::pair<Point, Index>> by_dimension;
  for (std::size_t p = 0; p < points.size() && is_quadratic; ++p) {
    Point middle = geometry.invert(cells_.points[points[p]]);
    for (double &x : middle)
      x = std::clamp(std::round(2 * x) / 2, 0., 1.);
    const NodeValues weights = shape.values(middle);
    if (std::ranges::min(weights) >= 0 && std::ranges::max(weights) < 1)
      by_dimension.emplace(std::ranges::count_if(weights, [](double w) { return w > 0; }),
                           std::pair(middle, points[p]));
  }
  for (const auto &[n_corners, node] : by_dimension) {
    const auto lower = std::span(bubbles_.items).subspan(bubbles_.first.back());
    const Point surplus =
        value_at(node.second) - interpolate(cell, shape.values(node.first), lower);
    bubbles_.items.push_back({node.first, surplus});
  }
  bubbles_.close_list();
}

void PointField::evaluate(const PointBatch &points, double, std::span<double> values,
                          FieldMemory *) const
{
  std::vector<Locator::Hit> hits;
  for (std::size_t p = 0; p < points.size(); ++p) {
    inside_->find(points.point(p), hits);
    if (hits.empty()) {
      if (!nearby_)
        nearby_ = make_locator(0.3);
      nearby_->find(points.point(p), hits);
    }
    if (hits.empty())
      throw InputError(where(),
                       file_ + " does not cover the point " +
                           describe(points.point(p), cells_.dimension) +
                           ". Give a file whose mesh covers the domain, in the same units.");
    const auto &hit = *std::min_element(hits.begin(), hits.end(), [](const auto &a, const auto &b) {
      return a.distance < b.distance;
    });
    const Point value = cell_values_.empty()
                            ? interpolate(hit.cell, hit.weights, bubbles_[hit.cell])
                            : Point(cell_values_[hit.cell]);
    for (int d = 0; d < n_components_; ++d)
      values[d * points.size() + p] = value[d];
  }
}
} // namespace levee::mesh
