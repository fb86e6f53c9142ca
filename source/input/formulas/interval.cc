// The range of a formula over a region, by interval arithmetic.
#include <levee/input/formulas/interval.h>

#include <levee/input/formulas/expression.h>

#include <numbers>

namespace levee::input
{
namespace
{
using E = const Enclosure &;
using std::numbers::pi;
constexpr Range whole_line{-infinity, infinity};

/// The hull of these values, with the breaks of the arguments. NaN stands for anything.
Enclosure hull(std::initializer_list<double> values, E a, E b, Break own = Break::none)
{
  Enclosure result{{}, std::max({own, a.may_break, b.may_break})};
  for (const double value : values)
    std::isnan(value) ? result.range.include(whole_line) : result.range.include(value);
  if (result.range.width() == 0)
    result.may_break = Break::none;
  return result;
}

bool is_true(E a)
{
  return !a.range.contains(0);
}
bool is_false(E a)
{
  return a.range.low == 0 && a.range.high == 0;
}
Enclosure truth(bool is_surely_true, bool is_surely_false)
{
  return is_surely_true    ? Enclosure{{1, 1}}
         : is_surely_false ? Enclosure{{0, 0}}
                           : Enclosure{{0, 1}, Break::jump};
}

Enclosure product(E a, E b)
{
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  return hull({times(a.range.low, b.range.low), times(a.range.low, b.range.high),
               times(a.range.high, b.range.low), times(a.range.high, b.range.high)},
              a, b);
}

Enclosure reciprocal(E a)
{
  const auto [low, high] = a.range;
  if (low < 0 && high > 0)
    return {whole_line, a.may_break};
  return hull({low == 0 ? infinity : 1 / low, high == 0 ? -infinity : 1 / high}, a, a);
}

/// Of a function that rises with |a|.
Enclosure even(E a, double (*f)(double), Break at_zero = Break::none)
{
  const bool crosses = a.range.low < 0 && a.range.high > 0;
  return hull({f(a.range.low), f(a.range.high), f(crosses ? 0 : a.range.low)}, a, a,
              crosses ? at_zero : Break::none);
}
Enclosure square(E a)
{
  return even(a, [](double x) { return x * x; });
}

/// Of a monotone function on its @p domain.
Enclosure monotone(E a, std::string_view name, const Range &domain = whole_line,
                   Break own = Break::none)
{
  std::array values{std::clamp(a.range.low, domain.low, domain.high),
                    std::clamp(a.range.high, domain.low, domain.high)};
  find_operation(name, 1)(2, values.data(), values.data(), values.data(), values.data());
  return hull({values[0], values[1]}, a, a, own);
}

/// Whether @p a holds a point offset + k period.
bool holds(const Range &a, double offset, double period)
{
  return !(std::floor((a.high - offset) / period) < std::ceil((a.low - offset) / period));
}

Enclosure wave(E a, double (*f)(double), double crest)
{
  const bool has_crest = holds(a.range, crest, 2 * pi),
             has_trough = holds(a.range, crest + pi, 2 * pi);
  if (has_crest && has_trough)
    return {{-1, 1}, a.may_break};
  return hull({f(a.range.low), f(a.range.high), has_crest ? 1 : f(a.range.low),
               has_trough ? -1 : f(a.range.low)},
              a, a);
}

Enclosure power(E a, E b)
{
  const double p = b.range.low;
  if (b.range.width() == 0 && p == std::floor(p)) {
    const auto [low, high] = a.range;
    if (low < 0 && high > 0)
      return p < 0 ? Enclosure{whole_line, a.may_break}
                   : hull({std::pow(low, p), std::pow(high, p), std::pow(0., p)}, a, b);
    return hull({std::pow(low, p), std::pow(high, p)}, a, b);
  }
  const double low = std::max(a.range.low, 0.), high = std::max(a.range.high, 0.);
  return hull({std::pow(low, p), std::pow(low, b.range.high), std::pow(high, p),
               std::pow(high, b.range.high)},
              a, b);
}

Enclosure modulo(E a, E b)
{
  const Range whole = monotone(product(a, reciprocal(b)), "floor").range;
  if (whole.width() != 0)
    return hull({0, b.range.low, b.range.high}, a, b, Break::jump);
  const Range part = product({whole}, b).range;
  return hull({a.range.low - part.high, a.range.high - part.low}, a, b);
}

Enclosure smaller(E a, E b)
{
  if (a.range.high <= b.range.low || b.range.high <= a.range.low)
    return a.range.high <= b.range.low ? a : b;
  return hull({std::min(a.range.low, b.range.low), std::min(a.range.high, b.range.high)}, a, b,
              Break::kink);
}
Enclosure negative(E a)
{
  return {{-a.range.high, -a.range.low}, a.may_break};
}
Enclosure sum(E a, E b)
{
  return hull({a.range.low + b.range.low, a.range.high + b.range.high}, a, b);
}
Enclosure equality(E a, E b, bool is_wanted)
{
  const bool differ = a.range.high < b.range.low || b.range.high < a.range.low;
  const bool agree = !differ && a.range.width() + b.range.width() == 0;
  return is_wanted ? truth(agree, differ) : truth(differ, agree);
}

Enclosure angle(E y, E x)
{
  if (y.range.contains(0) && x.range.low <= 0)
    return {{-pi, pi}, Break::jump};
  return hull({std::atan2(y.range.low, x.range.low), std::atan2(y.range.low, x.range.high),
               std::atan2(y.range.high, x.range.low), std::atan2(y.range.high, x.range.high)},
              y, x);
}

Enclosure with_poles(E a, std::string_view name, double pole)
{
  return holds(a.range, pole, pi) ? Enclosure{whole_line, a.may_break} : monotone(a, name);
}

const std::map<std::string_view, IntervalOperation> &operations()
{
  static constexpr Range positive{0, infinity}, unit{-1, 1};
  static const std::map<std::string_view, IntervalOperation> table = {
      {"+", [](E a, E b, E) { return sum(a, b); }},
      {"-", [](E a, E b, E) { return sum(a, negative(b)); }},
      {"negative", [](E a, E, E) { return negative(a); }},
      {"*", [](E a, E b, E) { return product(a, b); }},
      {"square", [](E a, E, E) { return square(a); }},
      {"/", [](E a, E b, E) { return product(a, reciprocal(b)); }},
      {"!", [](E a, E, E) { return truth(is_false(a), is_true(a)); }},
      {"<",
       [](E a, E b, E) { return truth(a.range.high < b.range.low, a.range.low >= b.range.high); }},
      {">",
       [](E a, E b, E) { return truth(a.range.low > b.range.high, a.range.high <= b.range.low); }},
      {"<=",
       [](E a, E b, E) { return truth(a.range.high <= b.range.low, a.range.low > b.range.high); }},
      {">=",
       [](E a, E b, E) { return truth(a.range.low >= b.range.high, a.range.high < b.range.low); }},
      {"==", [](E a, E b, E) { return equality(a, b, true); }},
      {"!=", [](E a, E b, E) { return equality(a, b, false); }},
      {"&&",
       [](E a, E b, E) { return truth(is_true(a) && is_true(b), is_false(a) || is_false(b)); }},
      {"||",
       [](E a, E b, E) { return truth(is_true(a) || is_true(b), is_false(a) && is_false(b)); }},
      {"if",
       [](E test, E a, E b) {
         return is_true(test)    ? a
                : is_false(test) ? b
                                 : hull({a.range.low, a.range.high, b.range.low, b.range.high}, a,
                                        b, Break::jump);
       }},
      {"abs", [](E a, E, E) { return even(a, std::abs, Break::kink); }},
      {"sign", [](E a, E, E) { return monotone(a, "sign", whole_line, Break::jump); }},
      {"min", [](E a, E b, E) { return smaller(a, b); }},
      {"max", [](E a, E b, E) { return negative(smaller(negative(a), negative(b))); }},
      {"floor", [](E a, E, E) { return monotone(a, "floor", whole_line, Break::jump); }},
      {"ceil", [](E a, E, E) { return monotone(a, "ceil", whole_line, Break::jump); }},
      {"round", [](E a, E, E) { return monotone(a, "round", whole_line, Break::jump); }},
      {"mod", [](E a, E b, E) { return modulo(a, b); }},
      {"sqrt", [](E a, E, E) { return monotone(a, "sqrt", positive); }},
      {"pow", [](E a, E b, E) { return power(a, b); }},
      {"hypot", [](E a, E b, E) { return monotone(sum(square(a), square(b)), "sqrt"); }},
      {"exp", [](E a, E, E) { return monotone(a, "exp"); }},
      {"log", [](E a, E, E) { return monotone(a, "log", positive); }},
      {"ln", [](E a, E, E) { return monotone(a, "ln", positive); }},
      {"log2", [](E a, E, E) { return monotone(a, "log2", positive); }},
      {"log10", [](E a, E, E) { return monotone(a, "log10", positive); }},
      {"sin", [](E a, E, E) { return wave(a, std::sin, pi / 2); }},
      {"cos", [](E a, E, E) { return wave(a, std::cos, 0); }},
      {"tan", [](E a, E, E) { return with_poles(a, "tan", pi / 2); }},
      {"cot", [](E a, E, E) { return with_poles(a, "cot", 0); }},
      {"asin", [](E a, E, E) { return monotone(a, "asin", unit); }},
      {"acos", [](E a, E, E) { return monotone(a, "acos", unit); }},
      {"atan", [](E a, E, E) { return monotone(a, "atan"); }},
      {"atan2", [](E a, E b, E) { return angle(a, b); }},
      {"sinh", [](E a, E, E) { return monotone(a, "sinh"); }},
      {"cosh", [](E a, E, E) { return even(a, std::cosh); }},
      {"tanh", [](E a, E, E) { return monotone(a, "tanh"); }},
      {"asinh", [](E a, E, E) { return monotone(a, "asinh"); }},
      {"acosh", [](E a, E, E) { return monotone(a, "acosh", {1, infinity}); }},
      {"atanh", [](E a, E, E) { return monotone(a, "atanh", unit); }},
      {"erf", [](E a, E, E) { return monotone(a, "erf"); }},
      {"erfc", [](E a, E, E) { return monotone(a, "erfc"); }},
      {"erfcx", [](E a, E, E) { return monotone(a, "erfcx"); }}};
  return table;
}
} // namespace

IntervalOperation find_interval_operation(std::string_view name, std::size_t n_arguments)
{
  return operations().at(name == "-" && n_arguments == 1 ? "negative" : name);
}
} // namespace levee::input
