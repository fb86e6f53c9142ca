// Reads an even slice of the faces of a case on each rank.
#include <levee/readers/foam/foam_slices.h>

#include <levee/base/directory.h>
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/welding.h>

namespace levee::mesh
{
namespace
{
/// Faces of one part, with its own numbers.
struct PartSlice {
  Run faces;
  Lists<GlobalIndex> loops{};
  std::array<std::vector<GlobalIndex>, 2> cells{};
  std::vector<Point> points{}; ///< those that it uses
  std::vector<double> fluxes{};
};

class SliceReader
{
public:
  SliceReader(const FoamParts &files, const LocateMeshFile &locate, std::vector<FoamPart> &parts,
              const Communicator &ranks)
      : files_(files), locate_(locate), parts_(parts), ranks_(ranks), n_points_(parts.size()),
        n_cells_(parts.size())
  {
    Run all;
    for (const FoamPart &part : parts)
      all.end += part.n_faces();
    const Run own = all.slice(ranks.rank(), ranks.size());
    GlobalIndex first = 0;
    for (const FoamPart &part : parts) {
      const auto in_part = [&](GlobalIndex face) {
        return std::clamp(face, first, first + part.n_faces()) - first;
      };
      slices_.push_back({{in_part(own.first), in_part(own.end)}});
      is_wanted_.push_back(slices_.back().faces.size() > 0 ||
                           (part.n_faces() == 0 && ranks.rank() == 0));
      first += part.n_faces();
    }
  }

  FoamFaces read(const std::filesystem::path &flow)
  {
    for_files("points", [&](Index p, FoamFile &file) {
      n_points_[p] = static_cast<double>(file.points({}).size);
    });
    for_files("faces", [&](Index p, FoamFile &file) {
      auto [size, loops] = file.faces(slices_[p].faces, static_cast<GlobalIndex>(n_points_[p]));
      check_size(file, size, parts_[p].n_faces(), "faces");
      slices_[p].loops = std::move(loops);
    });
    for_files("owner", [&](Index p, FoamFile &file) { read_cells(p, file, 0); });
    for_files("neighbour", [&](Index p, FoamFile &file) { read_cells(p, file, 1); });
    for_files("points", [&](Index p, FoamFile &file) {
      slices_[p].points =
          file.points(NumberSet(slices_[p].loops.items).within({0, no_global_index})).items;
    });
    if (!flow.empty())
      files_.for_some(flow, is_wanted_, [&](Index p, FoamFile &file) { read_fluxes(p, file); });
    ranks_.max_each(n_points_);
    ranks_.max_each(n_cells_);

    FoamFaces result;
    for (GlobalIndex p = 0, first_point = 0, first_cell = 0; p < parts_.size(); ++p) {
      parts_[p].cells = {first_cell, first_cell + static_cast<GlobalIndex>(n_cells_[p])};
      add_faces(parts_[p], std::exchange(slices_[p], {}), first_point, result);
      first_cell = parts_[p].cells.end;
      first_point += static_cast<GlobalIndex>(n_points_[p]);
    }
    result.vertices = NumberSet(result.loops.items);
    return result;
  }

private:
  void for_files(const std::string &name, const FoamParts::Visitor &visit) const
  {
    files_.for_some(locate_(name), is_wanted_, visit);
  }

  static void check_size(const FoamFile &file, GlobalIndex size, GlobalIndex expected,
                         const char *kind)
  {
    if (size != expected)
      file.fail(cat("It has ", size, ' ', kind, ", where the file boundary needs ", expected,
                    ". The files of the mesh do not fit each other."));
  }

  void read_cells(Index p, FoamFile &file, int side)
  {
    PartSlice &slice = slices_[p];
    const GlobalIndex n_faces = parts_[p].n_faces(),
                      n = side == 0 ? n_faces : parts_[p].inner_faces.size();
    const auto [size, labels] = file.labels({slice.faces});
    if (size != n_faces) // old files give each face of the boundary the neighbour -1
      check_size(file, size, n, side == 0 ? "owners" : "neighbours");
    for (std::size_t i = 0; i < labels.size(); ++i)
      if (slice.faces.first + i < n) {
        slice.cells[side].push_back(file.as_label(labels[i], n_faces));
        n_cells_[p] = std::max(n_cells_[p], labels[i] + 1);
      } else if (labels[i] != -1)
        check_size(file, size, n, "neighbours");
  }

  void read_fluxes(Index p, FoamFile &file)
  {
    PartSlice &slice = slices_[p];
    if (file.header().word("class") == "surfaceScalarField")
      if (const FoamEntry root = file.dictionary({slice.faces});
          const FoamEntry *inside = root.find("internalField"))
        slice.fluxes = file.values(*inside, parts_[p].inner_faces.size(), slice.cells[1].size(), 1);
    slice.fluxes.resize(slice.faces.size());
  }

  static void add_faces(const FoamPart &part, const PartSlice &slice, GlobalIndex first_point,
                        FoamFaces &result)
  {
    auto patch = part.patches.begin();
    for (Index i = 0; i < slice.faces.size(); ++i) {
      const GlobalIndex face = slice.faces.first + i, owner = part.cells.first + slice.cells[0][i];
      while (face >= patch->first_face + patch->faces.size())
        ++patch;
      const bool is_inner = face < part.inner_faces.size(),
                 is_turned = !is_inner && patch->is_turned;
      FoamFaces::Face &added = result.faces.emplace_back(
          is_inner ? FoamFaces::Face{part.inner_faces.first + face,
                                     {owner, part.cells.first + slice.cells[1][i]}}
                   : FoamFaces::Face{patch->faces.first + face - patch->first_face,
                                     {owner, no_global_index}});
      if (is_turned)
        std::swap(added.cells[0], added.cells[1]);
      // The two copies of a face start at the same point, and run in opposite senses.
      const std::span<const GlobalIndex> loop = slice.loops[i];
      for (std::size_t k = 0; k < loop.size(); ++k)
        result.loops.items.push_back(first_point + loop[is_turned && k > 0 ? loop.size() - k : k]);
      result.loops.close_list();
    }
    result.points.insert(result.points.end(), slice.points.begin(), slice.points.end());
    result.fluxes.insert(result.fluxes.end(), slice.fluxes.begin(), slice.fluxes.end());
  }

  const FoamParts &files_;
  const LocateMeshFile &locate_;
  std::vector<FoamPart> &parts_;
  const Communicator &ranks_;
  // By part:
  std::vector<PartSlice> slices_;
  std::vector<bool> is_wanted_;
  std::vector<double> n_points_, n_cells_;
};

[[noreturn]] void refuse_seam(std::span<const FoamPart> parts, const FoamFaces::Face &one,
                              const FoamFaces::Face &other)
{
  const auto part_of = [&](const FoamFaces::Face &face) {
    return std::ranges::find_if(parts, [&](const FoamPart &part) {
      return part.cells.contains(std::ranges::min(face.cells));
    });
  };
  refuse_mismatch(*part_of(one), cat("Its faces do not meet those of processor",
                                     part_of(other) - parts.begin(), '.'));
}

/// The pairs of vertices that the two copies of some faces between parts have at one place.
std::vector<std::array<GlobalIndex, 2>>
pair_vertices(const FoamFaces &own, std::span<const FoamPart> parts, const Communicator &ranks)
{
  constexpr double coincidence = 0.01; // of the size of the face
  GlobalIndex n_inner = 0;
  for (const FoamPart &part : parts) {
    n_inner += part.inner_faces.size();
    for (const FoamPart::Patch &patch : part.patches)
      n_inner += patch.is_turned ? patch.faces.size() : 0;
  }
  Lists<Index> by_rank;
  by_rank.fill(ranks.size(), [&](const auto &add) {
    for (Index f = 0; f < own.faces.size(); ++f)
      if (own.faces[f].number < n_inner && std::ranges::max(own.faces[f].cells) == no_global_index)
        add(own.faces[f].number % ranks.size(), f);
  });
  const FoamFaces seams = send_faces(own, by_rank, ranks);
  std::vector<Index> order = all_indices(seams.faces.size());
  std::ranges::stable_sort(order, {}, [&](Index f) { return seams.faces[f].number; });

  const auto point = [&](GlobalIndex vertex) { return seams.points[seams.vertices.find(vertex)]; };
  std::vector<std::array<GlobalIndex, 2>> pairs;
  for (std::size_t i = 0; i + 1 < order.size(); i += 2) {
    const auto loop = seams.loops[order[i]], other = seams.loops[order[i + 1]];
    double size = 0;
    for (const GlobalIndex vertex : loop)
      size = std::max(size, norm(point(vertex) - point(loop[0])));
    for (std::size_t k = 0; k < loop.size(); ++k) {
      if (loop.size() != other.size() ||
          norm(point(loop[k]) - point(other[k])) > coincidence * size)
        refuse_seam(parts, seams.faces[order[i]], seams.faces[order[i + 1]]);
      pairs.push_back({loop[k], other[k]});
    }
  }
  return pairs;
}

/// Gives all copies of a vertex one number and one place.
void join_vertices(FoamFaces &own, std::span<const FoamPart> parts, const Communicator &ranks)
{
  const std::vector<std::array<GlobalIndex, 2>> pairs = pair_vertices(own, parts, ranks);
  const NumberSet known = NumberSet::of([&](const auto &add) {
    std::ranges::for_each(own.vertices.all(), add);
    for (const auto &pair : pairs)
      std::ranges::for_each(pair, add);
  });
  Partition copies(known.size());
  for (const auto &[one, other] : pairs)
    copies.join(known.find(one), known.find(other));
  const std::vector<GlobalIndex> lowest = lowest_connected(ranks, known, copies.roots());

  for (GlobalIndex &vertex : own.loops.items)
    vertex = lowest[known.find(vertex)];
  NumberSet joined(own.loops.items);
  const auto least = [](const Point &a, const Point &b) { return std::min(a, b); };
  std::vector<Point> points(joined.size(), Point(infinity));
  for (Index v = 0; v < own.vertices.size(); ++v) {
    Point &point = points[joined.find(lowest[known.find(own.vertices[v])])];
    point = least(point, own.points[v]);
  }
  own.points = Directory(ranks, joined).combine(points, least);
  own.vertices = std::move(joined);
}

template <typename T>
std::vector<T> send_and_join(std::vector<std::vector<T>> &lists, const Communicator &ranks)
{
  lists = ranks.exchange(std::move(lists));
  std::vector<T> all = std::move(lists[0]);
  for (std::size_t rank = 1; rank < lists.size(); ++rank)
    all.insert(all.end(), lists[rank].begin(), lists[rank].end());
  lists.clear();
  return all;
}
} // namespace

FoamFaces send_faces(const FoamFaces &own, const Lists<Index> &by_rank, const Communicator &ranks)
{
  struct Vertex {
    GlobalIndex number;
    Point point;
  };
  std::vector<std::vector<FoamFaces::Face>> faces(ranks.size());
  std::vector<std::vector<Index>> sizes(ranks.size());
  std::vector<std::vector<GlobalIndex>> corners(ranks.size());
  std::vector<std::vector<Vertex>> vertices(ranks.size());
  std::vector<int> last_receiver(own.vertices.size(), -1);
  for (int rank = 0; rank < ranks.size(); ++rank) {
    faces[rank].reserve(by_rank[rank].size());
    for (const Index f : by_rank[rank]) {
      faces[rank].push_back(own.faces[f]);
      sizes[rank].push_back(own.loops[f].size());
      for (const GlobalIndex vertex : own.loops[f]) {
        corners[rank].push_back(vertex);
        if (const Index v = own.vertices.find(vertex);
            std::exchange(last_receiver[v], rank) != rank)
          vertices[rank].push_back({vertex, own.points[v]});
      }
    }
  }
  FoamFaces result{send_and_join(faces, ranks), {{0}, send_and_join(corners, ranks)}, {}, {}};
  for (const Index size : send_and_join(sizes, ranks))
    result.loops.first.push_back(result.loops.first.back() + size);
  const std::vector<Vertex> received = send_and_join(vertices, ranks);
  result.vertices = NumberSet::of([&](const auto &add) {
    for (const Vertex &vertex : received)
      add(vertex.number);
  });
  result.points.resize(result.vertices.size());
  for (const auto &[number, point] : received)
    result.points[result.vertices.find(number)] = point;
  return result;
}

FoamFaces read_foam_slice(const FoamParts &files, const LocateMeshFile &locate,
                          const std::filesystem::path &flow, std::vector<FoamPart> &parts,
                          const Communicator &ranks)
{
  FoamFaces own = SliceReader(files, locate, parts, ranks).read(flow);
  if (parts.size() > 1)
    join_vertices(own, parts, ranks);
  return own;
}
} // namespace levee::mesh
