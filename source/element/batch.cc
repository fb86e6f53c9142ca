// Quadrature points of many cells or faces at a time.
#include <levee/element/batch.h>

#include <levee/base/column.h>
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee
{
namespace
{
/// A sum for each lane, in registers.
using LaneSums = std::array<Column<4>, n_lanes / 4>;

/// Values at points from values at nodes, which are taken less @p base.
LEVEE_KERNEL void expand(const Table &table, const double *nodal, const double *base, double *out)
{
  std::array<double, std::size_t{max_cell_nodes} * n_lanes> differences;
  for (std::size_t p = 0; p < std::size_t{table.n_functions} * n_lanes; p += 4)
    store<4>(load<4>(nodal + p) - load<4>(base + p % n_lanes), &differences[p]);
  for (Index q = 0; q < table.n_points; ++q, out += n_lanes) {
    LaneSums sums{};
    for (std::size_t i = 0; i < table.n_functions; ++i) {
#pragma GCC unroll 8
      for (std::size_t k = 0; k < sums.size(); ++k)
        sums[k] += table(q, i) * load<4>(&differences[i * n_lanes + 4 * k]);
    }
#pragma GCC unroll 8
    for (std::size_t k = 0; k < sums.size(); ++k)
      store<4>(sums[k], out + 4 * k);
  }
}

LEVEE_KERNEL void add_products(const Table &test, const Table &trial, const double *weights,
                               double factor, double *entries)
{
  for (Index j = 0; j < trial.n_functions; ++j)
    for (Index i = 0; i < test.n_functions; ++i, entries += n_lanes) {
      LaneSums sums{};
      for (std::size_t q = 0; q < test.n_points; ++q) {
        const double product = test(q, i) * trial(q, j);
#pragma GCC unroll 8
        for (std::size_t k = 0; k < sums.size(); ++k)
          sums[k] += product * load<4>(weights + q * n_lanes + 4 * k);
      }
#pragma GCC unroll 8
      for (std::size_t k = 0; k < sums.size(); ++k)
        store<4>(load<4>(entries + 4 * k) + factor * sums[k], entries + 4 * k);
    }
}

LEVEE_KERNEL void add_products(std::span<const Values> test, std::span<const Values> trial,
                               const Values &weights, double factor, double *weighted,
                               double *entries)
{
  for (const Values &column : trial) {
    for (std::size_t p = 0; p < weights.size(); p += 4)
      store<4>(factor * load<4>(&weights[p]) * load<4>(&column[p]), weighted + p);
    for (const Values &row : test) {
      LaneSums sums{};
      for (std::size_t p = 0; p < weights.size(); p += n_lanes) {
#pragma GCC unroll 8
        for (std::size_t k = 0; k < sums.size(); ++k)
          sums[k] += load<4>(&row[p + 4 * k]) * load<4>(weighted + p + 4 * k);
      }
#pragma GCC unroll 8
      for (std::size_t k = 0; k < sums.size(); ++k)
        store<4>(load<4>(entries + 4 * k) + sums[k], entries + 4 * k);
      entries += n_lanes;
    }
  }
}

LEVEE_KERNEL void invert_jacobians(int dimension, const std::array<Vectors, 3> &jacobian,
                                   Batch &batch)
{
  const std::size_t n = batch.size();
  for (int d = 0; d < dimension; ++d)
    for (int e = 0; e < dimension; ++e) {
      Values &cofactor = batch.cofactor[d][e];
      if (dimension == 1)
        cofactor.assign(n, 1);
      else if (dimension == 2)
        compute(cofactor, n,
                [opposite = jacobian[1 - d][1 - e].data(),
                 sign = d == e ? 1. : -1.](std::size_t p) { return sign * opposite[p]; });
      else {
        const Vectors &a = jacobian[(d + 1) % 3], &b = jacobian[(d + 2) % 3];
        const int f = (e + 1) % 3, g = (e + 2) % 3;
        compute(cofactor, n, [&](std::size_t p) { return a[f][p] * b[g][p] - a[g][p] * b[f][p]; });
      }
    }
  Values &determinant = batch.determinant;
  determinant.assign(n, 0);
  for (int e = 0; e < dimension; ++e)
    compute(determinant, n, [&](std::size_t p) {
      return determinant[p] + jacobian[0][e][p] * batch.cofactor[0][e][p];
    });
  for (int d = 0; d < dimension; ++d)
    for (int e = 0; e < dimension; ++e) {
      Values &entry = batch.cofactor[d][e];
      compute(entry, n, [&](std::size_t p) { return determinant[p] < 0 ? -entry[p] : entry[p]; });
    }
  compute(determinant, n, [&](std::size_t p) { return std::abs(determinant[p]); });
}

LEVEE_KERNEL void set_measures(const Rule &rule, Batch &batch)
{
  const std::size_t n = batch.size();
  Values &measure = batch.measure;
  measure.resize(n);
  for (std::size_t q = 0; q < rule.size(); ++q)
    std::fill_n(&measure[q * n_lanes], n_lanes, rule.weights[q]);
  if (norm(rule.normal) == 0)
    return compute(measure, n, [&](std::size_t p) { return measure[p] * batch.determinant[p]; });
  for (int e = 0; e < 3; ++e) {
    Values &normal = batch.normal[e];
    normal.assign(n, 0);
    for (int d = 0; d < batch.dimension() && e < batch.dimension(); ++d)
      compute(normal, n, [&, component = rule.normal[d]](std::size_t p) {
        return normal[p] + measure[p] * component * batch.cofactor[d][e][p];
      });
  }
  const Vectors &v = batch.normal;
  compute(measure, n, [&](std::size_t p) {
    return std::sqrt(v[0][p] * v[0][p] + v[1][p] * v[1][p] + v[2][p] * v[2][p]);
  });
}

LEVEE_KERNEL bool is_finite(const Values &values)
{
  double zero = 0;
#pragma omp simd reduction(+ : zero)
  for (std::size_t p = 0; p < values.size(); ++p) // NOLINT(modernize-loop-convert)
    zero += 0 * values[p];
  return zero == 0;
}

constexpr std::array<double, n_lanes> no_base{};
} // namespace

void Batch::place_points(const Chunk &chunk, int side)
{
  const Rule &rule = *rule_;
  const int n_axes = dimension();
  points.resize(std::size_t{rule.size()} * n_lanes);
  for (int e = 0; e < n_axes; ++e)
    vertices_[e].resize(std::size_t{rule.shape.n_nodes} * n_lanes);
  points.faces.resize(chunk.kind == Chunk::Kind::boundary ? n_lanes : 0);
  for (Index lane = 0; lane < n_lanes; ++lane) {
    const Index cell = chunk.cells[side][std::min(lane, chunk.size - 1)],
                item = chunk.items[std::min(lane, chunk.size - 1)];
    points.cell[lane] = cell;
    points.region[lane] = mesh_.region[cell];
    points.origin[lane] = mesh_.origin_of(cell);
    if (chunk.kind == Chunk::Kind::overlap) { // a simplex that reaches from it into the cell
      const Point center = mesh_.geometry(cell).center();
      for (int i = 0; i <= n_axes; ++i)
        for (int e = 0; e < n_axes; ++e)
          vertices_[e][i * n_lanes + lane] =
              (i < n_axes ? mesh_.overlap(item)->corners[side][i] : center)[e];
      continue;
    }
    const double *x = &mesh_.coordinates[std::size_t{mesh_.first_node[cell]} * n_axes];
    for (Index i = 0; i < rule.shape.n_nodes; ++i)
      for (int e = 0; e < n_axes; ++e)
        vertices_[e][i * n_lanes + lane] = *x++;
    if (chunk.kind == Chunk::Kind::boundary) {
      const std::vector<Index> &nodes = chunk.rules[0]->trace_nodes;
      Point &center = (points.faces[lane] = {item, {}}).center;
      for (const Index i : nodes)
        center +=
            1. / static_cast<double>(nodes.size()) * mesh_.position(mesh_.first_node[cell] + i);
    }
  }
  for (std::size_t q = 0; q < rule.size(); ++q) {
    std::fill_n(&points.reference[q * n_lanes], n_lanes, &rule.points[q]);
    if (q > 0) {
      std::copy_n(points.cell.data(), n_lanes, &points.cell[q * n_lanes]);
      std::copy_n(points.region.data(), n_lanes, &points.region[q * n_lanes]);
      std::copy_n(points.origin.data(), n_lanes, &points.origin[q * n_lanes]);
    }
  }
}

void Batch::reinit(const Chunk &chunk, int side, const Rule &rule)
{
  rule_ = &rule;
  place_points(chunk, side);
  const bool only_samples = rule.weights.empty();
  for (int e = 0; e < dimension(); ++e) {
    // Working from a vertex on the face keeps its points exactly on an axis-parallel boundary, and
    // loses no digits far from the origin.
    const double *base =
        only_samples ? no_base.data() : &vertices_[e][std::size_t{rule.trace_nodes[0]} * n_lanes];
    double *x = points.x[e].data();
    expand(rule.values, vertices_[e].data(), base, x);
    for (std::size_t q = 0; q < rule.size(); ++q)
      for (std::size_t lane = 0; lane < n_lanes; ++lane)
        x[q * n_lanes + lane] += base[lane];
    for (int d = 0; d < dimension() && !only_samples; ++d) {
      jacobian[d][e].resize(size());
      expand(rule.gradients[d], vertices_[e].data(), base, jacobian[d][e].data());
    }
  }
  if (!only_samples) {
    invert_jacobians(dimension(), jacobian, *this);
    set_measures(rule, *this);
    if (!mesh_.uncovered.empty())
      leave_out_covered_parts();
  }
}

void Batch::leave_out_covered_parts()
{
  for (Index lane = 0; lane < points.faces.size(); ++lane)
    if (const auto left = mesh_.uncovered.find(points.faces[lane].number);
        left != mesh_.uncovered.end())
      for (Values *values : {&measure, normal.data(), &normal[1], &normal[2]})
        for (std::size_t p = lane; p < size(); p += n_lanes)
          (*values)[p] *= left->second;
}

void Batch::nudge_inward()
{
  for (int e = 0; e < dimension(); ++e)
    for (Index lane = 0; lane < n_lanes; ++lane) {
      const double center = lane_sum(vertices_[e], lane) / rule_->shape.n_nodes;
      for (std::size_t p = lane; p < size(); p += n_lanes)
        points.x[e][p] += inward_nudge * (center - points.x[e][p]);
    }
}

void Batch::sample(const Field &field, const StepTimes &times, Values &values,
                   FieldMemory *memory) const
{
  values.resize(size() * field.n_components());
  evaluate_mean(field, points, times, values, memory);
  if (is_finite(values))
    return;
  const auto bad = std::find_if(values.begin(), values.end(),
                                [](double value) { return !std::isfinite(value); });
  refuse(field, (bad - values.begin()) % size(), times, std::isnan(*bad) ? "is NaN" : "is infinite",
         "Make it finite there, for example with if(condition, a, b).");
}

void Batch::refuse(const Field &field, std::size_t point, const StepTimes &times,
                   const std::string &fault, const std::string &remedy) const
{
  throw InputError(
      field.where(),
      cat("The value ", fault, " at ", mesh::describe(points.point(point), dimension()),
          field.depends_on_time() ? cat(" when t = ", times.span.at) : "", ". ", remedy));
}

void Batch::interpolate(std::span<const double> nodal, Values &values) const
{
  std::array<double, std::size_t{max_cell_nodes} * n_lanes> gathered;
  for (Index lane = 0; lane < n_lanes; ++lane)
    for (Index i = 0; i < rule_->shape.n_nodes; ++i)
      gathered[i * n_lanes + lane] = nodal[mesh_.first_node[points.cell[lane]] + i];
  values.resize(size());
  expand(rule_->values, gathered.data(), no_base.data(), values.data());
}

void Batch::weigh(Values &values) const
{
  LEVEE_ASSERT(values.size() == size());
  compute(values, size(), [&](std::size_t p) { return values[p] * measure[p]; });
}

void Block::reset(Index n_rows, Index n_columns)
{
  n_rows_ = n_rows;
  entries_.assign(std::size_t{n_rows} * n_columns * n_lanes, 0);
}

void Block::add(const Table &test, const Table &trial, const Values &weights, double factor)
{
  LEVEE_ASSERT(test.n_points == trial.n_points &&
               weights.size() == std::size_t{test.n_points} * n_lanes);
  LEVEE_ASSERT(entries_.size() == std::size_t{test.n_functions} * trial.n_functions * n_lanes);
  add_products(test, trial, weights.data(), factor, entries_.data());
}

void Block::add(std::span<const Values> test, std::span<const Values> trial, const Values &weights,
                double factor)
{
  LEVEE_ASSERT(entries_.size() == test.size() * trial.size() * n_lanes &&
               test[0].size() == weights.size() && trial[0].size() == weights.size());
  thread_local Values weighted;
  weighted.resize(weights.size());
  add_products(test, trial, weights, factor, weighted.data(), entries_.data());
}

double largest_size(const Values &values)
{
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t p = 0; p < values.size(); ++p) // NOLINT(modernize-loop-convert)
    largest = std::max(largest, std::abs(values[p]));
  return largest;
}

void add_to_nodes(const mesh::LocalMesh &mesh, const Chunk &chunk, int side, const Block &block,
                  std::vector<double> &nodal)
{
  LEVEE_ASSERT(nodal.size() == mesh.n_owned_nodes());
  const std::vector<Index> &nodes = chunk.rules[side]->trace_nodes;
  for (Index lane = 0; lane < chunk.size; ++lane)
    if (const Index cell = chunk.cells[side][lane]; cell < mesh.n_owned)
      for (Index i = 0; i < nodes.size(); ++i)
        nodal[mesh.first_node[cell] + nodes[i]] += block(i, 0, lane);
}

void add_moments(const mesh::LocalMesh &mesh, const Chunk &chunk, int side, const Values &density,
                 std::vector<double> &nodal, double factor)
{
  thread_local Block moments;
  moments.assign(chunk.rules[side]->trace, chunk.rules[side]->one, density, factor);
  add_to_nodes(mesh, chunk, side, moments, nodal);
}

void dot_each(int dimension, const Vectors &vectors, const Values &field, Values &result)
{
  const std::size_t n = vectors[0].size();
  compute(result, n, [&](std::size_t p) { return vectors[0][p] * field[p]; });
  for (int e = 1; e < dimension; ++e)
    compute(result, n, [&](std::size_t p) { return result[p] + vectors[e][p] * field[e * n + p]; });
}
} // namespace levee
