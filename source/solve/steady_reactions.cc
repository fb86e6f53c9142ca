#include <levee/solve/steady_reactions.h>

#include <levee/dg/reacting_nodes.h>
#include <levee/error.h>
#include <levee/graph/residual.h>

namespace levee::solve
{
SteadyReactions::SteadyReactions(const dg::Discretization &discretization,
                                 std::span<System *const> systems)
    : mixture_(discretization.mixture), mesh_(discretization.geometry.mesh),
      systems_(systems.size()), laws_(mesh_.dimension, mixture_, dg::reacting_nodes(mesh_)),
      volumes_(dg::reacting_volumes(discretization.geometry, mixture_, 0)),
      weights_(volumes_.size()), values_(systems.size())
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
  laws_.select(all_indices(mesh_.n_owned_nodes()), times_);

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
  const input::LinearMethod requested = systems_[0]->parameters.solver.linear_solver;
  preconditioner_ =
      requested == input::LinearMethod::direct ? Preconditioner::direct : Preconditioner::ilu;
}

void SteadyReactions::linearize(double strength)
{
  std::vector<Range> ranges;
  for (std::size_t s = 0; s < systems_.size(); ++s) {
    values_[s].assign(systems_[s]->u.begin(), systems_[s]->u.begin() + mesh_.n_owned_nodes());
    ranges.push_back(systems_[s]->range());
    ranges.back().include(systems_[s]->space.boundary_values().range());
  }
  sizes_ = typical_sizes(ranges);
  mesh_.communicator.together([&] { laws_.linearize(values_, sizes_, rates_); });
  std::vector<double> gain(volumes_.size());
  for (std::size_t s = 0; s < systems_.size(); ++s) {
    std::ranges::fill(gain, 0);
    for (std::size_t r = 0; r < rates_.size(); ++r)
      if (const double made = strength * mixture_.reactions[r].coefficients[s]; made != 0)
        for (std::size_t a = 0; a < gain.size(); ++a)
          gain[a] += made * volumes_[a] * rates_[r][a];
    systems_[s]->set_gain(gain);
  }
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
        for (std::size_t r = 0; r < rates_.size() && !equations.is_imposed(a); ++r) {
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
    fresh_iterations_ = matrix_->matrix().precondition(preconditioner_) ? run(most_iterations) : -1;
    if (fresh_iterations_ >= 0 || preconditioner_ == Preconditioner::direct)
      return fresh_iterations_ >= 0;
  }
}

double SteadyReactions::update()
{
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

bool SteadyReactions::iterate(double strength, double relative_error)
{
  // Toward a fast reaction of second order, each step only halves the error.
  constexpr int most_steps = 80;
  constexpr double round_off = 1e-15, noise = 1e-9, divergence = 1e12;
  double last_update = infinity;
  for (int step = 0; step < most_steps; ++step) {
    linearize(strength);
    assemble(strength);
    if (!mesh_.communicator.any(std::ranges::count(right_side_, 0) < std::ssize(right_side_)))
      return true;
    if (!solve_linear(relative_error > 0 ? 1e-4 : 1e-8))
      return false;
    ++systems_[0]->work.newton_iterations;
    const double size = update();
    if (!(size < divergence))
      return false;
    // A step that is right to first order leaves the square of its size.
    if ((relative_error > 0 && size * size <= relative_error && size < 0.3 * last_update) ||
        size <= round_off || (size <= noise && size > 0.7 * last_update)) {
      linearize(strength);
      return true;
    }
    last_update = size;
  }
  return false;
}

void SteadyReactions::solve(double relative_error)
{
  // If the full rates are too far from the start, weaker ones lead there.
  constexpr int most_tries = 40;
  constexpr double first_weakening = 1e-3, rough = 1e-6;
  double reached = 0, strength = 1;
  for (int n_tries = 0; n_tries < most_tries; ++n_tries) {
    std::vector<std::vector<double>> start;
    for (const System *system : systems_)
      start.emplace_back(system->u.begin(), system->u.end());
    if (iterate(strength, strength < 1 ? rough : relative_error)) {
      if (strength == 1)
        return;
      const double gain = reached > 0 ? strength / reached : 10;
      reached = strength;
      strength = std::min(1., strength * gain * gain);
      continue;
    }
    for (std::size_t s = 0; s < start.size(); ++s)
      std::ranges::copy(start[s], systems_[s]->u.begin());
    strength = reached > 0 ? std::sqrt(reached * strength) : first_weakening * strength;
    if (strength < std::max(1e-15, 1.01 * reached))
      break;
  }
  throw RunError("",
                 "The reactions have no steady state that Newton's method can find. There may be "
                 "none, or many. Set Time/End, and give initial values.");
}

void SteadyReactions::add_to_rates()
{
  std::vector<double> sums(2 * rates_.size());
  for (std::size_t r = 0; r < rates_.size(); ++r)
    for (std::size_t a = 0; a < volumes_.size(); ++a) {
      sums[2 * r] += volumes_[a] * rates_[r][a];
      sums[2 * r + 1] += volumes_[a] * std::abs(rates_[r][a]);
    }
  mesh_.communicator.sum_each(sums);
  for (std::size_t s = 0; s < systems_.size(); ++s)
    for (std::size_t r = 0; r < rates_.size(); ++r) {
      StageResult &result = systems_[s]->result;
      const double made = mixture_.reactions[r].coefficients[s];
      result.reaction_gain += made * sums[2 * r];
      result.rates.net_gain += made * sums[2 * r];
      result.rates.turnover += std::abs(made) * sums[2 * r + 1];
    }
}
} // namespace levee::solve
