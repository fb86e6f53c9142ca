// The flux-corrected scheme on one mesh. doc/flux-correction.md describes it.
#pragma once

#include <levee/correction/steps/time_stepper.h>
#include <levee/correction/view.h>
#include <levee/model/model.h>
#include <levee/model/start.h>

namespace levee::correction
{
class CorrectedModel final : public Model
{
public:
  /// All arguments but @p start must outlive it.
  CorrectedModel(const mesh::LocalMesh &local_mesh, const Mixture &all,
                 const input::Parameters &settings, const Listener &listener,
                 const Start &start = {});

  void solve_steady(int cycle) override;
  void advance_toward(double limit) override;
  void advance_to(double time) override;
  double expected_step() const override { return stepper_->expected_step(); }
  void assemble_now() override { discretization_.during(TimeSpan::instant(progress().time)); }

  std::uint64_t n_cells() const override { return discretization_.space.cells.n_global; }
  std::uint64_t n_unknowns() const override { return n_cells() * discretization_.space.size; }
  const std::vector<SpeciesGroup> &groups() const override { return discretization_.groups; }
  FlowReport flow() const override { return discretization_.flow().report(); }
  const char *linear_solver_name() const override;

  using Model::progress;
  const Progress &progress(std::size_t s) const override { return states_[s].progress; }
  const Contents &contents(std::size_t s) const override { return view_.contents(s); }
  const Rates &rates(std::size_t s) const override { return discretization_.op(s).rates; }
  double mass_balance(std::size_t s) const override;
  std::vector<CellContent> cell_contents(std::size_t s) const override;
  std::vector<double> detector(std::size_t) const override
  {
    return std::vector<double>(mesh.n_nodes());
  }
  void evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                std::span<double> values) const override
  {
    view_.evaluate(piece, weights, values);
  }
  StoredCells store() const override;
  StoredCells store_for_remeshing() const override;

private:
  /// Passes the solution on to the data that depend on it. Returns their largest relative change.
  double follow();
  void take_initial_values();
  void start_from_constants();

  void solve_with_present_feedback(int cycle);
  void examine();
  /// After the states have changed.
  void take_stock();

  const Listener &listener_;
  modal::Discretization discretization_;
  std::vector<State> states_;
  View view_;
  bool has_guess_;                      ///< for a steady solve
  std::vector<MassRates> steady_rates_; ///< by species
  std::optional<TimeStepper> stepper_;
};
} // namespace levee::correction
