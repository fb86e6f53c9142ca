// Reads I-DEAS universal files.
#include <levee/readers/meshes/scanner.h>

#include <levee/base/strings.h>
#include <levee/input/text/text.h>

#include <set>

namespace levee::mesh
{
namespace
{
/// I-DEAS universal files: numbered data sets, each between two lines of -1.
class UnvReader
{
public:
  UnvReader(std::string_view text, FileMesh &mesh) : in_(text, mesh), mesh_(mesh) {}

  void read()
  {
    while (!in_.at_end()) {
      if (in_.word() != "-1")
        in_.fail("A data set must start with -1. Export the mesh as .unv again.");
      const FileMesh::Id set = in_.integer();
      while (in_.peek_word() != "-1")
        if (set == 2411)
          read_node();
        else if (set == 2412)
          read_element();
        else if (set == 2467 || set == 2477 || set == 2452 || set == 2435)
          read_group();
        else {
          in_.word();
          in_.rest_of_line();
        }
      in_.word();
    }
  }

private:
  void skip(int n_numbers)
  {
    for (; n_numbers > 0; --n_numbers)
      in_.number();
  }

  void read_node()
  {
    mesh_.point_ids.push_back(in_.integer());
    skip(3);
    mesh_.points.push_back({in_.number(), in_.number(), in_.number()});
  }

  Shape shape_of(int code, std::size_t n_nodes) const
  {
    if (code >= 11 && code <= 24)
      return CellKind::line;
    // The codes of plane elements follow no one rule: 71 is a quadrilateral, and 81 a triangle.
    const bool is_plane = code > 40 && code < 100 && code % 10 != 3;
    if (is_plane && (n_nodes == 3 || n_nodes == 6))
      return CellKind::triangle;
    if (is_plane && (n_nodes == 4 || n_nodes == 8 || n_nodes == 9))
      return CellKind::quadrilateral;
    static const std::map<int, Shape> shapes = {
        {111, CellKind::tetrahedron}, {118, CellKind::tetrahedron}, {112, CellKind::prism},
        {113, CellKind::prism},       {115, CellKind::hexahedron},  {116, CellKind::hexahedron},
        {119, CellKind::pyramid},     {312, CellKind::pyramid},     {161, CellKind::vertex}};
    if (const auto shape = shapes.find(code); shape != shapes.end())
      return shape->second;
    mesh_.refuse_cell_type(in_.line(), cat("elements of type ", code));
  }

  void read_element()
  {
    const FileMesh::Id id = in_.integer();
    const int code = in_.as_small(in_.number());
    const int line = in_.line();
    skip(3);
    std::vector<FileMesh::Id> nodes(in_.as_count(in_.number()));
    const Shape shape = shape_of(code, nodes.size());
    if (shape.dimension == 1)
      skip(3);
    for (FileMesh::Id &node : nodes)
      node = in_.integer();
    // Second-order elements list corners and midpoints in turn, layer by layer. Those with nodes in
    // their faces are not part of the format, and Gmsh lists their corners first.
    const Index n = shape.n_nodes;
    if (nodes.size() > n && !std::set<std::size_t>{9, 14, 18, 27}.contains(nodes.size())) {
      const std::size_t top = shape.dimension < 3                                   ? n
                              : shape.is_simplex() || shape.kind == CellKind::prism ? 3
                                                                                    : 4;
      for (std::size_t i = 0; i < n; ++i)
        if (const std::size_t at = i < top ? 2 * i : 2 * i + top; at < nodes.size())
          nodes[i] = nodes[at];
    }
    element_of_id_[id] = static_cast<Index>(mesh_.elements.size());
    mesh_.add_element({shape, {}, line}, nodes);
  }

  void read_group()
  {
    constexpr int element_entity = 8;
    const int number = in_.as_small(in_.number());
    skip(6);
    const std::size_t n = in_.as_count(in_.number());
    in_.rest_of_line();
    const std::string name(in_.rest_of_line());
    std::size_t n_absent = 0, n_found = 0;
    for (std::size_t i = 0; i < n; ++i) {
      const FileMesh::Id kind = in_.integer();
      const auto element = element_of_id_.find(in_.integer());
      skip(2);
      // Gmsh's group of a point names an element that it does not write.
      n_absent += kind == element_entity && element == element_of_id_.end() ? 1 : 0;
      if (kind != element_entity || element == element_of_id_.end())
        continue;
      ++n_found;
      mesh_.group_names[{mesh_.elements[element->second].shape.dimension, number}] = name;
      mesh_.add_to_group(element->second, number);
    }
    if (n_absent > 0 && n_found > 0)
      in_.fail("The group " + quote(name) +
               " names an element that the file lacks. Export it again.");
  }

  Scanner in_;
  FileMesh &mesh_;
  std::map<FileMesh::Id, Index> element_of_id_;
};
} // namespace

void read_unv(std::string_view bytes, FileMesh &mesh)
{
  UnvReader(input::normalize_text(bytes), mesh).read();
}
} // namespace levee::mesh
