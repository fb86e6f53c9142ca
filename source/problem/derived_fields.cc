// Fields that are computed from others.
#include <levee/problem/derived_fields.h>

#include <levee/error.h>

namespace levee
{
namespace
{
using Weight = mesh::FlowContents::Weight;

/// Below this saturation, a cell counts as this high in the direction of a flow.
constexpr double flattest = 0.05;

/// The components of some fields at one point. A field that is null has the value one.
class Samples
{
public:
  Samples(const std::vector<FieldPointer> &fields, const PointBatch &points, double time)
      : n_points_(points.size())
  {
    for (const FieldPointer &field : fields) {
      std::vector<double> &own =
          values_.emplace_back(n_points_ * (field ? field->n_components() : 1), 1);
      if (field)
        field->evaluate(points, time, own, nullptr);
    }
  }

  /// The last component stands for those that the field lacks.
  double operator()(std::size_t field, std::size_t component = 0) const
  {
    return values_[field]
                  [std::min(component * n_points_, values_[field].size() - n_points_) + point];
  }

  std::size_t point = 0;

private:
  std::size_t n_points_;
  std::vector<std::vector<double>> values_;
};

/// A function of other fields, point by point.
template <typename Function>
class Combination : public Field
{
public:
  Combination(const std::string &where, int n_components, std::vector<FieldPointer> parts,
              Function function, bool is_multiple)
      : Field(where), n_components_(n_components), is_multiple_(is_multiple),
        parts_(std::move(parts)), function_(std::move(function))
  {
  }

  int n_components() const override { return n_components_; }
  bool depends_on_time() const override { return any(&Field::depends_on_time); }
  bool varies_within_cells() const override { return any(&Field::varies_within_cells); }
  bool needs_cells() const override { return any(&Field::needs_cells); }
  bool is_computed() const override { return is_multiple_ && parts_[0]->is_computed(); }
  bool jumps_at_faces() const override { return is_multiple_ && parts_[0]->jumps_at_faces(); }
  bool is_constant_during(const Range &times) const override
  {
    return !any([&](const Field &part) { return !part.is_constant_during(times); });
  }
  std::vector<Enclosure> enclose(const Region &) const override
  {
    return std::vector(n_components_, anything);
  }
  std::vector<Range> enclose_time_parts(const Range &times) const override
  {
    return gather(&Field::enclose_time_parts, times);
  }
  std::vector<Switch> switches(const Range &times) const override
  {
    return gather(&Field::switches, times);
  }

  void evaluate(const PointBatch &points, double time, std::span<double> values,
                FieldMemory *) const override
  {
    for (Samples at(parts_, points, time); at.point < points.size(); ++at.point) {
      const auto result = function_(at);
      for (int c = 0; c < n_components_; ++c)
        values[c * points.size() + at.point] = result[c];
    }
  }

private:
  template <typename Predicate>
  bool any(const Predicate &holds) const
  {
    return std::ranges::any_of(
        parts_, [&](const FieldPointer &part) { return part && std::invoke(holds, *part); });
  }

  template <typename T>
  std::vector<T> gather(std::vector<T> (Field::*list)(const Range &) const,
                        const Range &times) const
  {
    std::vector<T> all;
    for (const FieldPointer &part : parts_)
      if (part)
        std::ranges::copy((*part.*list)(times), std::back_inserter(all));
    return all;
  }

  int n_components_;
  bool is_multiple_; ///< of its first part
  std::vector<FieldPointer> parts_;
  Function function_;
};

template <typename Function>
FieldPointer combine(const std::string &where, int n_components, std::vector<FieldPointer> parts,
                     Function function, bool is_multiple = false)
{
  return std::make_shared<Combination<Function>>(where, n_components, std::move(parts),
                                                 std::move(function), is_multiple);
}

/// From the flux and the weight, which are the first two fields.
Point true_velocity(const Samples &at, Weight kind, int dimension)
{
  Point velocity;
  for (int d = 0; d < dimension; ++d)
    velocity[d] = at(0, d) / (kind != Weight::saturation ? at(1)
                              : d < 2                    ? std::max(at(1), flattest)
                                                         : 1);
  return velocity;
}

/// For the Darcy flux @p q. The @p lengths are in the order of the key Dispersivity.
std::array<Point, 3> bears_tensor(const Point &q, const std::array<double, 5> &lengths)
{
  std::array<Point, 3> tensor;
  const double speed = norm(q);
  if (speed == 0)
    return tensor;
  const Point along = 1 / speed * q, level(-along[1], along[0]);
  const double steepness = along[2] * along[2],
               longitudinal = std::lerp(lengths[0], lengths[3], steepness),
               transverse = std::lerp(lengths[2], lengths[4], steepness);
  for (int d = 0; d < 3; ++d) {
    tensor[d] = speed * ((longitudinal - transverse) * along[d] * along +
                         (lengths[1] - lengths[2]) * level[d] * level);
    tensor[d][d] += speed * transverse;
  }
  return tensor;
}

/// From flat layers to layers with these @p slopes.
void shear(std::array<Point, 3> &tensor, const Point &slopes)
{
  tensor[2] += slopes[0] * tensor[0] + slopes[1] * tensor[1];
  for (Point &row : tensor)
    row[2] += dot(slopes, row);
}
} // namespace

FieldPointer multiply(const FieldPointer &field, const FieldPointer &weight)
{
  const int n = field->n_components();
  const auto product = [n](const Samples &at) {
    std::array<double, 9> result{};
    for (int c = 0; c < n; ++c)
      result[c] = at(0, c) * at(1);
    return result;
  };
  return field->is_zero() ? field : combine(field->where(), n, {field, weight}, product, true);
}

FieldPointer add_capacities(const FieldPointer &wet, const FieldPointer &solid,
                            const FieldPointer &unreleased)
{
  constexpr double least_fraction = 1e-6; // that a cell holds before it fills
  if (solid->is_zero() && !unreleased)
    return wet;
  return combine(wet->where(), 1, {wet, solid, unreleased ? unreleased : solid},
                 [is_known = !unreleased](const Samples &at) {
                   return std::array{
                       at(1) +
                       (is_known ? at(0) : std::max(at(0) + at(2), least_fraction * at(0)))};
                 });
}

FieldPointer make_film(const FieldPointer &distance, const FieldPointer &in_cell,
                       const FieldPointer &on_wall, int n_refinements)
{
  constexpr double least_diffusion = 1e-30; // keeps the resistance finite
  const auto n = static_cast<int>(std::lround(std::sqrt(in_cell->n_components())));
  const double near = std::ldexp(1., -n_refinements); // the centre of a refined cell, in distances
  return combine(in_cell->where(), 1, {distance, in_cell, on_wall}, [=](const Samples &at) {
    double inner = 0, outer = 0; // of a tensor, the mean of its diagonal
    for (int d = 0; d < n; ++d) {
      inner += at(1, d * n + d) / n;
      outer += at(2, d * n + d) / n;
    }
    inner = std::max(inner, least_diffusion);
    // A cell must be able to pass on what its wall gives, or its slopes are not stable.
    return std::array{at(0) * std::max(1 / std::max(outer, least_diffusion) - (1 - near) / inner,
                                       near / (2 * inner))};
  });
}

FieldPointer make_velocity_part(const WeightedVelocity &velocity, const std::string &name)
{
  const int axis = name == "speed" ? -1 : name.back() - 'x';
  return combine(velocity.flux->where(), 1, {velocity.flux, velocity.weight},
                 [axis, kind = velocity.kind, dimension = velocity.dimension](const Samples &at) {
                   const Point q = true_velocity(at, kind, dimension);
                   return std::array{axis < 0 ? norm(q) : q[axis]};
                 });
}

FieldPointer add_dispersion(const FieldPointer &diffusion, const FieldPointer &dispersivity,
                            const WeightedVelocity &velocity)
{
  if (dispersivity->is_zero() && (diffusion->is_zero() || !velocity.weight))
    return diffusion;
  if (dispersivity->is_zero() && velocity.kind != Weight::saturation)
    return multiply(diffusion, velocity.weight);
  const auto tensor = [kind = velocity.kind, n = velocity.dimension,
                       is_scalar = diffusion->n_components() == 1,
                       n_lengths = dispersivity->n_components(), is_level = !velocity.layer_slopes,
                       where = dispersivity->where()](const Samples &at) {
    const std::array lengths{at(3, 0), at(3, 1), at(3, n < 3 ? 1 : 2), at(3, n_lengths > 3 ? 3 : 0),
                             at(3, n_lengths > 4 ? 4 : 2)};
    if (std::ranges::min(lengths) < 0)
      throw InputError(where, "A dispersivity is negative. Give lengths of zero or more.");
    const Point slopes = is_level ? Point() : Point(at(4, 0), at(4, 1));
    Point q = true_velocity(at, kind, n);
    q[2] -= slopes[0] * at(0, 0) + slopes[1] * at(0, 1);
    std::array<Point, 3> flat = bears_tensor(q, lengths);
    // A cell that is partly wet is stretched in z. One that is dry still passes on what crosses it.
    const double weight = at(1);
    const Point factors =
        kind == Weight::saturation
            ? Point(std::sqrt(weight), std::sqrt(weight), 1 / std::sqrt(std::max(weight, flattest)))
            : std::sqrt(weight) * Point(1, 1, 1);
    for (int d = 0; d < n; ++d)
      for (int e = 0; e < n; ++e)
        flat[d][e] =
            (flat[d][e] + (is_scalar && d != e ? 0 : at(2, d * n + e))) * factors[d] * factors[e];
    shear(flat, slopes);
    std::array<double, 9> result{};
    for (int c = 0; c < n * n; ++c)
      result[c] = flat[c / n][c % n];
    return result;
  };
  return combine((diffusion->is_zero() ? dispersivity : diffusion)->where(),
                 velocity.dimension * velocity.dimension,
                 {dispersivity->is_zero() ? dispersivity : velocity.flux, velocity.weight,
                  diffusion, dispersivity, velocity.layer_slopes},
                 tensor);
}
} // namespace levee
