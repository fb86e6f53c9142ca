// OpenFOAM's polyMesh, as its files have it.
#include <levee/readers/foam/poly_mesh.h>

#include <levee/base/strings.h>

#include <set>

namespace levee::mesh
{
namespace
{
const std::set<std::string> known_types = {"patch",
                                           "wall",
                                           "empty",
                                           "wedge",
                                           "symmetry",
                                           "symmetryPlane",
                                           "mapped",
                                           "mappedPatch",
                                           "mappedInternal",
                                           "mappedWall",
                                           "mappedExtrudedWall",
                                           "mappedWallVariableThickness",
                                           "mappedFilmWall",
                                           "directMappedPatch",
                                           "directMappedWall",
                                           "cyclic",
                                           "cyclicSlip",
                                           "cyclicAMI",
                                           "cyclicACMI",
                                           "nonConformalCyclic",
                                           "nonConformalError",
                                           "nonConformalMappedWall"};

void read_neighbors(FoamFile &file, PolyMesh &mesh)
{
  mesh.neighbors = file.labels(mesh.faces.size(), true);
  if (mesh.owners.size() != mesh.faces.size() || mesh.neighbors.size() > mesh.owners.size())
    file.fail(cat("The mesh has ", mesh.owners.size(), " owners for ", mesh.faces.size(),
                  " faces and ", mesh.neighbors.size(),
                  " neighbours. The files of the mesh do not fit each other."));
  for (const auto *cells : {&mesh.owners, &mesh.neighbors})
    for (const Index cell : *cells)
      mesh.n_cells = std::max(mesh.n_cells, cell + 1);
}

void read_patches(FoamFile &file, PolyMesh &mesh)
{
  mesh.boundary_file = file.name();
  Index next = mesh.neighbors.size();
  for (const FoamEntry &entry : file.list_of_dictionaries().entries) {
    const auto count = [&](const std::string &key) {
      const FoamEntry *found = entry.find(key);
      return file.as_label(found == nullptr || found->numbers.empty() ? -1 : found->numbers[0],
                           mesh.faces.size() + 1);
    };
    const FoamPatch &patch = mesh.patches.emplace_back(
        FoamPatch{entry.key, entry.word("type"), count("startFace"), count("nFaces"), entry});
    if (patch.first_face != next)
      file.fail("The patch " + quote(patch.name) +
                " does not start where the faces before it end. The files of the mesh do not fit "
                "each other.");
    next += patch.n_faces;
    // Those of openfoam.org's interfaces have faces only in the fields.
    if (!known_types.contains(patch.type) && !patch.joins_parts() &&
        (patch.n_faces > 0 || patch.type.starts_with("nonConformal")))
      file.fail(cat("The patch ", quote(patch.name), " has the type ", quote(patch.type),
                    ", which levee does not take. ",
                    patch.type == "nonConformalProcessorCyclic"
                        ? "Run reconstructPar first."
                        : "If the flow only enters, leaves or passes there, change the type to "
                          "patch or wall. Of coupled types, levee takes cyclic, cyclicAMI, "
                          "cyclicACMI and nonConformalCyclic."));
  }
  if (next != mesh.faces.size())
    file.fail(cat("Its patches end at face ", next, " of ", mesh.faces.size(),
                  ". The files of the mesh do not fit each other."));
}

void read_zones(FoamFile &file, PolyMesh &mesh)
{
  for (const FoamEntry &zone : file.list_of_dictionaries().entries) {
    const FoamEntry *members = zone.find("cellLabels");
    std::vector<Index> &cells = mesh.zones.emplace_back(zone.key, std::vector<Index>()).second;
    // Without its type, a list starts with its size.
    for (std::size_t i = members != nullptr && members->list_size ? 0 : 1;
         members != nullptr && i < members->numbers.size(); ++i)
      cells.push_back(file.as_label(members->numbers[i], mesh.n_cells));
  }
}
} // namespace

std::vector<PolyMesh> read_poly_meshes(const FoamParts &parts, const LocateMeshFile &locate)
{
  std::vector<PolyMesh> meshes;
  const auto read = [&](const std::string &name, void (*into)(FoamFile &, PolyMesh &)) {
    std::vector<FoamFile> files = parts.open(locate(name));
    meshes.resize(meshes.empty() ? files.size() : meshes.size());
    if (files.size() != meshes.size())
      files.back().fail(cat("It has ", files.size(), " parts, and the points of the mesh have ",
                            meshes.size(), ". It is cut short, or belongs to another mesh."));
    for (std::size_t part = 0; part < files.size(); ++part)
      into(files[part], meshes[part]);
  };
  read("points", [](FoamFile &file, PolyMesh &mesh) { mesh.points = file.points(); });
  read("faces",
       [](FoamFile &file, PolyMesh &mesh) { mesh.faces = file.faces(mesh.points.size()); });
  read("owner",
       [](FoamFile &file, PolyMesh &mesh) { mesh.owners = file.labels(mesh.faces.size()); });
  read("neighbour", read_neighbors);
  read("boundary", read_patches);
  if (find_foam_file(locate("cellZones")))
    read("cellZones", read_zones);
  return meshes;
}
} // namespace levee::mesh
