// The graph viscosity as a Model.
#pragma once

#include <levee/model/model.h>
#include <levee/model/start.h>
#include <levee/viscosity/time_integrator.h>

namespace levee::viscosity
{
/// The graph viscosity on one mesh.
class ViscosityModel final : public Model
{
public:
  /// All arguments but @p start and @p fields must outlive it. @p fields, by species, replace the
  /// stored cells.
  ViscosityModel(const mesh::LocalMesh &local_mesh, const Mixture &all,
                 const input::Parameters &settings, const Listener &listener,
                 const Start &start = {}, std::vector<Fields> fields = {});

  void solve_steady(int cycle) override;
  void advance_toward(double limit) override { integrator_.advance_toward(limit); }
  void advance_to(double time) override { integrator_.advance_to(time); }
  double expected_step() const override { return integrator_.expected_step(); }
  void assemble_now() override { discretization_.during(TimeSpan::instant(progress().time)); }

  std::uint64_t n_cells() const override { return mesh.n_global_cells; }
  std::uint64_t n_unknowns() const override { return mesh.n_global_nodes; }
  const std::vector<SpeciesGroup> &groups() const override { return discretization_.groups(); }
  FlowReport flow() const override { return discretization_.flow().report(); }
  const char *linear_solver_name() const override { return solver_.linear_solver_name(); }

  using Model::progress;
  const Progress &progress(std::size_t s) const override { return states_[s].progress; }
  const Contents &contents(std::size_t s) const override { return latest_[s].contents; }
  const Rates &rates(std::size_t s) const override { return space(s).rates(); }
  double mass_balance(std::size_t s) const override;
  std::vector<CellContent> cell_contents(std::size_t s) const override;
  /// As the last solve used it, but at most one.
  std::vector<double> detector(std::size_t s) const override;
  void evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                std::span<double> values) const override;
  StoredCells store() const override;

  const dg::Discretization &discretization() const { return discretization_; }
  const std::vector<State> &states() const { return states_; }
  const std::vector<double> &u(std::size_t s = 0) const { return states_[s].fields.u; }
  const dg::SpeciesOperator &space(std::size_t s = 0) const { return discretization_.species(s); }

private:
  std::vector<Fields> read_cells(const Start &start) const;
  void book_remeshing(const Remeshing &remeshing);
  void take_initial_values(const SpeciesGroup &group);
  void examine();

  const Listener &listener_;
  dg::Discretization discretization_;
  StageSolver solver_;
  std::vector<State> states_;
  std::vector<StageResult> latest_;   ///< what the last solve measured
  std::vector<StageResult> iterates_; ///< of a steady solve, while it runs

  bool has_guess_;
  TimeIntegrator integrator_;
};

} // namespace levee::viscosity
