#pragma once

#include <levee/base/field.h>
#include <levee/mesh/formats/file_mesh.h>
#include <levee/mesh/locator.h>

namespace levee::mesh
{
/// A vector field given at the points of a mesh file, interpolated on that file's cells:
/// quadratically if they have a node on each edge.
class PointField : public Field
{
public:
  PointField(const FileMesh &file, const std::string &name, int dimension,
             const std::string &where);

  int n_components() const override { return cells_.dimension; }
  bool depends_on_time() const override { return false; }
  bool is_computed() const override { return true; }
  void evaluate(const PointBatch &points, double time, std::span<double> values,
                FieldMemory *memory) const override;

private:
  /// What the value at the middle of an edge, a face or the cell adds to the lower terms.
  struct Bubble {
    Point middle; ///< in reference coordinates
    Point surplus;
  };

  std::unique_ptr<Locator> make_locator(double reach) const;
  Point value_at(Index point) const;
  Point interpolate(Index cell, const NodeValues &weights, std::span<const Bubble> bubbles) const;
  void add_bubbles(Index cell, std::span<const Index> points);

  CellList cells_;
  FileMesh::PointData data_;
  Lists<Bubble> bubbles_; ///< by cell
  std::unique_ptr<Locator> inside_;
  /// For points between two polygons that follow one curved boundary. Built on first need.
  mutable std::unique_ptr<Locator> nearby_;
};
} // namespace levee::mesh
