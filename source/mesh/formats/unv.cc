#include <levee/mesh/formats/scanner.h>

#include <levee/base/strings.h>
#include <levee/input/text.h>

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

  Shape shape_of(int code) const
  {
    if (code >= 11 && code <= 24)
      return CellKind::line;
    if (code > 40 && code < 100 && (code % 10 == 1 || code % 10 == 2))
      return CellKind::triangle;
    if (code > 40 && code < 100 && (code % 10 == 4 || code % 10 == 5))
      return CellKind::quadrilateral;
    if (code == 111 || code == 118)
      return CellKind::tetrahedron;
    if (code == 115 || code == 116)
      return CellKind::hexahedron;
    mesh_.refuse_cell_type(in_.line(), code == 112 || code == 113 ? "prisms"
                                       : code == 119 || code == 312
                                           ? "pyramids"
                                           : cat("elements of type ", code));
  }

  void read_element()
  {
    const FileMesh::Id id = in_.integer();
    const Shape shape = shape_of(in_.as_small(in_.number()));
    const int line = in_.line();
    skip(3);
    std::vector<FileMesh::Id> nodes(in_.as_count(in_.number()));
    if (shape.dimension == 1)
      skip(3);
    for (FileMesh::Id &node : nodes)
      node = in_.integer();
    // Second-order elements list corners and midpoints in turn, layer by layer.
    const Index n = shape.n_nodes;
    const bool is_curved = nodes.size() > n;
    if (is_curved) {
      const std::size_t top = shape.dimension < 3 ? n : shape.is_cube() ? 4 : 3;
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
    for (std::size_t i = 0; i < n; ++i) {
      const FileMesh::Id kind = in_.integer();
      const auto element = element_of_id_.find(in_.integer());
      skip(2);
      if (kind != element_entity)
        continue;
      if (element == element_of_id_.end())
        in_.fail("The group " + quote(name) +
                 " names an element that the file lacks. Export it again.");
      mesh_.group_names[{mesh_.elements[element->second].shape.dimension, number}] = name;
      mesh_.add_to_group(element->second, number);
    }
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
