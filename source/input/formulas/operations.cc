// The functions and operators of formulas.
#include <levee/input/formulas/expression.h>

#include <levee/base/vectorize.h>

#include <numbers>

namespace levee::input
{
namespace
{
template <typename Function>
LEVEE_KERNEL void apply(std::size_t n, const double *a, const double *b, const double *c,
                        double *result)
{
  const Function function;
#pragma omp simd
  for (std::size_t i = 0; i < n; ++i)
    if constexpr (std::is_invocable_v<Function, double>)
      result[i] = function(a[i]);
    else if constexpr (std::is_invocable_v<Function, double, double>)
      result[i] = function(a[i], b[i]);
    else
      result[i] = function(a[i], b[i], c[i]);
}

struct NamedOperation {
  std::string_view name;
  std::size_t n_arguments;
  Operation operation;

  template <typename Function>
  NamedOperation(std::string_view entry_name, Function)
      : name(entry_name), n_arguments(std::is_invocable_v<Function, double>           ? 1
                                      : std::is_invocable_v<Function, double, double> ? 2
                                                                                      : 3),
        operation(&apply<Function>)
  {
  }
};

/// exp(x^2) erfc(x), by its asymptotic series where the product would overflow.
double scaled_erfc(double x)
{
  if (x < 25)
    return std::exp(x * x) * std::erfc(x);
  double sum = 1;
  for (int k = 7; k > 0; --k)
    sum = 1 - sum * (2 * k - 1) / (2 * x * x);
  return sum * std::numbers::inv_sqrtpi / x;
}

const std::vector<NamedOperation> &entries()
{
  using T = double;
  static const std::vector<NamedOperation> table = {
      {"+", [](T a, T b) { return a + b; }},
      {"-", [](T a, T b) { return a - b; }},
      {"*", [](T a, T b) { return a * b; }},
      {"/", [](T a, T b) { return a / b; }},
      {"-", [](T a) { return -a; }},
      {"!", [](T a) { return a == 0 ? 1. : 0.; }},
      {"<", [](T a, T b) { return a < b ? 1. : 0.; }},
      {">", [](T a, T b) { return a > b ? 1. : 0.; }},
      {"<=", [](T a, T b) { return a <= b ? 1. : 0.; }},
      {">=", [](T a, T b) { return a >= b ? 1. : 0.; }},
      {"==", [](T a, T b) { return a == b ? 1. : 0.; }},
      {"!=", [](T a, T b) { return a != b ? 1. : 0.; }},
      {"&&", [](T a, T b) { return a != 0 && b != 0 ? 1. : 0.; }},
      {"||", [](T a, T b) { return a != 0 || b != 0 ? 1. : 0.; }},
      {"if", [](T condition, T a, T b) { return condition != 0 ? a : b; }},
      {"abs", [](T a) { return std::abs(a); }},
      {"sign", [](T a) { return a > 0   ? 1
                                : a < 0 ? -1
                                        : a; }},
      {"min", [](T a, T b) { return b < a || std::isnan(b) ? b : a; }},
      {"max", [](T a, T b) { return b > a || std::isnan(b) ? b : a; }},
      {"floor", [](T a) { return std::floor(a); }},
      {"ceil", [](T a) { return std::ceil(a); }},
      {"round", [](T a) { return std::round(a); }},
      {"mod", [](T a, T b) { return a - b * std::floor(a / b); }},
      {"sqrt", [](T a) { return std::sqrt(a); }},
      {"pow", [](T a, T b) { return std::pow(a, b); }},
      {"hypot", [](T a, T b) { return std::sqrt(a * a + b * b); }},
      {"exp", [](T a) { return std::exp(a); }},
      {"log", [](T a) { return std::log(a); }},
      {"ln", [](T a) { return std::log(a); }},
      {"log2", [](T a) { return std::log2(a); }},
      {"log10", [](T a) { return std::log10(a); }},
      {"sin", [](T a) { return std::sin(a); }},
      {"cos", [](T a) { return std::cos(a); }},
      {"tan", [](T a) { return std::tan(a); }},
      {"cot", [](T a) { return 1 / std::tan(a); }},
      {"asin", [](T a) { return std::asin(a); }},
      {"acos", [](T a) { return std::acos(a); }},
      {"atan", [](T a) { return std::atan(a); }},
      {"atan2", [](T a, T b) { return std::atan2(a, b); }},
      {"sinh", [](T a) { return std::sinh(a); }},
      {"cosh", [](T a) { return std::cosh(a); }},
      {"tanh", [](T a) { return std::tanh(a); }},
      {"asinh", [](T a) { return std::asinh(a); }},
      {"acosh", [](T a) { return std::acosh(a); }},
      {"atanh", [](T a) { return std::atanh(a); }},
      {"erf", [](T a) { return std::erf(a); }},
      {"erfc", [](T a) { return std::erfc(a); }},
      {"erfcx", [](T a) { return scaled_erfc(a); }},
  };
  return table;
}
} // namespace

Operation find_operation(std::string_view name, std::size_t n_arguments)
{
  for (const NamedOperation &entry : entries())
    if (entry.name == name && entry.n_arguments == n_arguments)
      return entry.operation;
  return nullptr;
}

std::vector<std::string> function_names()
{
  std::vector<std::string> names;
  for (const NamedOperation &entry : entries())
    if (entry.name[0] >= 'a' && entry.name[0] <= 'z')
      names.emplace_back(entry.name);
  return names;
}
} // namespace levee::input
