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

std::string header(const std::string &kind, const fs::path &file,
                   const std::string &format = "ascii")
{
  return cat("FoamFile\n{\n    version 2.0;\n    format ", format, ";\n    class ", kind,
             ";\n    object ", file.filename().string(), ";\n}\n\n");
}

std::string scalar_list(std::span<const double> values)
{
  std::string text = cat("nonuniform List<scalar>\n", values.size(), "\n(\n");
  for (const double value : values) // OpenFOAM cannot read a number that is not normal
    text += exact_text(std::abs(value) < 1e-300 ? 0 : value) + '\n';
  return text + ")\n;\n";
}

/// All but the header.
std::string field_text(std::span<const double> in_cells,
                       const std::vector<mesh::FoamLayout::Patch> &patches,
                       const std::function<double(Index face)> &on_face)
{
  std::string text = cat("dimensions [0 0 0 0 0 0 0];\n\ninternalField ", scalar_list(in_cells),
                         "\nboundaryField\n{\n");
  for (const auto &[name, type, first_face, n_faces] : patches) {
    text += "    " + name + " { type ";
    if (type == "empty" || type == "wedge" || type == "internal" || type.starts_with("symmetry") ||
        type.starts_with("cyclic") || type == "nonConformalCyclic" || type == "nonConformalError") {
      text += type + "; }\n";
      continue;
    }
    std::vector<double> values(n_faces);
    for (Index i = 0; i < n_faces; ++i)
      values[i] = on_face(first_face + i);
    text += cat(type.starts_with("processor") ? type : "calculated", "; value ",
                scalar_list(values), "}\n");
  }
  return text + "}\n";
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
  std::map<std::string, std::string> dictionaries = {
      {"controlDict", "startFrom latestTime;\nstopAt endTime;\nendTime 0;\ndeltaT 1;\nwriteControl "
                      "timeStep;\nwriteInterval 1;\nwritePrecision 10;\ntimePrecision 10;\n"},
      {"fvSchemes",
       "ddtSchemes { default Euler; }\ngradSchemes { default Gauss linear; }\ndivSchemes { default "
       "Gauss linear; }\nlaplacianSchemes { default Gauss linear corrected; "
       "}\ninterpolationSchemes { default linear; }\nsnGradSchemes { default corrected; }\n"},
      {"fvSolution", ""}};
  if (!layout.parts.empty())
    dictionaries["decomposeParDict"] =
        cat("numberOfSubdomains ", layout.parts.size(), ";\nmethod scotch;\n");
  std::error_code error;
  make_folder(folder / "system");
  for (const auto &[name, text] : dictionaries)
    if (!fs::exists(folder / "system" / name, error))
      replace_file(folder / "system" / name, header("dictionary", name) + text);
  replace_file(folder / "levee.foam", "");
  // A link would let a tool that changes this mesh change the user's.
  for (const auto &[name, file] : layout.mesh_files) {
    const fs::path copy = folder / name, partial = copy.string() + ".partial";
    make_folder(copy.parent_path());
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

std::vector<fs::path> write_foam_field(const fs::path &folder, const std::string &time,
                                       const std::string &name, const mesh::FoamLayout &layout,
                                       std::span<const double> in_cells,
                                       std::span<const double> on_patches)
{
  std::vector<fs::path> files;
  const auto write = [&](const fs::path &part, const std::string &text) {
    make_folder(files.emplace_back(part / time / name).parent_path());
    replace_file(files.back(), text);
  };
  const Index first_face = layout.patches[0].first_face;
  const std::string start = header("volScalarField", name);
  if (layout.parts.empty())
    write(folder, start + field_text(in_cells, layout.patches,
                                     [&](Index face) { return on_patches[face - first_face]; }));
  const auto text_of = [&](const mesh::FoamLayout::Part &part) {
    std::vector<double> own(part.cells.size());
    std::ranges::transform(part.cells, own.begin(), [&](Index cell) { return in_cells[cell]; });
    return field_text(own, part.patches, [&](Index face) {
      const auto across = part.cells_across.find(face);
      return across != part.cells_across.end() ? in_cells[across->second]
                                               : on_patches[part.faces[face] - first_face];
    });
  };
  for (const auto &[first, subfolder] : layout.folders) {
    std::string text = layout.is_collated ? header("decomposedBlockData", name, "binary") : "";
    for (std::size_t p = first;
         p < layout.parts.size() && (p == first || !layout.folders.contains(p)); ++p) {
      const std::string block = (p == first ? start : "") + text_of(layout.parts[p]);
      text += layout.is_collated ? cat("// Processor", p, '\n', block.size(), "\n(", block, ")\n")
                                 : block;
    }
    write(folder / subfolder, text);
  }
  return files;
}
} // namespace levee::output
