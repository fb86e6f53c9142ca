#include <levee/mesh/formats/scanner.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text.h>

namespace levee::mesh
{
namespace
{
/// The corners of side S1, S2, ... (or E1, E2, ...) of an element.
std::vector<std::vector<int>> sides_of(const Shape &shape)
{
  if (shape.dimension == 3 && shape.is_cube())
    return {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}};
  if (shape.dimension == 3)
    return {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}};
  std::vector<std::vector<int>> sides;
  for (int i = 0, n = static_cast<int>(shape.n_nodes); shape.dimension == 2 && i < n; ++i)
    sides.push_back({i, (i + 1) % n});
  return sides;
}

class AbaqusReader
{
public:
  AbaqusReader(std::string_view text, FileMesh &mesh) : in_(text, mesh), mesh_(mesh) {}

  void read()
  {
    while (next_line())
      if (line_.starts_with('*'))
        read_card();
      else if (keyword_ == "*node")
        read_node();
      else if (keyword_ == "*element")
        read_element();
      else if (keyword_ == "*elset")
        read_set_members();
      else if (keyword_ == "*surface" && fold(option("type")) != "node")
        read_surface();
      else if (keyword_ == "*instance")
        check_placement();
    for (const Set &set : sets_)
      for (std::size_t i = 0; !set.defines_surface && i < set.elements.size(); ++i)
        add_to_group(set.name, set.elements[i], {});
  }

private:
  struct Set {
    std::string name;
    std::vector<Index> elements;
    bool defines_surface = false;
  };

  [[noreturn]] void fail(const std::string &text) const
  {
    throw InputError(mesh_.place(line_number_), text);
  }

  bool next_line()
  {
    do {
      if (in_.at_end())
        return false;
      line_number_ = in_.line();
      line_ = in_.rest_of_line();
    } while (line_.starts_with("**"));
    fields_ = split(line_, ',');
    if (fields_.back().empty())
      fields_.pop_back();
    return true;
  }

  std::string option(const std::string &name) const
  {
    const auto found = options_.find(name);
    return found == options_.end() ? "" : found->second;
  }

  void read_card()
  {
    keyword_ = fold(fields_[0]);
    options_.clear();
    for (const std::string &field : fields_) {
      const std::size_t equals = field.find('=');
      options_[fold(field.substr(0, equals))] = input::unquote(trim(field.substr(equals + 1)));
    }
    if (keyword_ == "*include" || options_.contains("input"))
      fail("The mesh continues in another file. Export it as one file.");
    if (keyword_ == "*instance" && ++n_instances_ > 1)
      fail("The assembly has several instances. Export it as one part, without an assembly.");
  }

  void check_placement() const
  {
    for (const std::string &field : fields_)
      if (in_.to_number(field) != 0)
        fail("The instance is moved or rotated. Export the mesh without parts and assembly.");
  }

  FileMesh::Id id(const std::string &field) const { return in_.as_integer(in_.to_number(field)); }

  void read_node()
  {
    if (fields_.size() < 2)
      fail("A node has no coordinates. Check that the file is not cut short.");
    mesh_.point_ids.push_back(id(fields_[0]));
    Point &point = mesh_.points.emplace_back();
    for (std::size_t d = 0; d < 3 && d + 1 < fields_.size(); ++d)
      point[d] = in_.to_number(fields_[d + 1]);
  }

  /// The name gives the dimension, and the number of nodes the shape.
  Shape shape_of(const std::string &type, std::size_t n_nodes) const
  {
    const auto has = [&](const char *part) { return type.find(part) != std::string::npos; };
    if (n_nodes == 1)
      return CellKind::vertex;
    if (type.starts_with('t') || type.starts_with('b') || has("1d") || n_nodes == 2)
      return CellKind::line;
    const bool is_solid = has("c3d");
    if (is_solid && (n_nodes == 4 || n_nodes == 10))
      return CellKind::tetrahedron;
    if (is_solid && (n_nodes == 8 || n_nodes == 20 || n_nodes == 27))
      return CellKind::hexahedron;
    if (!is_solid && (n_nodes == 3 || n_nodes == 6))
      return CellKind::triangle;
    if (!is_solid && (n_nodes == 4 || n_nodes == 8 || n_nodes == 9))
      return CellKind::quadrilateral;
    mesh_.refuse_cell_type(line_number_, n_nodes == 6 || n_nodes == 15 ? "prisms"
                                         : is_solid && n_nodes == 5
                                             ? "pyramids"
                                             : cat("elements of ", n_nodes, " nodes"));
  }

  void read_element()
  {
    std::vector<FileMesh::Id> ids;
    do
      for (const std::string &field : fields_)
        ids.push_back(id(field));
    while (line_.ends_with(',') && fields_.size() > 7 && ids.size() != 9 && ids.size() < 21 &&
           next_line());
    if (ids.size() < 2 ||
        (n_nodes_of_type_.try_emplace(option("type"), ids.size()).first->second != ids.size()))
      fail("An element has the wrong number of nodes. Check that the file is not cut short.");
    const auto element = static_cast<Index>(mesh_.elements.size());
    element_of_id_[ids[0]] = element;
    mesh_.add_element({shape_of(fold(option("type")), ids.size() - 1), {}, line_number_},
                      std::span(ids).subspan(1));
    if (!option("elset").empty())
      set_named(option("elset")).elements.push_back(element);
  }

  Set &set_named(const std::string &name)
  {
    const auto [set, is_new] = set_of_name_.try_emplace(fold(name), sets_.size());
    if (is_new)
      sets_.push_back({name, {}});
    return sets_[set->second];
  }

  /// The elements that a field means: one by its number, or a set.
  std::vector<Index> elements_in(const std::string &field, bool defines_surface)
  {
    const std::string name(input::unquote(field));
    for (const std::string &key : {fold(name), fold(name.substr(name.rfind('.') + 1))})
      if (const auto set = set_of_name_.find(key); set != set_of_name_.end()) {
        sets_[set->second].defines_surface |= defines_surface;
        return sets_[set->second].elements;
      }
    const auto element =
        input::to_number(name) ? element_of_id_.find(id(name)) : element_of_id_.end();
    if (element == element_of_id_.end())
      fail(quote(name) + " is no element and no element set. Export the mesh again.");
    return {element->second};
  }

  void read_set_members()
  {
    std::vector<Index> members;
    if (options_.contains("generate") && fields_.size() > 1) {
      const FileMesh::Id first = id(fields_[0]), last = id(fields_[1]);
      const FileMesh::Id step = fields_.size() > 2 ? std::max<FileMesh::Id>(id(fields_[2]), 1) : 1;
      for (auto e = element_of_id_.lower_bound(first);
           e != element_of_id_.end() && e->first <= last; ++e)
        if ((e->first - first) % step == 0)
          members.push_back(e->second);
    } else
      for (const std::string &field : fields_)
        for (const Index element : elements_in(field, false))
          members.push_back(element);
    std::vector<Index> &elements = set_named(option("elset")).elements;
    elements.insert(elements.end(), members.begin(), members.end());
    if (elements.size() > mesh_.elements.size()) { // a set may name itself
      std::sort(elements.begin(), elements.end());
      elements.erase(std::unique(elements.begin(), elements.end()), elements.end());
    }
  }

  void read_surface()
  {
    const std::string side = fields_.size() > 1 ? fold(fields_[1]) : "";
    for (const Index element : elements_in(fields_.empty() ? "" : fields_[0], true)) {
      const auto sides = sides_of(mesh_.elements[element].shape);
      if (side == "spos" || side == "sneg")
        add_to_group(option("name"), element, {});
      else if (side.size() == 2 && side[1] >= '1' && side[1] - '1' < std::ssize(sides))
        add_to_group(option("name"), element, sides[side[1] - '1']);
      else
        fail("The surface does not name a side of its elements. Give one, as in SET, S1.");
    }
  }

  /// Abaqus has only names, so the groups of each dimension are numbered as they come.
  void add_to_group(const std::string &name, Index element, const std::vector<int> &side)
  {
    const int dimension = mesh_.elements[element].shape.dimension - (side.empty() ? 0 : 1);
    auto &numbers = group_numbers_[dimension];
    const int number = numbers.try_emplace(name, numbers.size() + 1).first->second;
    mesh_.group_names[{dimension, number}] = name;
    mesh_.add_to_group(element, number, side);
  }

  Scanner in_;
  FileMesh &mesh_;
  std::string_view line_;
  int line_number_ = 0, n_instances_ = 0;
  std::vector<std::string> fields_;
  std::string keyword_;
  std::map<std::string, std::string> options_;
  std::map<FileMesh::Id, Index> element_of_id_;
  std::map<std::string, std::size_t> set_of_name_, n_nodes_of_type_;
  std::vector<Set> sets_;
  std::array<std::map<std::string, int>, 4> group_numbers_;
};
} // namespace

void read_abaqus(std::string_view bytes, FileMesh &mesh)
{
  AbaqusReader(input::normalize_text(bytes), mesh).read();
}
} // namespace levee::mesh
