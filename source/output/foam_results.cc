// Writes results as an OpenFOAM case.
#include <levee/output/foam_results.h>

#include <levee/base/strings.h>
#include <levee/element/batch.h>
#include <levee/error.h>
#include <levee/output/files.h>

namespace levee::output
{
namespace
{
namespace fs = std::filesystem;

std::string header(const std::string &kind, const fs::path &file)
{
  return cat("FoamFile\n{\n    version 2.0;\n    format ascii;\n    class ", kind, ";\n    object ",
             file.filename().string(), ";\n}\n\n");
}

std::string scalar_list(std::span<const double> values)
{
  std::string text = cat("nonuniform List<scalar>\n", values.size(), "\n(\n");
  for (const double value : values) // OpenFOAM cannot read a number that is not normal
    text += exact_text(std::abs(value) < 1e-300 ? 0 : value) + '\n';
  return text + ")\n;\n";
}

/// At the centres of a chunk of faces.
std::array<double, n_lanes> values_on_faces(const Model &model, std::size_t species,
                                            const Chunk &chunk, const Batch &batch,
                                            std::span<const double> means)
{
  const Problem &problem = model.mixture.species[species];
  const BoundaryCondition &condition = problem.conditions[chunk.condition];
  const input::BoundaryType &type = condition.type;
  const auto sample = [&](const FieldPointer &field, bool is_used) {
    Values values(batch.size());
    if (field && is_used)
      evaluate_mean(*field, batch.points, model.progress().time, values);
    return values;
  };
  const Values given = sample(condition.value, type.has_value_of_u()),
               rate = sample(condition.coefficient, type.uses_coefficient()),
               flux = sample(condition.given_flux(), true), film = sample(problem.film, true);
  const mesh::NodeValues center = chunk.rules[0]->shape.values(chunk.rules[0]->points[0]);
  const FlowReport flow = model.flow();
  std::array<double, n_lanes> result{};
  std::vector<double> traces(model.n_species());
  for (Index lane = 0; lane < chunk.size; ++lane) {
    model.evaluate(chunk.cells[0][lane], {&center, 1}, traces);
    if (film[lane] > 0)
      traces[species] = means[problem.flow->cells()->parent[batch.points.origin[lane]]];
    const auto [out, in] = flow.boundary_flows[chunk.items[lane]];
    const bool is_imposed =
        (type.crossing == input::Crossing::brings_value && in > out) ||
        (type.conduction == input::Conduction::penalty && !problem.diffusion->is_zero());
    result[lane] = is_imposed && std::isfinite(given[lane])
                       ? given[lane]
                       : (traces[species] + film[lane] * rate[lane] * given[lane]) /
                                 (1 + film[lane] * rate[lane]) +
                             film[lane] * flux[lane];
    result[lane] = std::isfinite(result[lane]) ? result[lane] : traces[species];
  }
  return result;
}
} // namespace

std::string foam_time_name(double time)
{
  return rounded_text(time, 10);
}

void prepare_foam_case(const fs::path &folder, const mesh::FoamLayout &layout)
{
  const std::map<std::string, std::string> dictionaries = {
      {"controlDict", "startFrom latestTime;\nstopAt endTime;\nendTime 0;\ndeltaT 1;\nwriteControl "
                      "timeStep;\nwriteInterval 1;\nwritePrecision 10;\ntimePrecision 10;\n"},
      {"fvSchemes",
       "ddtSchemes { default Euler; }\ngradSchemes { default Gauss linear; }\ndivSchemes { default "
       "Gauss linear; }\nlaplacianSchemes { default Gauss linear corrected; "
       "}\ninterpolationSchemes { default linear; }\nsnGradSchemes { default corrected; }\n"},
      {"fvSolution", ""}};
  std::error_code error;
  make_folder(folder / "system");
  for (const auto &[name, text] : dictionaries)
    if (!fs::exists(folder / "system" / name, error))
      replace_file(folder / "system" / name, header("dictionary", name) + text);
  replace_file(folder / "levee.foam", "");
  // A link would let a tool that changes this mesh change the user's.
  make_folder(folder / "constant/polyMesh");
  for (const fs::path &file : layout.mesh_files) {
    const fs::path copy = folder / "constant/polyMesh" / file.filename(),
                   partial = copy.string() + ".partial";
    if (fs::exists(copy, error))
      continue;
    fs::remove(partial, error);
    if (!fs::copy_file(file, partial, error))
      throw RunError(copy.string(), "The mesh cannot be copied there: " + error.message() + '.');
    move_file(partial, copy);
  }
}

std::vector<double> patch_values(const Model &model, std::size_t species, const mesh::Flow &flow,
                                 std::span<const double> means)
{
  const mesh::LocalMesh &mesh = model.mesh;
  const mesh::FlowCells &cells = *flow.cells();
  const auto &patches = std::get<mesh::FoamLayout>(flow.contents().layout).patches;
  const Index first = patches.front().first_face;
  std::vector<double> sums(patches.back().first_face + patches.back().n_faces - first),
      measures(sums);
  mesh.communicator.together([&] {
    Batch batch(mesh);
    for (const Chunk &chunk :
         chunk_boundary_faces(mesh, model.mixture.carrier().condition_of_patch, 1, [&](Index f) {
           return mesh.boundary_faces[f].side.cell < mesh.n_owned;
         })) {
      batch.reinit(chunk);
      const std::array<double, n_lanes> values =
          values_on_faces(model, species, chunk, batch, means);
      for (Index lane = 0; lane < chunk.size; ++lane) {
        const Index face =
            cells.labels[cells.patch_side(batch.points.origin[lane], batch.points.point(lane))] /
                2 -
            first;
        sums[face] += batch.measure[lane] * values[lane];
        measures[face] += batch.measure[lane];
      }
    }
  });
  mesh.communicator.sum_each(sums);
  mesh.communicator.sum_each(measures);
  for (std::size_t side = 0; side < cells.n_sides(); ++side)
    if (const Index face = cells.labels[side] / 2 - first;
        cells.patches[side] != no_index && measures[face] == 0) {
      sums[face] = means[cells.parent[side / mesh::max_cell_faces]];
      measures[face] = 1;
    }
  std::ranges::transform(sums, measures, sums.begin(), [](double sum, double measure) {
    return measure > 0 ? sum / measure : 0;
  });
  return sums;
}

void write_foam_field(const fs::path &path, const mesh::FoamLayout &layout,
                      std::span<const double> in_cells, std::span<const double> on_patches)
{
  std::string text =
      cat(header("volScalarField", path), "dimensions [0 0 0 0 0 0 0];\n\ninternalField ",
          scalar_list(in_cells), "\nboundaryField\n{\n");
  for (const auto &[name, type, first_face, n_faces] : layout.patches) {
    const bool is_constraint = type == "empty" || type == "wedge" || type == "internal" ||
                               type.starts_with("symmetry") || type.starts_with("cyclic") ||
                               type.starts_with("processor") || type == "nonConformalCyclic" ||
                               type == "nonConformalError";
    text += cat("    ", name, " { type ",
                is_constraint ? type + "; "
                              : "calculated; value " +
                                    scalar_list(on_patches.subspan(
                                        first_face - layout.patches[0].first_face, n_faces)),
                "}\n");
  }
  make_folder(path.parent_path());
  replace_file(path, text + "}\n");
}
} // namespace levee::output
