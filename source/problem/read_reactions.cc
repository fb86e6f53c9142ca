// Reads the equations and rates of reactions.
#include <levee/problem/read_reactions.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>

namespace levee
{
namespace
{
/// Finds, in interval arithmetic, which way each reaction can run.
void note_directions(Mixture &mixture)
{
  constexpr double huge = 1e30, tiny = 1e-30;
  constexpr Range anything{-huge, huge};
  for (std::size_t s = 0; s < mixture.species.size(); ++s) {
    const bool is_amount = std::ranges::any_of(
        mixture.reactions, [&](const Reaction &r) { return r.coefficients[s] != 0; });
    mixture.concentrations[s]->assumed = is_amount ? Range{tiny, huge} : anything;
  }
  for (const Reaction &reaction : mixture.reactions) {
    const Range rates =
        reaction.rate->enclose({{anything, anything, anything}, anything, {0, huge}})[0].range;
    const bool goes_forward = !(rates.high <= 0), goes_backward = !(rates.low >= 0);
    for (std::size_t s = 0; s < mixture.species.size(); ++s)
      if (const double made = reaction.coefficients[s]; made != 0) {
        mixture.species[s].is_produced |= made > 0 ? goes_forward : goes_backward;
        mixture.species[s].is_consumed |= made > 0 ? goes_backward : goes_forward;
      }
  }
  for (const auto &concentration : mixture.concentrations)
    concentration->assumed = {1, 1};
}

/// The transpose: a species that the rate reads gains what the reaction's yields are worth, times
/// the rate of a unit of itself.
void add_duals(const Reaction &reaction, const input::Formula &rate, const input::Text &text,
               const std::vector<std::string> &names, input::Vocabulary vocabulary,
               Mixture &mixture)
{
  if (!rate.is_linear_in(
          std::vector<FieldPointer>(mixture.concentrations.begin(), mixture.concentrations.end())))
    throw InputError(text.where, "A backward run needs a linear problem. Give a rate that is a sum "
                                 "of species, each times a factor.");
  std::vector<std::string> yields;
  std::vector<std::size_t> arguments;
  for (std::size_t s = 0; s < names.size(); ++s)
    if (reaction.coefficients[s] != 0) {
      yields.push_back(cat('(', exact_text(reaction.coefficients[s]), ")*", names[s]));
      arguments.push_back(s);
    }
  vocabulary.factor = std::make_shared<input::Formula>(join(yields, " + "), vocabulary, text.where);
  for (const std::size_t read : reaction.arguments) {
    std::vector<double> coefficients(names.size());
    coefficients[read] = 1;
    for (std::size_t s = 0; s < names.size(); ++s)
      vocabulary.constants[names[s]] = coefficients[s];
    if (const auto dual = std::make_shared<input::Formula>(text.text, vocabulary, text.where);
        !dual->is_zero())
      mixture.reactions.push_back({reaction.name, coefficients, arguments, dual});
  }
}
} // namespace

void add_reactions(const input::Parameters &parameters, input::Vocabulary vocabulary,
                   Mixture &mixture)
{
  std::vector<std::string> names;
  for (const input::SpeciesParameters &species : input::list_species(parameters)) {
    if (vocabulary.constants.contains(species.name) && !parameters.reactions.empty())
      throw InputError(parameters.where("Equation/Constants"),
                       quote(species.name) + " is the name of a species. Rename the constant.");
    names.push_back(species.name);
    vocabulary.species[species.name] =
        mixture.concentrations.emplace_back(std::make_shared<Concentration>(species.where));
  }
  vocabulary.factor = nullptr;
  for (const input::ReactionParameters &section : parameters.reactions) {
    vocabulary.folder = section.rate.folder;
    const auto rate =
        std::make_shared<input::Formula>(section.rate.text, vocabulary, section.rate.where);
    if (rate->n_components() != 1)
      throw InputError(rate->where(),
                       "A reaction has one rate. Give one formula, without semicolons.");
    if (rate->needs_cells())
      throw InputError(
          rate->where(),
          "A rate cannot read a finite element velocity. Give the velocity as a Function.");
    Reaction reaction{section.name, input::parse_stoichiometry(section.equation, names), {}, rate};
    for (std::size_t s = 0; s < names.size(); ++s)
      if (rate->reads(mixture.concentrations[s]))
        reaction.arguments.push_back(s);
    if (parameters.is_backward())
      add_duals(reaction, *rate, section.rate, names, vocabulary, mixture);
    else if (!rate->is_zero())
      mixture.reactions.push_back(std::move(reaction));
  }
  note_directions(mixture);
}

} // namespace levee
