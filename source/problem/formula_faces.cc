// Gives the faces that a formula claims, or that lie on an axis, to their patches.
#include <levee/problem/problem.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee
{
namespace
{
PointBatch boundary_centers(const mesh::LocalMesh &mesh)
{
  PointBatch centers;
  centers.resize(mesh.boundary_faces.size());
  for (std::size_t f = 0; f < centers.size(); ++f) {
    const mesh::FaceSide &side = mesh.boundary_faces[f].side;
    // From a corner, so that a face on x = 1 has its centre there exactly.
    const Point corner = mesh.position(mesh.corner_node(side, 0));
    Point sum;
    for (Index other = 1; other < side.n_corners(); ++other)
      sum += mesh.position(mesh.corner_node(side, other)) - corner;
    centers.set(f, corner + 1. / side.n_corners() * sum);
    centers.region[f] = mesh.region[side.cell];
    centers.origin[f] = mesh.origin_of(side.cell);
  }
  return centers;
}

void assign_axis_faces(int axis, mesh::LocalMesh &mesh)
{
  const double round_off = 1e-12 * mesh.length;
  mesh.communicator.together([&] {
    for (Index node = 0; node < mesh.n_owned_nodes(); ++node)
      if (mesh.position(node)[axis] < -round_off)
        throw InputError(quote("Mesh/Symmetry"),
                         cat("The radius is ", "xy"[axis], ", and it is negative at ",
                             mesh::describe(mesh.position(node), mesh.dimension),
                             ". Give only the half on one side of the axis."));
  });
  const PointBatch centers = boundary_centers(mesh);
  for (std::size_t f = 0; f < centers.size(); ++f)
    if (centers.x[axis][f] <= round_off)
      mesh.boundary_faces[f].patch = mesh::Groups::axis_patch;
}
} // namespace

void assign_formula_faces(const Problem &problem, bool needs_faces, mesh::LocalMesh &mesh)
{
  for (std::size_t section = 0; section < problem.conditions.size(); ++section) {
    const FieldPointer &region = problem.conditions[section].region;
    if (!region)
      continue;
    bool has_faces = false;
    mesh.communicator.together([&] {
      const PointBatch centers = boundary_centers(mesh);
      std::vector<double> values(centers.size());
      region->evaluate(centers, 0, values, nullptr);
      for (std::size_t f = 0; f < values.size(); ++f) {
        if (values[f] == 0)
          continue;
        if (std::exchange(mesh.boundary_faces[f].patch, mesh::Groups::patch_of_formula(section)) >=
            mesh::Groups::patch_of_formula(0))
          throw InputError(region->where(),
                           "This section and an earlier one claim the same faces, as at " +
                               mesh::describe(centers.point(f), mesh.dimension) +
                               ". Make their formulas exclude each other.");
        has_faces = true;
      }
    });
    if (needs_faces && !mesh.communicator.any(has_faces))
      throw InputError(region->where(),
                       "The formula is 0 at the centre of every face of the boundary. Allow for "
                       "round-off, as in x < 1e-9, or refine the mesh.");
  }
  if (problem.radius_axis)
    assign_axis_faces(*problem.radius_axis, mesh);
}
} // namespace levee
