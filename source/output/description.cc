#include <levee/output/summary.h>

#include <levee/base/strings.h>
#include <levee/version.h>

namespace levee::output
{
namespace
{
std::string describe_boundaries(const solve::Model &model, const mesh::Groups &groups)
{
  const dg::Assembly &assembly = model.discretization.assembly;
  const mesh::LocalMesh &mesh = model.mesh;
  std::vector<double> n_faces(groups.boundaries.size()), sizes(n_faces.size());
  std::vector<std::vector<std::string>> types(n_faces.size());
  for (const mesh::BoundaryFace &face : mesh.boundary_faces)
    for (const Index boundary : groups.boundaries_of_patch.at(face.patch))
      n_faces[boundary] += face.side.cell < mesh.n_owned ? 1 : 0;
  mesh.communicator.sum_each(n_faces);
  for (const auto &[patch, size] : dg::measure_patches(assembly))
    for (const Index boundary : groups.boundaries_of_patch.at(patch)) {
      constexpr std::array names = {"dirichlet", "outflow", "wall", "neumann", "robin"};
      const auto type =
          assembly.problem.conditions[assembly.problem.condition_of_patch.at(patch)].type;
      sizes[boundary] += size;
      if (std::ranges::count(types[boundary], names[static_cast<int>(type)]) == 0)
        types[boundary].emplace_back(names[static_cast<int>(type)]);
    }
  std::string text;
  for (std::size_t b = 0; b < n_faces.size(); ++b)
    text += cat("\n  boundary ", groups.boundaries[b].description(), ": ",
                static_cast<std::uint64_t>(n_faces[b]), " faces, measure ",
                rounded_text(sizes[b], 6), ", ", join(types[b], " and "));
  return text;
}

std::string describe_regions(const mesh::LocalMesh &mesh, const mesh::Groups &groups)
{
  std::map<int, std::array<double, 2>> own;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    auto &[n_cells, size] = own[mesh.region[cell]];
    ++n_cells;
    size += mesh.measure[cell];
  }
  std::string text;
  for (const auto &[number, name] : groups.region_names) {
    mesh.communicator.sum_each(own[number]);
    text += cat("\n  region ", mesh::Group{number, name}.description(), ": ",
                static_cast<std::uint64_t>(own[number][0]), " cells, measure ",
                rounded_text(own[number][1], 6));
  }
  return text;
}
} // namespace

std::string describe_problem(const solve::Model &model, const mesh::Groups &groups,
                             const input::Parameters &parameters)
{
  const mesh::LocalMesh &mesh = model.mesh;
  constexpr std::array schemes = {"sharp", "paper", "global bounds", "low order", "none"};
  const int n_ranks = mesh.communicator.size();
  std::string text = cat("levee ", version, " on ", n_ranks, n_ranks == 1 ? " rank" : " ranks",
                         "\nMesh: ", mesh.dimension, "D, ", mesh.n_global_cells, " cells, ",
                         mesh.n_global_nodes, " unknowns, measure ", rounded_text(mesh.volume, 10));
  text += describe_boundaries(model, groups);
  text += describe_regions(mesh, groups);
  text += cat("\nScheme: ", schemes[static_cast<int>(parameters.stabilization.scheme)], ", ");
  if (!parameters.is_transient())
    return text + "steady";
  return text + cat("to t = ", parameters.time.end, " in steps of ",
                    parameters.time.step ? "" : "about ",
                    rounded_text(parameters.time.step.value_or(model.accurate_step())));
}
} // namespace levee::output
