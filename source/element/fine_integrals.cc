// Adaptive integrals of data that a cell does not resolve.
#include <levee/element/fine_integrals.h>

#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee
{
namespace
{
/// Of the integral: the doubt that may remain. Quadrature is wrong by under a tenth of it.
constexpr double allowed_doubt = 0.01;
/// Halvings in each direction: a feature can be a billionth of its cell.
constexpr int most_levels = 30;
/// Of a piece: its box is so much smaller, so that a jump along its edge leaves no doubt.
constexpr double piece_shrinkage = 1e-9;
/// The samples of a linear function see 3/4 of its range, and interval arithmetic overestimates.
constexpr double unseen_factor = 3;

/// A part of a cell that has the same shape, or is a tetrahedron in a prism or pyramid.
struct Piece {
  Index cell;
  mesh::CellGeometry reference; ///< its corners, in the cell's reference coordinates
  mesh::NodeValues moments{};
  Range range{};
  double measure = 0, integral = 0, doubt = 0;
};

class Integrator
{
public:
  /// Starts from @p partition, unless that is null, and leaves its own pieces there.
  Integrator(const mesh::LocalMesh &mesh, const FineIntegration &task,
             FineParts *partition = nullptr)
      : partition_(partition), mesh_(mesh), task_(task), rule_(task.times.rule(task.field))
  {
  }

  std::vector<CellMoments> run()
  {
    const Communicator &ranks = mesh_.communicator;
    ranks.together([&] { inspect_cells(); });
    for (int level = 0; level < most_levels * mesh_.dimension; ++level) {
      std::array<double, 4> sums{settled_measure_, settled_integral_, 0,
                                 static_cast<double>(doubtful_.size())};
      for (const Piece &piece : doubtful_)
        sums = {sums[0] + piece.measure, sums[1] + piece.integral, sums[2] + piece.doubt, sums[3]};
      ranks.sum_each(sums);
      const auto [measure, integral, doubt, n_pieces] = sums;
      // What stands out from the background, on whichever side that lies.
      const Range seen = ranks.unite(seen_);
      const double size = std::min(integral - seen.low * measure, seen.high * measure - integral);
      if (doubt <= allowed_doubt * std::max(size, 0.) || n_pieces > task_.most_pieces)
        break;
      const double negligible_doubt = allowed_doubt * size / (4 * n_pieces);
      ranks.together([&] { halve_pieces(negligible_doubt); });
    }
    for (const Piece &piece : doubtful_)
      if (results_.contains(piece.cell))
        settle(piece);
    std::vector<CellMoments> list;
    list.reserve(results_.size());
    for (const auto &entry : results_)
      list.push_back(entry.second);
    return list;
  }

private:
  Enclosure enclose(const Field &field, const Piece &piece) const
  {
    const mesh::CellGeometry cell = mesh_.geometry(piece.cell);
    const double region = mesh_.region[piece.cell];
    Region where{.box = {}, .regions = {region, region}, .origin = mesh_.origin_of(piece.cell)};
    const bool is_whole = !results_.contains(piece.cell);
    for (Index i = 0; i < piece.reference.shape.n_nodes; ++i) {
      const Point corner = is_whole ? cell.x[i] : cell.map(piece.reference.x[i]);
      for (int d = 0; d < 3; ++d)
        where.box[d].include(corner[d]);
    }
    for (Range &side : where.box)
      side = {side.low + piece_shrinkage * side.width(),
              side.high - piece_shrinkage * side.width()};
    Enclosure result;
    for (const auto &[time, weight] : rule_) {
      where.times = {time, time};
      for (const Enclosure &part : field.enclose(where)) {
        result.range = result.range.empty() ? Range{0, 0} : result.range;
        result.range = {result.range.low + weight * part.range.low,
                        result.range.high + weight * part.range.high};
        result.may_break = std::max(result.may_break, part.may_break);
      }
    }
    return result;
  }

  /// @p central is the value at the middle of the piece.
  void assess(Piece &piece, double central)
  {
    seen_.include(piece.range);
    const Enclosure possible = enclose(task_.field, piece);
    const double width =
        std::isfinite(possible.range.width()) ? possible.range.width() : piece.range.width();
    const double unseen =
        possible.may_break == Break::jump ? width : width - unseen_factor * piece.range.width();
    // The error of the midpoint rule, scaled down where the field is nearly linear. Gauss points
    // gain most on a smooth field that the mesh resolves.
    const double bend = std::abs(piece.integral / piece.measure - central);
    const double curvature =
        bend > 0 && piece.range.width() > 0 ? std::min(1., 4 * bend / piece.range.width()) : 0;
    const bool is_resolved =
        possible.may_break == Break::none && unseen <= 0 && !results_.contains(piece.cell);
    const double rough = bend * curvature * (is_resolved ? curvature * curvature : 1);
    piece.doubt = piece.measure * (std::max(unseen, 0.) + rough);
  }

  static Piece whole(Index cell, const mesh::Shape &shape)
  {
    Piece piece{cell, {shape, {}}};
    for (Index i = 0; i < shape.n_nodes; ++i)
      piece.reference.x[i] = shape.vertex(i);
    return piece;
  }

  static Index central_point(const Rule &rule)
  {
    return std::ranges::min_element(rule.points, {},
                                    [&](const Point &p) { return norm(p - rule.shape.center()); }) -
           rule.points.begin();
  }

  bool resume(Index cell)
  {
    if (partition_ == nullptr || !partition_->contains(cell))
      return false;
    results_.try_emplace(cell, CellMoments{cell, {}, {}});
    for (const mesh::CellGeometry &corners : std::exchange(partition_->at(cell), {})) {
      Piece piece{cell, corners};
      integrate(piece);
      piece.doubt > 0 ? doubtful_.push_back(piece) : settle(piece);
    }
    return true;
  }

  void inspect_cells()
  {
    Batch batch(mesh_);
    Values values;
    for (const Chunk &chunk : chunk_cells(mesh_, mesh_.n_owned)) {
      batch.reinit(chunk);
      batch.sample(task_.field, task_.times, values);
      const Index central = central_point(*chunk.rules[0]);
      for (Index lane = 0; lane < chunk.size; ++lane) {
        if (resume(chunk.items[lane]))
          continue;
        Piece piece = whole(chunk.items[lane], chunk.rules[0]->shape);
        for (std::size_t p = lane; p < values.size(); p += n_lanes) {
          piece.range.include(values[p]);
          piece.measure += batch.measure[p];
          piece.integral += batch.measure[p] * values[p];
        }
        assess(piece, values[central * n_lanes + lane]);
        // Doubt of a thousandth of the variation could not add up to the allowed fraction.
        if (piece.doubt > 1e-3 * piece.measure * piece.range.width() &&
            !has_varying_companion(piece))
          doubtful_.push_back(piece);
        else
          count(piece);
      }
    }
  }

  bool has_varying_companion(const Piece &piece) const
  {
    const Range range =
        task_.companion != nullptr ? enclose(*task_.companion, piece).range : Range();
    return range.width() > 0.5 * range.magnitude();
  }

  void integrate(Piece &piece)
  {
    const mesh::CellGeometry cell = mesh_.geometry(piece.cell);
    const Rule &rule = cell_rule(piece.reference.shape);
    const double fraction =
        std::abs(piece.reference.jacobian(rule.shape.gradients({})).determinant());
    points_.resize(rule.size());
    references_.resize(rule.size());
    for (Index q = 0; q < rule.size(); ++q) {
      references_[q] = piece.reference.map(rule.points[q]);
      points_.set(q, cell.map(references_[q]));
      points_.region[q] = mesh_.region[piece.cell];
      points_.origin[q] = mesh_.origin_of(piece.cell);
    }
    Values values(rule.size()), density(rule.size(), 1);
    evaluate_mean(task_.field, points_, task_.times, values);
    if (task_.density != nullptr)
      evaluate_mean(*task_.density, points_, task_.times, density);
    piece = {piece.cell, piece.reference};
    for (Index q = 0; q < rule.size(); ++q) {
      if (!std::isfinite(values[q] * density[q]))
        throw InputError(task_.field.where(),
                         "The value is not finite at " +
                             mesh::describe(points_.point(q), mesh_.dimension) +
                             ". Make it finite there, for example with if(condition, a, b).");
      const double weight =
          rule.weights[q] * fraction *
          std::abs(cell.jacobian(cell.shape.gradients(references_[q])).determinant());
      const mesh::NodeValues functions = cell.shape.values(references_[q]);
      for (Index i = 0; i < cell.shape.n_nodes; ++i)
        piece.moments[i] += weight * density[q] * values[q] * functions[i];
      piece.range.include(values[q]);
      piece.measure += weight;
      piece.integral += weight * values[q];
    }
    assess(piece, values[central_point(rule)]);
  }

  /// Across the edge between two corners; on a cube, across all edges parallel to it.
  static std::array<Piece, 2> halves(const Piece &piece, Index from, Index to)
  {
    std::array<Piece, 2> parts{piece, piece};
    const mesh::CellGeometry &whole = piece.reference;
    for (Index i = 0; i < whole.shape.n_nodes; ++i)
      if (whole.shape.is_cube() ? (i & to) == 0 : i == from) {
        const Index other = whole.shape.is_cube() ? i | to : to;
        parts[0].reference.x[other] = parts[1].reference.x[i] = 0.5 * (whole.x[i] + whole.x[other]);
      }
    return parts;
  }

  /// Across the longest edge, unless another cut of a cube settles a half, as along a thin line.
  std::array<Piece, 2> best_halves(const Piece &piece) const
  {
    const mesh::CellGeometry &whole = piece.reference;
    std::array<Piece, 2> best{piece, piece};
    double best_score = -1;
    for (Index from = 0; from < (whole.shape.is_cube() ? 1 : whole.shape.n_nodes); ++from)
      for (Index to = from + 1; to < whole.shape.n_nodes; to += whole.shape.is_cube() ? to : 1) {
        const auto parts = halves(piece, from, to);
        const bool settles =
            whole.shape.is_cube() && std::ranges::any_of(parts, [&](const Piece &part) {
              return enclose(task_.field, part).range.width() == 0;
            });
        if (const double score = norm(whole.x[to] - whole.x[from]) + (settles ? 2 : 0);
            score > best_score) {
          best_score = score;
          best = parts;
        }
      }
    return best;
  }

  std::vector<Piece> parts_of(const Piece &piece) const
  {
    const mesh::Shape &shape = piece.reference.shape;
    if (!shape.is_prism_or_pyramid()) {
      const auto [first, second] = best_halves(piece);
      return {first, second};
    }
    // Each four consecutive nodes make one, but for the flat base of a pyramid.
    std::vector<Piece> tetrahedra(shape.n_nodes - 3, {piece.cell, {mesh::Shape::simplex(3), {}}});
    for (Index t = 0; t < tetrahedra.size(); ++t)
      std::copy_n(&piece.reference.x[t], 4, tetrahedra[t].reference.x.begin());
    if (shape.kind == mesh::CellKind::pyramid)
      tetrahedra[0].reference.x[3] = piece.reference.x[4];
    return tetrahedra;
  }

  void halve_pieces(double negligible_doubt)
  {
    for (const Piece &piece : std::exchange(doubtful_, {}))
      if (piece.doubt > negligible_doubt) {
        results_.try_emplace(piece.cell, CellMoments{piece.cell, {}, {}});
        for (Piece &part : parts_of(piece)) {
          integrate(part);
          part.doubt > 0 ? doubtful_.push_back(part) : settle(part);
        }
      } else
        results_.contains(piece.cell) ? settle(piece) : count(piece);
  }

  void count(const Piece &piece)
  {
    settled_measure_ += piece.measure;
    settled_integral_ += piece.integral;
  }

  void settle(const Piece &piece)
  {
    count(piece);
    CellMoments &result = results_.at(piece.cell);
    std::ranges::transform(result.moments, piece.moments, result.moments.begin(), std::plus<>());
    result.range.include(piece.range);
    if (partition_ != nullptr)
      (*partition_)[piece.cell].push_back(piece.reference);
  }

  FineParts *partition_;
  const mesh::LocalMesh &mesh_;
  const FineIntegration &task_;
  const TimeRule rule_;
  std::vector<Piece> doubtful_;
  std::map<Index, CellMoments> results_; ///< of the cells that have been halved
  double settled_measure_ = 0, settled_integral_ = 0;
  Range seen_;
  PointBatch points_;
  std::vector<Point> references_;
};

bool can_be_asked(const Field &field)
{
  return field.varies_within_cells() && !field.needs_cells() && !field.enclose({}).empty();
}
} // namespace

std::vector<CellMoments> integrate_finely(const mesh::LocalMesh &mesh, const FineIntegration &task)
{
  return can_be_asked(task.field) ? Integrator(mesh, task).run() : std::vector<CellMoments>();
}

void find_fine_parts(const mesh::LocalMesh &mesh, const FineIntegration &task, FineParts &parts)
{
  if (can_be_asked(task.field))
    Integrator(mesh, task, &parts).run();
}

std::vector<std::vector<CellMoments>> integrate_alike(const mesh::LocalMesh &mesh,
                                                      std::span<const Field *const> fields,
                                                      const StepTimes &times, const Field *density)
{
  std::vector<std::vector<CellMoments>> result(fields.size());
  FineParts partition;
  const auto integrate = [&](std::size_t f, bool halves) {
    FineIntegration task{*fields[f], times, density};
    task.most_pieces = halves ? task.most_pieces : 0;
    if (can_be_asked(task.field))
      result[f] = Integrator(mesh, task, fields.size() > 1 ? &partition : nullptr).run();
  };
  for (std::size_t f = 0; f < fields.size(); ++f)
    integrate(f, true);
  if (mesh.communicator.any(!partition.empty()))
    for (std::size_t f = 0; f + 1 < fields.size(); ++f)
      integrate(f, false);
  return result;
}

std::vector<double> integrate_by_node(const mesh::LocalMesh &mesh, const FineIntegration &task)
{
  std::vector<double> moments(mesh.n_owned_nodes());
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values values, densities;
    for (const Chunk &chunk : chunk_cells(mesh, mesh.n_owned)) {
      batch.reinit(chunk);
      batch.sample(task.field, task.times, values);
      if (task.density != nullptr) {
        batch.sample(*task.density, task.times, densities);
        compute(values, values.size(), [&](std::size_t p) { return values[p] * densities[p]; });
      }
      batch.weigh(values);
      add_moments(mesh, chunk, 0, values, moments);
    }
  });
  for (const CellMoments &fine : integrate_finely(mesh, task))
    std::copy_n(fine.moments.begin(), mesh.shape(fine.cell).n_nodes,
                &moments[mesh.first_node[fine.cell]]);
  return moments;
}
} // namespace levee
