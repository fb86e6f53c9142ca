// The parts of the interface that both schemes have in common.
#include <levee/error.h>
#include <levee/model/model.h>
#include <levee/model/start.h>

#include <levee/element/batch.h>

namespace levee
{
std::vector<std::vector<double>> corner_values(const Model &model)
{
  const mesh::LocalMesh &mesh = model.mesh;
  std::vector result(model.n_species(), std::vector<double>(mesh.n_nodes()));
  std::array<mesh::NodeValues, max_cell_nodes> corners{};
  for (Index i = 0; i < max_cell_nodes; ++i)
    corners[i][i] = 1;
  std::vector<double> values(result.size() * max_cell_nodes);
  for (Index piece = 0; piece < mesh.n_owned; ++piece) {
    const Index n = mesh.shape(piece).n_nodes;
    model.evaluate(piece, std::span(corners).first(n), values);
    for (std::size_t s = 0; s < result.size(); ++s)
      std::copy_n(&values[s * n], n, &result[s][mesh.first_node[piece]]);
  }
  for (std::vector<double> &own : result)
    mesh.halo.update(own);
  return result;
}

Errors measure_errors(const Model &model, std::size_t species, double time)
{
  const mesh::LocalMesh &mesh = model.mesh;
  std::array<double, 2> sums{};
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values expected, found;
    std::vector<mesh::NodeValues> weights;
    for (const Chunk &chunk : chunk_cells(mesh, mesh.n_owned, model.parameters.degree + 3)) {
      const Rule &rule = *chunk.rules[0];
      batch.reinit(chunk);
      batch.sample(*model.mixture.species[species].exact_solution, time, expected);
      weights.resize(rule.size());
      std::ranges::transform(rule.points, weights.begin(),
                             [&](const Point &point) { return rule.shape.values(point); });
      found.resize(model.n_species() * rule.size());
      for (Index lane = 0; lane < chunk.size; ++lane) {
        model.evaluate(chunk.items[lane], weights, found);
        for (std::size_t q = 0, p = lane; q < rule.size(); ++q, p += n_lanes) {
          const double error = std::abs(found[species * rule.size() + q] - expected[p]);
          sums[0] += batch.measure[p] * error;
          sums[1] += batch.measure[p] * error * error;
        }
      }
    }
  });
  mesh.communicator.sum_each(sums);
  return {sums[0], std::sqrt(sums[1])};
}

void refuse_other_capacity(const input::Parameters &parameters)
{
  throw InputError(parameters.where("Equation/Capacity"),
                   "The checkpoint has another capacity, and so another mass. Use "
                   "the settings of that run, or another folder with --output.");
}

bool Model::has_open_balance() const
{
  constexpr double largest_balance = 1e-6;
  for (std::size_t s = 0; s < n_species() && parameters.equation.form == input::Form::conservative;
       ++s)
    if (!(mass_balance(s) <= largest_balance))
      return true;
  return false;
}

double transient_balance(const Progress &progress, const Contents &contents)
{
  const double gained = contents.mass - progress.initial_mass - progress.remeshing_mass;
  const double parts = std::abs(gained) + progress.mass_turnover + contents.absolute_mass;
  return parts > 0 ? std::abs(gained - progress.mass_gain) / parts : 0;
}
} // namespace levee
