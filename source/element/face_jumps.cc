// The jumps of a nodal field across faces.
#include <levee/element/face_jumps.h>

#include <levee/error.h>

namespace levee
{
namespace
{
/// In each direction, of a line and of a surface.
constexpr Index points_on_line = 512, points_across_surface = 32;
/// Of a face: its box is so much smaller, so that a jump along its edge does not count.
constexpr double face_shrinkage = 1e-9;

/// The two Gauss points of each of n / 2 equal parts of [0, 1].
double gauss_point(Index number, Index n)
{
  const Index part = number / 2;
  return (2 * part + 1 + (number % 2 == 0 ? -1 : 1) / std::sqrt(3.)) / n;
}
} // namespace

DataFace::DataFace(const mesh::LocalMesh &mesh, const Chunk &chunk, Index lane)
    : n_corners_(chunk.rules[0]->trace.n_functions), origin_(mesh.origin_of(chunk.cells[0][lane])),
      region_(mesh.region[chunk.cells[0][lane]])
{
  LEVEE_ASSERT(n_corners_ <= corners_.size());
  for (Index i = 0; i < corners_.size(); ++i)
    corners_[i] = mesh.position(mesh.first_node[chunk.cells[0][lane]] +
                                chunk.rules[0]->trace_nodes[std::min(i, n_corners_ - 1)]);
}

bool DataFace::may_hold_jump(const Field &field, double time) const
{
  if (n_corners_ == 1 || !field.depends_on_space() || field.needs_cells())
    return false;
  Region where{.box = {}, .regions = {region_, region_}, .times = {time, time}, .origin = origin_};
  for (int d = 0; d < 3; ++d) {
    Range side;
    for (const Point &corner : corners_)
      side.include(corner[d]);
    where.box[d] = {side.low + face_shrinkage * side.width(),
                    side.high - face_shrinkage * side.width()};
  }
  const std::vector<Enclosure> possible = field.enclose(where);
  return !possible.empty() && possible[0].may_break == Break::jump;
}

LimitedProjection DataFace::project_finely(const Field &field, const StepTimes &times,
                                           Range range) const
{
  const bool is_line = n_corners_ == 2;
  const Index n = is_line ? points_on_line : points_across_surface;
  const Point along = corners_[1] - corners_[0], across = corners_[2] - corners_[0],
              twist = corners_[3] - corners_[2] - along;
  const auto coordinates = [&](Index p) {
    return std::array{gauss_point(p % n, n), is_line ? 0 : gauss_point(p / n, n)};
  };
  PointBatch points;
  points.resize(is_line ? n : n * n);
  for (Index p = 0; p < points.size(); ++p) {
    const auto [s, t] = coordinates(p);
    points.set(p, corners_[0] + (s * along + t * across + s * t * twist));
    points.region[p] = region_;
    points.origin[p] = origin_;
  }
  Values values(points.size());
  evaluate_mean(field, points, times, values);

  SmallMatrix mass{};
  mesh::NodeValues moments{};
  for (Index p = 0; p < points.size(); ++p) {
    if (!std::isfinite(values[p]))
      throw InputError(field.where(), "The value is not finite on the boundary. Make it finite "
                                      "there, for example with if(condition, a, b).");
    const auto [s, t] = coordinates(p);
    const std::array functions{(1 - s) * (1 - t), s * (1 - t), n_corners_ == 3 ? t : (1 - s) * t,
                               s * t};
    const double weight = is_line ? 1 : norm(cross(along + t * twist, across + s * twist));
    for (Index i = 0; i < n_corners_; ++i) {
      moments[i] += weight * functions[i] * values[p];
      for (Index j = 0; j < n_corners_; ++j)
        mass[i][j] += weight * functions[i] * functions[j];
    }
    range.include(values[p]);
  }
  return project_within(n_corners_, mass, moments, range);
}
} // namespace levee
