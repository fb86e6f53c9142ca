// Brings means into their bounds, and keeps the mass (after Boris and Book 1973, and Zalesak 1979).
#pragma once

#include <levee/correction/limiting/relations.h>
#include <levee/correction/limiting/state.h>
#include <levee/modal/operator.h>

namespace levee::correction
{
/// The means of one species: those of a bounded solution, plus antidiffusive masses.
struct Antidiffusion {
  // By cell, with ghosts:
  std::vector<double> means, bounded_means;
  std::vector<Range> bounds;
  /// The masses beyond those of the bounded solution: from the first cell of each connection to the
  /// second, and out of each port.
  std::vector<double> crossings, ports;
  Range range; ///< of all bounds
};

/// Sums over the ports of each outlet and well. Collective.
class Outlets
{
public:
  explicit Outlets(const modal::Operator &op);

  /// @p value is a function of the port.
  template <typename Function>
  std::vector<double> sum(const Function &value) const
  {
    std::vector<double> sums(n_outlets_);
    for (const auto &[port, outlet] : ports)
      sums[outlet] += value(port);
    ranks_.sum_each(sums);
    return sums;
  }

  std::vector<std::array<Index, 2>> ports; ///< through which fluid leaves, each with its outlet
  std::vector<double> volumes;             ///< by outlet, in unit time

private:
  const Communicator &ranks_;
  std::size_t n_outlets_;
};

/**
 * A mean outside its bounds mixes with neighbours that have room, just enough to lose its excess.
 * The rest goes back along the antidiffusive fluxes that brought it. With all of those gone the
 * solution is the bounded one, so this ends.
 *
 * The result of mixing depends on the order, so all cells decide on it at once. That of the returns
 * hardly does, so each rank sweeps over its own cells. Collective.
 */
class GiveBack
{
public:
  /// @p inertias are by cell, with ghosts. @p reach is about how many cells a value passes in the
  /// step.
  GiveBack(const modal::Operator &op, const Outlets &outlets, std::span<const double> inertias,
           double step);

  /// Also bounds the mean value of what leaves through each outlet. Returns the number of rounds.
  int run(std::span<Antidiffusion *const> species, const Relations &relations);

private:
  /// What a cell asks of its connections. It travels to the ghosts as numbers.
  struct Request {
    double code =
        0; ///< one more than the species; negative if it is too low, and zero for no request
    double mixed = 0;      ///< the fraction of its neighbours' room that it takes
    double returned = 0;   ///< the fraction of the harmful fluxes
    double is_for_all = 0; ///< all species are to lose that fraction
    std::size_t species() const { return static_cast<std::size_t>(std::abs(code)) - 1; }
    double sign() const { return code > 0 ? 1 : -1; }
  };

  /// Returns whether it has changed any.
  bool bound_outlets(int attempt);
  void bound_means();
  /// Returns whether any cell has asked for something.
  bool take_round();
  void sweep_inner_cells();

  void return_excess(Index cell);
  void return_through_ports(Index cell, const Request &request);
  bool is_outside(Index cell) const;
  Request decide(Index cell) const;
  double room(Index connection, Index cell, const Request &request) const;
  void answer(Index connection);
  /// Takes the requested fraction from one of the antidiffusive @p masses, which joins these two
  /// cells, and adds @p mass.
  void change(std::vector<double> Antidiffusion::*masses, Index number, std::array<Index, 2> cells,
              const Request &request, double mass = 0);
  void update_mean(Index cell);

  const modal::Operator &op_;
  const mesh::WholeCells &cells_;
  const Outlets &outlets_;
  std::span<const double> inertias_;
  double step_;
  std::span<Antidiffusion *const> species_;
  const Relations *relations_ = nullptr;
  std::vector<Request> requests_;
  Marks connections_, touched_;
  std::vector<std::uint64_t> waiting_; ///< a bit for each owned cell
  std::vector<int> n_returns_;         ///< by owned cell
  int round_ = 0;                      ///< counts the sweeps too
};
} // namespace levee::correction
