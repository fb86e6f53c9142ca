// A parsed formula, and its evaluation in batches.
#pragma once

#include <levee/input/formulas/interval.h>
#include <levee/input/tables/table.h>

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <tuple>

namespace levee::input
{
using Constants = std::map<std::string, double>;

/// What a formula knows besides its variables.
struct Vocabulary {
  Constants constants{};
  std::filesystem::path folder{}; ///< where the names of files start
  /// Reads the scalar data of that name in a file; with an empty path, in the flow's. Without it,
  /// formulas cannot name files.
  std::function<FieldPointer(const std::filesystem::path &, const std::string &name,
                             const std::string &where)>
      read_field{};
  /// Gives speed, vx, vy or vz. Without it, formulas do not know these.
  std::function<FieldPointer(const std::string &name)> of_velocity{};
  /// On a mesh from the xz-plane or the yz-plane of its file, z is the second coordinate.
  bool z_is_second = false;
  /// Multiplies each component that is not zero. May be null.
  FieldPointer factor{};
  /// Of a reaction's rate: the species, by name.
  std::map<std::string, FieldPointer> species{};
  /// Gives 1 in the zone or region of that name, and else 0. May be empty.
  std::function<FieldPointer(const std::string &name, const std::string &where)> zone{};
  /// Reads a value for each cell of the flow. May be empty.
  std::function<FieldPointer(const std::filesystem::path &, const std::string &where)> read_array{};
  /// Gives the formula that nu stands for. May be empty.
  std::function<std::string(const std::string &where)> viscosity{};
  /// If set, t stands for this less the time, in tables too.
  std::optional<double> mirror{};
  /// Hears of each table that is read. May be empty.
  std::function<void(const std::filesystem::path &, const Table &)> on_table{};
};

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

  /// A variable, a number, a table, a field, or an operation.
  struct Step {
    Operation operation = nullptr;
    IntervalOperation on_intervals = nullptr;
    int a = 0, b = 0, c = 0;
    double number = 0;
    std::shared_ptr<const Table> table;
    FieldPointer field;
    bool uses_space = false;
    bool uses_time = false;
  };

  Expression();

  /// Adds a formula, and returns the step that gives its value. Throws InputError at @p where.
  int parse(std::string_view text, const Vocabulary &vocabulary, const std::string &where);

  int add_number(double value);
  int add_table(Table table);
  int add_field(FieldPointer field);
  int add_operation(std::string_view name, const std::vector<int> &arguments);
  const std::vector<Step> &steps() const { return steps_; }

  /// Of every step.
  void enclose(const Region &where, std::vector<Enclosure> &enclosures) const;

private:
  std::vector<Step> steps_;
  std::map<std::uint64_t, int> known_numbers_;
  std::map<std::tuple<std::uintptr_t, int, int, int>, int> known_operations_;
};

/// Its words outside quotes, whatever they stand for.
std::vector<std::string> names_in_formula(std::string_view text);

/// The formula with the names of its files replaced.
std::string with_other_paths(const std::string &text,
                             const std::function<std::string(const std::string &)> &replace);

/// The formula with the names of its files made absolute.
std::string with_absolute_paths(const std::string &text, const std::filesystem::path &folder);
} // namespace levee::input
