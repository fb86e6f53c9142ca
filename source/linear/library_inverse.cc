// Multigrid and exact factors, from Trilinos.
#include <levee/error.h>
#include <levee/linear/library_inverse.h>

namespace levee::linear
{
namespace
{
Lists<Index> pattern_of_entries(const BlockMatrix &matrix)
{
  Lists<Index> pattern;
  const auto add = [&](Index cell) {
    for (Index j = 0; j < matrix.size; ++j)
      pattern.items.push_back(cell * matrix.size + j);
  };
  for (Index cell = 0; cell < matrix.n_rows(); ++cell)
    for (Index i = 0; i < matrix.size; ++i) {
      add(cell);
      std::ranges::for_each(matrix.columns[cell], add);
      pattern.close_list();
    }
  return pattern;
}

} // namespace

LibraryInverse::LibraryInverse(const mesh::WholeCells &cells, const BlockMatrix &matrix,
                               std::span<const double> capacities, double rate, Preconditioner kind)
{
  const Index n = matrix.size;
  std::vector<double> ghost_numbers, values;
  for (const double number : cells.ghost_numbers())
    for (Index i = 0; i < n; ++i)
      ghost_numbers.push_back(number * n + i);
  const Lists<Index> pattern = pattern_of_entries(matrix);
  matrix_ = make_sparse_matrix(cells.ranks, pattern, ghost_numbers);

  double largest = 0;
  for (Index cell = 0; cell < cells.n_owned; ++cell)
    largest = std::max(largest, std::abs(*matrix.own(cell)) + rate * capacities[cell]);
  unit_ = cells.ranks.max(largest);
  for (Index cell = 0; cell < cells.n_owned; ++cell)
    for (Index i = 0; i < n; ++i) {
      const auto add = [&](const double *block) {
        for (std::size_t j = 0; j < n; ++j)
          values.push_back(block[j * n + i] / unit_);
      };
      values.clear();
      add(matrix.own(cell));
      values[i] = std::abs(values[i]) + rate * capacities[cell] / unit_;
      for (Index entry = matrix.columns.first[cell]; entry < matrix.columns.first[cell + 1];
           ++entry)
        add(matrix.block(entry));
      matrix_->add(cell * n + i, pattern[cell * n + i], values);
    }
  if (!matrix_->precondition(kind))
    throw RunError(
        "", kind == Preconditioner::direct
                ? "The linear equations are singular, or too large to factorize. Check that the "
                  "boundary conditions fix the solution, and that no cell is nearly flat."
                : "Multigrid fails on the cells' means. Set Solver/Linear solver = ilu.");
}

void LibraryInverse::apply(std::span<double> defect, std::span<double> correction) const
{
  for (double &value : defect)
    value /= unit_;
  matrix_->apply_preconditioner(defect, correction);
}
} // namespace levee::linear
