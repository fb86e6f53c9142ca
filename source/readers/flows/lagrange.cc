// The node order and shape functions of VTK's Lagrange cells.
#include <levee/readers/flows/lagrange.h>

#include <set>

namespace levee::mesh
{
namespace
{
/// So many of the first axes span a simplex, and share a degree.
int n_joined_axes(const Shape &shape)
{
  return shape.is_simplex() ? shape.dimension : shape.kind == CellKind::prism ? 2 : 1;
}
} // namespace

std::optional<LagrangeLayout> LagrangeLayout::find(const Shape &shape, std::span<const Point> nodes)
{
  const int n_joined = n_joined_axes(shape), n_free = shape.dimension - n_joined;
  std::size_t n_in_simplex = 1;
  for (int first = 1; first <= highest_degree && shape.kind != CellKind::pyramid; ++first) {
    n_in_simplex = n_in_simplex * (first + n_joined) / first;
    for (int second = 1;
         second <= (n_free == 2 ? highest_degree : 1) && nodes.size() % n_in_simplex == 0;
         ++second) {
      const std::size_t n_before = n_in_simplex * (n_free == 2 ? second + 1 : 1);
      const auto last =
          static_cast<int>(std::min<std::size_t>(nodes.size() / n_before, highest_degree + 2)) - 1;
      if (nodes.size() % n_before != 0 || last > highest_degree || (n_free == 0) != (last == 0))
        continue;
      std::array<int, 3> degrees{first, n_free == 2 ? second : first, first};
      degrees[shape.dimension - 1] = n_free > 0 ? last : first;
      if (LagrangeLayout layout(shape, degrees); layout.place(nodes))
        return layout;
    }
  }
  return std::nullopt;
}

LagrangeLayout::Barycentric LagrangeLayout::barycentric(const Point &reference) const
{
  Barycentric result{};
  for (int d = 0; d < shape_.dimension; ++d) {
    const int first_axis = d < n_joined_axes(shape_) ? 0 : d;
    result[d] = degrees_[d] * reference[d];
    result[3 + first_axis] += (d == first_axis ? degrees_[d] : 0) - result[d];
  }
  return result;
}

LagrangeLayout::Factors LagrangeLayout::factors_at(const Point &reference) const
{
  const Barycentric coordinates = barycentric(reference);
  Factors factors;
  for (std::size_t side = 0; side < factors.size(); ++side) {
    factors[side][0] = 1;
    for (int k = 0; k < degrees_[side % 3]; ++k)
      factors[side][k + 1] = factors[side][k] * (coordinates[side] - k) / (k + 1);
  }
  return factors;
}

bool LagrangeLayout::place(std::span<const Point> nodes)
{
  for (Point node : nodes) {
    for (int d = 0; d < shape_.dimension; ++d)
      node[d] = std::round(degrees_[d] * node[d]) / degrees_[d];
    const Barycentric coordinates = barycentric(node);
    if (!std::ranges::all_of(coordinates, [](double own) { return own > -0.5; }))
      return false;
    std::ranges::transform(coordinates, places_.emplace_back().begin(),
                           [](double own) { return static_cast<std::uint8_t>(std::lround(own)); });
  }
  return std::set(places_.begin(), places_.end()).size() == places_.size();
}
} // namespace levee::mesh
