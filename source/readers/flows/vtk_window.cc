// Gives a rank its part of a VTK data set, of which it holds one piece at a time.
#include <levee/readers/flows/vtk_window.h>

#include <levee/error.h>
#include <levee/mesh/welding.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/meshes/vtk_grid.h>

namespace levee::mesh
{
namespace
{
Box box_around(const FileMesh &mesh, Index element)
{
  constexpr double slack = 2e-3; // of its size: more than lies between points that are welded
  Box box;
  for (const FileMesh::Id corner : mesh.corners[element])
    for (int d = 0; d < 3; ++d) {
      if (!(std::abs(mesh.points[corner][d]) < 1e100))
        throw InputError(mesh.file, "A coordinate is not finite. Export the mesh again.");
      box[d].include(mesh.points[corner][d]);
    }
  const double margin = slack * std::max({box[0].width(), box[1].width(), box[2].width()});
  for (Range &range : box)
    range = {range.low - margin, range.high + margin};
  return box;
}

bool meet(const Box &a, const Box &b)
{
  return std::ranges::equal(a, b, [](const Range &one, const Range &other) {
    return one.low <= other.high && other.low <= one.high;
  });
}

void widen(Box &box, const Box &other)
{
  for (int d = 0; d < 3; ++d)
    box[d].include(other[d]);
}

/// Collective. Each box grows to hold those that the other ranks have in its place.
void unite_boxes(std::vector<Box> &boxes, const Communicator &ranks)
{
  std::vector<double> ends;
  for (const Box &box : boxes)
    for (const Range &range : box)
      ends.insert(ends.end(), {-range.low, range.high});
  ranks.max_each(ends);
  for (std::size_t i = 0; i < 3 * boxes.size(); ++i)
    boxes[i / 3][i % 3] = {-ends[2 * i], ends[2 * i + 1]};
}

/// What a rank keeps of the pieces that are its to look through.
struct Survey {
  Survey(std::span<const Piece> pieces, const Communicator &ranks)
      : own_pieces(Run{0, pieces.size()}.slice(ranks.rank(), ranks.size())), sizes(pieces.size()),
        dimensions(pieces.size()), extents(pieces.size())
  {
    for (std::size_t p = own_pieces.first; p < own_pieces.end; ++p)
      if (pieces[p].surface.empty())
        add(p, pieces[p]);
    ranks.max_each(sizes);
    ranks.max_each(dimensions);
    unite_boxes(extents, ranks);
    dimension = static_cast<int>(std::ranges::max(dimensions));
    has_vectors_in_cells = ranks.max(most_components) >= dimension;
  }

  void add(std::size_t number, const Piece &piece)
  {
    FileMesh mesh;
    append_piece(piece, mesh);
    sizes[number] = static_cast<double>(mesh.elements.size());
    dimensions[number] = mesh.dimension();
    for (Index e = 0; e < mesh.elements.size(); ++e) {
      widen(extents[number], boxes.emplace_back(box_around(mesh, e)));
      element_dimensions.push_back(mesh.elements[e].shape.dimension);
    }
    for (const auto &entry : mesh.cell_data)
      most_components = std::max(most_components, entry.second.n_components);
  }

  std::vector<int> find_owners(const Dealer &dealer) const
  {
    std::vector<Point> centers(boxes.size());
    std::vector<double> weights(boxes.size());
    for (std::size_t e = 0; e < boxes.size(); ++e) {
      for (int d = 0; d < 3; ++d)
        centers[e][d] = std::midpoint(boxes[e][d].low, boxes[e][d].high);
      weights[e] = element_dimensions[e] == dimension ? 1 : 0;
    }
    return dealer.partition(dealer.ranks, centers, weights);
  }

  /// Collective. All elements that meet it include this rank's own, and so many rings around them.
  Box find_box(std::span<const int> owners, int n_rings, const Communicator &ranks) const
  {
    Box extent;
    std::vector<Box> by_rank(ranks.size());
    for (std::size_t e = 0; e < boxes.size(); ++e) {
      widen(extent, boxes[e]);
      widen(by_rank[owners[e]], boxes[e]);
    }
    unite_boxes(by_rank, ranks);
    for (int ring = 1; ring < n_rings; ++ring) {
      for (Box &grown : by_rank)
        if (const Box before = grown; meet(before, extent))
          for (const Box &box : boxes)
            if (meet(before, box))
              widen(grown, box);
      unite_boxes(by_rank, ranks);
    }
    return by_rank[ranks.rank()];
  }

  Run own_pieces;
  // By piece, on all ranks:
  std::vector<double> sizes, dimensions;
  std::vector<Box> extents;
  // By element of its own pieces:
  std::vector<Box> boxes;
  std::vector<int> element_dimensions;

  int dimension = 0, most_components = 0;
  bool has_vectors_in_cells = false;
};

/// Appends the points of the elements that are kept, and returns their new numbers.
std::vector<FileMesh::Id> append_points(const FileMesh &piece,
                                        const std::vector<std::size_t> &is_kept, int dimension,
                                        FileMesh &mesh)
{
  std::vector<std::size_t> is_used(piece.points.size());
  Partition bodies(piece.points.size());
  for (Index e = 0; e < piece.elements.size(); ++e) {
    for (const auto *nodes : {&piece.corners, &piece.other_nodes})
      for (const FileMesh::Id node : (*nodes)[e])
        is_used[node] |= is_kept[e];
    for (const FileMesh::Id corner : piece.corners[e])
      if (piece.elements[e].shape.dimension == dimension)
        bodies.join(corner, piece.corners[e][0]);
  }
  append_data(piece.point_data, is_used, mesh.points.size(), mesh.point_data);
  std::vector<FileMesh::Id> places(piece.points.size());
  std::vector<Index> first_of_body(piece.points.size(), no_index);
  for (Index point = 0; point < piece.points.size(); ++point)
    if (is_used[point] != 0) {
      Index &tie = first_of_body[bodies.root(point)];
      mesh.ties.push_back(tie = std::min<Index>(tie, mesh.points.size()));
      mesh.point_ids.push_back(places[point] = std::ssize(mesh.points));
      mesh.points.push_back(piece.points[point]);
    }
  return places;
}

void append_elements(const FileMesh &piece, const std::vector<std::size_t> &is_kept, int dimension,
                     FileMesh &mesh)
{
  const std::vector<FileMesh::Id> places = append_points(piece, is_kept, dimension, mesh);
  append_data(piece.cell_data, is_kept, mesh.elements.size(), mesh.cell_data);
  std::vector<FileMesh::Id> nodes;
  for (Index e = 0; e < piece.elements.size(); ++e) {
    if (is_kept[e] == 0)
      continue;
    if (const auto faces = piece.faces_of_polyhedron.find(e);
        faces != piece.faces_of_polyhedron.end())
      for (FileMesh::Id &node :
           (mesh.faces_of_polyhedron[mesh.elements.size()] = faces->second).items)
        node = places[node];
    nodes.clear();
    for (const auto *lists : {&piece.corners, &piece.other_nodes})
      for (const FileMesh::Id node : (*lists)[e])
        nodes.push_back(places[node]);
    mesh.add_element(piece.elements[e], nodes);
  }
  std::ranges::copy(piece.notices, std::back_inserter(mesh.notices));
}
} // namespace

VtkWindow::VtkWindow(const TimedFiles &first_files, bool changes, std::string where,
                     const Dealer &dealer)
    : where_(std::move(where)), is_whole_(dealer.ranks.size() == 1)
{
  const Communicator &ranks = dealer.ranks;
  if (is_whole_) {
    first = read(first_files);
    const CellWindow all(first.elements.size());
    elements = CellWindow(dealer, all.numbers, all.owners, all.n_in_all);
    return;
  }
  const std::vector<Piece> pieces = list_pieces(first_files.files, where_);
  const Survey survey(pieces, ranks);
  dimension_ = survey.dimension;
  const std::vector<int> owners = survey.find_owners(dealer);
  // A cell is split by what touches it, which takes one ring more.
  box_ = survey.find_box(
      owners, n_rings_in_window + 1 + (survey.has_vectors_in_cells ? reach_of_closing_walls : 0),
      ranks);
  if (changes && survey.has_vectors_in_cells) // a later mesh may be coarser, and its rings wider
    box_ = everywhere;

  const std::size_t first_with_cells =
      std::ranges::max_element(survey.dimensions) - survey.dimensions.begin();
  for (std::size_t p = 0; p < pieces.size(); ++p) {
    first_numbers_.push_back(first_numbers_[p] + static_cast<GlobalIndex>(survey.sizes[p]));
    is_near_.push_back(p == first_with_cells || meet(survey.extents[p], box_));
  }
  std::vector<GlobalIndex> numbers;
  first = read_part(pieces, true, numbers);
  first.file = first_files.files[0].string();

  const Run surveyed{first_numbers_[survey.own_pieces.first],
                     first_numbers_[survey.own_pieces.end]};
  const NumberSet known = NumberSet::of([&](const auto &add) {
    std::ranges::for_each(numbers, add);
    for (GlobalIndex number = surveyed.first; number < surveyed.end; ++number)
      add(number);
  });
  std::vector<int> known_owners(known.size()), window_owners(first.elements.size());
  std::ranges::copy(owners, known_owners.data() + known.places(surveyed).first);
  known_owners = Directory(ranks, known).combine(known_owners, std::plus<>());
  for (std::size_t e = 0; e < numbers.size(); ++e)
    window_owners[e] = known_owners[known.find(numbers[e])];
  GlobalIndex n = first_numbers_.back();
  while (numbers.size() < first.elements.size()) // of surfaces
    numbers.push_back(n++);
  elements = CellWindow(dealer, std::move(numbers), std::move(window_owners), n);
}

FileMesh VtkWindow::read_part(std::span<const Piece> pieces, bool skips_far_pieces,
                              std::vector<GlobalIndex> &numbers) const
{
  FileMesh mesh;
  bool has_cell = false; // all ranks take the first, so that none is without
  for (std::size_t p = 0; p < pieces.size(); ++p) {
    if (!pieces[p].surface.empty() || (skips_far_pieces && !is_near_[p]))
      continue;
    FileMesh piece;
    append_piece(pieces[p], piece);
    std::vector<std::size_t> is_kept(piece.elements.size());
    for (Index e = 0; e < is_kept.size(); ++e)
      if ((piece.elements[e].shape.dimension == dimension_ && !std::exchange(has_cell, true)) ||
          meet(box_around(piece, e), box_)) {
        is_kept[e] = 1;
        numbers.push_back(skips_far_pieces ? first_numbers_[p] + e : no_global_index);
      }
    append_elements(piece, is_kept, dimension_, mesh);
  }
  append_surfaces(pieces, mesh);
  return mesh;
}

FileMesh VtkWindow::read(const TimedFiles &files) const
{
  if (is_whole_)
    return read_pieces(files.files, where_);
  const std::vector<Piece> pieces = list_pieces(files.files, where_);
  std::vector<GlobalIndex> numbers;
  FileMesh mesh;
  if (pieces.size() == is_near_.size())
    mesh = read_part(pieces, true, numbers);
  if (!has_first_mesh(mesh))
    mesh = read_part(pieces, false, numbers);
  mesh.file = files.files[0].string();
  return mesh;
}

bool VtkWindow::has_first_mesh(const FileMesh &mesh) const
{
  return mesh.points == first.points && mesh.corners.first == first.corners.first &&
         mesh.corners.items == first.corners.items;
}
} // namespace levee::mesh
