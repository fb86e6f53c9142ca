// One field of an OpenFOAM case at one time.
#include <levee/readers/foam/foam_field.h>

#include <levee/base/strings.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/foam/foam_couplings.h>

namespace levee::mesh
{
FoamField::FoamField(std::vector<FoamFile> files, const FoamMesh &mesh) : mesh_(mesh)
{
  if (const std::size_t n = std::max<std::size_t>(mesh.parts.size(), 1); files.size() != n)
    files.back().fail(cat("It has ", files.size(), " parts, and the mesh has ", n,
                          ". It is cut short, or belongs to another mesh."));
  for (FoamFile &file : files) {
    FoamEntry root = file.dictionary();
    pieces_.push_back({std::move(file), std::move(root)});
  }
}

bool FoamField::is_flux_of_mass() const
{
  const FoamEntry *dimensions = pieces_[0].root.find("dimensions");
  if (dimensions == nullptr)
    return false;
  std::vector<std::string> parts = dimensions->words;
  std::ranges::transform(dimensions->numbers, std::back_inserter(parts),
                         [](double power) { return rounded_text(power); });
  const std::string text = join(parts, " ");
  const auto is_any = [&](std::initializer_list<const char *> forms) {
    return std::ranges::any_of(forms, [&](const char *form) { return text.starts_with(form); });
  };
  if (is_any({"1 0 -1 0", "kg s^-1", "kg/s", "massFlux"}))
    return true;
  if (!is_any({"0 3 -1 0", "m^3 s^-1", "m^3/s", "volumetricFlux"}))
    pieces_[0].file.fail(
        "Its dimensions are [" + text +
        "], so it is a flux neither of volume nor of mass. levee cannot carry a tracer in "
        "the flow of such a solver, as of shallow water or a film.");
  return false;
}

std::vector<double> FoamField::inside(const Piece &piece, std::size_t n) const
{
  const FoamEntry *entry = piece.root.find("internalField");
  if (entry == nullptr || piece.root.find("boundaryField") == nullptr)
    piece.file.fail("It lacks its internalField or boundaryField. Check that it is not cut short.");
  return piece.file.values(*entry, n, n_components());
}

std::vector<double> FoamField::inside(const std::string &expected_class) const
{
  for (const Piece &piece : pieces_)
    if (const std::string own = piece.file.header().word("class"); own != expected_class)
      piece.file.fail(
          cat("It is a ", own, ", where a ", expected_class, " belongs. Name another field."));
  if (mesh_.parts.empty())
    return inside(pieces_[0], is_on_faces() ? mesh_.n_inner_faces : mesh_.cells->n_parents);
  if (is_on_faces())
    return join_inner_fluxes();
  const std::size_t n = n_components();
  std::vector<double> joined(n * mesh_.cells->n_parents);
  for (std::size_t p = 0; p < pieces_.size(); ++p) {
    const std::vector<Index> &cells = mesh_.parts[p].cells;
    const std::vector<double> own = inside(pieces_[p], cells.size());
    for (std::size_t i = 0; i < own.size(); ++i)
      joined[cells[i / n] * n + i % n] = own[i];
  }
  return joined;
}

std::vector<double> FoamField::join_inner_fluxes() const
{
  std::vector<double> joined(mesh_.n_inner_faces);
  for (std::size_t p = 0; p < pieces_.size(); ++p) {
    const FoamLayout::Part &part = mesh_.parts[p];
    const auto place = [&](Index face, const std::vector<double> &fluxes) {
      for (const double flux : fluxes) {
        joined[part.faces[face]] = part.is_turned[face] ? -flux : flux;
        ++face;
      }
    };
    place(0, inside(pieces_[p], part.patches.empty() ? 0 : part.patches[0].first_face));
    for (const FoamLayout::Patch &patch : part.patches)
      if (patch.type == "processor")
        place(patch.first_face, on(pieces_[p], patch, nullptr));
  }
  return joined;
}

std::vector<double> FoamField::on(const Piece &piece, const FoamLayout::Patch &patch,
                                  const FoamEntry *groups) const
{
  const FoamEntry *all = piece.root.find("boundaryField"),
                  *own = all == nullptr ? nullptr : all->find(patch.name);
  if (all != nullptr && groups != nullptr && (own == nullptr || own->key != patch.name))
    for (const FoamEntry &entry : all->entries)
      own = std::ranges::count(groups->words, entry.key) > 0 ? &entry : own;
  const FoamEntry *value = own == nullptr ? nullptr : own->find("value");
  if (value != nullptr && own->word("value") == "$internalField")
    value = piece.is_uniform() ? piece.root.find("internalField") : nullptr;
  if (value == nullptr && is_on_faces() && patch.n_faces > 0)
    piece.file.fail("It has no values on the patch " + quote(patch.name) +
                    ". It belongs to another mesh.");
  return value == nullptr ? std::vector<double>()
                          : piece.file.values(*value, patch.n_faces, n_components());
}

std::vector<double> FoamField::on(const FoamPatch &patch) const
{
  const FoamEntry *groups = patch.keys.find("inGroups");
  if (mesh_.parts.empty())
    return on(pieces_[0], {patch.name, patch.type, patch.first_face, patch.n_faces}, groups);
  const std::size_t n = n_components();
  std::vector<double> joined(n * patch.n_faces);
  for (std::size_t p = 0; p < pieces_.size(); ++p)
    for (const FoamLayout::Patch &own : mesh_.parts[p].patches) {
      const auto place_of = [&](std::size_t i) {
        return mesh_.parts[p].faces[own.first_face + i] - patch.first_face;
      };
      if (own.n_faces == 0 || place_of(0) >= patch.n_faces)
        continue;
      const std::vector<double> values = on(pieces_[p], own, groups);
      // A cell field's values on a processorCyclic patch are those of the cells across it.
      if (values.empty() || (own.type == "processorCyclic" && !is_on_faces()))
        return {};
      for (std::size_t i = 0; i < values.size(); ++i)
        joined[place_of(i / n) * n + i % n] = values[i];
    }
  return joined;
}

std::unordered_map<Index, double> FoamField::on_patches() const
{
  std::unordered_map<Index, double> by_label;
  for (const FoamPatch &patch : mesh_.patches) {
    const std::vector<double> values =
        patch.is_closed() || patch.is_coupled() ? std::vector<double>() : on(patch);
    for (Index face = 0; face < values.size(); ++face)
      by_label[2 * (patch.first_face + face)] = values[face];
  }
  return by_label;
}

std::vector<double> FoamField::fluxes_of_faces() const
{
  std::vector<double> of_face = inside("surfaceScalarField");
  for (const FoamPatch &patch : mesh_.patches) {
    const std::vector<double> own =
        patch.is_closed() ? std::vector<double>(patch.n_faces) : on(patch);
    of_face.insert(of_face.end(), own.begin(), own.end());
  }
  std::vector<double> by_label;
  for (const double flux : of_face)
    by_label.insert(by_label.end(), {flux / mesh_.thickness, -flux / mesh_.thickness});
  std::vector<double> result = split_fluxes(*mesh_.cells, by_label);
  add_overlap_fluxes(mesh_, by_label, result);
  return result;
}

std::vector<double> FoamField::fluxes_of_velocity(const FoamField *density) const
{
  const FlowCells &cells = *mesh_.cells;
  const auto vectors = [&](const std::vector<double> &numbers) {
    std::vector<Point> result(numbers.size() / 3);
    for (std::size_t i = 0; i < result.size(); ++i)
      for (int d = 0; d < cells.list.dimension; ++d)
        result[i][d] = numbers[3 * i + cells.list.axes[d]];
    return result;
  };
  std::vector<Point> velocities = vectors(inside("volVectorField"));
  const std::vector<double> densities = density != nullptr
                                            ? density->inside("volScalarField")
                                            : std::vector<double>(cells.n_parents, 1);
  std::ranges::transform(densities, velocities, velocities.begin(),
                         [](double factor, const Point &velocity) { return factor * velocity; });
  const std::vector<double> of_cells = interpolate_fluxes(cells, velocities);
  std::vector<std::vector<Point>> by_patch;
  by_patch.reserve(mesh_.patches.size());
  for (const FoamPatch &patch : mesh_.patches)
    by_patch.push_back(patch.is_wall() ? std::vector<Point>(patch.n_faces) : vectors(on(patch)));
  std::vector<double> result = of_cells;
  for (std::size_t side = 0; side < result.size(); ++side)
    if (const Index patch = cells.patches[side]; patch != no_index && !by_patch[patch].empty())
      result[side] = densities[cells.parent[side / max_cell_faces]] *
                     dot(by_patch[patch][cells.labels[side] / 2 - mesh_.patches[patch].first_face],
                         cells.normal(side));
  add_overlap_velocities(cells, of_cells, result);
  return result;
}
} // namespace levee::mesh
