// A formula in space and time, as a field.
#include <levee/input/formulas/formula.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>

#include <set>

namespace levee::input
{
namespace
{
/// Points evaluated together: few enough for the steps of a formula to stay in the cache.
constexpr std::size_t chunk = 128;

void check_length(std::string_view text, const std::string &where)
{
  if (text.size() > limits::formula_length)
    throw InputError(where, cat("The formula has ", text.size(), " characters; the limit is ",
                                limits::formula_length, ". Shorten it."));
}
} // namespace

Formula::Formula(std::string_view text, const Vocabulary &vocabulary, const std::string &where)
    : Field(where)
{
  check_length(text, where);
  for (const std::string &component : split(text, ';'))
    results_.push_back(expression_.parse(component, vocabulary, where));
  if (results_.empty())
    throw InputError(where, "The formula is empty. Give a number or a formula.");

  const auto &steps = expression_.steps();
  for (int &result : results_)
    if (vocabulary.factor &&
        (steps[result].uses_space || steps[result].uses_time || steps[result].number != 0))
      result = expression_.add_operation("*", {result, expression_.add_field(vocabulary.factor)});

  std::set<int> read(results_.begin(), results_.end());
  for (const auto &step : steps)
    if (step.uses_time && step.uses_space)
      read.insert({step.a, step.b, step.c});
  for (const int s : read)
    if (steps[s].uses_space && !steps[s].uses_time && s >= Expression::n_variables)
      remembered_.push_back(s);
    else if (steps[s].uses_time && !steps[s].uses_space)
      time_parts_.push_back(s);
  scratch_.resize(steps.size() * chunk);
  values_of_step_.resize(steps.size());
}

bool Formula::depends_on_time() const
{
  return std::any_of(results_.begin(), results_.end(),
                     [&](int s) { return expression_.steps()[s].uses_time; });
}

bool Formula::depends_on_space() const
{
  return std::any_of(results_.begin(), results_.end(),
                     [&](int s) { return expression_.steps()[s].uses_space; });
}

bool Formula::varies_within_cells() const
{
  const auto is_coordinate = [](int step) { return step <= Expression::z; };
  return std::ranges::any_of(results_, is_coordinate) ||
         std::ranges::any_of(expression_.steps(), [&](const Expression::Step &step) {
           return step.operation != nullptr ? is_coordinate(std::min({step.a, step.b, step.c}))
                                            : step.field && step.field->varies_within_cells();
         });
}

bool Formula::is_zero() const
{
  return !depends_on_space() && !depends_on_time() &&
         std::all_of(results_.begin(), results_.end(),
                     [&](int s) { return expression_.steps()[s].number == 0; });
}

bool Formula::is_constant_during(const Range &times) const
{
  if (!depends_on_time())
    return true;
  for (const auto &step : expression_.steps())
    if (step.field && !step.field->is_constant_during(times))
      return false;
  expression_.enclose({.times = times}, enclosures_);
  return std::ranges::all_of(
      time_parts_, [&](int s) { return enclosures_[s].range.low == enclosures_[s].range.high; });
}

bool Formula::needs_cells() const
{
  return std::ranges::any_of(expression_.steps(), [](const auto &step) {
    return step.field && step.field->needs_cells();
  });
}

void Formula::evaluate_uniform_steps(double time, std::size_t length) const
{
  const auto &steps = expression_.steps();
  for (std::size_t s = 0; s < steps.size(); ++s) {
    const auto &step = steps[s];
    double *own = &scratch_[s * chunk];
    values_of_step_[s] = own;
    if (step.uses_space)
      continue;
    double value = s == Expression::t ? time : step.table ? step.table->value(time) : step.number;
    if (step.operation != nullptr)
      step.operation(1, values_of_step_[step.a], values_of_step_[step.b], values_of_step_[step.c],
                     &value);
    std::fill_n(own, length, value);
  }
}

void Formula::evaluate(const PointBatch &points, double time, std::span<double> values,
                       FieldMemory *memory) const
{
  const auto &steps = expression_.steps();
  const std::size_t n = points.size();
  const bool remembers = memory != nullptr && depends_on_time();
  const bool recalls = remembers && memory->size() == n * remembered_.size();
  if (remembers)
    memory->resize(n * remembered_.size());
  evaluate_uniform_steps(time, std::min(n, chunk));

  std::map<std::size_t, std::vector<double>> of_fields;
  for (std::size_t s = 0; s < steps.size(); ++s)
    if (steps[s].field && (steps[s].uses_time || !recalls))
      steps[s].field->evaluate(points, time, of_fields[s] = std::vector<double>(n), nullptr);

  auto &at = values_of_step_;
  for (std::size_t start = 0; start < n; start += chunk) {
    const std::size_t length = std::min(chunk, n - start);
    for (int d = 0; d < 3; ++d)
      at[d] = &points.x[d][start];
    at[Expression::region] = &points.region[start];
    for (const auto &[s, field_values] : of_fields)
      at[s] = &field_values[start];
    for (std::size_t k = 0; recalls && k < remembered_.size(); ++k)
      at[remembered_[k]] = &(*memory)[k * n + start];

    for (std::size_t s = Expression::n_variables; s < steps.size(); ++s)
      if (const auto &step = steps[s];
          step.uses_space && !step.field && (step.uses_time || !recalls))
        step.operation(length, at[step.a], at[step.b], at[step.c], &scratch_[s * chunk]);

    for (std::size_t k = 0; remembers && !recalls && k < remembered_.size(); ++k)
      std::copy_n(at[remembered_[k]], length, &(*memory)[k * n + start]);
    for (std::size_t c = 0; c < results_.size(); ++c)
      std::copy_n(at[results_[c]], length, &values[c * n + start]);
  }
}

std::vector<Enclosure> Formula::enclose(const Region &where) const
{
  expression_.enclose(where, enclosures_);
  std::vector<Enclosure> components(results_.size());
  std::ranges::transform(results_, components.begin(), [&](int s) { return enclosures_[s]; });
  return components;
}

std::vector<Range> Formula::enclose_time_parts(const Range &times) const
{
  constexpr Range anywhere{-1e30, 1e30};
  expression_.enclose({{anywhere, anywhere, anywhere}, anywhere, times}, enclosures_);
  // A part counts as zero while a condition or a factor of zero switches it off.
  const auto &steps = expression_.steps();
  const Operation choice = find_operation("if", 3), product = find_operation("*", 2);
  const auto is_zero = [&](int s) { return enclosures_[s].range.magnitude() == 0; };
  std::vector<bool> counts(steps.size());
  for (const int s : results_)
    counts[s] = true;
  for (std::size_t s = steps.size(); s-- > 0;) {
    const Expression::Step &step = steps[s];
    if (!counts[s] || step.operation == nullptr)
      continue;
    const auto count = [&](int argument, bool matters) {
      counts[argument] = counts[argument] || matters;
    };
    if (step.operation == choice) {
      count(step.a, true);
      count(step.b, !is_zero(step.a));
      count(step.c, !(enclosures_[step.a].range.low > 0));
    } else if (step.operation == product) {
      count(step.a, !is_zero(step.b));
      count(step.b, !is_zero(step.a));
    } else
      for (const int argument : {step.a, step.b, step.c})
        count(argument, true);
  }
  std::vector<Range> parts(time_parts_.size());
  std::ranges::transform(time_parts_, parts.begin(), [&](int s) {
    return counts[s] ? enclosures_[s].range : Range{0, 0};
  });
  return parts;
}

bool Formula::is_linear_in(std::span<const FieldPointer> fields) const
{
  enum Kind { zero, constant, linear, other };
  const auto sum = [](Kind a, Kind b) { return a == zero ? b : b == zero || a == b ? a : other; };
  std::vector<Kind> kinds;
  for (const Expression::Step &step : expression_.steps()) {
    const auto is = [&](std::string_view name, std::size_t n) {
      return step.operation == find_operation(name, n);
    };
    if (step.operation == nullptr) {
      kinds.push_back(std::ranges::count(fields, step.field) > 0                ? linear
                      : !step.uses_space && !step.uses_time && step.number == 0 ? zero
                                                                                : constant);
      continue;
    }
    const Kind a = kinds[step.a], b = kinds[step.b], c = kinds[step.c];
    kinds.push_back(std::max({a, b, c}) <= constant               ? constant
                    : is("+", 2) || is("-", 2)                    ? sum(a, b)
                    : is("-", 1) || (is("/", 2) && b <= constant) ? a
                    : is("*", 2) && std::min(a, b) <= constant    ? std::max(a, b)
                    : is("if", 3) && a <= constant                ? sum(b, c)
                                                                  : other);
  }
  return std::ranges::all_of(results_,
                             [&](int s) { return kinds[s] == zero || kinds[s] == linear; });
}

double Formula::value(const Point &point, double time) const
{
  PointBatch batch;
  batch.resize(1);
  batch.set(0, point);
  std::vector<double> values(results_.size());
  evaluate(batch, time, values, nullptr);
  return values[0];
}

bool is_name(std::string_view text)
{
  return !text.empty() && std::isdigit(static_cast<unsigned char>(text[0])) == 0 &&
         std::ranges::all_of(
             text, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c >= 0x80; });
}

bool is_taken_name(const std::string &name)
{
  return std::set<std::string>{"x",     "y",  "z",  "t",  "pi",   "region",
                               "speed", "vx", "vy", "vz", "time", "detector"}
      .contains(name);
}

Constants parse_constants(std::string_view text, const std::string &where)
{
  check_length(text, where);
  std::string list(text);
  std::replace(list.begin(), list.end(), ';', ',');
  Constants constants;
  for (const std::string &definition : split(list, ',')) {
    if (definition.empty())
      continue;
    const std::size_t equals = definition.find('=');
    const std::string name(trim(definition.substr(0, equals)));

    if (equals == std::string::npos || !is_name(name))
      throw InputError(where, quote(definition) +
                                  " does not read name = value. Commas separate the constants, so "
                                  "write decimals with a point, as in eps = 1.5, angle = pi/3.");
    if (constants.contains(name) ||
        std::set<std::string>{"x", "y", "z", "t", "region"}.contains(name))
      throw InputError(where, "The name " + quote(name) + " is taken already. Choose another.");
    const Formula formula(definition.substr(equals + 1), {constants}, where);
    if (formula.depends_on_space() || formula.depends_on_time() || !std::isfinite(formula.value()))
      throw InputError(where, "The constant " + quote(name) +
                                  " is not a finite number. It cannot use x, y, z, t or region.");
    constants[name] = formula.value();
  }
  return constants;
}
} // namespace levee::input
