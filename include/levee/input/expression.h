#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace levee::input
{
using Constants = std::map<std::string, double>;

/// Applies an operation to n values; arguments that it does not take repeat the first.
using Operation = void (*)(std::size_t n, const double *a, const double *b, const double *c,
                           double *result);

/// The operator or function of that name and number of arguments, or null.
Operation find_operation(std::string_view name, std::size_t n_arguments);
std::vector<std::string> function_names();

/// Formulas as a list of steps, each after its arguments. Equal parts stand once, and constant
/// parts are folded.
class Expression
{
public:
  /// The first steps are the variables.
  enum Variable : std::uint8_t { x, y, z, region, t, n_variables };

  struct Step {
    Operation operation = nullptr; ///< null for variables and numbers
    int a = 0, b = 0, c = 0;
    double number = 0;
    bool uses_space = false;
    bool uses_time = false;
  };

  Expression();

  /// Adds a formula, and returns the step that gives its value. Throws InputError at @p where.
  int parse(std::string_view text, const Constants &constants, const std::string &where);

  int add_number(double value);
  int add_operation(Operation operation, const std::vector<int> &arguments);
  const std::vector<Step> &steps() const { return steps_; }

private:
  std::vector<Step> steps_;
  std::map<std::uint64_t, int> known_numbers_;
  std::map<std::tuple<std::uintptr_t, int, int, int>, int> known_operations_;
};
} // namespace levee::input
