// Steady reactions with a frozen alpha.
#include <levee/viscosity/nonlinear/steady_reactions.h>

#include <levee/error.h>
#include <levee/viscosity/graph/residual.h>
#include <levee/viscosity/space/reacting_nodes.h>

namespace levee::viscosity
{
SteadyReactions::SteadyReactions(const dg::Discretization &discretization,
                                 std::span<System *const> systems)
    : SteadyNewton(discretization.geometry.mesh, discretization.mixture,
                   dg::reacting_nodes(discretization.geometry.mesh),
                   dg::reacting_volumes(discretization.geometry, discretization.mixture, 0),
                   !systems[0]->stage.old.u.empty()),
      mesh_(discretization.geometry.mesh), systems_(systems.size()), weights_(volumes_.size())
{
  double largest = 0;
  for (System *system : systems) {
    systems_[system->species] = system;
    const std::vector<double> diagonal = graph::low_order_diagonal(system->equations());
    for (std::size_t a = 0; a < weights_.size(); ++a) {
      weights_[a] = std::max(weights_[a], std::abs(diagonal[a]));
      largest = std::max(largest, weights_[a] / volumes_[a]);
    }
  }
  largest = mesh_.communicator.max(largest);
  for (std::size_t a = 0; a < weights_.size(); ++a)
    weights_[a] = 1 / (weights_[a] > 0 ? weights_[a] : (largest > 0 ? largest : 1) * volumes_[a]);

  graph::SparseRows own, all;
  matrix_.emplace(
      systems_[0]->space,
      [&](Index cell) -> const auto & {
        std::vector<std::vector<MatrixEntry>> rows(mesh_.shape(cell).n_nodes);
        for (const SpeciesGroup &group : discretization.groups()) {
          const System &system = *systems_[group[0]];
          graph::frozen_matrix(system.equations(), system.alpha, {&cell, 1}, own);
          for (Index i = 0; i < own.size(); ++i)
            rows[i].insert(rows[i].end(), own[i].begin(), own[i].end());
        }
        all = {};
        for (const auto &row : rows) {
          all.items.insert(all.items.end(), row.begin(), row.end());
          all.close_list();
        }
        return all;
      },
      systems_.size());
  right_side_.resize(matrix_->size());
  correction_.resize(matrix_->size());
  const input::LinearMethod requested = systems_[0]->solver.linear_solver;
  preconditioner_ = requested == input::LinearMethod::direct ? Preconditioner::direct
                    : requested == input::LinearMethod::amg  ? Preconditioner::multigrid
                                                             : Preconditioner::ilu;
}

std::vector<Range> SteadyReactions::sample(Columns &values) const
{
  std::vector<Range> ranges;
  for (std::size_t s = 0; s < systems_.size(); ++s) {
    values[s].assign(systems_[s]->u.begin(), systems_[s]->u.begin() + mesh_.n_owned_nodes());
    ranges.push_back(systems_[s]->range());
    ranges.back().include(systems_[s]->space.boundary_values().range());
  }
  return ranges;
}

void SteadyReactions::take_rates(double strength)
{
  for (std::size_t s = 0; s < systems_.size(); ++s)
    systems_[s]->set_gain(gain_of(s, strength));
}

std::vector<std::span<double>> SteadyReactions::unknowns()
{
  std::vector<std::span<double>> all;
  for (const System *system : systems_)
    all.push_back(system->u);
  return all;
}

void SteadyReactions::assemble(double strength)
{
  graph::SparseRows rows;
  std::vector<double> residual, values;
  std::vector<Index> columns;
  for (Index s = 0; s < systems_.size(); ++s) {
    const System &system = *systems_[s];
    const graph::Equations &equations = system.equations();
    mesh_.halo.update(system.alpha);
    system.evaluate(system.alpha, residual);
    for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
      graph::frozen_matrix(equations, system.alpha, {&cell, 1}, rows);
      for (Index i = 0, a = mesh_.first_node[cell]; i < rows.size(); ++i, ++a) {
        matrix_->set_row(a, rows[i], weights_[a], s);
        const double factor = weights_[a] / sizes_[s];
        right_side_[matrix_->index(a, s)] =
            factor * (equations.is_imposed(a)
                          ? rows[i][0].value * (system.u[a] - equations.imposed[a])
                          : residual[a]);
        columns.clear();
        values.clear();
        for (std::size_t r = 0; r < mixture_.reactions.size() && !equations.is_imposed(a); ++r) {
          const Reaction &reaction = mixture_.reactions[r];
          for (std::size_t k = 0; k < reaction.arguments.size() && reaction.coefficients[s] != 0;
               ++k) {
            columns.push_back(matrix_->index(a, reaction.arguments[k]));
            values.push_back(-factor * strength * reaction.coefficients[s] * volumes_[a] *
                             laws_.slope(r, k)[a] * sizes_[reaction.arguments[k]]);
          }
        }
        matrix_->matrix().add(matrix_->index(a, s), columns, values);
      }
    }
  }
}

bool SteadyReactions::solve_linear(double reduction)
{
  constexpr int most_iterations = 200, setup_in_iterations = 10, basis = 50;
  const auto run = [&](int limit) {
    const KrylovResult result =
        matrix_->matrix().solve(right_side_, {reduction, limit, basis}, correction_);
    systems_[0]->work.linear_iterations += result.n_iterations;
    return result.reduction <= (result.is_cut_short ? reduction : 0.1) ? result.n_iterations : -1;
  };
  if (fresh_iterations_ >= 0 && run(fresh_iterations_ + setup_in_iterations) >= 0)
    return true;
  for (;; preconditioner_ = Preconditioner::direct) {
    fresh_iterations_ =
        matrix_->matrix().precondition(preconditioner_, static_cast<int>(systems_.size()))
            ? run(most_iterations)
            : -1;
    if (fresh_iterations_ >= 0 || preconditioner_ == Preconditioner::direct)
      return fresh_iterations_ >= 0;
  }
}

double SteadyReactions::correct(double strength, double reduction)
{
  assemble(strength);
  if (!mesh_.communicator.any(std::ranges::count(right_side_, 0) < std::ssize(right_side_)))
    return 0;
  if (!solve_linear(reduction))
    return infinity;
  ++systems_[0]->work.newton_iterations;

  double largest = 0;
  for (Index s = 0; s < systems_.size(); ++s) {
    for (Index a = 0; a < mesh_.n_owned_nodes(); ++a) {
      const double change = correction_[matrix_->index(a, s)];
      systems_[s]->u[a] -= sizes_[s] * change;
      largest = std::isnan(change) ? infinity : std::max(largest, std::abs(change));
    }
    mesh_.halo.update(systems_[s]->u);
  }
  return mesh_.communicator.max(largest);
}

void SteadyReactions::add_to_rates()
{
  const auto made = gains();
  for (std::size_t s = 0; s < systems_.size(); ++s) {
    StageResult &result = systems_[s]->result;
    result.reaction_gain += made[s][0];
    result.rates.net_gain += made[s][0];
    result.rates.turnover += made[s][1];
  }
}
} // namespace levee::viscosity
