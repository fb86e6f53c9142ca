#pragma once

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/statistics.h>
#include <levee/viscosity/transfer.h>

#include <gtest/gtest.h>

namespace levee::test
{
using Settings = std::vector<std::string>;
Settings operator+(Settings first, const Settings &second);

inline const Settings strict = {"Stabilization/Maximum principle=strict"};
inline const Settings sharp = {"Stabilization/Scheme=sharp"};
/// What gives time steps to the graph viscosity.
inline const Settings viscous_steps = {sharp[0], strict[0]};
/// The settings under which the reference values were computed.
inline const Settings nodal = {"Stabilization/Data projection=nodal",
                               "Stabilization/Solution scale=1", "Stabilization/Penalty=10",
                               strict[0]};
inline const Settings tight = {"Solver/Tolerance=1e-11"};

/// A problem without an output folder, with its insides open.
class Case
{
public:
  /// @p example names a file in prm/, or is empty. The mesh is refined at random @p n_rounds times,
  /// and then @p move moves its vertices.
  Case(const std::string &example, const Settings &settings, int n_rounds = 0,
       MPI_Comm communicator = MPI_COMM_WORLD,
       const std::function<Point(const Point &)> &move = {});

  /// Marks cells at random, and drops the model.
  void remesh(std::uint64_t seed, bool coarsens);
  /// The same, and makes a new model with the old solution.
  void adapt(std::uint64_t seed, bool coarsens);
  void make_model(const Start &start = {});
  /// Makes a new model with these values.
  void restart(const viscosity::Fields &fields);
  /// Solves, or steps to the end.
  Statistics run();
  const Progress &progress() const { return model->progress(); }
  /// The model, if it is one of the graph viscosity.
  const viscosity::ViscosityModel &viscosity() const
  {
    return dynamic_cast<const viscosity::ViscosityModel &>(*model);
  }
  const dg::SpeciesOperator &space() const { return viscosity().space(); }
  /// By node, with ghosts.
  const std::vector<double> &u(std::size_t species = 0) const;
  /// At a point; on a face, the mean of the cells.
  double value_at(const Point &point, std::size_t species = 0) const;
  Errors errors(std::size_t species = 0) const;
  /// Seeded values in [0, 1) at all nodes, the same on any number of ranks.
  std::vector<double> random_field(std::uint64_t seed) const;
  /// A sum of u with seeded weights: equal for equal solutions.
  double signature() const;
  bool has_notice(const std::string &part) const;

  Communicator ranks;
  mesh::RunInput input;
  input::Parameters &parameters = input.parameters;
  Mixture mixture;
  Listener listener;
  std::unique_ptr<mesh::Domain> domain;
  mesh::LocalMesh mesh;
  std::unique_ptr<Model> model;
  std::vector<std::string> notices;
  std::vector<Iteration> iterations;

private:
  mutable std::vector<std::vector<double>> corners_;
  mutable std::array<std::int64_t, 2> corners_age_{}; ///< the step and the iteration
};

/// Of the L1 error, between two runs whose cells differ by a factor of two.
double order_of(const std::string &example, const Settings &settings, const Settings &coarse,
                const Settings &fine);
double order_of(const std::string &example, const Settings &settings, int n_coarse_cells);

/// Against a range that the test knows, and levee does not.
void expect_within(const Statistics &statistics, const Range &data);

void expect_physical(const Statistics &statistics, double overshoot = 1e-12,
                     double balance = 1e-10);
} // namespace levee::test
