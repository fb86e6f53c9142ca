// Refuses a mesh that is too large, before it is made.
#include <levee/base/strings.h>
#include <levee/domain/size_limits.h>
#include <levee/error.h>
#include <levee/input/text/memory.h>
#include <levee/input/text/text.h>

#include <set>

namespace levee::mesh
{
namespace
{
/// Species share an operator unless they differ in one of these.
double count_operators(const std::vector<input::SpeciesParameters> &species)
{
  std::set<std::array<std::string, 3>> kinds;
  for (const input::SpeciesParameters &own : species)
    kinds.insert({own.capacity.text, own.diffusion.text, own.reaction.text});
  return static_cast<double>(kinds.size());
}

/// The figures are below those of the leanest runs, so that none is refused that would have fitted.
double least_bytes(const MeshSize &size, const input::Parameters &parameters)
{
  const std::vector<input::SpeciesParameters> species = input::list_species(parameters);
  const auto n_species = static_cast<double>(species.size());
  const double n_operators = count_operators(species), n_nodes = size.n_cells * size.nodes_per_cell;
  if (!parameters.is_modal)
    return n_nodes * (330 + 50 * (n_species - 1) + 150 * (n_operators - 1));
  double n = 1; // polynomials in a cell
  for (int d = 1; d <= parameters.dimension; ++d)
    n *= static_cast<double>(parameters.degree + d) / d;
  const double of_species = parameters.is_transient() ? 150 + 80 * n : 24 * n,
               of_operator = 150 + 16 * n * n;
  return 60 * n_nodes +
         size.n_whole_cells * (300 + n_species * of_species + n_operators * of_operator);
}
} // namespace

void check_mesh_size(const MeshSize &size, const input::Parameters &parameters,
                     const Communicator &ranks, const std::string &where)
{
  constexpr double most_corners_on_a_rank = 1e8;
  const double needed = least_bytes(size, parameters) / ranks.size();
  const double available = ranks.min(input::available_memory(ranks.size_on_machine()));
  if (needed > available)
    throw InputError(
        where,
        cat(rounded_text(size.n_whole_cells), " cells pass the limit of the memory. At degree ",
            parameters.degree, " and with ", std::max<std::size_t>(parameters.species.size(), 1),
            " species, each rank would need ", rounded_text(needed / 1e9), " GB or more, and has ",
            rounded_text(available / 1e9), " GB. Use fewer cells, or more ranks on more nodes."));
  if (size.n_cells * size.nodes_per_cell > most_corners_on_a_rank * ranks.size())
    throw InputError(where, cat(rounded_text(size.n_cells), " cells pass the limit of ",
                                most_corners_on_a_rank,
                                " corners of cells on each rank. Use fewer cells or more ranks."));
}

double count_generated_cells(const input::Parameters &parameters)
{
  // By generator: which of its arguments count cells, from zero.
  static const std::map<std::string, std::vector<std::size_t>> counting = {
      {"channel_with_cylinder", {1}},
      {"cheese", {0}},
      {"concentric_hyper_shells", {3, 5}},
      {"cylinder_shell", {3, 4}},
      {"eccentric_hyper_shell", {4}},
      {"half_hyper_shell", {3}},
      {"hyper_cube_with_cylindrical_hole", {3}},
      {"hyper_shell", {3}},
      {"moebius", {0}},
      {"plate_with_a_hole", {10}},
      {"quarter_hyper_shell", {3}},
      {"torus", {2}}};
  const std::string &name = parameters.mesh.generator.text;
  const std::vector<std::string> arguments = split(parameters.mesh.generator_arguments.text, ':');
  double count = 1;
  for (const std::size_t place :
       counting.contains(name) ? counting.at(name)
                               : std::vector<std::size_t>(name.starts_with("subdivided_") ? 1 : 0))
    for (const std::string &factor : split(place < arguments.size() ? arguments[place] : "", ','))
      count *= std::max(input::to_number(factor).value_or(1), 1.);
  return name.starts_with("subdivided_hyper_cube") ? std::pow(count, parameters.dimension) : count;
}
} // namespace levee::mesh
