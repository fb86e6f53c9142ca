// Reads Gmsh's files.
#include <levee/readers/meshes/scanner.h>

#include <levee/base/strings.h>
#include <levee/input/text/text.h>

namespace levee::mesh
{
namespace
{
struct ElementType {
  Shape shape;
  std::size_t n_nodes;
};

class GmshReader
{
public:
  GmshReader(std::string_view content, FileMesh &mesh) : in_(content, mesh), mesh_(mesh) {}

  void read()
  {
    while (!in_.at_end()) {
      if (!in_.peek_word().starts_with('$') && version_ == 0)
        in_.fail("This is not a Gmsh mesh: $MeshFormat is missing. Save it as version 2.2 or 4.1.");
      const std::string section = fold(in_.rest_of_line());
      if (!section.starts_with('$'))
        continue; // Gmsh, too, passes over text between sections
      const std::string end = "$end" + section.substr(1);
      if (section == "$periodic" && in_.peek_word() != "0")
        mesh_.notices.push_back(
            mesh_.file +
            " has a $Periodic section, which is ignored: the sides that it pairs stay boundaries.");
      if (!read_section(section))
        while (fold(in_.peek_word()) != end)
          in_.word();
      if (fold(in_.word()) != end)
        in_.fail(
            "The section " + quote(section) +
            " does not end where its counts say. It is cut short or damaged; export it again.");
    }
  }

private:
  bool read_section(const std::string &section)
  {
    if (section == "$meshformat")
      read_format();
    else if (section == "$physicalnames")
      read_names();
    else if (section == "$entities")
      read_entities();
    else if (section == "$nodes")
      version_ < 4 ? read_nodes_2(false) : read_nodes_4();
    else if (section == "$parametricnodes")
      read_nodes_2(true);
    else if (section == "$elements")
      version_ < 4 ? read_elements_2() : read_elements_4();
    else if (section == "$partitionedentities")
      in_.fail("The mesh is partitioned. Save it whole; levee partitions it itself.");
    else
      return false;
    return true;
  }

  double next(BinaryType::Kind kind, std::size_t size)
  {
    return is_binary_ ? in_.binary({kind, size, is_big_endian_}) : in_.number();
  }
  double real() { return next(BinaryType::real, 8); }
  int tag() { return in_.as_small(next(BinaryType::signed_integer, 4)); }
  FileMesh::Id id()
  {
    return version_ < 4 ? tag() : in_.as_integer(next(BinaryType::unsigned_integer, id_size_));
  }
  std::size_t count() { return in_.as_count(static_cast<double>(id())); }
  std::size_t count_on_own_line()
  {
    const std::size_t n = in_.as_count(in_.number());
    if (is_binary_)
      in_.rest_of_line();
    return n;
  }
  Point point() { return {real(), real(), real()}; }

  void read_format()
  {
    version_ = in_.number();
    if (version_ != 4.1 && (version_ < 2 || version_ > 2.2))
      in_.fail(cat("The Gmsh format ", version_, " is not supported. Save as version 2.2 or 4.1."));
    is_binary_ = in_.integer() != 0;
    id_size_ = in_.integer() == 4 ? 4 : 8;
    if (is_binary_) {
      in_.rest_of_line();
      is_big_endian_ = in_.binary({BinaryType::signed_integer, 4, false}) != 1;
    }
  }

  void read_names()
  {
    for (std::size_t n = in_.as_count(in_.number()); n > 0; --n) {
      const int dimension = in_.as_small(in_.number());
      const int number = in_.as_small(in_.number());
      mesh_.group_names[{dimension, number}] =
          trim(input::unquote(input::normalize_text(in_.rest_of_line())));
    }
  }

  void read_entities()
  {
    const std::array counts{count(), count(), count(), count()};
    for (int dimension = 0; dimension < 4; ++dimension)
      for (std::size_t e = 0; e < counts[dimension]; ++e) {
        std::vector<int> &groups = groups_of_entity_[{dimension, tag()}];
        for (int k = dimension == 0 ? 3 : 6; k > 0; --k)
          real();
        for (std::size_t n = count(); n > 0; --n)
          groups.push_back(std::abs(tag())); // the sign is an orientation
        if (groups.size() > 100)
          in_.fail("An entity is in more than 100 physical groups. Remove some.");
        for (std::size_t n = dimension == 0 ? 0 : count(); n > 0; --n)
          tag();
      }
  }

  void read_nodes_2(bool has_parameters)
  {
    for (std::size_t n = count_on_own_line(); n > 0; --n) {
      mesh_.point_ids.push_back(id());
      mesh_.points.push_back(point());
      if (!has_parameters)
        continue;
      const int dimension = tag();
      tag();
      for (int k = 0; k < dimension && dimension < 3; ++k)
        real();
    }
  }

  std::size_t read_block_count()
  {
    const std::size_t n_blocks = count();
    for (int k = 0; k < 3; ++k)
      id();
    return n_blocks;
  }

  void read_nodes_4()
  {
    for (std::size_t block = read_block_count(); block > 0; --block) {
      const int dimension = tag();
      tag();
      const int n_parameters = tag() != 0 ? dimension : 0;
      const std::size_t n = count();
      for (std::size_t i = 0; i < n; ++i)
        mesh_.point_ids.push_back(id());
      for (std::size_t i = 0; i < n; ++i) {
        mesh_.points.push_back(point());
        for (int k = 0; k < n_parameters; ++k)
          real();
      }
    }
  }

  ElementType element_type(int code) const
  {
    static const std::map<int, ElementType> types = {{15, {CellKind::vertex, 1}},
                                                     {1, {CellKind::line, 2}},
                                                     {8, {CellKind::line, 3}},
                                                     {26, {CellKind::line, 4}},
                                                     {27, {CellKind::line, 5}},
                                                     {2, {CellKind::triangle, 3}},
                                                     {9, {CellKind::triangle, 6}},
                                                     {20, {CellKind::triangle, 9}},
                                                     {21, {CellKind::triangle, 10}},
                                                     {23, {CellKind::triangle, 15}},
                                                     {3, {CellKind::quadrilateral, 4}},
                                                     {16, {CellKind::quadrilateral, 8}},
                                                     {10, {CellKind::quadrilateral, 9}},
                                                     {36, {CellKind::quadrilateral, 16}},
                                                     {37, {CellKind::quadrilateral, 25}},
                                                     {4, {CellKind::tetrahedron, 4}},
                                                     {11, {CellKind::tetrahedron, 10}},
                                                     {29, {CellKind::tetrahedron, 20}},
                                                     {30, {CellKind::tetrahedron, 35}},
                                                     {5, {CellKind::hexahedron, 8}},
                                                     {17, {CellKind::hexahedron, 20}},
                                                     {12, {CellKind::hexahedron, 27}},
                                                     {92, {CellKind::hexahedron, 64}},
                                                     {93, {CellKind::hexahedron, 125}},
                                                     {6, {CellKind::prism, 6}},
                                                     {18, {CellKind::prism, 15}},
                                                     {13, {CellKind::prism, 18}},
                                                     {90, {CellKind::prism, 40}},
                                                     {7, {CellKind::pyramid, 5}},
                                                     {19, {CellKind::pyramid, 13}},
                                                     {14, {CellKind::pyramid, 14}},
                                                     {118, {CellKind::pyramid, 30}}};
    if (const auto type = types.find(code); type != types.end())
      return type->second;
    mesh_.refuse_cell_type(in_.line(), cat("elements of Gmsh type ", code));
  }

  void read_element(const ElementType &type, const std::vector<int> &groups)
  {
    std::vector<FileMesh::Id> nodes(type.n_nodes);
    for (FileMesh::Id &node : nodes)
      node = id();
    if (groups.empty())
      mesh_.add_element({type.shape, {}, in_.line()}, nodes);
    for (const int group : groups)
      mesh_.add_element({type.shape, group, in_.line()}, nodes);
  }

  void read_elements_2()
  {
    // A binary file gives type and number of tags once for a run of elements.
    int code = 0;
    std::size_t n_tags = 0, left_in_run = 0;
    for (std::size_t n = count_on_own_line(); n > 0; --n, --left_in_run) {
      if (!is_binary_)
        id();
      if (!is_binary_ || left_in_run == 0) {
        code = tag();
        left_in_run = is_binary_ ? count() : 1;
        n_tags = count();
      }
      if (is_binary_)
        id();
      std::vector<int> groups;
      for (std::size_t t = 0; t < n_tags; ++t)
        if (const int number = tag(); t == 0 && number != 0)
          groups.push_back(std::abs(number));
      read_element(element_type(code), groups);
    }
  }

  void read_elements_4()
  {
    for (std::size_t block = read_block_count(); block > 0; --block) {
      const int dimension = tag();
      const std::vector<int> &groups = groups_of_entity_[{dimension, tag()}];
      const ElementType type = element_type(tag());
      for (std::size_t n = count(); n > 0; --n) {
        id();
        read_element(type, groups);
      }
    }
  }

  Scanner in_;
  FileMesh &mesh_;
  double version_ = 0;
  bool is_binary_ = false, is_big_endian_ = false;
  std::size_t id_size_ = 8;
  std::map<std::pair<int, int>, std::vector<int>> groups_of_entity_;
};
} // namespace

void read_gmsh(std::string_view bytes, FileMesh &mesh)
{
  const std::string_view head = bytes.substr(0, 40);
  const bool is_binary =
      head.find(" 1 8") != std::string_view::npos || head.find(" 1 4") != std::string_view::npos;
  const std::string text = is_binary ? "" : input::normalize_text(bytes);
  GmshReader(is_binary ? bytes : text, mesh).read();
}
} // namespace levee::mesh
