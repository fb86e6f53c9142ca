// Parses a formula.
#include <levee/input/formulas/expression.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

#include <algorithm>
#include <array>
#include <levee/input/text/dates.h>
#include <numbers>

namespace levee::input
{
namespace
{
bool is_digit(char c)
{
  return c >= '0' && c <= '9';
}

bool is_letter(unsigned char c)
{
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || c >= 0x80;
}

void mirror(Table &table, double sum)
{
  // A value that has held after its time now holds before it.
  if (table.holds_values) {
    table.times.push_back(table.times.back() + std::abs(table.times.back()) + 1);
    table.values.insert(table.values.begin(), table.values.front());
  }
  for (double &time : table.times)
    time = sum - time;
  std::ranges::reverse(table.times);
  std::ranges::reverse(table.values);
}

/// Recursive descent, from the weakest binding to the strongest.
class Parser
{
public:
  Parser(Expression &expression, std::string_view text, const Vocabulary &vocabulary,
         const std::string &where)
      : expression_(expression), text_(text), vocabulary_(vocabulary),
        constants_(vocabulary.constants), where_(where)
  {
  }

  int whole_formula()
  {
    const int result = conditional();
    if (peek() == ',')
      fail("a comma stands outside a function. Write decimals with a point, as in 1.5, and "
           "separate components by ;");
    if (peek() == '=')
      fail("= is no operator. Compare with ==");
    if (peek() == ')')
      fail("this ) closes nothing. Remove it, or add its (");
    if (position_ < text_.size())
      fail("an operator is missing. Write products with *, as in 2*x");
    return result;
  }

private:
  [[noreturn]] void fail(const std::string &cause) const
  {
    throw InputError(where_, cat("In the formula ", quote(text_), ", at character ", position_ + 1,
                                 ", ", cause, cause.back() == '?' ? "" : "."));
  }

  char at(std::size_t i) const { return i < text_.size() ? text_[i] : '\0'; }

  char peek()
  {
    while (at(position_) == ' ' || at(position_) == '\t' || at(position_) == '\n')
      ++position_;
    return at(position_);
  }

  bool accept(std::string_view symbol)
  {
    peek();
    if (!text_.substr(position_).starts_with(symbol))
      return false;
    position_ += symbol.size();
    return true;
  }

  void expect(std::string_view symbol)
  {
    if (accept(symbol))
      return;
    fail(cat(symbol, " is missing. ",
             peek() == ',' ? "Write decimals with a point" : "Check parentheses and operators"));
  }

  int apply(std::string_view name, const std::vector<int> &arguments)
  {
    return expression_.add_operation(name, arguments);
  }

  int nested(int (Parser::*rule)())
  {
    if (++depth_ > limits::formula_nesting)
      fail(cat("the nesting passes the limit of ", limits::formula_nesting, ". Simplify it"));
    const int result = (this->*rule)();
    --depth_;
    return result;
  }

  int conditional()
  {
    const int condition = disjunction();
    if (!accept("?"))
      return condition;
    const int chosen = nested(&Parser::conditional);
    expect(":");
    return apply("if", {condition, chosen, nested(&Parser::conditional)});
  }

  int disjunction()
  {
    int left = conjunction();
    while (accept("||") || accept("|"))
      left = apply("||", {left, conjunction()});
    return left;
  }

  int conjunction()
  {
    int left = comparison();
    while (accept("&&") || accept("&"))
      left = apply("&&", {left, comparison()});
    return left;
  }

  int comparison()
  {
    const int left = sum();
    for (const std::string_view symbol : {"<=", ">=", "==", "!=", "<", ">"})
      if (accept(symbol)) {
        const int result = apply(symbol, {left, sum()});
        if (peek() == '<' || peek() == '>')
          fail("comparisons are chained. Write a < x && x < b");
        return result;
      }
    return left;
  }

  int sum()
  {
    int left = product();
    while (peek() == '+' || peek() == '-') {
      const std::string_view symbol = text_.substr(position_++, 1);
      left = apply(symbol, {left, product()});
    }
    return left;
  }

  int product()
  {
    int left = signed_power();
    while (true)
      if (accept("*") || accept("×") || accept("·"))
        left = apply("*", {left, signed_power()});
      else if (accept("/"))
        left = apply("/", {left, signed_power()});
      else
        return left;
  }

  int signed_power()
  {
    if (accept("+"))
      return nested(&Parser::signed_power);
    for (const std::string_view symbol : {"-", "!"})
      if (accept(symbol))
        return apply(symbol, {nested(&Parser::signed_power)});
    const int base = operand();
    if (!accept("^") && !accept("**"))
      return base;
    const int exponent = nested(&Parser::signed_power);
    return exponent == expression_.add_number(2) ? apply("*", {base, base})
                                                 : apply("pow", {base, exponent});
  }

  int operand()
  {
    if (accept("(")) {
      const int inner = nested(&Parser::conditional);
      expect(")");
      return inner;
    }
    if (is_digit(peek()) || peek() == '.')
      return number();
    if (!is_letter(peek()))
      fail("a number, a name or ( is missing. Complete the formula");
    const std::size_t start = position_;
    while (is_letter(at(position_)) || is_digit(at(position_)))
      ++position_;
    const std::string name(text_.substr(start, position_ - start));
    return accept("(") ? call(fold(name)) : variable(name);
  }

  int number()
  {
    const std::size_t start = position_;
    while (is_digit(at(position_)) || at(position_) == '.')
      ++position_;
    if (std::string_view("eEdD").find(at(position_)) != std::string_view::npos) {
      std::size_t end = position_ + 1;
      if (at(end) == '+' || at(end) == '-')
        ++end;
      while (is_digit(at(end)))
        position_ = ++end;
    }
    const std::string_view digits = text_.substr(start, position_ - start);
    const auto value = to_number(digits);
    if (!value)
      fail(quote(digits) + " is not a finite number. Write it as in 1.5e-4");
    return expression_.add_number(*value);
  }

  int variable(const std::string &name)
  {
    if (const auto constant = constants_.find(name); constant != constants_.end())
      return expression_.add_number(constant->second);
    if (const auto species = vocabulary_.species.find(name); species != vocabulary_.species.end())
      return expression_.add_field(species->second);
    if (name == "z" && vocabulary_.z_is_second)
      return Expression::y;
    if (name == "t" && vocabulary_.mirror)
      return apply("-", {expression_.add_number(*vocabulary_.mirror), Expression::t});
    std::vector<std::string> known = {"x", "y", "z", "region", "t"};
    if (const auto found = std::find(known.begin(), known.end(), name); found != known.end())
      return static_cast<int>(found - known.begin());
    for (const char *of_velocity : {"speed", "vx", "vy", "vz"}) {
      if (name == of_velocity && !vocabulary_.of_velocity)
        fail("the velocity is not known, so " + name + " cannot be used");
      if (name == of_velocity)
        return expression_.add_field(vocabulary_.of_velocity(name));
      known.emplace_back(of_velocity);
    }
    if (name == "nu" && vocabulary_.viscosity)
      return expression_.parse(vocabulary_.viscosity(where_), vocabulary_, where_);
    // Other names keep their case: T is more likely a forgotten constant than the time.
    if (fold(name) == "pi" || name == "π")
      return expression_.add_number(std::numbers::pi);
    known.emplace_back("pi");
    for (const auto &species : vocabulary_.species)
      known.push_back(species.first);
    for (const auto &constant : constants_)
      known.push_back(constant.first);
    fail(cat("the name ", quote(name), " is unknown. Use one of ", join(known),
             ", or define it under Equation/Constants"));
  }

  std::string quoted_text()
  {
    peek();
    const std::size_t end = end_of_quoted_argument(text_, position_);
    if (end == std::string_view::npos)
      fail("a name in quotes is missing, as in table(\"inflow.csv\")");
    const std::size_t start = std::exchange(position_, end + 1) + 1;
    return std::string(text_.substr(start, end - start));
  }

  /// field([file, ]name)
  int field_data()
  {
    const std::string first = quoted_text();
    const std::optional<std::string> second =
        accept(",") ? std::optional(quoted_text()) : std::nullopt;
    expect(")");
    return expression_.add_field(
        vocabulary_.read_field(second ? input_path(vocabulary_.folder, first) : "",
                               normalize_text(second.value_or(first)), where_));
  }

  TableRequest table_arguments()
  {
    TableRequest request;
    const std::map<std::string_view, std::string *> options = {{"time", &request.time},
                                                               {"since", &request.since},
                                                               {"unit", &request.unit},
                                                               {"decimal", &request.decimal}};
    for (bool is_first = true; accept(","); is_first = false) {
      const auto option =
          std::ranges::find_if(options, [&](const auto &entry) { return accept(entry.first); });
      if (option == options.end() ? !is_first || is_letter(peek())
                                  : !accept("=") || !option->second->empty())
        fail("the file and its column may be followed by time, since, unit and decimal, each once, "
             "as in time = \"t\"");
      (option == options.end() ? request.column : *option->second) = normalize_text(quoted_text());
    }
    expect(")");
    if ((!request.since.empty() || !request.unit.empty()) &&
        !(to_date(request.since) && seconds_in(request.unit)))
      fail("dates need that of t = 0 and the unit of t, as in since = \"2024-03-01 10:30\", unit = "
           "\"days\". The units are seconds, minutes, hours, days and years");
    if (!request.decimal.empty() && request.decimal != "." && request.decimal != ",")
      fail("the decimal mark is \".\" or \",\"");
    return request;
  }

  /// table(file[, column][, option = text]...), and steps() alike.
  int table_data(bool holds_values)
  {
    const std::filesystem::path path = input_path(vocabulary_.folder, quoted_text());
    const TableRequest request = table_arguments();
    Table table =
        parse_table(read_file(path, limits::table_file_bytes, where_), request, path.string());
    table.holds_values = holds_values;
    if (vocabulary_.on_table)
      vocabulary_.on_table(path, table);
    if (vocabulary_.mirror)
      mirror(table, *vocabulary_.mirror);
    return expression_.add_table(std::move(table));
  }

  int call(const std::string &name)
  {
    std::vector<std::string> known = function_names();
    if (name == "zone" && vocabulary_.zone) {
      const std::string zone = normalize_text(quoted_text());
      expect(")");
      return expression_.add_field(vocabulary_.zone(zone, where_));
    }
    if (name == "array" && vocabulary_.read_array) {
      const std::filesystem::path file = input_path(vocabulary_.folder, quoted_text());
      expect(")");
      return expression_.add_field(vocabulary_.read_array(file, where_));
    }
    known.insert(known.end(), {"zone", "array"});
    for (const char *reads_file : {"table", "steps", "field"}) {
      if (name == reads_file && !vocabulary_.read_field)
        fail("no file can be read. Give a number");
      if (name == reads_file)
        return name == "field" ? field_data() : table_data(name == "steps");
      known.emplace_back(reads_file);
    }
    if (name == "zone" || name == "array")
      fail("no cells are known. Give a number");
    if (std::find(known.begin(), known.end(), name) == known.end()) {
      const std::string guess = nearest(name, known);
      fail(cat("the function ", quote(name), " is unknown. ",
               guess.empty() ? "Use one of " + join(known) : "Did you mean " + guess + "?"));
    }
    std::vector<int> arguments;
    do
      arguments.push_back(nested(&Parser::conditional));
    while (accept(","));
    expect(")");
    while ((name == "min" || name == "max") && arguments.size() > 2) {
      const int last = arguments.back();
      arguments.pop_back();
      arguments.back() = apply(name, {arguments.back(), last});
    }
    if (find_operation(name, arguments.size()) == nullptr)
      fail(cat(name, " does not take ", arguments.size(),
               " argument(s). Count them, and write decimals with a point"));
    return apply(name, arguments);
  }

  Expression &expression_;
  std::string_view text_;
  const Vocabulary &vocabulary_;
  const Constants &constants_;
  const std::string &where_;
  std::size_t position_ = 0;
  int depth_ = 0;
};
} // namespace

int Expression::parse(std::string_view text, const Vocabulary &vocabulary, const std::string &where)
{
  return Parser(*this, text, vocabulary, where).whole_formula();
}

std::vector<std::string> names_in_formula(std::string_view text)
{
  std::vector<std::string> names(1);
  for (std::size_t i = 0; i < text.size(); ++i)
    if (const std::size_t end = end_of_quoted_argument(text, i); end != std::string_view::npos)
      i = end;
    else if (is_letter(text[i]) || (!names.back().empty() && text[i] >= '0' && text[i] <= '9'))
      names.back() += text[i];
    else if (!names.back().empty())
      names.emplace_back();
  return names;
}

std::string with_other_paths(const std::string &text,
                             const std::function<std::string(const std::string &)> &replace)
{
  std::string result;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const std::size_t end = end_of_quoted_argument(text, i);
    if (end == std::string::npos) {
      result += text[i];
      continue;
    }
    // A file is the first argument. With only one, field() names none, nor does zone().
    const std::string_view before = trim(result);
    const std::string function = fold(trim(before.substr(0, before.size() - 1)));
    const bool is_path = !function.ends_with("zone") && before.ends_with('(') &&
                         (trim(std::string_view(text).substr(end + 1)).starts_with(',') ||
                          !function.ends_with("field"));
    const std::string argument = text.substr(i + 1, end - i - 1);
    result += text[i] + (is_path ? replace(argument) : argument) + text[i];
    i = end;
  }
  return result;
}

std::string with_absolute_paths(const std::string &text, const std::filesystem::path &folder)
{
  return with_other_paths(text, [&](const std::string &name) {
    return std::filesystem::absolute(input_path(folder, name)).string();
  });
}

} // namespace levee::input
