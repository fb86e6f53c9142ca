// Reads Abaqus input files.
#include <levee/readers/meshes/scanner.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <numbers>
#include <regex>

namespace levee::mesh
{
namespace
{
/// The corners of side S1, S2, ... (or E1, E2, ...) of an element.
std::vector<std::vector<int>> sides_of(const Shape &shape)
{
  if (shape.dimension == 3 && shape.is_cube())
    return {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}};
  if (shape.kind == CellKind::prism)
    return {{0, 1, 2}, {3, 5, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}};
  if (shape.kind == CellKind::pyramid)
    return {{0, 1, 2, 3}, {0, 4, 1}, {1, 4, 2}, {2, 4, 3}, {3, 4, 0}};
  if (shape.dimension == 3)
    return {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}};
  std::vector<std::vector<int>> sides;
  for (int i = 0, n = static_cast<int>(shape.n_nodes); shape.dimension == 2 && i < n; ++i)
    sides.push_back({i, (i + 1) % n});
  return sides;
}

/// The number of nodes that a type such as C3D20R names; zero for a beam, whose name does not.
std::size_t nodes_in_name(const std::string &type)
{
  const std::size_t last = type.find_last_of("0123456789");
  if (last == std::string::npos || type.starts_with('b'))
    return 0;
  const std::size_t first = type.find_last_not_of("0123456789", last) + 1;
  return static_cast<std::size_t>(
      std::min(27., input::to_number(type.substr(first, last + 1 - first)).value_or(0)));
}

/// The assembly numbers its own nodes and elements, such as reference points, from 1 again.
constexpr FileMesh::Id assembly_offset = 4'000'000'000'000'000;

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
      else if (keyword_ == "*nset")
        read_node_set();
      else if (keyword_ == "*system")
        read_system();
      else if (keyword_ == "*surface" && fold(option("type")) != "node")
        read_surface();
      else if (keyword_ == "*instance")
        check_placement();
    for (const Set &set : sets_)
      for (std::size_t i = 0; (!set.defines_surface || set.is_material) && i < set.elements.size();
           ++i)
        add_to_group(set.name, set.elements[i], {}, set.rank);
    name_groups();
  }

private:
  /// Names are local to the part or to the assembly.
  struct Name {
    std::string text;
    bool is_of_assembly = false;

    auto operator<=>(const Name &) const = default;
  };

  struct Set {
    Name name;
    std::vector<Index> elements{};
    bool defines_surface = false, is_material = false;
    int rank = 0; ///< as a region
  };

  struct Member {
    Name group;
    Index element;
    std::vector<int> side;
    int rank;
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
    // A keyword line that ends in a comma may go on.
    const auto goes_on = [&] {
      return line_.ends_with(',') && !in_.at_end() &&
             std::isalpha(static_cast<unsigned char>(in_.peek_word()[0])) != 0 &&
             (in_.peek_word().find('=') != std::string::npos || keyword_ == "*element" ||
              keyword_ == "*node" || fold(in_.peek_word()).starts_with("generate"));
    };
    do
      for (const std::string &field : fields_) {
        const std::size_t equals = field.find('=');
        options_[fold(field.substr(0, equals))] = input::unquote(trim(field.substr(equals + 1)));
      }
    while (goes_on() && next_line());

    for (const char *generator :
         {"*Elgen", "*Elcopy", "*Ngen", "*Nfill", "*Ncopy", "*Nmap", "*Import", "*Imperfection"})
      if (keyword_ == fold(generator))
        fail(cat(generator, " makes or moves nodes or elements, and is not supported. Export the "
                            "mesh with all of them listed."));
    if (keyword_ == "*node" && !option("system").empty() && fold(option("system")) != "r" &&
        fold(option("system")) != "c")
      fail("The nodes are in a spherical system. Export them in a rectangular one.");
    if (keyword_ == "*assembly" || keyword_ == "*end instance")
      is_in_assembly_ = true;
    if (keyword_ == "*instance" || keyword_ == "*part")
      is_in_assembly_ = false;
    if (keyword_ == "*instance")
      instance_ = option("name");
    if (keyword_ == "*system" || keyword_ == "*end part")
      system_.clear();
    if (keyword_.ends_with(" section") && !option("elset").empty()) {
      Set &set = set_named(option("elset"));
      set.is_material = true;
      set.rank = 1;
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

  /// Of a node or element. In the assembly, one of the instance has its name in front, or in an
  /// option.
  FileMesh::Id id(const std::string &field) const
  {
    const bool is_of_instance =
        !instance_.empty() && fold(field).starts_with(fold(instance_) + '.');
    const bool is_of_assembly = is_in_assembly_ && !is_of_instance &&
                                !options_.contains("instance") &&
                                (keyword_ == "*node" || keyword_ == "*element");
    return in_.as_integer(in_.to_number(field.substr(is_of_instance ? instance_.size() + 1 : 0))) +
           (is_of_assembly ? assembly_offset : 0);
  }

  /// Blank coordinates are zero.
  Point point_at(std::size_t first) const
  {
    Point point;
    for (std::size_t d = 0; d < 3 && first + d < fields_.size(); ++d)
      point[d] = fields_[first + d].empty() ? 0 : in_.to_number(fields_[first + d]);
    return point;
  }

  void read_system()
  {
    for (std::size_t first = 0; first < fields_.size(); first += 3)
      system_.push_back(point_at(first));
  }

  /// *System gives the origin, a point on the x axis and a point in the xy-plane, or fewer of
  /// these.
  Point in_global_system(const Point &local) const
  {
    if (system_.size() < 2)
      return system_.empty() ? local : system_[0] + local;
    Point x = system_[1] - system_[0];
    x[2] = system_.size() > 2 ? x[2] : 0;
    const Point z = system_.size() > 2 ? cross(x, system_[2] - system_[0]) : Point(0, 0, 1),
                y = cross(z, x);
    if (norm(y) == 0)
      fail("The points of *System span no axes. Correct them.");
    return system_[0] + local[0] / norm(x) * x + local[1] / norm(y) * y + local[2] / norm(z) * z;
  }

  void read_node()
  {
    if (fields_.size() < 2 && !line_.ends_with(','))
      fail("A node has no coordinates. Check that the file is not cut short.");
    mesh_.point_ids.push_back(id(fields_.empty() ? "" : fields_[0]));
    Point point = point_at(1);
    if (const double angle = point[1] * std::numbers::pi / 180; fold(option("system")) == "c")
      point = {point[0] * std::cos(angle), point[0] * std::sin(angle), point[2]};
    mesh_.points.push_back(in_global_system(point));
    if (!option("nset").empty())
      mesh_.node_groups[option("nset")].push_back(mesh_.point_ids.back());
  }

  void read_node_set()
  {
    std::vector<FileMesh::Id> &nodes = mesh_.node_groups[option("nset")];
    if (options_.contains("generate") && fields_.size() > 1) {
      const auto [first, last, step] = generated_range();
      for (FileMesh::Id node = first; node <= last && nodes.size() < 2 * mesh_.points.size();
           node += step)
        nodes.push_back(node);
      return;
    }
    for (const std::string &field : fields_)
      if (input::to_number(field))
        nodes.push_back(id(field));
      else if (const auto set = mesh_.node_groups.find(field);
               set != mesh_.node_groups.end() && &set->second != &nodes &&
               nodes.size() < 2 * mesh_.points.size())
        nodes.insert(nodes.end(), set->second.begin(), set->second.end());
  }

  std::array<FileMesh::Id, 3> generated_range() const
  {
    return {id(fields_[0]), id(fields_[1]),
            fields_.size() > 2 ? std::max<FileMesh::Id>(id(fields_[2]), 1) : 1};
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
    if (is_solid && (n_nodes == 6 || n_nodes == 15 || n_nodes == 18))
      return CellKind::prism;
    if (is_solid && (n_nodes == 5 || n_nodes == 13 || n_nodes == 14))
      return CellKind::pyramid;
    if (!is_solid && (n_nodes == 3 || n_nodes == 6))
      return CellKind::triangle;
    if (!is_solid && (n_nodes == 4 || n_nodes == 8 || n_nodes == 9))
      return CellKind::quadrilateral;
    mesh_.refuse_cell_type(line_number_, cat("elements of ", n_nodes, " nodes"));
  }

  void read_element()
  {
    const std::string type = fold(option("type"));
    const std::size_t n_named = nodes_in_name(type);
    // Gmsh names some types for fewer nodes than they have, and fills lines with 16 numbers.
    std::vector<FileMesh::Id> ids;
    do
      for (const std::string &field : fields_)
        ids.push_back(id(field));
    while (line_.ends_with(',') && ids.size() < 28 &&
           (ids.size() <= n_named || (ids.size() == 16 && n_named != 15)) && next_line());
    if (ids.size() < 2 ||
        (n_nodes_of_type_.try_emplace(option("type"), ids.size()).first->second != ids.size()))
      fail("An element has the wrong number of nodes. Check that the file is not cut short.");
    const auto element = static_cast<Index>(mesh_.elements.size());
    element_of_id_[ids[0]] = element;
    const Shape shape = shape_of(type, ids.size() - 1);
    if (shape.dimension == 1 && ids.size() == 4) // end, middle, end
      std::swap(ids[2], ids[3]);
    mesh_.add_element({shape, {}, line_number_}, std::span(ids).subspan(1));
    if (option("elset").empty())
      return;
    Set &set = set_named(option("elset"));
    if (set.elements.empty() &&
        std::regex_match(set.name.text, std::regex("(Line|Surface|Volume)[0-9]{1,9}")))
      set.rank = -1; // Gmsh's piece of the geometry gives way to its physical group
    set.elements.push_back(element);
    set.is_material = true;
  }

  Set &set_named(const std::string &name)
  {
    const auto [set, is_new] =
        set_of_name_.try_emplace({fold(name), is_in_assembly_}, sets_.size());
    if (is_new)
      sets_.push_back({{name, is_in_assembly_}});
    return sets_[set->second];
  }

  /// The elements that a field means: one by its number, or a set.
  std::vector<Index> elements_in(const std::string &field, bool defines_surface)
  {
    const std::string name(input::unquote(field));
    for (const Name &key : {Name{fold(name), is_in_assembly_}, Name{fold(name)},
                            Name{fold(name.substr(name.rfind('.') + 1))}})
      if (const auto set = set_of_name_.find(key); set != set_of_name_.end()) {
        sets_[set->second].defines_surface |= defines_surface;
        return sets_[set->second].elements;
      }
    const auto element =
        input::to_number(name.substr(name.rfind('.') + 1)) || input::to_number(name)
            ? element_of_id_.find(id(name))
            : element_of_id_.end();
    if (element == element_of_id_.end())
      fail(quote(name) + " is no element and no element set. Export the mesh again.");
    return {element->second};
  }

  void read_set_members()
  {
    std::vector<Index> members;
    if (options_.contains("generate") && fields_.size() > 1) {
      const auto [first, last, step] = generated_range();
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
        add_to_group({option("name"), is_in_assembly_}, element, {});
      else if (side.size() == 2 && side[1] >= '1' && side[1] - '1' < std::ssize(sides))
        add_to_group({option("name"), is_in_assembly_}, element, sides[side[1] - '1']);
      else
        fail("The surface does not name a side of its elements. Give one, as in SET, S1.");
    }
  }

  void add_to_group(const Name &name, Index element, const std::vector<int> &side, int rank = 0)
  {
    members_.push_back({name, element, side, rank});
  }

  /// Abaqus has only names, so the groups of each dimension are numbered as they come. But Gmsh's
  /// PhysicalLine7 is 7. A part's name that the assembly has too is preceded by the instance's.
  void name_groups()
  {
    const auto dimension_of = [&](const Member &member) {
      return mesh_.elements[member.element].shape.dimension - (member.side.empty() ? 0 : 1);
    };
    std::array<std::map<Name, int>, 4> numbers;
    for (const Member &member : members_)
      numbers[dimension_of(member)].try_emplace(member.group,
                                                numbers[dimension_of(member)].size() + 1);
    const std::regex physical("Physical(Line|Surface|Volume)([0-9]{1,9})");
    for (int dimension = 0; dimension < 4; ++dimension) {
      std::smatch parts;
      for (auto &[name, number] : numbers[dimension])
        if (std::regex_match(name.text, parts, physical)) {
          const int own = std::stoi(parts[2]);
          for (auto &other : numbers[dimension])
            other.second = other.second == own ? number : other.second;
          number = own;
        }
      for (const auto &[name, number] : numbers[dimension])
        mesh_.group_names[{dimension, number}] =
            !name.is_of_assembly && numbers[dimension].contains({name.text, true})
                ? instance_ + '.' + name.text
                : name.text;
    }
    for (const Member &member : members_) {
      const int number = numbers[dimension_of(member)].at(member.group);
      mesh_.group_ranks[{dimension_of(member), number}] = member.rank;
      mesh_.add_to_group(member.element, number, member.side);
    }
  }

  Scanner in_;
  FileMesh &mesh_;
  std::string_view line_;
  int line_number_ = 0, n_instances_ = 0;
  std::vector<std::string> fields_;
  std::string keyword_;
  std::map<std::string, std::string> options_;
  std::map<FileMesh::Id, Index> element_of_id_;
  std::map<Name, std::size_t> set_of_name_;
  std::map<std::string, std::size_t> n_nodes_of_type_;
  std::vector<Set> sets_;
  std::vector<Member> members_;
  std::vector<Point> system_;
  std::string instance_;
  bool is_in_assembly_ = false;
};
} // namespace

void read_abaqus(std::string_view bytes, FileMesh &mesh)
{
  AbaqusReader(input::normalize_text(bytes), mesh).read();
}
} // namespace levee::mesh
