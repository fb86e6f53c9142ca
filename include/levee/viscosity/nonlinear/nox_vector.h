// A vector of owned nodes, as NOX takes it.
#pragma once

#include <levee/base/communicator.h>

#include <NOX_Abstract_Vector.H>

namespace levee::viscosity
{
/// Values at the owned nodes, for NOX. With it, NOX needs no library of linear algebra.
class NoxVector : public NOX::Abstract::Vector
{
  using Base = NOX::Abstract::Vector;

public:
  NoxVector(const Communicator &ranks, std::size_t size) : values(size), ranks_(&ranks) {}

  Base &operator=(const Base &other) override
  {
    return set([&](std::size_t a) { return of(other)[a]; });
  }
  Base &random(bool, int seed) override
  {
    return set([&](std::size_t a) {
      return 2 * seeded_fraction(scramble(seed + ranks_->rank()) + a) - 1;
    });
  }
  Base &init(double value) override
  {
    return set([&](std::size_t) { return value; });
  }
  Base &abs(const Base &other) override
  {
    return set([&](std::size_t a) { return std::abs(of(other)[a]); });
  }
  Base &reciprocal(const Base &other) override
  {
    return set([&](std::size_t a) { return 1 / of(other)[a]; });
  }
  Base &scale(double factor) override
  {
    return set([&](std::size_t a) { return factor * values[a]; });
  }
  Base &scale(const Base &factors) override
  {
    return set([&](std::size_t a) { return of(factors)[a] * values[a]; });
  }
  Base &update(double s, const Base &x, double kept) override { return update(s, x, 0, x, kept); }
  Base &update(double s, const Base &x, double t, const Base &y, double kept) override
  {
    return set([&](std::size_t a) { return s * of(x)[a] + t * of(y)[a] + kept * values[a]; });
  }
  Teuchos::RCP<Base> clone(NOX::CopyType) const override
  {
    auto copy = Teuchos::rcp(new NoxVector(*ranks_, 0));
    copy->values = values;
    return copy;
  }
  double innerProduct(const Base &other) const override
  {
    return sum([&](std::size_t a) { return values[a] * of(other)[a]; });
  }
  double norm(const Base &weights) const override
  {
    return std::sqrt(sum([&](std::size_t a) { return of(weights)[a] * values[a] * values[a]; }));
  }
  double norm(NormType type) const override
  {
    if (type == TwoNorm)
      return std::sqrt(innerProduct(*this));
    if (type == OneNorm)
      return sum([&](std::size_t a) { return std::abs(values[a]); });
    double largest = 0;
    for (const double value : values)
      largest = std::max(largest, std::abs(value));
    return ranks_->max(largest);
  }
  NOX::size_type length() const override
  {
    return static_cast<NOX::size_type>(ranks_->count(values.size()));
  }

  static const std::vector<double> &of(const Base &vector)
  {
    return static_cast<const NoxVector &>(vector).values;
  }

  std::vector<double> values;

private:
  template <typename Formula>
  Base &set(const Formula &formula)
  {
    for (std::size_t a = 0; a < values.size(); ++a)
      values[a] = formula(a);
    return *this;
  }

  template <typename Formula>
  double sum(const Formula &formula) const
  {
    double result = 0;
    for (std::size_t a = 0; a < values.size(); ++a)
      result += formula(a);
    return ranks_->sum(result);
  }

  const Communicator *ranks_;
};
} // namespace levee::viscosity
