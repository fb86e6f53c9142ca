// Quadrature points of many cells or faces at a time.
#pragma once

#include <levee/base/time_span.h>
#include <levee/element/rule.h>

#include <map>

/// Integrals are computed for many cells at once. An array of values at points has the entry of
/// point q of the cell in lane l at q * n_lanes + l, so every loop vectorises across the cells.
namespace levee
{
constexpr Index n_lanes = 32;
/// Of the way to the centre: far above round-off, and far below any discretization error.
constexpr double inward_nudge = 1e-7;
using Values = std::vector<double>;
using Vectors = std::array<Values, 3>;

/// Cells, or faces, that share their rules.
struct Chunk {
  Index size = 0;
  std::array<Index, n_lanes> items{}; ///< the numbers of the cells or faces
  std::array<const Rule *, 2> rules{};
  std::array<std::array<Index, n_lanes>, 2> cells{}; ///< by side
  std::size_t condition = 0;                         ///< of boundary faces
  enum class Kind : std::uint8_t { plain, boundary, overlap } kind = Kind::plain;
};

std::vector<Chunk> chunk_cells(const mesh::LocalMesh &mesh, Index n_cells, Index n_points_1d = 3);
/// With @p takes, only the faces for whose numbers that holds.
std::vector<Chunk> chunk_faces(const mesh::LocalMesh &mesh, Index n_points_1d = 3,
                               const std::function<bool(Index)> &takes = {});
std::vector<Chunk> chunk_boundary_faces(const mesh::LocalMesh &mesh,
                                        const std::map<Index, std::size_t> &condition_of_patch,
                                        Index n_points_1d = 3,
                                        const std::function<bool(Index)> &takes = {});

/// The geometry at the points of one side of a chunk. Spare lanes repeat the last cell.
class Batch
{
public:
  explicit Batch(const mesh::LocalMesh &mesh) : mesh_(mesh) {}

  void reinit(const Chunk &chunk, int side = 0) { reinit(chunk, side, *chunk.rules[side]); }
  void reinit(const Chunk &chunk, int side, const Rule &rule);
  /// Moves the points just inside, so that a coefficient that jumps there gives this cell's value.
  void nudge_inward();

  std::size_t size() const { return points.size(); }
  int dimension() const { return mesh_.dimension; }

  /// Refuses values that are not finite.
  void sample(const Field &field, const StepTimes &times, Values &values,
              FieldMemory *memory = nullptr) const;
  [[noreturn]] void refuse(const Field &field, std::size_t point, const StepTimes &times,
                           const std::string &fault, const std::string &remedy) const;
  /// The field with these nodal values, at the points.
  void interpolate(std::span<const double> nodal, Values &values) const;

  /// Multiplies by the measure.
  void weigh(Values &values) const;

  PointBatch points;
  /// jacobian[d][e] is the derivative of x_e by reference coordinate d.
  std::array<Vectors, 3> jacobian;
  /// cofactor[d][e] is the determinant times the derivative of reference coordinate d by x_e.
  std::array<Vectors, 3> cofactor;
  Values determinant; ///< positive
  /// The quadrature weight in space: of volume or of area.
  Values measure;
  /// On a face: the outward normal times the measure.
  Vectors normal;

private:
  void place_points(const Chunk &chunk, int side);
  void leave_out_covered_parts();

  const mesh::LocalMesh &mesh_;
  const Rule *rule_ = nullptr;
  Vectors vertices_;
};

/// Functions that differ from cell to cell, at the points of a batch.
using Functions = std::vector<Values>;

/// A small matrix for each lane.
class Block
{
public:
  void reset(Index n_rows, Index n_columns);
  /// Adds factor * sum_q test(q, row) trial(q, column) weights(q).
  void add(const Table &test, const Table &trial, const Values &weights, double factor = 1);
  /// The same for functions that each lane has for itself.
  void add(std::span<const Values> test, std::span<const Values> trial, const Values &weights,
           double factor = 1);
  void assign(const Table &test, const Table &trial, const Values &weights, double factor = 1)
  {
    reset(test.n_functions, trial.n_functions);
    add(test, trial, weights, factor);
  }
  double operator()(Index row, Index column, Index lane) const
  {
    return entry(column * n_rows_ + row, lane);
  }
  /// Adds the matrix of one lane to @p entries, by columns.
  void add_to(Index lane, double *entries) const
  {
    for (std::size_t number = 0; number < entries_.size() / n_lanes; ++number)
      entries[number] += entry(number, lane);
  }
  /// Counted down the columns.
  double entry(std::size_t number, Index lane) const { return entries_[number * n_lanes + lane]; }

private:
  Index n_rows_ = 0;
  Values entries_;
};

/// The sum over the points of one lane.
inline double lane_sum(const Values &values, Index lane)
{
  double sum = 0;
  for (std::size_t p = lane; p < values.size(); p += n_lanes)
    sum += values[p];
  return sum;
}

/// The sums of the positive and of the negative values of one lane, in size.
inline std::array<double, 2> lane_parts(const Values &values, Index lane)
{
  std::array<double, 2> sums{};
  for (std::size_t p = lane; p < values.size(); p += n_lanes)
    sums = {sums[0] + std::max(values[p], 0.), sums[1] + std::max(-values[p], 0.)};
  return sums;
}

double largest_size(const Values &values);

/// values[p] = formula(p), for @p size points.
template <typename Formula>
inline void compute(Values &values, std::size_t size, const Formula &formula)
{
  values.resize(size);
  double *out = values.data();
#pragma omp simd
  for (std::size_t p = 0; p < size; ++p)
    out[p] = formula(p);
}

/// The scalar products of @p vectors with a sampled vector field.
void dot_each(int dimension, const Vectors &vectors, const Values &field, Values &result);

/// Adds the one column of @p block to a vector by owned node. Its rows are the trace nodes.
void add_to_nodes(const mesh::LocalMesh &mesh, const Chunk &chunk, int side, const Block &block,
                  std::vector<double> &nodal);
/// Adds @p factor times the integrals of a weighted @p density with the trace functions.
void add_moments(const mesh::LocalMesh &mesh, const Chunk &chunk, int side, const Values &density,
                 std::vector<double> &nodal, double factor = 1);

/// The first side's value less the second's, at point @p q of one face of a chunk.
inline double jump_at(const mesh::LocalMesh &mesh, const Chunk &chunk, Index lane, Index q,
                      std::span<const double> u)
{
  std::array<double, 2> traces{};
  for (int side = 0; side < 2; ++side) {
    const Rule &rule = *chunk.rules[side];
    const double *values = &u[mesh.first_node[chunk.cells[side][lane]]];
    for (Index i = 0; i < rule.trace.n_functions; ++i)
      traces[side] += rule.trace(q, i) * values[rule.trace_nodes[i]];
  }
  return traces[0] - traces[1];
}

/// What fields that depend on time remember about the chunks of one mesh.
class FieldMemories
{
public:
  FieldMemory *of(const Field &field, const Chunk &chunk, int side = 0)
  {
    return field.depends_on_time() ? &memories_[{&field, &chunk, side}] : nullptr;
  }

private:
  std::map<std::tuple<const Field *, const Chunk *, int>, FieldMemory> memories_;
};
} // namespace levee
