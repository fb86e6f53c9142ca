// Finds the decimal commas that make valid input of another meaning. All others are errors.
#include <levee/base/strings.h>
#include <levee/input/parameters.h>
#include <levee/input/text/text.h>

#include <regex>
#include <set>

namespace levee::input
{
namespace
{
/// The first like 0,5 in a list. In 10,20,30 or 1,2.5 the commas can only separate.
std::string doubtful_pair(const std::string &list)
{
  static const std::regex pair(
      R"((?:^|[^\w.,]|\D,)(\d{1,20},\d{0,20}[1-9]\d{0,20}(?:[eE][-+]?\d{1,3})?)(?![\w.]|,\d))");
  std::smatch match;
  return std::regex_search(list, match, pair) ? match.str(1) : "";
}

/// Only these functions take any number of arguments.
std::string doubtful_arguments(std::string_view formula)
{
  struct Call {
    bool takes_any = false;
    std::string arguments; ///< without those of inner calls
  };
  std::vector<Call> calls(1);
  for (std::size_t i = 0; i < formula.size(); ++i)
    if (const std::size_t end = end_of_quoted_argument(formula, i); end != formula.npos)
      i = end;
    else if (formula[i] == '(') {
      const std::string_view before = trim(formula.substr(0, i));
      const std::string name =
          fold(before.substr(before.size() - std::min<std::size_t>(before.size(), 5)));
      calls.back().arguments += 'x';
      calls.push_back({name.ends_with("min") || name.ends_with("max") || name == "hypot", ""});
    } else if (formula[i] == ')' && calls.size() > 1) {
      const Call &call = calls.back();
      if (std::string pair = call.takes_any && std::ranges::count(call.arguments, ',') > 1
                                 ? doubtful_pair(call.arguments)
                                 : "";
          !pair.empty())
        return pair;
      calls.pop_back();
    } else
      calls.back().arguments += formula[i];
  return {};
}
} // namespace

void note_decimal_commas(Parameters &parameters)
{
  const std::set<std::string> lists = {"Lower corner", "Upper corner", "Generator arguments",
                                       "Point",        "Center",       "Axis",
                                       "Times",        "Points",       "Lines"};
  for (const auto &[path, entry] : parameters.given) {
    const std::string pair = lists.contains(path.substr(path.rfind('/') + 1))
                                 ? doubtful_pair(entry.value)
                                 : doubtful_arguments(entry.value);
    if (!pair.empty())
      parameters.notices.push_back(cat("In ", parameters.where(path), ", ", quote(pair),
                                       " is read as two numbers. For one, write a decimal point; "
                                       "for two, put a blank after the comma."));
  }
}
} // namespace levee::input
