#include <levee/dg/terms.h>

namespace levee::dg
{
namespace
{
void check_tensor(const Batch &batch, const Field &field, const StepTimes &times,
                  const Values &values, std::size_t p)
{
  const int dimension = batch.dimension();
  const double size = largest_diffusion(batch, values, p);
  mesh::Frame tensor;
  for (int d = 0; d < dimension; ++d)
    for (int e = 0; e < dimension; ++e)
      tensor.columns[d][e] = values[(d * dimension + e) * batch.size() + p] / (size > 0 ? size : 1);
  const auto minors = tensor.cofactors();
  // Rounded entries of a singular tensor must pass.
  double smallest = tensor.determinant();
  for (int d = 0; d < 3; ++d) {
    smallest = std::min({smallest, tensor.columns[d][d], minors[d][d]});
    if (std::abs(tensor.columns[d][(d + 1) % 3] - tensor.columns[(d + 1) % 3][d]) > 1e-12)
      batch.refuse(field, p, times, "is a tensor that is not symmetric", "Make xy equal to yx.");
  }
  if (smallest < -1e-12)
    batch.refuse(field, p, times, "is a tensor that is not positive semi-definite",
                 "Check that xx and yy are not negative, and that xy^2 is at most xx yy.");
}

/// One side of a face, or a cell, with its diffusion.
class Side
{
public:
  explicit Side(Assembly &assembly) : batch(assembly.mesh), assembly_(assembly) {}

  void reinit(const Chunk &chunk, int side, const StepTimes &times)
  {
    const Field &field = *assembly_.problem.diffusion;
    batch.reinit(chunk, side);
    if (norm(chunk.rules[side]->normal) > 0)
      batch.nudge_inward();
    batch.sample(field, times, diffusion, assembly_.memories.of(field, chunk, side));
    for (std::size_t p = 0; p < batch.size(); ++p)
      if (field.n_components() > 1)
        check_tensor(batch, field, times, diffusion, p);
      else if (diffusion[p] < 0)
        batch.refuse(field, p, times, "is negative", "Give a diffusion of zero or more.");
  }

  /// Sets `conormal`: v . diffusion grad phi = sum_d conormal[d] * (reference derivative d of phi).
  /// Also sets `along`, which is v . diffusion v.
  void apply(const Vectors &v)
  {
    const int dimension = batch.dimension();
    const std::size_t n = batch.size();
    image_.assign(dimension * n, 0);
    for (int d = 0; d < dimension; ++d)
      for (int e = 0; e < dimension; ++e) {
        const bool is_scalar = diffusion.size() == n;
        const double *entry = &diffusion[is_scalar ? 0 : (d * dimension + e) * n];
        for (std::size_t p = 0; p < (is_scalar && d != e ? 0 : n); ++p)
          image_[d * n + p] += entry[p] * v[e][p];
      }
    dot_each(dimension, v, image_, along);
    for (int d = 0; d < dimension; ++d) {
      dot_each(dimension, batch.cofactor[d], image_, conormal[d]);
      compute(conormal[d], n, [&](std::size_t p) { return conormal[d][p] / batch.determinant[p]; });
    }
  }

  void scale_conormal(const Values &factors)
  {
    for (int d = 0; d < batch.dimension(); ++d)
      compute(conormal[d], batch.size(),
              [&](std::size_t p) { return conormal[d][p] * factors[p]; });
  }

  Batch batch;
  Values diffusion, along;
  Vectors conormal;

private:
  Assembly &assembly_;
  Values image_;
};

/// The weights of the term in [u][v], from n . diffusion n times the squared measure.
void weigh_penalty(const Assembly &assembly, const Chunk &chunk, const Batch &batch, double penalty,
                   Values &weights)
{
  for (Index lane = 0; lane < chunk.size; ++lane) {
    double volume = assembly.mesh.measure[chunk.cells[0][lane]];
    if (chunk.rules[1] != nullptr)
      volume = std::min(volume, assembly.mesh.measure[chunk.cells[1][lane]]);
    const double inverse_size = lane_sum(batch.measure, lane) / volume;
    for (std::size_t p = lane; p < weights.size(); p += n_lanes)
      weights[p] *= penalty * inverse_size / batch.measure[p];
  }
}

/// (diffusion grad u, grad v).
void add_cell_terms(Assembly &assembly, const StepTimes &times)
{
  Side cell(assembly);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.geometry.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    const Batch &batch = cell.batch;
    cell.reinit(chunk, 0, times);
    compute(weights, batch.size(), [&](std::size_t p) { return rule.weights[p / n_lanes]; });
    block.reset(rule.shape.n_nodes, rule.shape.n_nodes);
    for (int d = 0; d < batch.dimension(); ++d) {
      cell.apply(batch.cofactor[d]);
      cell.scale_conormal(weights);
      for (int e = 0, n = batch.dimension(); e < n; ++e) {
        block.add(rule.gradients[d], rule.gradients[e], cell.conormal[e]);
        for (Index lane = 0; lane < chunk.size; ++lane)
          assembly.sums.cell_diffusion[(chunk.items[lane] * n + d) * n + e] +=
              lane_sum(cell.conormal[e], lane);
      }
    }
    assembly.add_to_k(chunk, block, rule.nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (std::size_t p = lane; p < batch.size(); p += n_lanes)
        assembly.sums.diffusivity[chunk.items[lane]] =
            std::max(assembly.sums.diffusivity[chunk.items[lane]],
                     largest_diffusion(batch, cell.diffusion, p));
  }
}

/// Penalty, consistency and symmetry. The averages favour the side with less diffusion, and
/// the penalty takes the harmonic mean, so a jump of any size is as stable as none.
void add_face_terms(Assembly &assembly, const StepTimes &times, double penalty)
{
  std::array<Side, 2> sides{Side(assembly), Side(assembly)};
  Block block;
  Values share, weights;
  for (const Chunk &chunk : assembly.geometry.face_chunks) {
    const Batch &first = sides[0].batch;
    for (int s = 0; s < 2; ++s) {
      sides[s].reinit(chunk, s, times);
      sides[s].apply(first.normal);
    }
    for (int s = 0; s < 2; ++s) {
      compute(share, first.size(), [&](std::size_t p) {
        const double sum = sides[0].along[p] + sides[1].along[p];
        return sum > 0 ? sides[1 - s].along[p] / sum : 0;
      });
      sides[s].scale_conormal(share);
    }
    compute(weights, first.size(), [&](std::size_t p) { return 2 * share[p] * sides[1].along[p]; });
    weigh_penalty(assembly, chunk, first, penalty, weights);
    constexpr std::array<double, 2> jump = {1, -1};
    for (int s = 0; s < 2; ++s)
      for (int r = 0; r < 2; ++r) {
        const Rule &test = *chunk.rules[s], &trial = *chunk.rules[r];
        block.assign(test.values, trial.values, weights, jump[s] * jump[r]);
        for (int d = 0; d < first.dimension(); ++d) {
          block.add(test.values, trial.gradients[d], sides[r].conormal[d], -jump[s]);
          block.add(test.gradients[d], trial.values, sides[s].conormal[d], -jump[r]);
        }
        assembly.add_to_k(chunk, block, s, test.nodes, r, trial.nodes);
      }
  }
}

void add_dirichlet_terms(Assembly &assembly, const StepTimes &times, double penalty)
{
  Side side(assembly);
  Block block;
  for (const Chunk &chunk : assembly.geometry.boundary_chunks) {
    if (assembly.problem.conditions[chunk.condition].type.conduction != input::Conduction::penalty)
      continue;
    const Rule &rule = *chunk.rules[0];
    side.reinit(chunk, 0, times);
    side.apply(side.batch.normal);
    Values &weights = side.along;
    weigh_penalty(assembly, chunk, side.batch, penalty, weights);
    const auto penalty_and_symmetry = [&](const Table &trial) {
      block.assign(rule.values, trial, weights);
      for (int d = 0; d < side.batch.dimension(); ++d)
        block.add(rule.gradients[d], trial, side.conormal[d], -1);
    };
    penalty_and_symmetry(rule.trace);
    assembly.add_to_b(chunk, block, rule.nodes);
    penalty_and_symmetry(rule.one);
    assembly.add_to_flux(chunk, block, rule.nodes);
    penalty_and_symmetry(rule.values);
    for (int d = 0; d < side.batch.dimension(); ++d)
      block.add(rule.values, rule.gradients[d], side.conormal[d], -1);
    assembly.add_to_k(chunk, block, rule.nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      assembly.sums.penalty[chunk.items[lane]] += lane_sum(weights, lane);
  }
}
} // namespace

double largest_diffusion(const Batch &batch, const Values &diffusion, std::size_t point)
{
  double largest = 0;
  for (std::size_t p = point; p < diffusion.size(); p += (batch.dimension() + 1) * batch.size())
    largest = std::max(largest, diffusion[p]);
  return largest;
}

void add_diffusion(Assembly &assembly, const StepTimes &times, double penalty)
{
  if (assembly.problem.diffusion->is_zero())
    return;
  add_cell_terms(assembly, times);
  add_face_terms(assembly, times, penalty);
  add_dirichlet_terms(assembly, times, penalty);
}

void add_exchange(Assembly &assembly, const StepTimes &times)
{
  Batch batch(assembly.mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.geometry.boundary_chunks) {
    const BoundaryCondition &condition = assembly.problem.conditions[chunk.condition];
    if (condition.type.conduction != input::Conduction::exchange)
      continue;
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(*condition.coefficient, times, weights);
    for (std::size_t p = 0; p < batch.size(); ++p) {
      if (weights[p] < 0)
        batch.refuse(*condition.coefficient, p, times, "is negative",
                     "Give a coefficient of zero or more.");
      weights[p] *= batch.measure[p];
    }
    block.assign(rule.trace, rule.trace, weights);
    assembly.add_to_k(chunk, block, rule.trace_nodes);
    assembly.add_to_b(chunk, block, rule.trace_nodes);
    block.assign(rule.trace, rule.one, weights);
    assembly.add_to_flux(chunk, block, rule.trace_nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      assembly.sums.exchange[chunk.items[lane]] += lane_sum(weights, lane);
  }
}
} // namespace levee::dg
