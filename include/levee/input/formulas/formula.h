// A formula in space and time, as a field.
#pragma once

#include <levee/base/field.h>
#include <levee/input/formulas/expression.h>

namespace levee::input
{
/// Formulas separated by semicolons, evaluated a batch of points at a time. Parts that depend on
/// time alone are computed once for a batch; parts that depend on space alone go into the batch's
/// memory. For sin(x) cos(t), that leaves one product for each point and step.
class Formula : public Field
{
public:
  Formula(std::string_view text, const Vocabulary &vocabulary, const std::string &where);

  int n_components() const override { return static_cast<int>(results_.size()); }
  bool depends_on_time() const override;
  bool depends_on_space() const override;
  bool varies_within_cells() const override;
  bool is_zero() const override;
  bool is_constant_during(const Range &times) const override;
  bool needs_cells() const override;
  void evaluate(const PointBatch &points, double time, std::span<double> values,
                FieldMemory *memory) const override;
  std::vector<Enclosure> enclose(const Region &where) const override;
  std::vector<Range> enclose_time_parts(const Range &times) const override;
  std::vector<Switch> switches(const Range &times) const override;

  bool reads(const FieldPointer &field) const
  {
    return std::ranges::count(expression_.steps(), field, &Expression::Step::field) > 0;
  }

  /// Whether it is a sum of these fields, each times something that reads none of them.
  bool is_linear_in(std::span<const FieldPointer> fields) const;

  /// The first component at one point.
  double value(const Point &point = {}, double time = 0) const;

private:
  void evaluate_uniform_steps(double time, std::size_t length) const;

  Expression expression_;
  std::vector<int> results_;
  /// The steps without time that the results, or steps with time, read.
  std::vector<int> remembered_;
  /// The steps with time alone that the results, or steps with space, read.
  std::vector<int> time_parts_;
  mutable std::vector<Enclosure> enclosures_;
  mutable std::vector<double> scratch_;
  mutable std::vector<const double *> values_of_step_;
};

/// Whether a formula can use it for a constant or a species.
bool is_name(std::string_view text);

/// Whether formulas or the output have a use for it, so that no species can.
bool is_taken_name(const std::string &name);

/// Reads "eps = 1e-4, angle = pi/3". Each value may use the names before it.
Constants parse_constants(std::string_view text, const std::string &where);
} // namespace levee::input
