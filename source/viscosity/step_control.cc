// Chooses the length of the graph viscosity's steps.
#include <levee/viscosity/step_control.h>

#include <levee/viscosity/equations/window.h>

namespace levee::viscosity
{
namespace
{
/// The tolerance for which the limits below are given.
constexpr double usual_tolerance = 1e-2;
/// At this Courant number, Crank-Nicolson adds about a tenth to the error of the mesh.
constexpr double courant_number = 0.42;
/// Curves need so many points.
constexpr double least_steps = 20;
/// Of the variation, in a step. Crank-Nicolson then errs by a tenth of the tolerance for each
/// factor of e.
constexpr double largest_change = 0.1;
constexpr double most_growth = 2;

/// As a solution grows, its earlier errors count for less.
double path_after(const StepSigns &signs, const Progress &progress)
{
  if (signs.change == 0)
    return progress.path;
  return progress.path * std::min(1., progress.largest_variation / signs.variation) +
         signs.change / signs.variation;
}
} // namespace

StepControl::StepControl(const dg::Discretization &discretization, std::size_t species,
                         const input::TimeParameters &settings)
    : discretization_(discretization), space_(discretization.species(species)), time_(settings),
      foreseen_mass_(discretization.schedule().foreseen_mass(species)),
      tightness_(std::pow(time_.tolerance / usual_tolerance, time_.theta == 0.5 ? 0.5 : 1))
{
}

Rates StepControl::rates() const
{
  Rates rates = space_.rates();
  for (std::size_t s = 0; s < discretization_.n_species() && space_.problem.reacts(); ++s) {
    const Rates &other = discretization_.species(s).rates();
    rates.flow = std::max(rates.flow, other.flow);
    rates.typical_flow = std::max(rates.typical_flow, other.typical_flow);
    rates.relaxation = std::max(rates.relaxation, other.relaxation);
  }
  return rates;
}

double StepControl::flow_step() const
{
  return tightness_ *
         std::min(courant_number / rates().typical_flow, time_.duration() / least_steps);
}

double StepControl::cell_step() const
{
  return std::min(flow_step(), tightness_ * std::min(2 * courant_number / rates().flow,
                                                     largest_change / rates().relaxation));
}

double StepControl::first_step() const
{
  // From a stiffer start, the steps would take too long to grow.
  return std::min(flow_step(), std::max(cell_step(), 1e-7 * time_.duration()));
}

bool StepControl::is_stiff(double step) const
{
  // The fastest mode of the interior penalty is a hundred times faster than its cell.
  return step * space_.rates().relaxation > 0.05;
}

StepSigns StepControl::observe(const Progress &progress, const Fields &old, double step,
                               const Contents &contents, double least_variation,
                               Fields &fields) const
{
  constexpr double faded =
      1e-9; // of the contents that are there or to come: a variation that does not count
  const mesh::LocalMesh &mesh = space_.mesh;
  const std::vector<double> &masses = space_.op().lumped_mass;
  LEVEE_ASSERT(old.rate.size() == mesh.n_owned);
  fields.rate.resize(mesh.n_owned);
  const double mean = contents.mass / space_.rates().capacity;
  std::array<double, 3> sums{};
  auto &[change, variation, overlap] = sums;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    double gain = 0, excess = 0, capacity = 0;
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      gain += masses[a] * (fields.u[a] - old.u[a]);
      excess += masses[a] * (fields.u[a] - mean);
      capacity += masses[a];
    }
    fields.rate[cell] = gain / (step * capacity);
    change += std::abs(gain);
    variation += std::abs(excess);
    overlap +=
        progress.n_smooth_steps > 0 && !std::isnan(old.rate[cell]) ? gain * old.rate[cell] : 0;
  }
  mesh.communicator.sum_each(sums);
  const double contents_size =
      std::max({contents.absolute_mass, foreseen_mass_, progress.scale * space_.rates().capacity});
  return {step, change,
          std::max({std::min(std::max(variation, std::abs(contents.mass - progress.initial_mass)),
                             contents.absolute_mass),
                    faded * contents_size, least_variation, change}),
          overlap < 0};
}

/// A third of the imbalance is the error that splitting leaves in a steady state. A pulse gathers
/// it along its path, and nine times as much if reactants travel apart.
double StepControl::splitting_limit(const StepSigns &signs, const Progress &progress) const
{
  const double path = path_after(signs, progress);
  const double error =
      signs.splitting * std::max(1., discretization_.groups().size() > 1 ? 9 * path : path) / 3;
  const double allowed = 0.5 * time_.tolerance * signs.variation;
  // What splitting misses within a hundredth of a cell's own time, the mesh does too.
  const double shortest =
      0.01 * tightness_ * tightness_ / (rates().typical_flow + rates().relaxation);
  return error > 0 ? std::max(shortest, signs.step * std::pow(allowed / error, 2. / 3)) : infinity;
}

StepControl::Verdict StepControl::judge(const StepSigns &signs, const Progress &progress) const
{
  const auto step_for = [&](double change) {
    return signs.change > 0 ? signs.step * tightness_ * change / signs.change : infinity;
  };
  // A method of first order needs a fifth of the change for the same error.
  const double accurate =
      std::max(std::min(first_step(), signs.step),
               step_for((time_.theta == 0.5 ? 1 : 0.2) * largest_change * signs.variation));
  // A profile that moves changes by its variation over the cells across the domain, in each cell's
  // time.
  const double settled =
      step_for(largest_change * std::max(signs.variation, progress.largest_variation) /
               std::max(cells_per_side(space_.mesh), least_steps));
  const double ideal =
      std::min({accurate, std::max(flow_step(), settled), splitting_limit(signs, progress)});
  const double next = std::min(ideal, most_growth * signs.step);
  return {signs.step <= most_growth * ideal, next,
          is_stiff(next) && (signs.rings || next > most_growth * flow_step())};
}

void StepControl::remember(const StepSigns &signs, Progress &progress)
{
  ++progress.n_smooth_steps;
  progress.path = path_after(signs, progress);
  progress.largest_variation = std::max(progress.largest_variation, signs.variation);
}
} // namespace levee::viscosity
