// Converts the text of a key to its value, and back.
#include <levee/input/value.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>
#include <levee/input/text/text.h>

namespace levee::input
{
namespace
{
/// Plain numbers, and formulas without variables such as 2*pi.
std::optional<double> constant_value(const std::string &text)
{
  if (const auto plain = to_number(text))
    return plain;
  try {
    const Formula formula(text, {}, "");
    if (formula.n_components() == 1 && !formula.depends_on_space() && !formula.depends_on_time() &&
        std::isfinite(formula.value()))
      return formula.value();
  } catch (const InputError &) {
    // The caller says what it expected, which helps more than the formula's complaint.
  }
  return std::nullopt;
}
} // namespace

void Value::refuse(const std::string &expected) const
{
  throw InputError(where, cat("Found ", quote(text), ". Give ", expected, "."));
}

double Value::number(double low, double high) const
{
  const auto value = constant_value(text);
  if (!value && text.find(',') != std::string::npos)
    refuse("one number, with a decimal point and no comma");
  if (!value)
    refuse("a finite number");
  if (*value < low || *value > high)
    refuse(high == infinity ? cat("a number of at least ", low)
                            : cat("a number from ", exact_text(low), " to ", exact_text(high)));
  return *value;
}

double Value::positive() const
{
  const double value = number();
  if (value <= 0)
    refuse("a positive number");
  return value;
}

std::optional<double> Value::positive_or_auto() const
{
  return is("auto") ? std::nullopt : std::optional(positive());
}

int Value::integer(int low, int high) const
{
  const double value = number(low, high);
  if (value != std::floor(value))
    refuse("a whole number");
  return static_cast<int>(value);
}

bool Value::boolean() const
{
  if (is("true") || is("yes") || is("on") || is("1"))
    return true;
  if (!is("false") && !is("no") && !is("off") && !is("0"))
    refuse("true or false");
  return false;
}

bool Value::is(std::string_view word) const
{
  return fold(text) == word;
}

std::filesystem::path Value::input_path() const
{
  return text.empty() ? "" : input::input_path(folder, text);
}

int Value::position_among(std::string_view words) const
{
  const std::vector<std::string> choices = split(words, '|');
  for (std::size_t i = 0; i < choices.size(); ++i)
    if (is(choices[i]))
      return static_cast<int>(i);
  refuse("one of: " + join(choices));
}

std::vector<Value> Value::parts(char separator) const
{
  std::vector<Value> values;
  for (const std::string &piece : split(text, separator))
    values.push_back({piece, where, folder, dimension});
  return values;
}

std::vector<Value> Value::directions() const
{
  std::vector<Value> values = parts(',');
  if (values.size() == 1)
    values.resize(dimension, Value(values[0]));
  if (static_cast<int>(values.size()) != dimension)
    refuse(cat("one number, or one for each of the ", dimension,
               " direction(s), with decimal points and commas between them"));
  return values;
}

Point Value::corner() const
{
  Point result;
  const std::vector<Value> values = directions();
  for (int d = 0; d < dimension; ++d)
    result[d] = values[d].number(-1e100, 1e100);
  return result;
}

Point Value::point() const
{
  if (static_cast<int>(parts(',').size()) != dimension)
    refuse(cat(dimension, " coordinate(s), with decimal points and commas between them"));
  return corner();
}
} // namespace levee::input
