// Gives each species its own keys.
#include <levee/input/parameters.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <regex>

namespace levee::input
{
namespace
{
constexpr std::size_t longest_equation = 1000;

void add_side(std::string_view side, double sign, const Text &equation,
              const std::vector<std::string> &names, std::vector<double> &coefficients)
{
  static const std::regex term(
      R"(([0-9.]+(?:[eE]-?[0-9]+(?=[ *]))?)?\s*\*?\s*([^0-9.*\s,/-][^\s]*))");
  if (trim(side) == "0" || trim(side) == "∅")
    return;
  for (const std::string &text : split(side, '+')) {
    std::smatch parts;
    const std::optional<double> number = !std::regex_match(text, parts, term) ? std::nullopt
                                         : parts[1].matched ? to_number(parts[1].str())
                                                            : 1;
    if (!number)
      throw InputError(
          equation.where,
          cat("The term ", quote(text), " of ", quote(equation.text),
              " is no species with a number before it. Write it as in A + 0.5 B -> C."));
    const auto found = std::ranges::find(names, parts[2].str());
    if (found == names.end())
      throw InputError(equation.where,
                       cat("The species ", quote(parts[2].str()), " is unknown. Use one of ",
                           join(names), ", or add a subsection Species for it."));
    coefficients[found - names.begin()] += sign * *number;
  }
}
} // namespace

std::vector<SpeciesParameters> list_species(const Parameters &parameters)
{
  std::vector<SpeciesParameters> list = parameters.species;
  if (list.empty())
    list.emplace_back().name = "u";
  const EquationParameters &equation = parameters.equation;
  for (SpeciesParameters &species : list)
    for (const auto &[own, common] : {std::pair{&species.initial_value, &equation.initial_value},
                                      {&species.diffusion, &equation.diffusion},
                                      {&species.dispersivity, &equation.dispersivity},
                                      {&species.capacity, &equation.capacity},
                                      {&species.solid_capacity, &equation.solid_capacity},
                                      {&species.sorbed, &equation.sorbed},
                                      {&species.reaction, &equation.reaction},
                                      {&species.source, &equation.source},
                                      {&species.exact_solution, &equation.exact_solution}})
      if (own->text.empty())
        *own = *common;
  return list;
}

bool Parameters::has_sorption() const
{
  return is_transient() &&
         std::ranges::any_of(list_species(*this), [](const SpeciesParameters &own) {
           return to_number(own.sorbed.text) != 0;
         });
}

std::vector<double> parse_stoichiometry(const Text &equation, const std::vector<std::string> &names)
{
  static const std::regex arrow("<?(?:--?|=)>|→|⇌|↔");
  const std::string &text = equation.text;
  std::smatch found;
  if (text.size() > longest_equation || !std::regex_search(text, found, arrow) ||
      std::regex_search(found.suffix().str(), arrow))
    throw InputError(equation.where,
                     cat("Found ", quote(text),
                         ". Give one equation with one arrow, as in A + 2 B -> C, in at most ",
                         longest_equation, " characters."));
  std::vector<double> coefficients(names.size());
  add_side(found.prefix().str(), -1, equation, names, coefficients);
  add_side(found.suffix().str(), 1, equation, names, coefficients);
  if (std::ranges::count(coefficients, 0) == std::ssize(coefficients))
    throw InputError(equation.where,
                     quote(text) + " changes no species. Complete it, or remove the section.");
  return coefficients;
}
} // namespace levee::input
