// The mesh of a run: made or read, refined, and adapted.
#include <levee/domain/domain.h>

#include <levee/base/strings.h>
#include <levee/domain/box.h>
#include <levee/error.h>

#include <levee/domain/triangulations.h>
#include <levee/mesh/periodicity.h>

#include <deal.II/distributed/shared_tria.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/manifold_lib.h>
#include <levee/domain/size_limits.h>

namespace levee::mesh
{
namespace
{
using input::BoundaryShape;
using input::MeshShape;

/// What a deal.II exception says, without its file, line and stack trace.
std::string cause_of(const std::exception &error)
{
  std::ostringstream text;
  if (const auto *own = dynamic_cast<const dealii::ExceptionBase *>(&error))
    own->print_info(text);
  else
    text << error.what();
  std::istringstream words(text.str().substr(0, 400));
  return join({std::istream_iterator<std::string>(words), {}}, " ");
}

template <int dim>
class DomainOf : public Domain
{
  using Triangulation = dealii::Triangulation<dim>;

public:
  DomainOf(const input::Parameters &parameters, const Communicator &ranks, CellLayout order,
           CellList list, std::vector<Index> origins)
      : parameters_(parameters), settings_(parameters.mesh), ranks_(ranks),
        origins_(std::move(origins))
  {
    starting_level = settings_.refinements;
    if (settings_.shape == MeshShape::box)
      list = box();
    if (settings_.shape == MeshShape::generator)
      list = from_generator();
    check_size(list.cells.size(), list.shape(0).n_nodes);
    take_groups(list, parameters);
    if (list.has_only_cubes())
      build_refinable(list);
    else
      build_fixed(list, order);
    drop_periodic_sides();
  }

  LocalMesh local_mesh() const override
  {
    if (settings_.shape == MeshShape::flow)
      return with_origins(
          extract_local_mesh<dim>(*triangulation_, ranks_, {}, parameters_.where("Mesh/Shape")));
    if (settings_.shape != MeshShape::box || settings_.distortion == 0)
      return extract_local_mesh<dim>(*triangulation_, ranks_, {}, parameters_.where("Mesh/Shape"));
    return extract_local_mesh<dim>(
        *triangulation_, ranks_, [&](const Point &point) { return distort(settings_, dim, point); },
        parameters_.where("Mesh/Distortion"));
  }

  void adapt(const LocalMesh &mesh, std::span<const Mark> marks) override
  {
    struct Request {
      CellKey key;
      Mark mark;
    };
    std::vector<Request> requests(mesh.n_owned);
    for (Index cell = 0; cell < mesh.n_owned; ++cell)
      requests[cell] = {mesh.keys[cell], marks[cell]};
    if (dim == 1) // every rank refines the whole line
      requests = gathered(requests);
    std::sort(requests.begin(), requests.end(), [](auto &a, auto &b) { return a.key < b.key; });
    for (const auto &cell : triangulation_->active_cell_iterators())
      if (dim == 1 || cell->is_locally_owned()) {
        const Mark mark =
            std::ranges::lower_bound(requests, key_of(*cell), std::less<>(), &Request::key)->mark;
        if (mark == Mark::refine)
          cell->set_refine_flag();
        else if (mark == Mark::coarsen)
          cell->set_coarsen_flag();
      }
    triangulation_->execute_coarsening_and_refinement();
  }

  void release_triangulation() override { triangulation_.reset(); }

private:
  template <typename T>
  std::vector<T> gathered(const std::vector<T> &own) const
  {
    std::vector<T> all;
    for (const auto &part : ranks_.exchange(std::vector(ranks_.size(), own)))
      all.insert(all.end(), part.begin(), part.end());
    return all;
  }

  void check_size(double n_coarse_cells, Index nodes_per_cell) const
  {
    const char *key = settings_.refinements > 0                 ? "Mesh/Refinements"
                      : settings_.shape == MeshShape::box       ? "Mesh/Cells"
                      : settings_.shape == MeshShape::generator ? "Mesh/Generator arguments"
                                                                : "Mesh/Shape";
    check_mesh_size(
        {std::ldexp(n_coarse_cells, dim * static_cast<int>(starting_level)), nodes_per_cell},
        parameters_, ranks_, parameters_.where(key));
  }

  CellList box()
  {
    const bool has_cubes = dim == 1 || settings_.cell_type == input::CellType::cube;
    std::array<Index, 3> cells = settings_.cells;
    check_size(1. * cells[0] * cells[1] * cells[2] *
                   (has_cubes  ? 1
                    : dim == 2 ? 2
                               : 6),
               has_cubes ? 1U << dim : dim + 1);
    // Every rank holds all coarse cells, so make them few.
    const auto can_halve = [&](int d) {
      return d >= dim || (cells[d] % 2 == 0 && (!settings_.periodic[d] || cells[d] >= 6));
    };
    for (; has_cubes && dim > 1 && can_halve(0) && can_halve(1) && can_halve(2); ++starting_level)
      for (int d = 0; d < dim; ++d)
        cells[d] /= 2;
    CellList list = make_box(settings_, dim, cells);
    list.is_ordered = true;
    return list;
  }

  /// p4est gives the coarse cells numbers of its own.
  LocalMesh with_origins(LocalMesh mesh) const
  {
    std::vector<Index> by_key(origins_.size());
    for (const auto &cell : triangulation_->cell_iterators_on_level(0))
      by_key[key_of(*cell).coarse] = origins_[cell->index()];
    for (const CellKey &key : mesh.keys)
      mesh.origin.push_back(by_key[key.coarse]);
    return mesh;
  }

  CellList from_generator()
  {
    check_size(count_generated_cells(parameters_), 1U << dim);
    try {
      dealii::GridGenerator::generate_from_name_and_arguments(generated_, settings_.generator.text,
                                                              settings_.generator_arguments.text);
    } catch (const std::exception &error) {
      throw InputError(settings_.generator.where,
                       cat("deal.II cannot run ", quote(settings_.generator.text), " with ",
                           quote(settings_.generator_arguments.text), ": ", cause_of(error),
                           " Check the name, and give all arguments, separated by colons."));
    }
    if (generated_.n_levels() != 1)
      throw InputError(settings_.generator.where,
                       "The generator made no unrefined mesh. Choose another, or other arguments.");
    CellList list = list_cells(generated_);
    std::set<Index> patches;
    for (const auto &face : list.patch_of_face)
      patches.insert(face.second);
    for (const Index patch : patches)
      list.groups.add_patch(patch);
    for (const int region : list.region)
      list.groups.region_names.try_emplace(region);
    return list;
  }

  void make_coarse_mesh(const CellList &list, Triangulation &triangulation)
  {
    try {
      if (settings_.shape == MeshShape::generator)
        triangulation.copy_triangulation(generated_);
      else
        fill_triangulation(list, triangulation);
    } catch (const dealii::ExceptionBase &error) {
      throw InputError(parameters_.where("Mesh/Shape"),
                       "deal.II cannot use this mesh: " + cause_of(error) +
                           " Mesh the domain again.");
    }
    for (const auto &[patch, section] : claim_patches(groups, parameters_.boundaries))
      if (parameters_.boundaries[section].shape != BoundaryShape::flat)
        curve_patch(triangulation, patch, static_cast<Index>(section));
  }

  static Point axis_of(const input::BoundaryParameters &section)
  {
    return section.shape == BoundaryShape::cylinder ? 1 / norm(section.axis) * section.axis
                                                    : Point();
  }

  void curve_patch(Triangulation &triangulation, Index patch, Index section_number) const
  {
    const input::BoundaryParameters &section = parameters_.boundaries[section_number];
    [[maybe_unused]] const bool has_axis = section.shape == BoundaryShape::cylinder;
    [[maybe_unused]] const Point axis = axis_of(section);
    if constexpr (dim > 1)
      for (const auto &cell : triangulation.active_cell_iterators())
        for (const auto &face : cell->face_iterators())
          if (face->boundary_id() == patch)
            face->set_all_manifold_ids(section_number);
    if constexpr (dim == 3)
      if (has_axis)
        return triangulation.set_manifold(
            section_number,
            dealii::CylindricalManifold<3>(from_point<3>(axis), from_point<3>(section.center)));
    if constexpr (dim > 1)
      triangulation.set_manifold(section_number,
                                 dealii::SphericalManifold<dim>(from_point<dim>(section.center)));
  }

  /// Quadrilaterals and hexahedra on p4est. It takes no lines, so all ranks share those.
  void build_refinable(const CellList &list)
  {
    if constexpr (dim == 1) {
      using Shared = dealii::parallel::shared::Triangulation<1>;
      auto shared =
          std::make_unique<Shared>(ranks_.handle(), Shared::limit_level_difference_at_vertices,
                                   false, Shared::partition_custom_signal);
      shared->signals.create.connect([this] { partition_line(); });
      shared->signals.post_refinement.connect([this] { partition_line(); });
      triangulation_ = std::move(shared);
    } else
      triangulation_ =
          std::make_unique<dealii::parallel::distributed::Triangulation<dim>>(ranks_.handle());
    make_coarse_mesh(list, *triangulation_);
    join_periodic_sides(settings_.periodic, box_length(), *triangulation_);
    triangulation_->refine_global(starting_level);
  }

  void partition_line()
  {
    std::map<CellKey, typename Triangulation::active_cell_iterator> in_order;
    for (const auto &cell : triangulation_->active_cell_iterators())
      in_order[key_of(*cell)] = cell;
    std::size_t position = 0;
    for (const auto &entry : in_order)
      entry.second->set_subdomain_id(position++ * ranks_.size() / in_order.size());
  }

  /// Meshes with simplices: they do not change, and no rank keeps more than its part.
  void build_fixed(CellList &list, CellLayout order)
  {
    if (parameters_.is_adaptive())
      throw InputError(
          parameters_.where(parameters_.adaptivity.cycles > 0 ? "Adaptivity/Cycles"
                                                              : "Adaptivity/Steps"),
          "Adaptivity needs quadrilaterals or hexahedra, and this mesh has simplices. Mesh with "
          "those (in Gmsh: Mesh.SubdivisionAlgorithm = 1, or 2 in 3D), or use Mesh/Refinements "
          "instead.");
    Numbering numbering;
    // A generator's manifolds come only with all of its mesh, and how deal.II refines a
    // quadrilateral beside a triangle depends on the order of the cells.
    const bool has_one_kind =
        std::ranges::count(list.kinds, list.kinds[0]) == std::ssize(list.kinds);
    if (starting_level > 0 && order != CellLayout::by_position &&
        settings_.shape != MeshShape::generator && has_one_kind)
      ranks_.together([&] { refine_own_part(list, numbering); });
    else {
      if (starting_level > 0) {
        Triangulation whole;
        list = refined(list, whole);
      }
      list = select_cells(list, order_by_position(list));
      numbering = {all_indices(list.cells.size()), list.cells.size()};
    }
    starting_level = 0;
    triangulation_ = distribute_cells<dim>(list, numbering, settings_.periodic, ranks_);
    join_periodic_sides(settings_.periodic, box_length(), *triangulation_);
  }

  CellList refined(const CellList &list, Triangulation &triangulation)
  {
    make_coarse_mesh(list, triangulation);
    triangulation.refine_global(starting_level);
    n_cells_refined = triangulation.n_active_cells();
    return list_cells(triangulation);
  }

  /// Refines the coarse cells that hold this rank's cells, and two rings around them: one for the
  /// ghost cells, and one so that those know their curved edges.
  void refine_own_part(CellList &list, Numbering &numbering)
  {
    list = select_cells(list, order_by_position(list));
    const Index n_bits = dim * starting_level;
    numbering.n_cells = std::uint64_t{list.cells.size()} << n_bits;
    std::vector<Index> parents = all_indices(list.cells.size());
    std::erase_if(parents, [&](std::uint64_t cell) {
      return numbering.owner(cell << n_bits, ranks_) > ranks_.rank() ||
             numbering.owner(((cell + 1) << n_bits) - 1, ranks_) < ranks_.rank();
    });
    const std::vector<Index> representative = periodic_representatives(list, settings_.periodic);
    for (int ring = 0; ring < 2; ++ring)
      parents = cells_touching(list, parents, representative);
    list = select_cells(list, parents);
    if (parents.empty())
      return;
    Triangulation part;
    list = refined(list, part);
    for (const auto &cell : part.active_cell_iterators()) {
      const CellKey key = key_of(*cell);
      numbering.numbers.push_back(parents[key.coarse] << n_bits | key.path >> (64 - n_bits));
    }
    // Periodic sides are found from the bounding box of the points.
    if (settings_.shape == MeshShape::box)
      list.points.insert(list.points.end(), {settings_.lower_corner, settings_.upper_corner});
  }

  double box_length() const { return norm(settings_.upper_corner - settings_.lower_corner); }

  void drop_periodic_sides()
  {
    if (settings_.shape != MeshShape::box)
      return;
    const Groups all = std::exchange(groups, {});
    for (Index side = 0; side < 2 * dim; ++side)
      if (settings_.periodic[side / 2])
        groups.interior.push_back(all.boundaries[side]);
      else
        groups.add_patch(side, all.boundaries[side].name);
    groups.add_formula_boundaries(parameters_);
  }

  const input::Parameters &parameters_;
  const input::MeshParameters &settings_;
  Communicator ranks_;
  std::vector<Index> origins_; ///< by coarse cell
  Triangulation generated_;    ///< outlives its copy, whose manifolds may point to it
  std::unique_ptr<Triangulation> triangulation_;
};
} // namespace

std::unique_ptr<Domain> make_triangulated_domain(const input::Parameters &parameters,
                                                 const Communicator &ranks, CellLayout order,
                                                 CellList list, std::vector<Index> origins)
{
  if (parameters.dimension == 1)
    return std::make_unique<DomainOf<1>>(parameters, ranks, order, std::move(list),
                                         std::move(origins));
  if (parameters.dimension == 2)
    return std::make_unique<DomainOf<2>>(parameters, ranks, order, std::move(list),
                                         std::move(origins));
  return std::make_unique<DomainOf<3>>(parameters, ranks, order, std::move(list),
                                       std::move(origins));
}
} // namespace levee::mesh
