// Adds the matrices of cells and faces to the operator.
#pragma once

#include <levee/viscosity/weak_form/assembly.h>

/// What the workers of weak_form.cc fill, and how it reaches the operator.
namespace levee::dg
{
/// A cell, a face between two cells, or a boundary face of one, in the numbers of the LocalMesh.
struct Place {
  std::array<Index, 2> cells{no_index, no_index};
  Index boundary_face = no_index;
};

/// On a face, the nodes of the second cell follow those of the first.
struct LocalMatrices {
  class Matrix
  {
  public:
    explicit Matrix(Index size) : size_(size) { std::fill_n(entries_.begin(), size * size, 0); }
    double &operator()(Index row, Index column) { return entries_[row * size_ + column]; }
    double operator()(Index row, Index column) const { return entries_[row * size_ + column]; }

  private:
    Index size_;
    std::array<double, std::size_t{4} * max_cell_nodes * max_cell_nodes> entries_;
  };

  /// Those that the place cannot have are empty.
  LocalMatrices(const Place &own, Index size)
      : place(own), convection(size), reaction(is_cell() ? size : 0), diffusion(size),
        mass(is_cell() ? size : 0), data(is_boundary() ? size : 0),
        reported(is_boundary() ? size : 0)
  {
  }

  bool is_boundary() const { return place.boundary_face != no_index; }
  bool is_cell() const { return !is_boundary() && place.cells[1] == no_index; }

  Place place;
  // K is the sum of these three. The detector acts on the first two, and only the guard on the
  // third.
  Matrix convection, reaction, diffusion;
  Matrix mass;
  Matrix data;     ///< B
  Matrix reported; ///< counts in the boundary's flux, but is no part of K
};

struct CopyData {
  LocalMatrices &add(const Place &place, Index size) { return parts.emplace_back(place, size); }

  std::vector<LocalMatrices> parts;
};

class Copier
{
public:
  /// Clears what it will fill.
  Copier(const Geometry &geometry, Integrals &integrals);

  void add(const CopyData &copy);
  /// Turns the row sums of K and B into the sink, and adds @p other_sinks.
  void finish(std::span<const double> other_sinks);

private:
  void add_rows(const LocalMatrices &local, int side);
  void add_boundary(const LocalMatrices &local);

  const Geometry &geometry_;
  const mesh::LocalMesh &mesh_;
  Integrals &integrals_;
  graph::Operator &op_;
  std::vector<double> row_sizes_;
};
} // namespace levee::dg
