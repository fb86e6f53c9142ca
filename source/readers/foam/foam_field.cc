// One field of an OpenFOAM case at one time.
#include <levee/readers/foam/foam_field.h>

#include <levee/base/strings.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/foam/foam_couplings.h>

namespace levee::mesh
{
FoamField::FoamField(const FoamParts &parts, const std::filesystem::path &file,
                     const FoamMesh &mesh)
    : mesh_(mesh)
{
  const FoamWindow &window = *mesh.window;
  // A face between two parts is read from the first, whose cells there may lie beyond the window.
  std::vector<bool> wanted = parts_in(window);
  for (std::size_t p = 0; p < wanted.size(); ++p)
    for (const FoamPart::Patch &patch : window.parts[p].patches)
      wanted[p] = wanted[p] || window.faces.places(patch.faces).size() > 0;
  parts.for_some(file, wanted, [&](Index p, FoamFile &own) {
    const FoamPart &part = window.parts[p];
    FoamEntry root = own.dictionary(own.header().word("class") == "surfaceScalarField"
                                        ? window.faces.within(part.inner_faces)
                                        : window.cells.within(part.cells));
    pieces_.push_back({&part, std::move(own), std::move(root)});
  });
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

std::vector<double> FoamField::inside(const std::string &expected_class) const
{
  const FoamWindow &window = *mesh_.window;
  const std::size_t n = n_components();
  std::vector<double> joined(n * (is_on_faces() ? window.n_inner_faces : window.cells.size()));
  for (const Piece &piece : pieces_) {
    if (const std::string own = piece.file.header().word("class"); own != expected_class)
      piece.file.fail(
          cat("It is a ", own, ", where a ", expected_class, " belongs. Name another field."));
    const FoamEntry *entry = piece.root.find("internalField");
    if (entry == nullptr || piece.root.find("boundaryField") == nullptr)
      piece.file.fail(
          "It lacks its internalField or boundaryField. Check that it is not cut short.");
    const Run all = is_on_faces() ? piece.part->inner_faces : piece.part->cells,
              kept = (is_on_faces() ? window.faces : window.cells).places(all);
    std::ranges::copy(piece.file.values(*entry, all.size(), kept.size(), n),
                      joined.data() + n * kept.first);
    for (const FoamPart::Patch &patch : piece.part->patches)
      if (is_on_faces() && patch.in_whole == no_index && !patch.is_turned)
        place(patch, on(piece, patch), 0, joined);
  }
  return joined;
}

void FoamField::place(const FoamPart::Patch &patch, std::span<const double> values, Index first,
                      std::vector<double> &joined) const
{
  const NumberSet &faces = mesh_.window->faces;
  const std::size_t n = n_components();
  for (auto [face, end] = faces.places(patch.faces); face < end; ++face)
    std::copy_n(&values[n * (faces[face] - patch.faces.first)], n, &joined[n * (face - first)]);
}

std::vector<double> FoamField::on(const Piece &piece, const FoamPart::Patch &patch) const
{
  const FoamEntry *groups =
      patch.in_whole == no_index ? nullptr : mesh_.patches[patch.in_whole].keys.find("inGroups");
  const FoamEntry *all = piece.root.find("boundaryField"),
                  *own = all == nullptr ? nullptr : all->find(patch.name);
  if (all != nullptr && groups != nullptr && (own == nullptr || own->key != patch.name))
    for (const FoamEntry &entry : all->entries)
      own = std::ranges::count(groups->words, entry.key) > 0 ? &entry : own;
  const FoamEntry *value = own == nullptr ? nullptr : own->find("value");
  if (value != nullptr && own->word("value") == "$internalField")
    value = piece.is_uniform() ? piece.root.find("internalField") : nullptr;
  if (value == nullptr && is_on_faces() && patch.faces.size() > 0)
    piece.file.fail("It has no values on the patch " + quote(patch.name) +
                    ". It belongs to another mesh.");
  return value == nullptr
             ? std::vector<double>()
             : piece.file.values(*value, patch.faces.size(), patch.faces.size(), n_components());
}

std::vector<double> FoamField::on(Index patch) const
{
  std::vector<double> joined(n_components() * mesh_.patches[patch].n_faces);
  for (const Piece &piece : pieces_)
    for (const FoamPart::Patch &own : piece.part->patches) {
      if (own.in_whole != patch || mesh_.window->faces.places(own.faces).size() == 0)
        continue;
      const std::vector<double> values = on(piece, own);
      // A cell field's values on a processorCyclic patch are those of the cells across it.
      if (values.empty() || (own.joins_parts() && !is_on_faces()))
        return {};
      place(own, values, mesh_.patches[patch].first_face, joined);
    }
  return joined;
}

std::unordered_map<Index, double> FoamField::on_patches() const
{
  std::unordered_map<Index, double> by_label;
  for (Index p = 0; p < mesh_.patches.size(); ++p) {
    const FoamPatch &patch = mesh_.patches[p];
    const std::vector<double> values =
        patch.is_closed() || patch.is_coupled() ? std::vector<double>() : on(p);
    for (Index face = 0; face < values.size(); ++face)
      by_label[2 * (patch.first_face + face)] = values[face];
  }
  return by_label;
}

std::vector<double> FoamField::fluxes_of_faces() const
{
  std::vector<double> of_face = inside("surfaceScalarField");
  for (Index p = 0; p < mesh_.patches.size(); ++p) {
    const FoamPatch &patch = mesh_.patches[p];
    const std::vector<double> own = patch.is_closed() ? std::vector<double>(patch.n_faces) : on(p);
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
  const std::vector<double> of_cells = interpolate_fluxes(cells, velocities, mesh_.takes_slopes);
  std::vector<std::vector<Point>> by_patch;
  by_patch.reserve(mesh_.patches.size());
  for (const FoamPatch &patch : mesh_.patches)
    by_patch.push_back(patch.is_wall() ? std::vector<Point>(patch.n_faces)
                                       : vectors(on(by_patch.size())));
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
