#pragma once

#include <levee/base/field.h>
#include <levee/mesh/formats/file_mesh.h>
#include <levee/mesh/locator.h>

namespace levee::mesh
{
/// A field given at the points of a mesh file, or a scalar in its cells. It is interpolated on that
/// file's cells: quadratically if they have a node on each edge.
class PointField : public Field
{
public:
  enum class Kind { scalar, vector };
  PointField(const FileMesh &file, const std::string &name, Kind kind, int dimension,
             const std::string &where);

  int n_components() const override { return n_components_; }
  bool depends_on_time() const override { return false; }
  bool is_computed() const override { return true; }
  void evaluate(const PointBatch &points, double time, std::span<double> values,
                FieldMemory *memory) const override;
  /// The range of all its values.
  std::vector<Enclosure> enclose(const Region &) const override
  {
    return std::vector(n_components_, Enclosure{range_});
  }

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

  int n_components_;
  std::string file_;
  CellList cells_;
  std::vector<double> cell_values_; ///< empty if the data are at the points
  Range range_;
  FileMesh::PointData data_;
  Lists<Bubble> bubbles_; ///< by cell
  std::unique_ptr<Locator> inside_;
  /// For points between two polygons that follow one curved boundary. Built on first need.
  mutable std::unique_ptr<Locator> nearby_;
};
} // namespace levee::mesh
