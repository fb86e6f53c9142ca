// Writes results as an OpenFOAM case.
#include <levee/output/foam_results.h>

#include <levee/base/strings.h>
#include <levee/element/batch.h>
#include <levee/error.h>
#include <levee/output/files.h>
#include <levee/output/flow_results.h>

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

/// All ranks go through the parts in turn, and the first writes.
class FieldWriter
{
public:
  /// Each part has values for its cells, and then for the faces of its patches.
  explicit FieldWriter(OrderedValues values) : values_(std::move(values)) {}

  void add(std::string_view text)
  {
    if (file)
      file->add(text);
  }

  void add_part(const std::string &start, const mesh::FoamPart &part)
  {
    add(start + "dimensions [0 0 0 0 0 0 0];\n\ninternalField ");
    add_list(part.cells.size());
    add("\nboundaryField\n{\n");
    for (const mesh::FoamPart::Patch &patch : part.patches) {
      add("    " + patch.name + " { type ");
      if (has_values(patch)) {
        add(cat(patch.joins_parts() ? patch.type : "calculated", "; value "));
        add_list(patch.faces.size());
      } else
        add(patch.type + "; ");
      add("}\n");
    }
    add("}\n");
  }

  /// Of a collated file. Its size comes first, and is known last.
  void add_block(std::size_t number, const std::function<void()> &write)
  {
    const std::string gap = std::string(16, ' ') + "\n(";
    add(cat("// Processor", number, '\n', gap));
    const std::uint64_t start = file ? file->size() : 0;
    write();
    if (file) {
      const std::string size = cat(file->size() - start, "\n(");
      file->overwrite(start - size.size(), size);
    }
    add(")\n");
  }

  static bool has_values(const mesh::FoamPart::Patch &patch)
  {
    const std::string &type = patch.type;
    return !(type == "empty" || type == "wedge" || type == "internal" ||
             type.starts_with("symmetry") || type.starts_with("cyclic") ||
             type == "nonConformalCyclic" || type == "nonConformalError");
  }

  std::optional<NewFile> file;

private:
  void add_list(GlobalIndex n)
  {
    add(cat("nonuniform List<scalar>\n", n, "\n(\n"));
    values_.for_blocks({next_, next_ + n}, [&](std::span<const double> values) {
      std::string text;
      for (const double value : values) // OpenFOAM cannot read a number that is not normal
        text += exact_text(std::abs(value) < 1e-300 ? 0 : value) + '\n';
      add(text);
    });
    next_ += n;
    add(")\n;\n");
  }

  OrderedValues values_;
  GlobalIndex next_ = 0;
};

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

/// By face of the patches: the value that is imposed there, or else that of the solution. @p means
/// is by parent.
std::vector<double> patch_values(const Model &model, std::size_t species, const mesh::Flow &flow,
                                 std::span<const double> means)
{
  const mesh::LocalMesh &mesh = model.mesh;
  const mesh::FlowCells &cells = *flow.cells();
  const mesh::FoamWindow &window = *std::get<mesh::FoamLayout>(flow.contents().layout).window;
  const Index first = window.n_inner_faces;
  std::vector<double> sums(window.faces.size() - first), measures(sums);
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
  cells.window.complete(sums, mesh.communicator);
  cells.window.complete(measures, mesh.communicator);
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

/// In the order of FieldWriter. A patch that joins parts has the means of the cells across it.
OrderedValues values_to_write(const Model &model, std::size_t species, const mesh::Flow &flow)
{
  const mesh::FlowCells &cells = *flow.cells();
  const mesh::FoamWindow &window = *std::get<mesh::FoamLayout>(flow.contents().layout).window;
  const Communicator &ranks = model.mesh.communicator;
  const std::vector<double> means = parent_means(model, species, cells),
                            on_patches = patch_values(model, species, flow, means);
  const auto is_own = [&](Index parent) {
    return parent != no_index && cells.window.owners[parent] == ranks.rank();
  };
  std::vector<Index> parent_of_label(2 * std::size_t{window.faces.size()}, no_index);
  for (std::size_t side = 0; side < cells.n_sides(); ++side)
    if (cells.labels[side] != no_index)
      parent_of_label[cells.labels[side]] = cells.parent[side / mesh::max_cell_faces];

  std::vector<OrderedValues::Item> items;
  GlobalIndex next = 0;
  for (const mesh::FoamPart &part : window.parts) {
    for (auto [parent, end] = window.cells.places(part.cells); parent < end; ++parent)
      if (is_own(parent))
        items.push_back({next + window.cells[parent] - part.cells.first, means[parent]});
    next += part.cells.size();
    for (const mesh::FoamPart::Patch &patch : part.patches) {
      const GlobalIndex label = patch.joins_parts() ? patch.label_across : 2 * patch.faces.first;
      const Run faces{label / 2,
                      label / 2 + (FieldWriter::has_values(patch) ? patch.faces.size() : 0)};
      for (auto [face, end] = window.faces.places(faces); face < end; ++face)
        if (const Index parent = parent_of_label[2 * face + label % 2]; is_own(parent))
          items.push_back(
              {next + window.faces[face] - faces.first,
               patch.joins_parts() ? means[parent] : on_patches[face - window.n_inner_faces]});
      next += faces.size();
    }
  }
  return {ranks, std::move(items), 0};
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
  if (!layout.folders.empty())
    dictionaries["decomposeParDict"] =
        cat("numberOfSubdomains ", layout.window->parts.size(), ";\nmethod scotch;\n");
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

std::vector<fs::path> write_foam_field(const fs::path &folder, const std::string &time,
                                       const Model &model, std::size_t species,
                                       const mesh::Flow &flow)
{
  const auto &layout = std::get<mesh::FoamLayout>(flow.contents().layout);
  const std::vector<mesh::FoamPart> &parts = layout.window->parts;
  const Communicator &ranks = model.mesh.communicator;
  const std::string &name = model.name(species);
  FieldWriter writer(values_to_write(model, species, flow));
  std::vector<fs::path> files;
  const auto write_file = [&](const fs::path &path, std::size_t first) {
    if (ranks.rank() == 0) {
      make_folder(files.emplace_back(path).parent_path());
      writer.file.emplace(path);
    }
    if (layout.is_collated)
      writer.add(header("decomposedBlockData", name, "binary"));
    for (std::size_t p = first; p < parts.size() && (p == first || !layout.folders.contains(p));
         ++p) {
      const auto write_part = [&] {
        writer.add_part(p == first ? header("volScalarField", name) : "", parts[p]);
      };
      layout.is_collated ? writer.add_block(p, write_part) : write_part();
    }
    if (writer.file)
      writer.file->finish();
  };
  ranks.together([&] {
    if (layout.folders.empty())
      write_file(folder / time / name, 0);
    for (const auto &[first, subfolder] : layout.folders)
      write_file(folder / subfolder / time / name, first);
  });
  return files;
}
} // namespace levee::output
