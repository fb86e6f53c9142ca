// Turns a file's elements into cells and named boundaries.
#include <levee/readers/meshes/conversion.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/locator.h>
#include <levee/mesh/welding.h>

namespace levee::mesh
{
namespace
{
/// Collective. The items of all ranks, each once, in the order in which they first come.
template <typename List>
std::vector<List> unite(const Communicator &ranks, const std::vector<List> &own)
{
  std::vector<typename List::value_type> items;
  std::vector<std::size_t> sizes;
  for (const List &list : own) {
    items.insert(items.end(), list.begin(), list.end());
    sizes.push_back(list.size());
  }
  const auto all_items = ranks.exchange(std::vector(ranks.size(), items));
  const auto all_sizes = ranks.exchange(std::vector(ranks.size(), sizes));
  std::vector<List> united;
  std::set<List> known;
  for (int rank = 0; rank < ranks.size(); ++rank)
    for (const auto *next = all_items[rank].data(); const std::size_t size : all_sizes[rank]) {
      if (const List list(next, next + size); known.insert(list).second)
        united.push_back(list);
      next += size;
    }
  return united;
}

std::set<int> unite_numbers(const Communicator &ranks, const std::set<int> &own)
{
  std::set<int> all;
  for (const std::set<int> &part : unite(ranks, std::vector{own}))
    all.insert(part.begin(), part.end());
  return all;
}

class Importer
{
public:
  Importer(const FileMesh &file, int dimension, const ImportOptions &options)
      : file_(file), options_(options), ranks_(options.ranks), cells_(file, dimension),
        list_(cells_.list)
  {
  }

  SplitCells run()
  {
    Polytopes polytopes = cells_.polytopes();
    for (Index e = 0; e < file_.elements.size(); ++e)
      if (file_.elements[e].shape.dimension == list_.dimension - 1 && file_.elements[e].group)
        tags_.emplace_back(cells_.points_of(e), *file_.elements[e].group);
    weld(polytopes);
    for (Index loop = 0; loop < polytopes.loops.size(); ++loop)
      key_of_label_.push_back(make_face_key(polytopes.loops[loop]));

    join_hanging_faces(polytopes);
    const std::uint64_t n_hanging = count_hanging_faces(polytopes);
    if (n_hanging > 0)
      list_.notices.push_back(
          cat(file_.file, " has hanging nodes on ", n_hanging,
              " face(s). The coarser cells there are split, so that all cells fit."));
    if (const Index bad = orient_cells();
        ranks_.any(n_hanging > 0 || cells_.has_general_cells() ||
                   (bad != no_index && options_.splits_concave_cells)))
      cells_.split(polytopes);
    else if (bad != no_index)
      refuse_cell(bad, list_.geometry(bad).corner_quality().low < -1e-12
                           ? "is tangled or not convex"
                           : "is degenerate");

    find_boundary();
    name_boundaries();
    note_touching_faces();
    for (const int region : unite_numbers(ranks_, {list_.region.begin(), list_.region.end()}))
      list_.groups.region_names[region] = name_of(list_.dimension, region);
    list_.notices = unite(ranks_, list_.notices);
    return std::move(cells_);
  }

private:
  struct BoundaryFace {
    Index cell, face;
    std::set<int> groups{};
  };

  [[noreturn]] void refuse_cell(Index cell, const std::string &fault) const
  {
    throw InputError(file_.place(file_.elements[cells_.parent[cell]].line),
                     cat("The cell at ", describe(list_.geometry(cell).center(), list_.dimension),
                         " ", fault, ". Repair it, or mesh the domain again."));
  }

  std::string name_of(int dimension, int number) const
  {
    const auto name = file_.group_names.find({dimension, number});
    return name == file_.group_names.end() ? "" : name->second;
  }

  void weld(Polytopes &polytopes)
  {
    std::set<FaceKey> tagged;
    for (const auto &tag : tags_)
      tagged.insert(make_face_key(tag.first));
    const std::vector<Index> replacement = weld_points(polytopes, tagged, file_.ties);
    std::uint64_t n_merged = 0;
    std::vector<bool> is_counted(replacement.size());
    for (Index cell = 0; cell < polytopes.n_cells(); ++cell)
      for (Index loop = polytopes.first_loop[cell]; loop < polytopes.first_loop[cell + 1]; ++loop)
        for (const Index point : polytopes.loops[loop])
          if (replacement[point] != point && !is_counted[point]) {
            is_counted[point] = true;
            n_merged += options_.is_own(cells_.elements()[cell]) ? 1 : 0;
          }
    const auto replace = [&](std::vector<Index> &points) {
      for (Index &point : points)
        point = replacement[point];
    };
    replace(polytopes.loops.items);
    replace(list_.cells.items);
    for (auto &tag : tags_)
      replace(tag.first);
    if (n_merged = ranks_.count(n_merged); n_merged > 0)
      list_.notices.push_back(cat(file_.file, " is in pieces whose points coincide. ", n_merged,
                                  " of them are merged with others."));
  }

  /// The parts of such a face have its label.
  std::uint64_t count_hanging_faces(const Polytopes &polytopes) const
  {
    std::set<Index> labels;
    for (Index cell = 0; cell < polytopes.n_cells(); ++cell)
      for (Index loop = polytopes.first_loop[cell] + 1; loop < polytopes.first_loop[cell + 1];
           ++loop)
        if (polytopes.labels[loop] == polytopes.labels[loop - 1] &&
            options_.is_own(cells_.elements()[cell]))
          labels.insert(polytopes.labels[loop]);
    return ranks_.count(labels.size());
  }

  bool is_own(const BoundaryFace &face) const { return options_.is_own(cells_.parent[face.cell]); }

  /// Returns the first cell that is no proper one either way round.
  Index orient_cells()
  {
    for (Index cell = 0; cell < list_.cells.size(); ++cell) {
      list_.orient(cell);
      if (!(list_.geometry(cell).corner_quality().low > 1e-12))
        return cell;
    }
    return no_index;
  }

  void find_boundary()
  {
    const auto refuse = [&](Index cell) {
      refuse_cell(cell, "is tangled: it overlaps a neighbour");
    };
    const std::vector<Index> others = pair_sides(
        list_, [&](Index cell, Index face) { return list_.face_key(cell, face); }, refuse);
    for (Index cell = 0; cell < list_.cells.size(); ++cell)
      for (Index face = 0; face < list_.shape(cell).n_faces(); ++face)
        if (const Index other = others[side_of(cell, face)]; other == no_index)
          boundary_.emplace(list_.face_key(cell, face), BoundaryFace{cell, face});
        else if (other < side_of(cell, face) &&
                 dot(list_.geometry(cell).face_normal(face),
                     list_.geometry(other / max_cell_faces).face_normal(other % max_cell_faces)) >
                     0)
          refuse(cell);
  }

  /// Puts the boundary's faces into their groups, and returns the names of all groups.
  std::map<int, std::string> tag_boundary()
  {
    std::map<int, std::string> names;
    std::multimap<FaceKey, int> groups_of_key;
    std::set<int> numbers;
    for (const auto &[points, group] : tags_) {
      numbers.insert(group);
      groups_of_key.emplace(make_face_key(points), group);
    }
    for (const int group : unite_numbers(ranks_, numbers))
      names[group] = name_of(list_.dimension - 1, group);
    for (auto &[key, face] : boundary_) {
      const Index label =
          cells_.labels.empty() ? no_index : cells_.labels[side_of(face.cell, face.face)];
      const auto [first, last] =
          groups_of_key.equal_range(label == no_index ? key : key_of_label_[label]);
      for (auto tag = first; tag != last; ++tag)
        face.groups.insert(tag->second);
    }

    for (const auto &[name, ids] : file_.node_groups) {
      const auto is_same = [wanted = fold(name)](const std::string &other) {
        return fold(other) == wanted;
      };
      if (std::ranges::none_of(options_.boundary_names, is_same) ||
          std::ranges::any_of(names, [&](const auto &known) { return is_same(known.second); }))
        continue;
      const int number = names.empty() ? 1 : names.rbegin()->first + 1;
      names[number] = name;
      std::set<Index> points{no_index};
      for (const FileMesh::Id id : ids)
        points.insert(cells_.find_point(id));
      for (auto &[key, face] : boundary_)
        if (std::ranges::all_of(key, [&](Index point) { return points.contains(point); }))
          face.groups.insert(number);
    }
    return names;
  }

  void name_boundaries()
  {
    const std::map<int, std::string> names = tag_boundary();
    std::vector<std::set<int>> patches;
    std::map<std::set<int>, Index> numbers;
    for (const auto &[key, face] : boundary_)
      if (is_own(face) && numbers.emplace(face.groups, 0).second)
        patches.push_back(face.groups);
    patches = unite(ranks_, patches);
    std::set<int> used;
    for (const std::set<int> &patch : patches)
      used.insert(patch.begin(), patch.end());

    Groups &groups = list_.groups;
    std::map<int, Index> boundary_of_group;
    for (const auto &[number, name] : names) {
      boundary_of_group[number] = static_cast<Index>(groups.boundaries.size());
      (used.contains(number) ? groups.boundaries : groups.interior).push_back({number, name});
    }
    for (Index patch = 0; patch < patches.size(); ++patch) {
      numbers[patches[patch]] = patch;
      std::vector<Index> &members = groups.boundaries_of_patch[patch];
      for (const int number : patches[patch])
        members.push_back(boundary_of_group[number]);
      if (patches[patch].empty()) { // deal.II's users know such faces as boundary 0
        members.push_back(static_cast<Index>(groups.boundaries.size()));
        groups.boundaries.push_back(used.contains(0) ? Group{{}, "untagged"} : Group{0, ""});
      }
    }
    for (const auto &[key, face] : boundary_)
      list_.patch_of_face[key] = numbers[face.groups];
  }

  /// A crack that the file means looks the same as parts that were never joined.
  void note_touching_faces()
  {
    std::vector<Index> cells;
    for (const auto &entry : boundary_)
      cells.push_back(entry.second.cell);
    const Locator locator(
        cells.size(), [&](Index i) { return list_.geometry(cells[i]); }, everywhere, 1e-6);
    std::vector<Locator::Hit> hits;
    std::vector<std::string> place;
    std::uint64_t n_touching = 0;
    for (const auto &entry : boundary_) {
      const Index cell = entry.second.cell;
      const Point center = list_.geometry(cell).face_center(entry.second.face);
      locator.find(center, hits);
      if (is_own(entry.second) &&
          std::ranges::any_of(hits,
                              [&](const Locator::Hit &hit) { return cells[hit.cell] != cell; }) &&
          n_touching++ == 0)
        place.push_back(describe(center, list_.dimension));
    }
    if (n_touching = ranks_.count(n_touching); n_touching > 0)
      list_.notices.push_back(cat(
          "In ", file_.file, ", ", n_touching,
          " faces touch other cells but are not joined to them, as at ", unite(ranks_, place)[0],
          ": their points coincide, or do not match. They count as boundary. If the parts are "
          "one, fuse them before meshing (in Gmsh: Coherence, or BooleanFragments)."));
  }

  const FileMesh &file_;
  const ImportOptions &options_;
  const Communicator &ranks_;
  FileCells cells_;
  CellList &list_;
  std::vector<std::pair<std::vector<Index>, int>> tags_; ///< the points of a face, and a group
  std::vector<FaceKey> key_of_label_;
  std::map<FaceKey, BoundaryFace> boundary_;
};
} // namespace

SplitCells import_cells(const FileMesh &mesh, int dimension, const ImportOptions &options)
{
  return Importer(mesh, dimension, options).run();
}
} // namespace levee::mesh
