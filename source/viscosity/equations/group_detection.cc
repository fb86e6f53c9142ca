// One detector for the species that are limited together.
#include <levee/viscosity/equations/group_detection.h>

#include <levee/viscosity/graph/reductions.h>

namespace levee::viscosity
{
std::vector<Stoichiometry> find_fast_reactions(const dg::Discretization &discretization,
                                               RateLaws &laws, std::span<const Range> ranges)
{
  const mesh::LocalMesh &mesh = discretization.geometry.mesh;
  std::vector<double> speeds;
  mesh.communicator.together(
      [&] { speeds = laws.sample_speeds(typical_sizes(ranges), discretization.time()); });
  mesh.communicator.max_each(speeds);
  std::vector<Stoichiometry> fast(discretization.groups().size());
  for (std::size_t g = 0; g < fast.size(); ++g) {
    const SpeciesGroup &group = discretization.groups()[g];
    const Rates &rates = discretization.species(group[0]).rates();
    for (std::size_t r = 0; r < speeds.size(); ++r) {
      const std::vector<double> &coefficients = discretization.mixture.reactions[r].coefficients;
      std::vector<double> own(coefficients.size());
      for (const std::size_t s : group)
        own[s] = coefficients[s];
      // A lone species that decays has no conserved sum, and no kink.
      if (std::ssize(own) - std::ranges::count(own, 0) > 1 &&
          speeds[r] * mesh.volume > rates.typical_flow * rates.capacity)
        fast[g].add(own);
    }
  }
  return fast;
}

bool GroupDetection::detect(std::span<const Species> members, std::span<double> alpha)
{
  std::vector<Detection::Subject> subjects;
  std::deque<std::vector<double>> sums;
  for (Species own : members) {
    if (std::ranges::count(fast_reactions.pivots(), own.number) > 0)
      continue;
    if (const std::vector<double> weights =
            fast_reactions.invariant(own.number, members.back().number + 1);
        std::ssize(weights) - std::ranges::count(weights, 0) > 1) {
      std::vector<double> &u = sums.emplace_back(own.u.size()),
                          &boundary_values = sums.emplace_back(own.boundary_values.size());
      for (const Species &other : members) {
        const auto add = [weight = weights[other.number]](double sum, double value) {
          return sum + weight * value;
        };
        std::ranges::transform(u, other.u, u.begin(), add);
        std::ranges::transform(boundary_values, other.boundary_values, boundary_values.begin(),
                               add);
        own.scale = std::max(own.scale, std::abs(weights[other.number]) * other.scale);
      }
      own = {own.number, u, boundary_values, own.scale};
    }
    if (!detection.is_needed(own.scale))
      continue;
    subjects.push_back({detection.detector(own.scale, own.boundary_values), own.u});
  }
  if (!subjects.empty())
    detection.detect(subjects, alpha);
  return !subjects.empty();
}
} // namespace levee::viscosity
