// Takes reactions with the same equation as one.
#include <levee/reactions/net_rates.h>

namespace levee
{
NetReaction NetReaction::consuming(std::size_t species) const
{
  NetReaction result = *this;
  for (double &own : result.made)
    own /= -made[species];
  for (double &fraction : result.fractions)
    fraction *= -made[species];
  return result;
}

std::vector<NetReaction> find_net_reactions(const Mixture &mixture)
{
  std::vector<NetReaction> all;
  for (std::size_t r = 0; r < mixture.reactions.size(); ++r) {
    NetReaction own{mixture.reactions[r].coefficients,
                    std::vector<double>(mixture.reactions.size())};
    own.fractions[r] = 1;
    const auto first = std::ranges::find_if(own.made, [](double made) { return made != 0; });
    if (first == own.made.end())
      continue;
    own = own.consuming(first - own.made.begin());
    const auto known = std::ranges::find(all, own.made, &NetReaction::made);
    (known != all.end() ? *known : all.emplace_back(own)).fractions[r] = own.fractions[r];
  }
  return all;
}

NetTangent::NetTangent(const Mixture &mixture, const NetReaction &reaction, const RateLaws &laws,
                       const Columns &rates)
{
  for (std::size_t r = 0; r < rates.size(); ++r) {
    if (reaction.fractions[r] == 0)
      continue;
    const auto add = [&](const Values &part, Values &sum) {
      sum.resize(part.size());
      compute(sum, part.size(),
              [&](std::size_t p) { return sum[p] + reaction.fractions[r] * part[p]; });
    };
    add(rates[r], rate);
    const std::vector<std::size_t> &arguments = mixture.reactions[r].arguments;
    for (std::size_t k = 0; k < arguments.size(); ++k)
      add(laws.slope(r, k), slopes[arguments[k]]);
  }
}
} // namespace levee
