// One rank's window on OpenFOAM's polyMesh.
#include <levee/readers/foam/poly_mesh.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/foam/foam_slices.h>

namespace levee::mesh
{
namespace
{
/// By patch of the joined mesh. An empty one lies where the one before it ends.
std::vector<Run> faces_of_patches(const PolyMesh &mesh)
{
  std::vector<GlobalIndex> sizes(mesh.patches.all.size());
  GlobalIndex next = 0;
  for (const FoamPart &part : mesh.window.parts) {
    next += part.inner_faces.size();
    for (const FoamPart::Patch &patch : part.patches)
      (patch.in_whole != no_index ? sizes[patch.in_whole] : next) +=
          patch.is_turned ? 0 : patch.faces.size();
  }
  std::vector<Run> runs;
  for (const GlobalIndex size : sizes)
    next = runs.emplace_back(Run{next, next + size}).end;
  return runs;
}

/// Each rank finds all overlaps of coupled patches for itself, so all need their cells.
std::vector<Run> coupled_faces(const PolyMesh &mesh)
{
  const std::vector<Run> runs = faces_of_patches(mesh);
  std::vector<Run> coupled;
  for (Index p = 0; p < runs.size(); ++p)
    if (const FoamPatch &patch = mesh.patches.all[p]; patch.is_coupled()) {
      coupled.push_back(runs[p]);
      if (const Index host = mesh.patches.find(patch, patch.host_key());
          patch.has_host() && host != no_index)
        coupled.push_back(runs[host]);
    }
  return coupled;
}

template <typename Visitor>
void for_sides(const FoamFaces &own, const Visitor &visit)
{
  for (Index face = 0; face < own.faces.size(); ++face)
    for (const GlobalIndex cell : own.faces[face].cells)
      if (cell != no_global_index)
        visit(face, cell);
}

CellSlice cells_at(const FoamFaces &own, std::span<const Run> common_faces)
{
  CellSlice slice{NumberSet::of([&](const auto &add) {
                    for_sides(own, [&](Index, GlobalIndex cell) { add(cell); });
                  }),
                  own.vertices, own.points};
  slice.corners.fill(slice.cells.size(), [&](const auto &add) {
    for_sides(own, [&](Index face, GlobalIndex cell) {
      for (const Index place = slice.cells.find(cell); const GlobalIndex vertex : own.loops[face])
        add(place, own.vertices.find(vertex));
    });
  });
  slice.weights.resize(slice.cells.size());
  slice.is_common.resize(slice.cells.size());
  for_sides(own, [&](Index face, GlobalIndex cell) {
    ++slice.weights[slice.cells.find(cell)]; // the work goes with the faces
    if (std::ranges::any_of(common_faces,
                            [&](const Run &run) { return run.contains(own.faces[face].number); }))
      slice.is_common[slice.cells.find(cell)] = true;
  });
  for (Index face = 0; face < own.fluxes.size(); ++face)
    if (const auto [owner, neighbor] = own.faces[face].cells;
        std::max(owner, neighbor) != no_global_index)
      slice.faces.push_back(
          {{slice.cells.find(owner), slice.cells.find(neighbor)}, own.fluxes[face]});
  return slice;
}

/// Returns the faces of this rank's window, and sets its cells and their @p owners.
FoamFaces deal_faces(const FoamFaces &own, const Dealer &dealer, PolyMesh &mesh,
                     std::vector<int> &owners)
{
  const CellSlice slice = cells_at(own, coupled_faces(mesh));
  Deal deal = deal_cells(slice, dealer);
  Lists<Index> by_rank;
  by_rank.fill(deal.n_ranks, [&](const auto &add) {
    std::vector<Index> last_face(deal.n_ranks, no_index);
    for_sides(own, [&](Index face, GlobalIndex cell) {
      deal.for_readers(slice.cells.find(cell), [&](int rank) {
        if (std::exchange(last_face[rank], face) != face)
          add(rank, face);
      });
    });
  });
  mesh.window.cells = std::move(deal.window);
  owners = std::move(deal.owners);
  return send_faces(own, by_rank, dealer.ranks);
}

void take_faces(const FoamFaces &received, PolyMesh &mesh)
{
  FoamWindow &window = mesh.window;
  window.faces = NumberSet::of([&](const auto &add) {
    for (const FoamFaces::Face &face : received.faces)
      add(face.number);
  });
  mesh.points = received.points;
  mesh.sides.assign(window.faces.size(), {no_index, no_index});
  std::vector<Index> sources(window.faces.size());
  for (Index f = 0; f < received.faces.size(); ++f) {
    const Index face = window.faces.find(received.faces[f].number);
    sources[face] = f;
    for (const int side : {0, 1})
      mesh.sides[face][side] =
          std::min(mesh.sides[face][side], window.cells.find(received.faces[f].cells[side]));
  }
  mesh.faces.items.reserve(received.loops.items.size());
  for (const Index f : sources) {
    for (const GlobalIndex vertex : received.loops[f])
      mesh.faces.items.push_back(received.vertices.find(vertex));
    mesh.faces.close_list();
  }
  const std::vector<Run> runs = faces_of_patches(mesh);
  for (Index p = 0; p < runs.size(); ++p) {
    mesh.patches.all[p].first_face = window.faces.places(runs[p]).first;
    mesh.patches.all[p].n_faces = window.faces.places(runs[p]).size();
  }
  window.n_inner_faces = mesh.patches.all[0].first_face;
}

/// Empty if the files are absent, or are left over from before the parts were meshed further.
std::optional<std::vector<GlobalIndex>> read_addressing(const FoamParts &files,
                                                        const std::filesystem::path &path,
                                                        const FoamWindow &window,
                                                        const Communicator &ranks)
{
  std::vector<double> labels;
  bool fits = files.all_have(path);
  if (fits)
    files.for_some(path, parts_in(window), [&](Index p, FoamFile &file) {
      const auto [size, own] = file.labels(window.cells.within(window.parts[p].cells));
      fits &= size == window.parts[p].cells.size();
      labels.insert(labels.end(), own.begin(), own.end());
    });
  if (ranks.any(!fits))
    return std::nullopt;
  std::vector<GlobalIndex> numbers;
  for (const FoamPart &part : window.parts)
    for (auto [cell, end] = window.cells.places(part.cells); cell < end; ++cell) {
      if (!(labels[cell] >= 0 && labels[cell] < static_cast<double>(window.parts.back().cells.end)))
        refuse_mismatch(part,
                        cat("Its addressing has the number ", labels[cell], ", beyond all parts."));
      numbers.push_back(static_cast<GlobalIndex>(labels[cell]));
    }
  return numbers;
}

/// Refuses a number that two cells have.
void check_addressing(const FoamWindow &window, const std::vector<GlobalIndex> &numbers,
                      const Communicator &ranks)
{
  const NumberSet known(numbers);
  std::vector<GlobalIndex> holders(known.size());
  for (Index cell = 0; cell < numbers.size(); ++cell)
    holders[known.find(numbers[cell])] = window.cells[cell];
  holders = Directory(ranks, known).combine(holders, [](GlobalIndex a, GlobalIndex b) {
    return std::min(a, b);
  });
  for (const FoamPart &part : window.parts)
    for (auto [cell, end] = window.cells.places(part.cells); cell < end; ++cell)
      if (holders[known.find(numbers[cell])] != window.cells[cell])
        refuse_mismatch(
            part, cat("Its addressing has the cell ", numbers[cell], ", as another part's has."));
}

/// The first part names them.
void read_zones(const FoamParts &files, const std::filesystem::path &path, PolyMesh &mesh)
{
  const FoamWindow &window = mesh.window;
  std::vector<bool> wanted = parts_in(window);
  wanted[0] = true;
  files.for_some(path, wanted, [&](Index p, FoamFile &file) {
    const Run cells = window.parts[p].cells;
    const auto place_of = [&](double label) {
      return window.cells.find(cells.first + file.as_label(label, cells.size()));
    };
    for (const FoamEntry &zone :
         file.list_of_dictionaries([&](double label) { return place_of(label) != no_index; })
             .entries) {
      auto known =
          std::ranges::find(mesh.zones, zone.key, &decltype(mesh.zones)::value_type::first);
      if (p == 0)
        known = mesh.zones.insert(mesh.zones.end(), {zone.key, {}});
      if (known == mesh.zones.end())
        refuse_mismatch(window.parts[p],
                        "It has a zone " + quote(zone.key) + ", which processor0 lacks.");
      // Without its type, a list starts with its size.
      const FoamEntry *members = zone.find("cellLabels");
      for (std::size_t i = members != nullptr && members->list_size ? 0 : 1;
           members != nullptr && i < members->numbers.size(); ++i)
        if (const Index cell = place_of(members->numbers[i]); cell != no_index)
          known->second.push_back(cell);
    }
  });
}
} // namespace

std::vector<bool> parts_in(const FoamWindow &window)
{
  std::vector<bool> has_cells;
  has_cells.reserve(window.parts.size());
  for (const FoamPart &part : window.parts)
    has_cells.push_back(window.cells.places(part.cells).size() > 0);
  has_cells[0] = has_cells[0] || window.cells.size() == 0;
  return has_cells;
}

PolyMesh read_poly_mesh(const FoamParts &files, const LocateMeshFile &locate,
                        const std::filesystem::path &flow, const Dealer &dealer)
{
  const Communicator &ranks = dealer.ranks;
  const std::filesystem::path folder = locate("faces").parent_path();
  auto [parts, patches] = read_foam_patches(files, locate("boundary"));
  PolyMesh mesh{{std::move(parts)}, std::move(patches)};
  std::vector<int> owners;
  const FoamFaces received = deal_faces(
      read_foam_slice(files, locate, ranks.size() > 1 ? flow : "", mesh.window.parts, ranks),
      dealer, mesh, owners);
  const GlobalIndex n_cells = mesh.window.parts.back().cells.end;
  if (n_cells == 0 || mesh.patches.all.empty())
    throw InputError(folder.string(), "The mesh has no cells. Mesh the domain again.");
  if (ranks.count(std::ranges::count(owners, ranks.rank())) != n_cells)
    throw InputError(folder.string(),
                     "A cell has too few faces. The mesh is damaged; export it again.");
  take_faces(received, mesh);

  std::vector<GlobalIndex> numbers = mesh.window.cells.all();
  if (!files.is_whole()) {
    const auto addressing =
        read_addressing(files, folder / "cellProcAddressing", mesh.window, ranks);
    mesh.is_addressed = addressing.has_value();
    numbers = addressing.value_or(numbers);
    check_addressing(mesh.window, numbers, ranks);
  }
  mesh.cells = {dealer, std::move(numbers), std::move(owners), n_cells};
  if (find_foam_file(locate("cellZones")))
    read_zones(files, locate("cellZones"), mesh);
  return mesh;
}
} // namespace levee::mesh
