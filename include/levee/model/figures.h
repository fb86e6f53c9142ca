// What each scheme measures of its solution.
#pragma once

#include <levee/mesh/peak.h>

#include <map>
#include <optional>
#include <string>

namespace levee
{
/// The mass and the fluid that leave, in unit time or over a time.
struct Outflows {
  using Pair = std::array<double, 2>;
  std::map<Index, Pair> of_patch{};
  std::map<std::string, Pair> of_source{};

  /// The mass and the fluid that leave together, and those that enter together; no diffusion.
  using Carried = std::array<double, 4>;
  std::map<Index, Carried> carried_at_patch{};
  std::map<std::string, Carried> carried_at_source{};
  /// The same for the named boundaries of sources, as source/name. The sources include them.
  std::map<std::string, Pair> of_part{};
  std::map<std::string, Carried> carried_at_part{};

  void add(const Outflows &rates, double duration);
};

/// Collective. Sums the accounts of the @p patches and of the sources over the ranks, and the @p
/// others. Then drops fluid that is round-off beside @p cell_flow, which is that through a typical
/// cell.
void sum_outflows(const Communicator &ranks, const std::map<Index, std::size_t> &patches,
                  double cell_flow, std::vector<double *> others, Outflows &outflows);

/// Books the @p mass that moves with some @p fluid. Both are negative if they enter.
inline void carry(Outflows::Carried &carried, double mass, double fluid)
{
  carried[fluid > 0 ? 0 : 2] += fluid > 0 ? mass : fluid < 0 ? -mass : 0;
  carried[fluid > 0 ? 1 : 3] += std::abs(fluid);
}

/// Of what leaves; or, if nothing does, of what enters.
std::optional<double> mean_value(const Outflows::Carried &carried);

/// Where mass goes in unit time.
struct MassRates {
  void add(const MassRates &other)
  {
    outflows.add(other.outflows, 1);
    net_gain += other.net_gain;
    turnover += other.turnover;
  }

  Outflows outflows;
  double net_gain = 0; ///< inflow and sources, less reaction
  double turnover = 0; ///< the sum of the sizes of all those parts
  std::vector<double>
      intakes{}; ///< by well, reach or lake: from the aquifer; empty unless they are followed
};

struct Contents {
  Range range;
  double mass = 0, absolute_mass = 0;
};
/// What removes half the integral of capacity times u^2: in unit time, or over a run.
struct Mixing {
  double stabilization = 0; ///< graph viscosity, lumping and the guard
  double upwinding = 0;     ///< the jumps at faces, and a theta above 1/2
  double diffusion = 0;
  /// The cell in which the first two most exceed the diffusion.
  Peak excess;

  double total() const { return stabilization + upwinding + diffusion; }
  double numerical_fraction() const
  {
    return total() > 0 ? std::clamp(stabilization / total(), 0., 1.) : 0;
  }
  void add(const Mixing &rates, double duration);
};

/// The largest rates on all ranks, per unit time.
struct Rates {
  double flow = 0,
         typical_flow = 0; ///< through a cell, and through those that fill most of the domain
  double reaction = 0;
  double drift = 0;      ///< of a constant, by divergence
  double diffusion = 0;  ///< over the distance sqrt(cell size * length)
  double relaxation = 0; ///< of a cell, by diffusion and reaction
  double capacity = 0;   ///< of the domain; no rate
  bool has_growth = false;
};

/// Tells which terms are too weak to change a digit of the solution. Those leave its bounds alone.
class RoundOff
{
public:
  /// @p duration is that of the run, or zero if it is steady.
  RoundOff(const Rates &rates, double duration, std::uint64_t n_cells);

  bool hides_reaction() const { return rates_.reaction <= least_rate_; }
  /// @p strength is the sum of the sizes of all sources, as mass in unit time.
  bool hides_sources(double strength, const Range &data) const
  {
    return !data.empty() && strength <= least_rate_ * rates_.capacity * data.magnitude();
  }
  /// Of the values that sources and decay lead to, those that count. Wells always do.
  Range targets(const Range &all, const Range &injected, double strength, const Range &data) const;

private:
  Rates rates_;
  double least_rate_;
};

} // namespace levee
