#include <levee/dg/diffusive_side.h>

namespace levee::dg
{
void DiffusiveSide::place(const Chunk &chunk, int side, const Rule &rule)
{
  batch.reinit(chunk, side, rule);
  if (norm(rule.normal) > 0)
    batch.nudge_inward();
}

void DiffusiveSide::reinit(const Chunk &chunk, int side, const StepTimes &times,
                           FieldMemories &memories)
{
  place(chunk, side, *chunk.rules[side]);
  batch.sample(field_, times, diffusion, memories.of(field_, chunk, side));
  for (std::size_t p = 0; p < batch.size(); ++p)
    if (field_.n_components() > 1)
      check_tensor(times, p);
    else if (diffusion[p] < 0)
      batch.refuse(field_, p, times, "is negative", "Give a diffusion of zero or more.");
}

void DiffusiveSide::reinit_unchecked(const Chunk &chunk, const Rule &rule, const StepTimes &times)
{
  place(chunk, 0, rule);
  diffusion.resize(batch.size() * field_.n_components());
  evaluate_mean(field_, batch.points, times, diffusion, nullptr);
}

void DiffusiveSide::check_tensor(const StepTimes &times, std::size_t point) const
{
  const int dimension = batch.dimension();
  const double size = largest_diffusion(batch, diffusion, point);
  mesh::Frame tensor;
  for (int d = 0; d < dimension; ++d)
    for (int e = 0; e < dimension; ++e)
      tensor.columns[d][e] =
          diffusion[(d * dimension + e) * batch.size() + point] / (size > 0 ? size : 1);
  const auto minors = tensor.cofactors();
  // Rounded entries of a singular tensor must pass.
  double smallest = tensor.determinant();
  for (int d = 0; d < 3; ++d) {
    smallest = std::min({smallest, tensor.columns[d][d], minors[d][d]});
    if (std::abs(tensor.columns[d][(d + 1) % 3] - tensor.columns[(d + 1) % 3][d]) > 1e-12)
      batch.refuse(field_, point, times, "is a tensor that is not symmetric",
                   "Make xy equal to yx.");
  }
  if (smallest < -1e-12)
    batch.refuse(field_, point, times, "is a tensor that is not positive semi-definite",
                 "Check that xx and yy are not negative, and that xy^2 is at most xx yy.");
}

void DiffusiveSide::apply(const Vectors &v)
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

void DiffusiveSide::scale_conormal(const Values &factors)
{
  for (int d = 0; d < batch.dimension(); ++d)
    compute(conormal[d], batch.size(), [&](std::size_t p) { return conormal[d][p] * factors[p]; });
}

double largest_diffusion(const Batch &batch, const Values &diffusion, std::size_t point)
{
  double largest = 0;
  for (std::size_t p = point; p < diffusion.size(); p += (batch.dimension() + 1) * batch.size())
    largest = std::max(largest, diffusion[p]);
  return largest;
}
} // namespace levee::dg
