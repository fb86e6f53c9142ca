// The diffusion tensor at quadrature points.
#include <levee/element/diffusion_samples.h>

namespace levee
{
namespace
{
void check_tensor(const Batch &batch, const Field &field, const StepTimes &times,
                  const Values &diffusion, std::size_t point)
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
      batch.refuse(field, point, times, "is a tensor that is not symmetric",
                   "Make xy equal to yx.");
  }
  if (smallest < -1e-12)
    batch.refuse(field, point, times, "is a tensor that is not positive semi-definite",
                 "Check that xx and yy are not negative, and that xy^2 is at most xx yy.");
}

} // namespace

void sample_diffusion(const Batch &batch, const Field &field, const StepTimes &times,
                      Values &diffusion, FieldMemory *memory)
{
  batch.sample(field, times, diffusion, memory);
  const bool is_tensor = field.n_components() > 1;
  for (std::size_t p = 0; p < batch.size(); ++p)
    if (is_tensor)
      check_tensor(batch, field, times, diffusion, p);
    else if (diffusion[p] < 0)
      batch.refuse(field, p, times, "is negative", "Give a diffusion of zero or more.");
}

double largest_diffusion(const Batch &batch, const Values &diffusion, std::size_t point)
{
  double largest = 0;
  for (std::size_t p = point; p < diffusion.size(); p += (batch.dimension() + 1) * batch.size())
    largest = std::max(largest, diffusion[p]);
  return largest;
}
} // namespace levee
