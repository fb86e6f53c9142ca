#pragma once

#include <levee/dg/local_matrices.h>
#include <levee/dg/terms.h>
#include <levee/dg/weak_form.h>
#include <levee/error.h>
#include <levee/mesh/extraction.h>
#include <levee/mesh/mesh_loop.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_interface_values.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/mapping_fe.h>
#include <deal.II/fe/mapping_q.h>

/// What weak_form.cc needs around its workers: deal.II's view of the mesh, and the coefficients at
/// deal.II's quadrature points.
namespace levee::dg
{
/// A linear mapping onto the vertices of the LocalMesh, which distortion may have moved.
template <int dim, typename Base>
class LocalMapping : public Base
{
public:
  using Cell = typename dealii::Triangulation<dim>::cell_iterator;
  using Vertices = decltype(std::declval<Base>().get_vertices(std::declval<Cell>()));

  template <typename Degree>
  LocalMapping(const Degree &degree, const mesh::LocalMesh &mesh, const std::vector<Index> &numbers)
      : Base(degree), mesh_(mesh), numbers_(numbers)
  {
  }

  /// deal.II 9.6 asks this of a linear MappingQ, and 9.4 the support points.
  Vertices get_vertices(const Cell &cell) const override
  {
    Vertices points;
    for (const Index i : cell->vertex_indices())
      points.push_back(mesh::from_point<dim>(
          mesh_.position(mesh_.first_node[numbers_[cell->active_cell_index()]] + i)));
    return points;
  }
  using Base::get_vertices;

protected:
  std::vector<dealii::Point<dim>> compute_mapping_support_points(const Cell &cell) const override
  {
    const Vertices points = get_vertices(cell);
    return {points.begin(), points.end()};
  }

  /// Cells that look alike in the triangulation need not be.
  dealii::CellSimilarity::Similarity fill_fe_values(
      const Cell &cell, dealii::CellSimilarity::Similarity, const dealii::Quadrature<dim> &points,
      const typename dealii::Mapping<dim>::InternalDataBase &data,
      dealii::internal::FEValuesImplementation::MappingRelatedData<dim, dim> &output) const override
  {
    return Base::fill_fe_values(cell, dealii::CellSimilarity::none, points, data, output);
  }

private:
  const mesh::LocalMesh &mesh_;
  const std::vector<Index> &numbers_;
};

/// The elements, mappings and quadrature rules, with one entry for each kind of cell.
template <int dim>
struct Space {
  Space(const dealii::Triangulation<dim> &triangulation, const mesh::LocalMesh &mesh)
      : numbers(triangulation.n_active_cells(), no_index), dof_handler(triangulation)
  {
    std::map<mesh::CellKey, Index> by_key;
    for (Index cell = 0; cell < mesh.n_cells(); ++cell)
      by_key[mesh.keys[cell]] = cell;
    const auto &kinds = triangulation.get_reference_cells();
    for (const dealii::ReferenceCell &kind : kinds)
      if (kind.is_hyper_cube()) {
        elements.push_back(dealii::FE_DGQ<dim>(1));
        mappings.push_back(
            std::make_unique<LocalMapping<dim, dealii::MappingQ<dim>>>(1U, mesh, numbers));
      } else if constexpr (dim > 1) {
        elements.push_back(dealii::FE_SimplexDGP<dim>(1));
        mappings.push_back(std::make_unique<LocalMapping<dim, dealii::MappingFE<dim>>>(
            dealii::FE_SimplexP<dim>(1), mesh, numbers));
      }
    for (const auto &cell : dof_handler.active_cell_iterators()) {
      if (const auto found = by_key.find(mesh::key_of(*cell)); found != by_key.end())
        numbers[cell->active_cell_index()] = found->second;
      if (kinds.size() > 1 && cell->is_locally_owned())
        cell->set_active_fe_index(cell->reference_cell() == kinds[0] ? 0 : 1);
    }
    dof_handler.distribute_dofs(elements);
  }

  /// Exact to degree 5, as the batched rules are.
  template <int rule_dim>
  static dealii::Quadrature<rule_dim> quadrature(const dealii::FiniteElement<dim> &element)
  {
    if constexpr (rule_dim > 1)
      if (!element.reference_cell().is_hyper_cube())
        return dealii::QWitherdenVincentSimplex<rule_dim>(3);
    return dealii::QGauss<rule_dim>(3);
  }

  std::vector<Index> numbers; ///< in the LocalMesh, by active cell index
  dealii::hp::FECollection<dim> elements;
  std::vector<std::unique_ptr<dealii::Mapping<dim>>> mappings;
  dealii::DoFHandler<dim> dof_handler;
};

template <int dim>
struct FaceOfCell {
  typename dealii::DoFHandler<dim>::active_cell_iterator cell;
  unsigned int face, subface;
};
template <int dim>
using FacePair = std::array<FaceOfCell<dim>, 2>;

/// The two sides of an FEInterfaceValues. In deal.II 9.4 that class cannot join a triangle to a
/// quadrilateral, nor pair the points of periodic simplices; this view does both.
template <int dim>
struct Interface {
  unsigned int n_dofs() const { return n_first + (sides[1] ? sides[1]->dofs_per_cell : 0); }
  unsigned int side(unsigned int i) const { return i < n_first ? 0 : 1; }
  /// Zero on the side on which function i does not live.
  double value(unsigned int on_side, unsigned int i, unsigned int q) const
  {
    return side(i) == on_side
               ? sides[on_side]->shape_value(i - on_side * n_first, points[on_side][q])
               : 0;
  }
  double jump(unsigned int i, unsigned int q) const { return value(0, i, q) - value(1, i, q); }
  /// On its own side.
  dealii::Tensor<1, dim> gradient(unsigned int i, unsigned int q) const
  {
    return sides[side(i)]->shape_grad(i - side(i) * n_first, points[side(i)][q]);
  }

  std::array<const dealii::FEFaceValuesBase<dim> *, 2> sides{};
  std::array<std::vector<unsigned int>, 2> points; ///< each side's number of point q
  unsigned int n_first = 0;
};

/// At one quadrature point. Each kind of place sets those that it has.
template <int dim>
struct Coefficients {
  double measure = 0; ///< the weight
  double capacity = 0, reaction = 0, exchange = 0, normal_velocity = 0;
  dealii::Tensor<1, dim> velocity, normal;
  std::array<dealii::Tensor<2, dim>, 2> diffusion; ///< by side
};

template <int dim>
class ScratchData
{
public:
  using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;

  ScratchData(const Space<dim> &space, const WeakFormInput &input)
      : space_(space), input_(input), mesh_(input.geometry.mesh)
  {
    using namespace dealii;
    const auto flags =
        update_values | update_gradients | update_quadrature_points | update_JxW_values;
    for (unsigned int kind = 0; kind < space.elements.size(); ++kind) {
      const auto &element = space.elements[kind];
      in_cells_.push_back(std::make_unique<FEValues<dim>>(*space.mappings[kind], element,
                                                          space.template quadrature<dim>(element),
                                                          flags | update_jacobians));
      on_faces_.push_back(std::make_unique<FEInterfaceValues<dim>>(
          *space.mappings[kind], element, space.template quadrature<dim - 1>(element),
          flags | update_normal_vectors));
    }
    faces_of_cell_.fill(mesh_.n_cells(), [&](const auto &add) {
      for (Index f = 0; f < mesh_.faces.size(); ++f)
        for (int side = 0; side < 2; ++side)
          add(mesh_.faces[f][side].cell, Touch{f, side, &mesh_.faces[f][side]});
      for (Index f = 0; f < mesh_.boundary_faces.size(); ++f)
        add(mesh_.boundary_faces[f].side.cell, Touch{f, 0, &mesh_.boundary_faces[f].side});
    });
  }
  ScratchData(const ScratchData &other) : ScratchData(other.space_, other.input_) {}

  const dealii::FEValues<dim> &reinit(const Cell &cell)
  {
    dealii::FEValues<dim> &fe = *in_cells_[cell->active_fe_index()];
    fe.reinit(cell);
    const Index number = space_.numbers[cell->active_cell_index()];
    place_ = {{number, no_index}};
    const Samples samples(*this, number, cell_rule(mesh_.shape(number)), fe);
    const Problem &problem = input_.problem;
    const auto capacity = samples.of(*problem.capacity), reaction = samples.of(*problem.reaction);
    const auto velocity = samples.velocities();
    const auto diffusion = samples.diffusions(false);
    at_.assign(samples.order.size(), {});
    for (unsigned int r = 0; r < at_.size(); ++r) {
      const unsigned int q = samples.order[r];
      at_[q] = {std::abs(fe.JxW(q)), capacity[r], reaction[r],       0, 0,
                velocity[r],         {},          {diffusion[r], {}}};
      if (const FlowCorrection *correction = input_.flow.correction()) {
        const dealii::Tensor<2, dim> jacobian = fe.jacobian(q);
        for (const unsigned int i : fe.dof_indices())
          at_[q].velocity += correction->potential[mesh_.first_node[number] + i] /
                             std::abs(determinant(jacobian)) *
                             (jacobian * (fe.shape_grad(i, q) * jacobian));
      }
    }
    return fe;
  }

  const Interface<dim> &reinit(const FacePair<dim> &pair)
  {
    const auto &[here, there] = pair;
    auto &values = *on_faces_[here.cell->active_fe_index()],
         &other = *on_faces_[there.cell->active_fe_index()];
    if (&values == &other)
      values.reinit(here.cell, here.face, here.subface, there.cell, there.face, there.subface);
    else {
      values.reinit(here.cell, here.face);
      other.reinit(there.cell, there.face);
    }
    interface_.sides = {&values.get_fe_face_values(0),
                        &other.get_fe_face_values(&values == &other ? 1 : 0)};
    place_ = {{space_.numbers[here.cell->active_cell_index()],
               space_.numbers[there.cell->active_cell_index()]}};
    const Touch touch = find_face();
    const std::array samples{start_side(0, *touch.face_side),
                             start_side(1, mesh_.faces[touch.face][1 - touch.side])};
    const auto first = samples[touch.side].velocities();
    const auto second =
        input_.problem.velocity->jumps_at_faces() ? samples[1 - touch.side].velocities() : first;
    const FlowCorrection *correction = input_.flow.correction();
    for (unsigned int r = 0; r < at_.size(); ++r)
      at_[r].normal_velocity =
          0.5 * (first[r] + second[r]) * at_[r].normal +
          (correction ? (touch.side == 0 ? 1 : -1) * correction->at_faces[touch.face] : 0);
    return interface_;
  }

  const Interface<dim> &reinit(const Cell &cell, unsigned int face)
  {
    auto &values = *on_faces_[cell->active_fe_index()];
    values.reinit(cell, face);
    interface_.sides = {&values.get_fe_face_values(0), nullptr};
    place_ = {{space_.numbers[cell->active_cell_index()], no_index}};
    const Touch touch = find_face();
    place_.boundary_face = touch.face;
    const Samples samples = start_side(0, *touch.face_side);
    const auto velocity = samples.velocities();
    const auto exchange = boundary_type().uses_coefficient() ? samples.of(*condition().coefficient)
                                                             : Values(at_.size());
    const FlowCorrection *correction = input_.flow.correction();
    const bool is_closed = boundary_type().crossing == input::Crossing::closed ||
                           (correction && correction->is_closed[touch.face]);
    for (unsigned int r = 0; r < at_.size(); ++r) {
      const double flow = (is_closed ? 0 : velocity[r] * at_[r].normal) +
                          (correction ? correction->at_boundary[touch.face] : 0);
      at_[r].normal_velocity = std::abs(flow) > negligible_speed(input_.flow) ? flow : 0;
      at_[r].exchange = exchange[r];
    }
    return interface_;
  }

  // Of the last reinit():
  const Place &place() const { return place_; }
  const std::vector<Coefficients<dim>> &coefficients() const { return at_; }
  const input::BoundaryType &boundary_type() const { return condition().type; }
  /// h_F: the thickness of the thinner cell.
  double face_size() const { return face_size_; }

private:
  struct Touch {
    Index face = 0;
    int side = 0;
    const mesh::FaceSide *face_side = nullptr;
  };

  /// Fields take their points in the order of levee's own rule; `order` has deal.II's numbers.
  struct Samples {
    Samples(const ScratchData &scratch, Index cell, const Rule &rule,
            const dealii::FEValuesBase<dim> &fe)
        : input(scratch.input_), center(scratch.mesh_.geometry(cell).center())
    {
      const mesh::CellGeometry geometry = scratch.mesh_.geometry(cell);
      points.resize(rule.size());
      for (Index r = 0; r < rule.size(); ++r) {
        const auto wanted = mesh::from_point<dim>(geometry.map(rule.points[r]));
        const auto &found = fe.get_quadrature_points();
        const auto nearest =
            std::ranges::min_element(found, {}, [&](auto &p) { return p.distance(wanted); });
        if (nearest->distance(wanted) > 1e-6 * norm(center - geometry.x[0]) + 1e-12 * wanted.norm())
          throw RunError("", "This version of deal.II places its quadrature points where levee "
                             "does not expect them. Set Solver/Assembly = batched.");
        order.push_back(nearest - found.begin());
        points.set(r, mesh::to_point<dim>(*nearest));
        points.region[r] = scratch.mesh_.region[cell];
        points.cell[r] = cell;
        points.origin[r] = scratch.mesh_.origin_of(cell);
        points.reference[r] = &rule.points[r];
      }
    }

    Values of(const Field &field, const PointBatch &where) const
    {
      Values values(where.size() * field.n_components());
      evaluate_mean(field, where,
                    &field == input.problem.capacity.get() ? input.times.span.to : input.times,
                    values);
      return values;
    }
    Values of(const Field &field) const { return of(field, points); }

    std::vector<dealii::Tensor<1, dim>> velocities() const
    {
      const Values values = of(*input.problem.velocity);
      std::vector<dealii::Tensor<1, dim>> result(points.size());
      for (std::size_t p = 0; p < values.size(); ++p)
        result[p % points.size()][p / points.size()] = values[p];
      return result;
    }

    std::vector<dealii::Tensor<2, dim>> diffusions(bool is_on_face) const
    {
      PointBatch inside = points;
      for (std::size_t p = 0; p < points.size() && is_on_face; ++p)
        inside.set(p, points.point(p) + inward_nudge * (center - points.point(p)));
      const Values values = of(*input.problem.diffusion, inside);
      const std::size_t n = points.size();
      std::vector<dealii::Tensor<2, dim>> result(n);
      for (std::size_t p = 0; p < n; ++p)
        for (int d = 0; d < dim; ++d)
          for (int e = 0; e < dim; ++e)
            result[p][d][e] = values.size() > n ? values[(d * dim + e) * n + p]
                              : d == e          ? values[p]
                                                : 0;
      return result;
    }

    const WeakFormInput &input;
    Point center;
    PointBatch points;
    std::vector<unsigned int> order;
  };

  const BoundaryCondition &condition() const
  {
    const Problem &problem = input_.problem;
    return problem.conditions[problem.condition_of_patch.at(
        mesh_.boundary_faces[place_.boundary_face].patch)];
  }

  /// The face of the first cell that has the points of the first side.
  Touch find_face() const
  {
    const Index cell = place_.cells[0];
    Point mean;
    for (const auto &point : interface_.sides[0]->get_quadrature_points())
      mean += 1. / interface_.sides[0]->n_quadrature_points * mesh::to_point<dim>(point);
    return std::ranges::min(faces_of_cell_[cell], {}, [&](const Touch &touch) {
      const Rule &rule = face_rule(mesh_.shape(cell), *touch.face_side);
      Point reference;
      for (const Point &point : rule.points)
        reference += 1. / rule.size() * point;
      return norm(mesh_.geometry(cell).map(reference) - mean);
    });
  }

  Samples start_side(int side, const mesh::FaceSide &face_side)
  {
    const dealii::FEFaceValuesBase<dim> &fe = *interface_.sides[side];
    Samples samples(*this, face_side.cell, face_rule(mesh_.shape(face_side.cell), face_side), fe);
    interface_.points[side] = samples.order;
    if (side == 0) {
      interface_.n_first = fe.dofs_per_cell;
      at_.assign(samples.order.size(), {});
      // deal.II's refined tetrahedra come in both orientations.
      const double sign = mesh_.geometry(face_side.cell).measure() > 0 ? 1 : -1;
      for (unsigned int r = 0; r < at_.size(); ++r) {
        at_[r].measure = fe.JxW(samples.order[r]);
        at_[r].normal = sign * fe.normal_vector(samples.order[r]);
      }
    }
    const auto diffusion = samples.diffusions(true);
    double area = 0;
    for (unsigned int r = 0; r < at_.size(); ++r) {
      at_[r].diffusion[side] = diffusion[r];
      area += at_[r].measure;
    }
    face_size_ = std::min(side == 0 ? infinity : face_size_, thickness(mesh_, face_side, area));
    return samples;
  }

  const Space<dim> &space_;
  const WeakFormInput &input_;
  const mesh::LocalMesh &mesh_;
  std::vector<std::unique_ptr<dealii::FEValues<dim>>> in_cells_;
  std::vector<std::unique_ptr<dealii::FEInterfaceValues<dim>>> on_faces_;
  Lists<Touch> faces_of_cell_;
  Interface<dim> interface_;
  Place place_;
  std::vector<Coefficients<dim>> at_;
  double face_size_ = 0;
};

/// An exception that leaves a worker of mesh_loop ends the program if that runs threads.
class FirstError
{
public:
  template <typename Work>
  void catch_from(const Work &work)
  try {
    if (!error_)
      work();
  } catch (...) {
    error_ = std::current_exception();
  }
  void rethrow() const
  {
    if (error_)
      std::rethrow_exception(error_);
  }

private:
  std::exception_ptr error_;
};
} // namespace levee::dg
