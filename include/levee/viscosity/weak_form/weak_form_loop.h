// What the workers of weak_form.cc get: the functions and coefficients at deal.II's quadrature
// points.
#pragma once

#include <levee/error.h>
#include <levee/mesh/mesh_loop.h>
#include <levee/viscosity/weak_form/local_matrices.h>
#include <levee/viscosity/weak_form/mapped_elements.h>
#include <levee/viscosity/weak_form/terms.h>
#include <levee/viscosity/weak_form/weak_form.h>

#include <deal.II/fe/fe_values.h>

namespace levee::dg
{
template <int dim>
struct FaceOfCell {
  typename dealii::Triangulation<dim>::active_cell_iterator cell;
  unsigned int face, subface;
};

/// The functions and coefficients at one quadrature point. Each kind of place sets those that it
/// has. On a face, the functions of the second cell follow those of the first.
template <int dim>
struct QuadraturePoint {
  double measure = 0; ///< the weight
  std::array<double, 2 * max_cell_nodes> values{};
  std::array<dealii::Tensor<1, dim>, 2 * max_cell_nodes> gradients;
  double capacity = 0, reaction = 0, exchange = 0, normal_velocity = 0;
  dealii::Tensor<1, dim> velocity, normal;
  std::array<dealii::Tensor<2, dim>, 2> diffusion; ///< by side
};

template <int dim>
class ScratchData
{
public:
  using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;
  using Points = std::span<const QuadraturePoint<dim>>;

  /// Without @p has_diffusion, faces have no gradients.
  ScratchData(const MappedElements<dim> &elements, const WeakFormInput &input, bool has_diffusion)
      : elements_(elements), input_(input), mesh_(input.geometry.mesh),
        has_diffusion_(has_diffusion)
  {
  }
  ScratchData(const ScratchData &other)
      : ScratchData(other.elements_, other.input_, other.has_diffusion_)
  {
  }

  Points reinit(const Cell &cell)
  {
    const Index number = number_of(cell);
    dealii::FEValues<dim> &fe = values_for(cell).in_cell;
    fe.reinit(cell);
    place_ = {{number, no_index}};
    const std::vector<unsigned int> &order = take_side(0, cell_rule(mesh_.shape(number)), fe, true);
    sample(*input_.problem.capacity, input_.times.span.to, &QuadraturePoint<dim>::capacity);
    sample(*input_.problem.reaction, input_.times, &QuadraturePoint<dim>::reaction);
    sample_diffusion(0, false);
    const auto [chunk, lane] = cell_lanes_[number];
    const Vectors &flux = input_.flow.samples().cells[chunk];
    for (std::size_t r = 0; r < at_.size(); ++r) {
      dealii::Tensor<1, dim> in_reference;
      for (int d = 0; d < dim; ++d)
        in_reference[d] = flux[d][r * n_lanes + lane];
      at_[r].velocity =
          dealii::Tensor<2, dim>(fe.jacobian(order[r])) * in_reference / at_[r].measure;
    }
    return at_;
  }

  Points reinit(const FaceOfCell<dim> &here, const FaceOfCell<dim> &there)
  {
    place_ = {{number_of(here.cell), number_of(there.cell)}};
    const dealii::FEFaceValuesBase<dim> &first = on_face(here, 0);
    const Touch touch = find_face(first);
    take_face(0, *touch.face_side, first);
    take_face(1, mesh_.faces[touch.face][1 - touch.side], on_face(there, 1));
    const auto [chunk, lane] = face_lanes_[touch.face];
    const Values &flux = input_.flow.samples().faces[chunk];
    for (std::size_t r = 0; r < at_.size(); ++r)
      at_[r].normal_velocity =
          (touch.side == 0 ? 1 : -1) * flux[r * n_lanes + lane] / at_[r].measure;
    return at_;
  }

  Points reinit(const Cell &cell, unsigned int face)
  {
    place_ = {{number_of(cell), no_index}};
    const dealii::FEFaceValuesBase<dim> &fe =
        on_face({cell, face, dealii::numbers::invalid_unsigned_int}, 0);
    const Touch touch = find_face(fe);
    place_.boundary_face = touch.face;
    take_face(0, *touch.face_side, fe);
    if (boundary_type().uses_coefficient())
      sample(*condition().coefficient, input_.times, &QuadraturePoint<dim>::exchange);
    const auto [chunk, lane] = boundary_lanes_[touch.face];
    for (std::size_t r = 0; r < at_.size(); ++r) {
      const double flow =
          input_.flow.samples().boundary[chunk][r * n_lanes + lane] / at_[r].measure;
      at_[r].normal_velocity = std::abs(flow) > negligible_speed(input_.flow) ? flow : 0;
    }
    return at_;
  }

  // Of the last reinit():
  const Place &place() const { return place_; }
  /// Of the first cell, and of both.
  unsigned int n_first() const { return n_functions_[0]; }
  unsigned int n_functions() const { return n_functions_[0] + n_functions_[1]; }
  const input::BoundaryType &boundary_type() const { return condition().type; }
  /// h_F: the thickness of the thinner cell. Only with diffusion.
  double face_size() const { return face_size_; }

private:
  using Lanes = std::vector<std::array<Index, 2>>;

  struct Touch {
    Index face = 0, other_cell = no_index;
    int side = 0;
    const mesh::FaceSide *face_side = nullptr;
  };

  /// Of one kind of cell.
  struct KindValues {
    KindValues(const MappedElements<dim> &all, std::size_t kind, dealii::UpdateFlags flags)
        : in_cell(*all.mappings[kind], *all.elements[kind], all.template quadrature<dim>(kind),
                  flags | dealii::update_gradients | dealii::update_jacobians)
    {
      for (int side = 0; side < 2; ++side) {
        const auto rule = all.template quadrature<dim - 1>(kind);
        on_faces[side].emplace(*all.mappings[kind], *all.elements[kind], rule,
                               flags | dealii::update_normal_vectors);
        if (all.kinds[kind].is_hyper_cube())
          on_subfaces[side].emplace(*all.mappings[kind], *all.elements[kind], rule,
                                    flags | dealii::update_normal_vectors);
      }
    }

    dealii::FEValues<dim> in_cell;
    std::array<std::optional<dealii::FEFaceValues<dim>>, 2> on_faces;
    std::array<std::optional<dealii::FESubfaceValues<dim>>, 2> on_subfaces;
  };

  static Lanes lanes_of(const std::vector<Chunk> &chunks, std::size_t n_items)
  {
    Lanes lanes(n_items);
    for (Index chunk = 0; chunk < chunks.size(); ++chunk)
      for (Index lane = 0; lane < chunks[chunk].size; ++lane)
        lanes[chunks[chunk].items[lane]] = {chunk, lane};
    return lanes;
  }

  /// Not in the constructor, since the first ScratchData is only copied.
  void set_up()
  {
    using namespace dealii;
    for (std::size_t kind = 0; kind < elements_.kinds.size(); ++kind)
      by_kind_.push_back(std::make_unique<KindValues>(
          elements_, kind,
          update_values | update_quadrature_points | update_JxW_values |
              (has_diffusion_ ? update_gradients : update_default)));
    faces_of_cell_.fill(mesh_.n_cells(), [&](const auto &add) {
      for (Index f = 0; f < mesh_.faces.size(); ++f)
        for (int side = 0; side < 2; ++side)
          add(mesh_.faces[f][side].cell,
              Touch{f, mesh_.faces[f][1 - side].cell, side, &mesh_.faces[f][side]});
      for (Index f = 0; f < mesh_.boundary_faces.size(); ++f)
        add(mesh_.boundary_faces[f].side.cell,
            Touch{f, no_index, 0, &mesh_.boundary_faces[f].side});
    });
    cell_lanes_ = lanes_of(input_.geometry.cell_chunks, mesh_.n_cells());
    face_lanes_ = lanes_of(input_.geometry.face_chunks, mesh_.faces.size());
    boundary_lanes_ = lanes_of(input_.geometry.boundary_chunks, mesh_.boundary_faces.size());
  }

  Index number_of(const Cell &cell) const { return elements_.numbers[cell->active_cell_index()]; }

  KindValues &values_for(const Cell &cell)
  {
    if (by_kind_.empty())
      set_up();
    return *by_kind_[elements_.kind_of(*cell)];
  }

  const dealii::FEFaceValuesBase<dim> &on_face(const FaceOfCell<dim> &own, int side)
  {
    KindValues &values = values_for(own.cell);
    if (own.subface == dealii::numbers::invalid_unsigned_int || dim == 1) {
      values.on_faces[side]->reinit(own.cell, own.face);
      return *values.on_faces[side];
    }
    values.on_subfaces[side]->reinit(own.cell, own.face, own.subface);
    return *values.on_subfaces[side];
  }

  const BoundaryCondition &condition() const
  {
    const Problem &problem = input_.problem;
    return problem.conditions[problem.condition_of_patch.at(
        mesh_.boundary_faces[place_.boundary_face].patch)];
  }

  /// The face of the first cell that has these points. Mostly the second cell tells.
  Touch find_face(const dealii::FEFaceValuesBase<dim> &fe) const
  {
    const Index cell = place_.cells[0];
    const std::span<const Touch> touches = faces_of_cell_[cell];
    if (std::ranges::count(touches, place_.cells[1], &Touch::other_cell) == 1)
      return *std::ranges::find(touches, place_.cells[1], &Touch::other_cell);
    Point mean;
    for (const auto &point : fe.get_quadrature_points())
      mean += 1. / fe.n_quadrature_points * mesh::to_point<dim>(point);
    return std::ranges::min(touches, {}, [&](const Touch &touch) {
      const Rule &rule = face_rule(mesh_.shape(cell), *touch.face_side);
      Point reference;
      for (const Point &point : rule.points)
        reference += 1. / rule.size() * point;
      return norm(mesh_.geometry(cell).map(reference) - mean);
    });
  }

  /// Flows and fields have their points in the order of levee's own rule. This gives deal.II's
  /// numbers of them.
  const std::vector<unsigned int> &order_of(const Rule &rule, const mesh::CellGeometry &geometry,
                                            const dealii::FEValuesBase<dim> &fe)
  {
    const auto &found = fe.get_quadrature_points();
    const double allowed = 1e-6 * norm(geometry.x[geometry.shape.n_nodes - 1] - geometry.x[0]) +
                           1e-12 * norm(geometry.x[0]);
    std::vector<unsigned int> &order = orders_[&rule];
    order.resize(rule.size());
    // Two points show whether the face is turned as it was last time.
    for (Index r = 0, n_unsure = 2; r < std::min(rule.size(), n_unsure); ++r) {
      const auto wanted = mesh::from_point<dim>(geometry.map(rule.points[r]));
      const auto nearest =
          std::ranges::min_element(found, {}, [&](auto &p) { return p.distance_square(wanted); });
      if (nearest->distance_square(wanted) > allowed * allowed)
        throw RunError("", "This version of deal.II places its quadrature points where levee does "
                           "not expect them. Set Solver/Assembly = batched.");
      if (std::exchange(order[r], nearest - found.begin()) != order[r] || rule.shape.is_simplex())
        n_unsure = rule.size();
    }
    return order;
  }

  const std::vector<unsigned int> &
  take_side(int side, const Rule &rule, const dealii::FEValuesBase<dim> &fe, bool has_gradients)
  {
    const std::vector<unsigned int> &order = order_of(rule, mesh_.geometry(place_.cells[side]), fe);
    const unsigned int first = side == 0 ? 0 : n_first();
    n_functions_[1] = 0;
    n_functions_[side] = fe.dofs_per_cell;
    sides_[side] = {&rule, &fe, &order};
    storage_.resize(std::max(storage_.size(), order.size()));
    at_ = std::span(storage_).first(order.size());
    for (std::size_t r = 0; r < order.size(); ++r) {
      if (side == 0)
        at_[r].measure = std::abs(fe.JxW(order[r]));
      for (unsigned int i = 0; i < fe.dofs_per_cell; ++i)
        at_[r].values[first + i] = fe.shape_value(i, order[r]);
      for (unsigned int i = 0; i < fe.dofs_per_cell && has_gradients; ++i)
        at_[r].gradients[first + i] = fe.shape_grad(i, order[r]);
    }
    return order;
  }

  void take_face(int side, const mesh::FaceSide &face_side, const dealii::FEFaceValuesBase<dim> &fe)
  {
    const mesh::Shape shape = mesh_.shape(face_side.cell);
    const std::vector<unsigned int> &order =
        take_side(side, face_rule(shape, face_side), fe, has_diffusion_);
    // deal.II's refined tetrahedra come in both orientations.
    const double sign =
        side > 0 || shape.is_cube() || mesh_.geometry(face_side.cell).measure() > 0 ? 1 : -1;
    double area = 0;
    for (std::size_t r = 0; r < at_.size(); ++r) {
      area += at_[r].measure;
      if (side == 0)
        at_[r].normal = sign * fe.normal_vector(order[r]);
    }
    sample_diffusion(side, true);
    if (has_diffusion_)
      face_size_ = std::min(side == 0 ? infinity : face_size_, thickness(mesh_, face_side, area));
  }

  /// A coefficient may jump at a face, so that of one side is taken a little inside.
  void take_points(int side, bool nudges_inward)
  {
    const Index cell = place_.cells[side];
    const auto &[rule, fe, order] = sides_[side];
    const Point center = nudges_inward ? mesh_.geometry(cell).center() : Point();
    points_.resize(rule->size());
    for (Index r = 0; r < rule->size(); ++r) {
      const Point point = mesh::to_point<dim>(fe->quadrature_point((*order)[r]));
      points_.set(r, nudges_inward ? point + inward_nudge * (center - point) : point);
      points_.region[r] = mesh_.region[cell];
      points_.cell[r] = cell;
      points_.origin[r] = mesh_.origin_of(cell);
      points_.reference[r] = &rule->points[r];
    }
  }

  /// Component after component. A constant is evaluated once, and has one value for each.
  const Values &values_of(const Field &field, const StepTimes &times, int side, bool nudges_inward)
  {
    const bool is_constant = !field.depends_on_space();
    Values &values = values_[&field];
    if (is_constant && !values.empty())
      return values;
    take_points(side, nudges_inward);
    points_.resize(is_constant ? 1 : points_.size());
    values.resize(points_.size() * field.n_components());
    evaluate_mean(field, points_, times, values);
    return values;
  }

  void sample(const Field &field, const StepTimes &times, double QuadraturePoint<dim>::*member)
  {
    const Values &values = values_of(field, times, 0, false);
    for (std::size_t r = 0; r < at_.size(); ++r)
      at_[r].*member = values[values.size() > 1 ? r : 0];
  }

  void sample_diffusion(int side, bool is_on_face)
  {
    if (!has_diffusion_)
      return;
    const Field &field = *input_.problem.diffusion;
    const Values &values = values_of(field, input_.times, side, is_on_face);
    const std::size_t n_components = field.n_components(), n = values.size() / n_components;
    for (std::size_t r = 0; r < at_.size(); ++r)
      for (int d = 0; d < dim; ++d)
        for (int e = 0; e < dim; ++e)
          at_[r].diffusion[side][d][e] = n_components > 1
                                             ? values[(d * dim + e) * n + (n > 1 ? r : 0)]
                                         : d == e ? values[n > 1 ? r : 0]
                                                  : 0;
  }

  const MappedElements<dim> &elements_;
  const WeakFormInput &input_;
  const mesh::LocalMesh &mesh_;
  const bool has_diffusion_;
  std::vector<std::unique_ptr<KindValues>> by_kind_;
  Lists<Touch> faces_of_cell_;
  Lanes cell_lanes_, face_lanes_, boundary_lanes_; ///< where the flow's samples are
  std::map<const Rule *, std::vector<unsigned int>> orders_;
  std::map<const Field *, Values> values_;

  Place place_;
  std::array<std::tuple<const Rule *, const dealii::FEValuesBase<dim> *,
                        const std::vector<unsigned int> *>,
             2>
      sides_{};
  std::array<unsigned int, 2> n_functions_{};
  std::vector<QuadraturePoint<dim>> storage_;
  std::span<QuadraturePoint<dim>> at_;
  PointBatch points_;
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
