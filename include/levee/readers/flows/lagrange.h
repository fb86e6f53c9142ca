// Interpolates in cells of any order whose nodes are evenly spaced.
#pragma once

#include <levee/mesh/shape.h>

#include <optional>
#include <span>
#include <vector>

namespace levee::mesh
{
/// Where the nodes of a cell lie in its reference shape. Formats and their versions differ in the
/// order of the nodes, so that is found from their positions.
class LagrangeLayout
{
public:
  /// From the reference points of all nodes. Empty unless each place of a lattice is nearest to
  /// just one of them.
  static std::optional<LagrangeLayout> find(const Shape &shape, std::span<const Point> nodes);

  /// @p value_of is called with the number of each node.
  template <typename Values>
  Point interpolate(const Point &reference, const Values &value_of) const
  {
    const Factors factors = factors_at(reference);
    Point sum;
    for (std::size_t node = 0; node < places_.size(); ++node) {
      double weight = 1;
      for (std::size_t side = 0; side < factors.size(); ++side)
        weight *= factors[side][places_[node][side]];
      sum += weight * value_of(node);
    }
    return sum;
  }

  bool operator==(const LagrangeLayout &other) const
  {
    return shape_.kind == other.shape_.kind && places_ == other.places_;
  }

private:
  static constexpr int highest_degree = 63;

  /// A shape is a product of simplices. These are the barycentric coordinates of all, times their
  /// degrees.
  using Barycentric = std::array<double, 6>;
  /// By such coordinate and k: the polynomial that is 1 at k, and 0 at the whole numbers below.
  using Factors = std::array<std::array<double, highest_degree + 1>, 6>;

  LagrangeLayout(const Shape &shape, const std::array<int, 3> &degrees)
      : shape_(shape), degrees_(degrees)
  {
  }

  Barycentric barycentric(const Point &reference) const;
  Factors factors_at(const Point &reference) const;
  bool place(std::span<const Point> nodes);

  Shape shape_;
  std::array<int, 3> degrees_;                      ///< by axis
  std::vector<std::array<std::uint8_t, 6>> places_; ///< by node
};
} // namespace levee::mesh
