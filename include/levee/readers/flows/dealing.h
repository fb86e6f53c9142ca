// Deals the cells of a flow to the ranks, none of which sees them all.
#pragma once

#include <levee/base/directory.h>
#include <levee/base/partition.h>

namespace levee::mesh
{
/// The ranks that read a flow together. By default there is one, which reads all.
struct Dealer {
  Communicator ranks{};
  /// The run's cells lie where it says. Null if the run places them itself.
  decltype(&levee::partition) partition = nullptr;
};

/// Of cells around a rank's own. The first holds the ghost cells. A velocity in the cells gives
/// them fluxes from the slopes of the second, and those need the third.
constexpr int n_rings_in_window = 3;

/// What one rank has read of a mesh. A cell may have some of its corners in each of several slices.
struct CellSlice {
  NumberSet cells, vertices;
  std::vector<Point> points; ///< by vertex
  // By cell:
  Lists<Index> corners{};
  std::vector<double> weights{}; ///< the work; those of the slices add up
  std::vector<bool> is_common{}; ///< all ranks need it

  struct Face {
    std::array<Index, 2> cells;
    double flux; ///< zero if it is unknown
  };
  /// They shape the parts, so most of them will do. One rank needs none.
  std::vector<Face> faces{};
};

struct Deal {
  /// Calls @p visit with each rank that needs a cell.
  template <typename Visitor>
  void for_readers(Index cell, const Visitor &visit) const
  {
    if (readers[cell][0] != all_ranks)
      std::ranges::for_each(readers[cell], visit);
    else
      for (int rank = 0; rank < n_ranks; ++rank)
        visit(rank);
  }

  static constexpr int all_ranks = -1;
  int n_ranks;
  Lists<int> readers; ///< by cell of the slice

  NumberSet window{};        ///< the cells that this rank needs
  std::vector<int> owners{}; ///< of those
};

/// Collective. A rank needs its own cells, the common ones, and three rings around both.
Deal deal_cells(const CellSlice &slice, const Dealer &dealer);

/// The solver's cells that one rank holds. In its arrays they are called parents.
struct CellWindow {
  /// All of @p n cells.
  explicit CellWindow(GlobalIndex n = 0);
  CellWindow(const Dealer &dealer, std::vector<GlobalIndex> cell_numbers,
             std::vector<int> cell_owners, GlobalIndex n);

  bool owns(Index parent) const { return owners[parent] == ranks.rank(); }
  /// Or no_index. The numbers must ascend, as MODFLOW's do.
  Index find(GlobalIndex number) const;
  /// From values for all of the solver's cells to values by parent.
  std::vector<double> select(std::span<const double> all) const;

  // These are collective over the ranks of the @p run, which may each hold all cells.
  /// Adds up what the ranks have found for the same cells, or faces of cells.
  void complete(std::span<double> sums, const Communicator &run) const;
  /// The owners' values for the cells with these numbers.
  std::vector<double> look_up(std::span<const double> by_parent, std::span<const Index> wanted,
                              const Communicator &run) const;

  Communicator ranks;    ///< that have read the flow together
  bool is_dealt = false; ///< the run's cells lie with their owners
  GlobalIndex n_in_all;
  std::vector<GlobalIndex> numbers; ///< by parent: as the solver has them
  std::vector<int> owners;          ///< by parent
};
} // namespace levee::mesh
