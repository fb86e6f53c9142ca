// Deals the cells of a flow to the ranks, none of which sees them all.
#include <levee/readers/flows/dealing.h>

namespace levee::mesh
{
namespace
{
/// By axis: what it costs to cut across it, for each unit of area. Each face counts once, and once
/// more for each mean flux that it has. A sweep must wait wherever fluid crosses a border.
Point cost_of_cuts(const CellSlice &slice, std::span<const Point> centers,
                   const Communicator &ranks)
{
  double total_flux = 0;
  Point by_number, by_flux;
  for (const auto &[cells, flux] : slice.faces)
    for (int d = 0; d < 3; ++d) {
      const double distance = std::abs(centers[cells[0]][d] - centers[cells[1]][d]);
      by_number[d] += distance;
      by_flux[d] += distance * std::abs(flux);
      total_flux += d == 0 ? std::abs(flux) : 0;
    }
  const double n_faces = ranks.sum(static_cast<double>(slice.faces.size()));
  Point cost = by_number + n_faces / (ranks.sum(total_flux) + 1e-200) * by_flux;
  ranks.sum_each(cost);
  // Across a flat mesh, the centres differ by round-off.
  const double least = 1e-6 * norm(cost) + 1e-100;
  return cost + Point(least, least, least);
}

std::vector<int> find_owners(const CellSlice &slice, const Directory &cells, const Dealer &dealer)
{
  struct Sums {
    Point corners;
    double n_corners = 0, weight = 0;
  };
  std::vector<Sums> sums(slice.cells.size());
  for (Index cell = 0; cell < sums.size(); ++cell) {
    sums[cell] = {{}, static_cast<double>(slice.corners[cell].size()), slice.weights[cell]};
    for (const Index vertex : slice.corners[cell])
      sums[cell].corners += slice.points[vertex];
  }
  std::vector<Point> centers;
  std::vector<double> weights;
  for (const Sums &own : cells.collect(sums, [](const Sums &a, const Sums &b) {
         return Sums{a.corners + b.corners, a.n_corners + b.n_corners, a.weight + b.weight};
       })) {
    centers.push_back(1 / std::max(own.n_corners, 1.) * own.corners);
    weights.push_back(own.weight);
  }
  // Bisection cuts across the longest side, so this makes it take the cheapest cut.
  const Point cost = cost_of_cuts(slice, cells.hand_back(centers), dealer.ranks);
  for (Point &center : centers)
    for (int d = 0; d < 3; ++d)
      center[d] *= std::ranges::max(cost) / cost[d];
  return cells.hand_back(dealer.partition(dealer.ranks, centers, weights));
}

/// For each list, the union of the @p sets that it names.
Lists<int> unions_of(const Lists<Index> &lists, const Lists<int> &sets)
{
  Lists<int> unions;
  for (Index list = 0; list < lists.size(); ++list) {
    for (const Index set : lists[list])
      for (const int item : sets[set])
        if (std::find(unions.items.begin() + unions.first.back(), unions.items.end(), item) ==
            unions.items.end())
          unions.items.push_back(item);
    unions.close_list();
  }
  return unions;
}

Lists<int> find_readers(const CellSlice &slice, const Directory &cells, std::span<const int> owners,
                        const Communicator &ranks)
{
  const auto with_owners = [&](const Lists<int> &others) {
    Lists<int> readers;
    for (Index cell = 0; cell < owners.size(); ++cell) {
      readers.items.push_back(slice.is_common[cell] ? Deal::all_ranks : owners[cell]);
      if (cell < others.size())
        std::ranges::copy(others[cell], std::back_inserter(readers.items));
      readers.close_list();
    }
    return cells.unite(readers);
  };
  const Directory vertices(ranks, slice.vertices);
  Lists<Index> cells_at;
  cells_at.fill(slice.vertices.size(), [&](const auto &add) {
    for (Index cell = 0; cell < owners.size(); ++cell)
      for (const Index vertex : slice.corners[cell])
        add(vertex, cell);
  });
  Lists<int> readers = with_owners({});
  for (int ring = 0; ring < n_rings_in_window; ++ring)
    readers = with_owners(unions_of(slice.corners, vertices.unite(unions_of(cells_at, readers))));
  return readers;
}
} // namespace

Deal deal_cells(const CellSlice &slice, const Dealer &dealer)
{
  const Communicator &ranks = dealer.ranks;
  if (const Index n = slice.cells.size(); ranks.size() == 1)
    return {1, {all_indices(n + 1), std::vector<int>(n)}, slice.cells, std::vector<int>(n)};

  const Directory cells(ranks, slice.cells);
  const std::vector<int> owners = find_owners(slice, cells, dealer);
  Deal deal{ranks.size(), find_readers(slice, cells, owners, ranks)};

  struct Cell {
    GlobalIndex number;
    int owner;
  };
  std::vector<std::vector<Cell>> lists(ranks.size());
  for (Index cell = 0; cell < owners.size(); ++cell)
    deal.for_readers(cell, [&](int rank) {
      lists[rank].push_back({slice.cells[cell], owners[cell]});
    });
  lists = ranks.exchange(std::move(lists));
  deal.window = NumberSet::of([&](const auto &add) {
    for (const std::vector<Cell> &list : lists)
      for (const Cell &cell : list)
        add(cell.number);
  });
  deal.owners.resize(deal.window.size());
  for (const std::vector<Cell> &list : lists)
    for (const Cell &cell : list)
      deal.owners[deal.window.find(cell.number)] = cell.owner;
  return deal;
}

CellWindow::CellWindow(GlobalIndex n) : n_in_all(n), numbers(n), owners(n)
{
  std::iota(numbers.begin(), numbers.end(), 0);
}

CellWindow::CellWindow(const Dealer &dealer, std::vector<GlobalIndex> cell_numbers,
                       std::vector<int> cell_owners, GlobalIndex n)
    : ranks(dealer.ranks), is_dealt(dealer.partition != nullptr), n_in_all(n),
      numbers(std::move(cell_numbers)), owners(std::move(cell_owners))
{
  LEVEE_ASSERT(numbers.size() == owners.size() && (is_dealt || numbers.size() == n));
}

Index CellWindow::find(GlobalIndex number) const
{
  if (numbers.size() == n_in_all)
    return number < n_in_all ? static_cast<Index>(number) : no_index;
  const auto found = std::ranges::lower_bound(numbers, number);
  return found != numbers.end() && *found == number ? found - numbers.begin() : no_index;
}

std::vector<double> CellWindow::select(std::span<const double> all) const
{
  LEVEE_ASSERT(all.size() == n_in_all);
  std::vector<double> values(numbers.size());
  std::ranges::transform(numbers, values.begin(), [&](GlobalIndex number) { return all[number]; });
  return values;
}

void CellWindow::complete(std::span<double> sums, const Communicator &run) const
{
  if (!is_dealt) // else the owner has all that lies in its cell
    run.sum_each(sums);
}

std::vector<double> CellWindow::look_up(std::span<const double> by_parent,
                                        std::span<const Index> wanted,
                                        const Communicator &run) const
{
  std::vector<double> values(wanted.size());
  for (std::size_t i = 0; i < wanted.size(); ++i)
    if (const Index parent = find(wanted[i]); parent != no_index && owners[parent] == run.rank())
      values[i] = by_parent[parent];
  run.sum_each(values);
  return values;
}
} // namespace levee::mesh
