// The diffusion on one side of a face.
#include <levee/viscosity/space/diffusive_side.h>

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
  sample_diffusion(batch, field_, times, diffusion, memories.of(field_, chunk, side));
}

void DiffusiveSide::reinit_unchecked(const Chunk &chunk, const Rule &rule, const StepTimes &times)
{
  place(chunk, 0, rule);
  diffusion.resize(batch.size() * field_.n_components());
  evaluate_mean(field_, batch.points, times, diffusion, nullptr);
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

} // namespace levee::dg
