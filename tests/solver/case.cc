#include "case.h"

#include <levee/output/probes.h>
#include <levee/output/summary.h>
#include <levee/simulation/workspace.h>

namespace levee::test
{
namespace
{
mesh::RunInput read(const std::string &example, const Settings &settings)
{
  std::vector<input::Entry> entries;
  // The same tests run for both schemes.
  if (const char *scheme = std::getenv("LEVEE_TEST_SCHEME"))
    entries.push_back({"Stabilization", "Scheme", scheme, "the environment"});
  if (!example.empty())
    std::ranges::copy(input::read_entries(LEVEE_SOURCE_DIR "/prm/" + example + ".prm"),
                      std::back_inserter(entries));
  // The first example is solved tightly, for show. Tests take the default, unless they set one.
  if (example == "layer")
    std::erase_if(entries, [](const input::Entry &entry) { return entry.section == "Solver"; });
  for (const std::string &text : settings) {
    entries.push_back(input::parse_override(text, "the test"));
    entries.back().folder = LEVEE_SOURCE_DIR;
  }
  mesh::RunInput input = mesh::read_run_input(entries);
  // Time steps need the strict principle to take the graph viscosity.
  if (const char *principle = std::getenv("LEVEE_TEST_PRINCIPLE");
      principle != nullptr && input.parameters.is_transient()) {
    entries.insert(entries.begin(),
                   {"Stabilization", "Maximum principle", principle, "the environment"});
    return mesh::read_run_input(entries);
  }
  return input;
}
} // namespace

Settings operator+(Settings first, const Settings &second)
{
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Case::Case(const std::string &example, const Settings &settings, int n_rounds,
           MPI_Comm communicator, const std::function<Point(const Point &)> &move)
    : ranks(communicator), input(read(example, settings)),
      mixture(make_mixture(parameters, input.flow)),
      domain(mesh::make_domain(parameters, input.flow, ranks,
                               parameters.is_modal ? mesh::CellLayout::whole_polytopes
                                                   : mesh::CellLayout::by_parent)),
      mesh(domain->local_mesh())
{
  mixture.attach(domain->groups, mesh::claim_patches(domain->groups, parameters.boundaries));
  listener.on_notice = [this](const std::string &text) { notices.push_back(text); };
  listener.on_iteration = [this](const Iteration &row) { iterations.push_back(row); };
  for (int round = 0; round < n_rounds; ++round)
    remesh(round, false);
  if (move) {
    for (Index a = 0; a < mesh.n_nodes(); ++a)
      std::copy_n(move(mesh.position(a)).begin(), mesh.dimension,
                  &mesh.coordinates[std::size_t{a} * mesh.dimension]);
    mesh.length = 0;
    mesh::measure_cells(mesh, "the test");
  }
  assign_formula_faces(mixture.carrier(), true, mesh);
  if (!parameters.is_modal)
    dg::renumber_downstream(mesh, mixture.carrier());
  make_model();
}

void Case::make_model(const Start &start)
{
  corners_.clear();
  model = levee::make_model(mesh, mixture, parameters, listener, start);
}

void Case::restart(const viscosity::Fields &fields)
{
  corners_.clear();
  Start start{{progress()}};
  const auto replace = [&] {
    model = std::make_unique<viscosity::ViscosityModel>(mesh, mixture, parameters, listener, start,
                                                        std::vector{fields});
  };
  replace();
  // The new values have a mass of their own, from which the balance goes on.
  start.progress[0].initial_mass = model->contents(0).mass - progress().mass_gain;
  replace();
}

void Case::remesh(std::uint64_t seed, bool coarsens)
{
  model.reset();
  std::vector<mesh::Mark> marks(mesh.n_owned, coarsens ? mesh::Mark::coarsen : mesh::Mark::keep);
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    if (seeded_fraction(mesh.keys[cell].hash() + seed) < (coarsens ? 0.02 : 0.15))
      marks[cell] = mesh::Mark::refine;
  domain->adapt(mesh, marks);
  mesh = domain->local_mesh();
}

void Case::adapt(std::uint64_t seed, bool coarsens)
{
  const StoredCells stored = model->store_for_remeshing();
  const mesh::CellStore cells(ranks, stored.keys, stored.values, stored.width);
  Remeshing remeshing;
  for (std::size_t s = 0; s < model->n_species(); ++s)
    remeshing.contents.push_back(model->contents(s));
  remesh(seed, coarsens);
  make_model({.progress = stored.progress,
              .cells = &cells,
              .degree = stored.degree,
              .remeshing = remeshing});
}

Statistics Case::run()
{
  if (!parameters.is_transient())
    model->solve_steady(0);
  while (progress().time < parameters.time.end)
    model->advance_toward(parameters.time.end);
  std::ranges::for_each(remarks_on(*model), listener.on_notice);
  return output::gather_statistics(*model, domain->groups);
}

const std::vector<double> &Case::u(std::size_t species) const
{
  const std::array age{progress().step, progress().work.iterations};
  if (std::exchange(corners_age_, age) != age || corners_.empty())
    corners_ = corner_values(*model);
  return corners_[species];
}

double Case::value_at(const Point &point, std::size_t species) const
{
  return output::Probe(mesh, {point}, 1e-6).values(*model)[species][0];
}

Errors Case::errors(std::size_t species) const
{
  return measure_errors(*model, species, progress().time);
}

std::vector<double> Case::random_field(std::uint64_t seed) const
{
  std::vector<double> values;
  for (Index cell = 0; cell < mesh.n_cells(); ++cell)
    for (Index i = 0; i < mesh.shape(cell).n_nodes; ++i)
      values.push_back(seeded_fraction(mesh.keys[cell].hash() + 8 * seed + i));
  return values;
}

double Case::signature() const
{
  const std::vector<double> weights = random_field(99), values = u();
  double sum = 0;
  for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
    sum += (weights[a] - 0.5) * values[a];
  return ranks.sum(sum) / std::sqrt(mesh.n_global_nodes);
}

bool Case::has_notice(const std::string &part) const
{
  return join(notices).find(part) != std::string::npos;
}

double order_of(const std::string &example, const Settings &settings, const Settings &coarse,
                const Settings &fine)
{
  const auto error = [&](Case &problem) {
    const Statistics statistics = problem.run();
    EXPECT_TRUE(statistics.converged) << join(settings);
    expect_physical(statistics);
    return problem.errors().l1;
  };
  Case first(example, settings + coarse);
  // Flux-corrected steps follow the tolerance and not the mesh. So that falls, as in a refinement
  // study.
  const input::Parameters &parameters = first.parameters;
  Case second(example,
              settings + fine +
                  (parameters.is_modal && parameters.is_transient()
                       ? Settings{cat("Time/Tolerance=", std::ldexp(parameters.time.tolerance,
                                                                    -parameters.degree - 1))}
                       : Settings()));
  return std::log2(error(first) / error(second));
}

double order_of(const std::string &example, const Settings &settings, int n_coarse_cells)
{
  return order_of(example, settings, {cat("Mesh/Cells=", n_coarse_cells)},
                  {cat("Mesh/Cells=", 2 * n_coarse_cells)});
}

void expect_within(const Statistics &statistics, const Range &data)
{
  EXPECT_LE(data.excess({statistics.min, statistics.max}), 1e-12 * data.magnitude());
}

void expect_physical(const Statistics &statistics, double overshoot, double balance)
{
  EXPECT_FALSE(statistics.species.empty());
  for (const SpeciesStatistics &species : statistics.species) {
    EXPECT_LT(species.overshoot, overshoot) << species.name;
    EXPECT_LT(species.mass_balance, balance) << species.name;
  }
}
} // namespace levee::test
