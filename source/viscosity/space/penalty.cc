// Fits the interior penalty to each cell.
#include <levee/viscosity/space/penalty.h>

#include <levee/base/column.h>
#include <levee/viscosity/space/diffusive_side.h>

namespace levee::dg
{
namespace
{
/// The paper's. It holds the values at walls tightly.
constexpr double tight_penalty = 10;
/// No penalty is enough for a cell whose diffusion is zero but at a face.
constexpr double largest_penalty = 1000;
/// Over the least stable penalty, at which a sawtooth would not decay. Any excess mixes across the
/// faces of cells that the viscosity has flattened, and slows every iterative solver.
constexpr double penalty_margin = 1.5;
/// Of the stiffness: weaker modes are lost in round-off.
constexpr double weakest_mode = 1e-11;

template <Index n>
using Square = std::array<Column<n>, n>;

template <Index n>
Square<n> square_of(const Block &block, Index lane)
{
  Square<n> matrix{};
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i < n; ++i)
      matrix[j][i] = block(i, j, lane);
  return matrix;
}

template <Index n>
Square<n> product_of(const Square<n> &left, const Square<n> &right)
{
  Square<n> product{};
  for (Index j = 0; j < n; ++j)
    for (Index k = 0; k < n; ++k)
      product[j] += left[k] * right[j][k];
  return product;
}

/// The largest ratio of two quadratic forms that vanish for constants, or up to 13 % more: the
/// 16-norm of its eigenvalues.
template <Index n>
LEVEE_KERNEL double largest_ratio(const Block &numerator, const Block &denominator, Index lane)
{
  Square<n> energy = square_of<n>(denominator, lane), basis{}, transposed{};
  double trace = 0;
  for (Index i = 0; i < n; ++i)
    trace += energy[i][i];
  for (Index j = 0; j < n; ++j) {
    energy[j] += trace / n + weakest_mode * trace * unit_column<n>(j);
    basis[j] = unit_column<n>(j);
  }
  // Gram-Schmidt makes the basis orthonormal in the energy.
  for (Index p = 0; p < n; ++p) {
    for (Index j = p + 1; j < n; ++j) {
      const double factor = energy[j][p] / energy[p][p];
      energy[j] -= factor * energy[p];
      basis[j] -= factor * basis[p];
    }
    basis[p] /= std::sqrt(energy[p][p]);
    for (Index i = 0; i < n; ++i)
      transposed[i][p] = basis[p][i];
  }
  Square<n> power = product_of<n>(transposed, product_of<n>(square_of<n>(numerator, lane), basis));
  for (int squaring = 0; squaring < 3; ++squaring)
    power = product_of<n>(power, power);
  double sum = 0;
  for (Index j = 0; j < n; ++j)
    sum += sum_of<n>(power[j] * power[j]);
  return std::sqrt(std::sqrt(std::sqrt(std::sqrt(sum))));
}

/// Adds <h / (2 n . D n) n . D grad u, n . D grad v> on the faces that @p side is on.
void add_flux_squares(const Chunk &chunk, const Rule &rule, DiffusiveSide &side,
                      const mesh::LocalMesh &mesh, Block &block)
{
  const Batch &batch = side.batch;
  side.apply(batch.normal);
  std::array<double, n_lanes> half_size{};
  for (Index lane = 0; lane < chunk.size; ++lane)
    half_size[lane] = 0.5 * mesh.measure[chunk.items[lane]] / lane_sum(batch.measure, lane);
  Values weights;
  for (int d = 0; d < batch.dimension(); ++d)
    for (int e = 0; e < batch.dimension(); ++e) {
      compute(weights, batch.size(), [&](std::size_t p) {
        const double square = side.conormal[d][p] * side.conormal[e][p];
        return side.along[p] > 0
                   ? half_size[p % n_lanes] * batch.measure[p] * square / side.along[p]
                   : 0;
      });
      block.add(rule.gradients[d], rule.gradients[e], weights);
    }
}
} // namespace

Penalties choose_penalties(const mesh::LocalMesh &mesh, const Problem &problem,
                           const StepTimes &times, const input::StabilizationParameters &settings)
{
  const std::vector<double> given(mesh.n_cells(), settings.penalty.value_or(tight_penalty));
  Penalties penalties{given, given};
  if (settings.penalty || settings.scheme == input::Scheme::paper)
    return penalties;
  // Fewer points than the weak form's could miss a jump of the diffusion. A constant one needs only
  // two.
  const Index n_points = problem.diffusion->depends_on_space() ? 3 : 2;
  Values reaction;
  // The form is definite if the constant exceeds the ratio of these two in each cell.
  Block flux_squares, stiffness;
  DiffusiveSide side(mesh, *problem.diffusion);
  for (const Chunk &chunk : chunk_cells(mesh, mesh.n_cells(), n_points)) {
    const mesh::Shape shape = chunk.rules[0]->shape;
    side.reinit_unchecked(chunk, *chunk.rules[0], times);
    side.integrate_stiffness(*chunk.rules[0], stiffness, [](int, int, const Values &) {});
    side.batch.sample(*problem.reaction, times, reaction);
    side.batch.weigh(reaction);
    flux_squares.reset(shape.n_nodes, shape.n_nodes);
    for (Index face = 0; face < shape.n_faces(); ++face) {
      const mesh::FaceSide whole = mesh::FaceSide::whole(0, shape, face);
      const Rule &rule = face_rule(shape, whole, n_points);
      side.reinit_unchecked(chunk, rule, times);
      add_flux_squares(chunk, rule, side, mesh, flux_squares);
    }
    with_cell_size(shape.n_nodes, [&](auto n) {
      for (Index lane = 0; lane < chunk.size; ++lane) {
        const double needed = penalty_margin * largest_ratio<n()>(flux_squares, stiffness, lane);
        if (std::isnan(needed)) // without diffusion
          continue;
        // A cell of stiff reaction is a wall to its neighbours.
        double conduction = 0;
        for (Index i = 0; i < n(); ++i)
          conduction += stiffness(i, i, lane) / n();
        const double decay = std::abs(lane_sum(reaction, lane)),
                     stiff = decay / (decay + conduction);
        penalties.inner[chunk.items[lane]] =
            std::min(needed + 2 * tight_penalty * stiff, largest_penalty);
        // No neighbour takes half of the flux there.
        penalties.dirichlet[chunk.items[lane]] =
            std::clamp(2 * needed, tight_penalty, largest_penalty);
      }
    });
  }
  return penalties;
}

double thickness(const mesh::LocalMesh &mesh, const mesh::FaceSide &side, double area)
{
  bool is_part = false;
  for (Index corner = 0; corner < side.n_corners(); ++corner)
    for (int d = 0; d < mesh.dimension; ++d)
      is_part |= mesh::from_lattice(side.corners[corner])[d] == 0.5;
  return mesh.measure[side.cell] / (is_part ? (1 << (mesh.dimension - 1)) * area : area);
}
} // namespace levee::dg
