// Fields that a library user gives as functions.
#pragma once

#include <levee/base/field.h>
#include <levee/mesh/extraction.h>

#include <deal.II/base/function.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/vector.h>

/// A library user's functions and finite element fields, as levee's fields.
namespace levee
{
template <int dim>
class FunctionField : public Field
{
public:
  FunctionField(dealii::Function<dim> &function, bool depends_on_time, std::string where)
      : Field(std::move(where)), function_(function), depends_on_time_(depends_on_time)
  {
  }

  int n_components() const override { return static_cast<int>(function_.n_components); }
  bool depends_on_time() const override { return depends_on_time_; }
  bool is_zero() const override
  {
    return dynamic_cast<const dealii::Functions::ZeroFunction<dim> *>(&function_) != nullptr;
  }

  void evaluate(const PointBatch &points, double time, std::span<double> values,
                FieldMemory *) const override
  {
    function_.set_time(time);
    dealii::Vector<double> components(function_.n_components);
    for (std::size_t p = 0; p < points.size(); ++p) {
      const auto point = mesh::from_point<dim>(points.point(p));
      if (components.size() == 1)
        components[0] = function_.value(point);
      else
        function_.vector_value(point, components);
      for (std::size_t c = 0; c < components.size(); ++c)
        values[c * points.size() + p] = components[c];
    }
  }

private:
  dealii::Function<dim> &function_;
  bool depends_on_time_;
};

/// A velocity in a finite element space on levee's own cells.
template <int dim>
class ElementField : public Field
{
public:
  using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

  /// @p cells are in the order of the local mesh.
  explicit ElementField(const std::vector<Cell> &cells) : Field("set_velocity"), cells_(cells) {}

  /// @p coefficients are by active cell index.
  void set(const dealii::DoFHandler<dim> &dof_handler,
           std::vector<dealii::Vector<double>> coefficients, unsigned int first_component)
  {
    evaluators_.clear();
    elements_ = std::make_unique<dealii::hp::FECollection<dim>>(dof_handler.get_fe_collection());
    element_of_cell_.resize(coefficients.size());
    for (const auto &cell : dof_handler.active_cell_iterators())
      element_of_cell_[cell->active_cell_index()] =
          cell->is_artificial() ? 0 : cell->active_fe_index();
    coefficients_ = std::move(coefficients);
    components_ = dealii::FEValuesExtractors::Vector(first_component);
  }

  int n_components() const override { return dim; }
  bool depends_on_time() const override { return true; }
  bool follows_time() const override { return false; }
  bool needs_cells() const override { return true; }
  bool is_computed() const override { return true; }
  bool jumps_at_faces() const override
  {
    return !(*elements_)[0].conforms(dealii::FiniteElementData<dim>::Hdiv);
  }

  /// Relies on the layout of a batch: all points of a cell are a fixed stride apart.
  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override
  {
    const auto stride =
        static_cast<std::size_t>(std::ranges::count(points.reference, points.reference[0]));
    std::vector<dealii::Tensor<1, dim>> velocities(points.size() / stride);
    for (std::size_t lane = 0; lane < stride; ++lane) {
      if (lane == 0 || points.cell[lane] != points.cell[lane - 1]) {
        const Cell &cell = cells_[points.cell[lane]];
        dealii::FEValues<dim> &evaluator = evaluator_for(cell, points, stride);
        evaluator.reinit(cell);
        const dealii::Vector<double> &coefficients = coefficients_[cell->active_cell_index()];
        for (unsigned int q = 0; q < velocities.size(); ++q) {
          velocities[q] = 0;
          for (const unsigned int i : evaluator.dof_indices())
            velocities[q] += coefficients[i] * evaluator[components_].value(i, q);
        }
      }
      for (std::size_t q = 0; q < velocities.size(); ++q)
        for (int d = 0; d < dim; ++d)
          values[d * points.size() + q * stride + lane] = velocities[q][d];
    }
  }

private:
  dealii::FEValues<dim> &evaluator_for(const Cell &cell, const PointBatch &points,
                                       std::size_t stride) const
  {
    const unsigned int element = element_of_cell_[cell->active_cell_index()];
    auto &evaluator = evaluators_[{points.reference[0], element}];
    if (!evaluator) {
      std::vector<dealii::Point<dim>> references;
      for (std::size_t p = 0; p < points.size(); p += stride)
        references.push_back(mesh::from_point<dim>(*points.reference[p]));
      evaluator = std::make_unique<dealii::FEValues<dim>>(
          (*elements_)[element], dealii::Quadrature<dim>(references), dealii::update_values);
    }
    return *evaluator;
  }

  const std::vector<Cell> &cells_;
  std::unique_ptr<dealii::hp::FECollection<dim>> elements_;
  std::vector<unsigned int> element_of_cell_;
  std::vector<dealii::Vector<double>> coefficients_;
  dealii::FEValuesExtractors::Vector components_;
  /// By the first point of a rule, and by element.
  mutable std::map<std::pair<const Point *, unsigned int>, std::unique_ptr<dealii::FEValues<dim>>>
      evaluators_;
};
} // namespace levee
