// Integrals of data against the basis.
#include <levee/modal/moments.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee::modal
{
namespace
{
void add_fine_parts(const Basis &basis, const FineParts &fine, const Integrand &integrand,
                    const StepTimes &times, Moments &moments)
{
  PartRule rule;
  Values samples, densities;
  const auto sample = [&](const Field *field, Values &values) {
    values.assign(rule.weights.size(), 1);
    if (field != nullptr)
      evaluate_mean(*field, rule.points, times, values);
  };
  for (const auto &[piece, parts] : fine) {
    const Index cell = basis.cells.of_piece[piece];
    rule.place(basis.cells.mesh, piece, parts, 3);
    sample(integrand.field, samples);
    sample(integrand.density, densities);
    for (std::size_t p = 0; p < samples.size(); ++p) {
      if (!std::isfinite(samples[p] * densities[p]))
        throw InputError((std::isfinite(samples[p]) ? integrand.density : integrand.field)->where(),
                         cat("The value is not finite at ",
                             mesh::describe(rule.points.point(p), basis.monomials.dimension),
                             ". Make it finite there, for example with if(condition, a, b)."));
      const Coefficients values = basis.of(cell).values(rule.points.point(p));
      for (std::size_t i = 0; i < basis.size(); ++i)
        moments.values[cell * std::size_t{basis.size()} + i] +=
            rule.weights[p] * densities[p] * samples[p] * values[i];
      moments.ranges[cell].include(samples[p]);
    }
  }
}
} // namespace

void PartRule::place(const mesh::LocalMesh &mesh, Index piece,
                     std::span<const mesh::CellGeometry> parts, Index n_points_1d)
{
  const mesh::CellGeometry geometry = mesh.geometry(piece);
  const auto stretch = [](const mesh::CellGeometry &cell, const Point &at) {
    return std::abs(cell.jacobian(cell.shape.gradients(at)).determinant());
  };
  references.clear();
  weights.clear();
  for (const mesh::CellGeometry &part : parts) {
    const Rule &rule = cell_rule(part.shape, n_points_1d);
    const double fraction = stretch(part, part.shape.center());
    for (Index q = 0; q < rule.size(); ++q) {
      references.push_back(part.map(rule.points[q]));
      weights.push_back(rule.weights[q] * fraction * stretch(geometry, references.back()));
    }
  }
  points.resize(weights.size());
  for (std::size_t p = 0; p < weights.size(); ++p) {
    points.set(p, geometry.map(references[p]));
    points.reference[p] = &references[p];
  }
  std::ranges::fill(points.cell, piece);
  std::ranges::fill(points.region, mesh.region[piece]);
  std::ranges::fill(points.origin, mesh.origin_of(piece));
}

Moments integrate(const Basis &basis, std::span<const Chunk> chunks, const FineParts &fine,
                  const Integrand &integrand, const StepTimes &times)
{
  const std::size_t n = basis.size(), n_cells = basis.cells.n_owned;
  Moments moments{std::vector<double>(n_cells * n), std::vector<Range>(n_cells)};
  Batch batch(basis.cells.mesh);
  BasisValues at(basis);
  Block block;
  Values samples, weights;
  for (const Chunk &chunk : chunks) {
    batch.reinit(chunk);
    at.reinit(batch);
    samples.assign(batch.size(), 1);
    weights = samples;
    if (const Field *field = integrand.field)
      batch.sample(*field, times, samples,
                   integrand.memories != nullptr ? integrand.memories->of(*field, chunk) : nullptr);
    if (integrand.density != nullptr)
      sample_capacity(batch, *integrand.density, times, weights);
    if (integrand.on_samples)
      integrand.on_samples(chunk, batch, samples);
    batch.weigh(weights);
    block.reset(n, 1);
    block.add(at.values, {&samples, 1}, weights);
    for (Index lane = 0; lane < chunk.size; ++lane) {
      if (!fine.contains(chunk.items[lane]))
        block.add_to(lane, &moments.values[at.cell(lane) * n]);
      for (std::size_t p = lane; p < samples.size(); p += n_lanes)
        moments.ranges[at.cell(lane)].include(samples[p]);
    }
  }
  add_fine_parts(basis, fine, integrand, times, moments);
  return moments;
}
} // namespace levee::modal
