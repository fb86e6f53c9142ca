// Newton's method for the steady state of transport and reactions, apart from the scheme of
// transport.
#pragma once

#include <levee/base/communicator.h>
#include <levee/reactions/rate_laws.h>

namespace levee
{
/// A scheme supplies the values at its sites, and solves the linearized equations. Collective.
class SteadyNewton
{
public:
  virtual ~SteadyNewton() = default;

  /// Until the error is below this fraction of each species' size. Zero asks for round-off. Returns
  /// the first update.
  double find_root(double relative_error);

  /// By species: the mass that the reactions make in unit time, and the sum of the sizes of its
  /// parts.
  std::vector<std::array<double, 2>> gains() const;

protected:
  /// Without a guess, it starts from rates that are linear in what they consume.
  SteadyNewton(const mesh::LocalMesh &mesh, const Mixture &mixture, PointBatch sites,
               std::vector<double> volumes, bool has_guess);

  /// Writes the values at the sites. Returns by species the range of its values and data, on all
  /// ranks.
  virtual std::vector<Range> sample(Columns &values) const = 0;

  /// After each linearization. The rates are to be multiplied by @p strength.
  virtual void take_rates(double strength) = 0;

  /// Reduces the linearized residual by that factor. Returns the largest change over the size of
  /// its species, or infinity.
  virtual double correct(double strength, double reduction) = 0;

  /// What a failed attempt must put back.
  virtual std::vector<std::span<double>> unknowns() = 0;

  /// By site: the mass that the reactions make of one species in unit time.
  Values gain_of(std::size_t species, double strength) const;

  const Mixture &mixture_;
  const Communicator &ranks_;
  RateLaws laws_;
  const std::vector<double> volumes_; ///< by site
  std::vector<double> sizes_;         ///< by species

private:
  /// Returns the fraction of the rates that the last tangents did not foresee.
  double linearize(double ramp);

  /// Returns the first update, or infinity if it does not converge.
  double iterate(double strength, double relative_error, double ramp);

  const StepTimes times_ = 0;
  Columns values_, rates_;
  bool has_guess_;
};
} // namespace levee
