// What the user gives by cell: zones, regions, lists and arrays.
#pragma once

#include <levee/mesh/groups.h>
#include <levee/readers/flows/flow.h>

namespace levee
{
/// 1 in one region of the mesh, and else 0. Formulas are read before the mesh is.
class RegionIndicator : public Field
{
public:
  RegionIndicator(std::string name, const std::string &where) : Field(where), name_(std::move(name))
  {
  }

  /// Refuses a name that the mesh does not have.
  void find(const mesh::Groups &groups);

  int n_components() const override { return 1; }
  bool depends_on_time() const override { return false; }
  bool varies_within_cells() const override { return false; }
  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override;
  std::vector<Enclosure> enclose(const Region &region) const override;

private:
  std::string name_;
  std::set<double> numbers_;
};

/// 1 in the flow's cell zone of that name. Null if there is none.
FieldPointer find_flow_zone(const mesh::FlowPointer &flow, const std::string &name,
                            const std::string &where);

/// The cells of a MODFLOW grid that the key Cells lists, in ascending order.
std::vector<Index> read_cell_numbers(const mesh::FlowPointer &flow, const input::Text &list);
/// 1 in those.
FieldPointer read_cell_list(const mesh::FlowPointer &flow, const input::Text &list);

/// What array() stands for.
FieldPointer read_cell_array(const mesh::FlowPointer &flow, const std::filesystem::path &file,
                             const std::string &where);
} // namespace levee
