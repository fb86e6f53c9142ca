#include <levee/dg/survey.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::dg
{
namespace
{
constexpr int n_times = 256;

/// Uneven, so that data with a round period are not always met at the same phase.
double sample_time(int k, double end)
{
  return k == n_times ? end : end * (k + (k == 0 ? 0 : seeded_fraction(k) - 0.5)) / n_times;
}

/// The total variation in time, in units of the field's range, at its largest over some
/// @p places, each a cell and a reference point.
double count_crossings(const mesh::LocalMesh &mesh, const Field &field, double end,
                       const std::vector<std::pair<Index, Point>> &places)
{
  if (!field.depends_on_time())
    return 0;
  PointBatch points;
  points.resize(places.size());
  for (std::size_t p = 0; p < places.size(); ++p) {
    const auto &[cell, reference] = places[p];
    points.set(p, mesh.geometry(cell).map(reference));
    points.region[p] = mesh.region[cell];
    points.cell[p] = cell;
    points.reference[p] = &reference;
  }
  Values now(places.size()), before(places.size()), variation(places.size());
  Range range;
  double largest = 0;
  for (int k = 0; k <= n_times; ++k, now.swap(before)) {
    field.evaluate(points, sample_time(k, end), now, nullptr);
    for (std::size_t p = 0; p < now.size(); ++p)
      if (std::isfinite(now[p] - before[p])) {
        range.include(now[p]);
        variation[p] += k > 0 ? std::abs(now[p] - before[p]) : 0;
        largest = std::max(largest, variation[p]);
      }
  }
  const double width = mesh.communicator.unite(range).width();
  return width > 0 ? mesh.communicator.max(largest) / width : 0;
}

double count_crossings(const Assembly &assembly, double end)
{
  const mesh::LocalMesh &mesh = assembly.mesh;
  const Problem &problem = assembly.problem;
  std::vector<std::pair<Index, Point>> places;
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    if (mesh.keys[cell].hash() % (mesh.n_global_cells / 4096 + 1) == 0)
      places.emplace_back(cell, mesh.shape(cell).center());
  double crossings = std::max(count_crossings(mesh, *problem.source, end, places),
                              count_crossings(mesh, *problem.reaction, end, places));
  for (std::size_t c = 0; c < problem.conditions.size(); ++c) {
    places.clear();
    for (const Chunk &chunk : assembly.boundary_chunks)
      for (Index lane = 0; lane < chunk.size && chunk.condition == c; ++lane)
        places.emplace_back(chunk.cells[0][lane], chunk.rules[0]->points[0]);
    crossings =
        std::max(crossings, count_crossings(mesh, *problem.conditions[c].value, end, places));
  }
  return crossings;
}

std::string describe_divergence(double divergence, bool is_real, input::Form form)
{
  const std::string size =
      cat("The velocity has a divergence, or a flow through a wall, of up to ",
          rounded_text(divergence, 2), " times its largest value over the length of the domain. ");
  if (form == input::Form::advective)
    return size + "With Form = advective, u keeps its bounds, but mass is kept only that well.";
  if (is_real)
    return size + "With Form = conservative, mass is kept, but only the sign of u is bounded. "
                  "Form = advective keeps the bounds instead of the mass.";
  return size + "Mass is kept, and u can pass its bounds by about that share each time it crosses "
                "the domain. Form = advective keeps the bounds instead of the mass.";
}
} // namespace

Survey survey_data(Discretization &discretization, const input::Parameters &parameters, double now)
{
  const Assembly &assembly = discretization.assembly;
  Survey survey;
  std::vector<double> acts(assembly.problem.conditions.size(), -1); // -1: has no faces
  double divergence = 0;
  bool has_divergence = false;
  const auto take_note = [&] {
    survey.boundary_range.include(discretization.boundary_range);
    divergence = std::max(divergence, discretization.divergence);
    has_divergence |= discretization.has_divergence();
    for (const Chunk &chunk : assembly.boundary_chunks)
      for (Index lane = 0; lane < chunk.size; ++lane)
        acts[chunk.condition] =
            std::max(acts[chunk.condition], assembly.imposes_value(chunk.items[lane]) ? 1. : 0.);
  };
  take_note();
  if (parameters.is_transient()) {
    const auto &conditions = assembly.problem.conditions;
    const bool values_move = std::any_of(conditions.begin(), conditions.end(),
                                         [](const auto &c) { return c.value->depends_on_time(); });
    try {
      for (int k = 0; k <= n_times; ++k) {
        const double time = sample_time(k, parameters.time.end);
        if (k % 32 == 0)
          discretization.set_step(time, time, 1);
        else if (values_move)
          discretization.set_boundary_values(time, time, 1);
        else
          continue;
        take_note();
      }
    } catch (const InputError &error) {
      survey.notices.push_back(cat("The run will fail if a step meets this: ", error.what()));
    }
    survey.crossings = count_crossings(assembly, parameters.time.end);
    discretization.set_step(now, now, 1);
  }

  discretization.mesh.communicator.max_each(acts);
  for (std::size_t c = 0; c < acts.size(); ++c) {
    const input::BoundaryParameters &section = parameters.boundaries[c];
    const bool is_meant = parameters.given.contains(section.section() + "/Value");
    if (acts[c] == 0 && is_meant && section.type == input::BoundaryType::dirichlet)
      survey.notices.push_back(cat("The Dirichlet value of ", quote(section.section()),
                                   " has no effect: no flow enters there, and there is no "
                                   "diffusion. Type = outflow says the same."));
  }
  if (divergence > 1e-10)
    survey.notices.push_back(
        describe_divergence(divergence, has_divergence, parameters.equation.form));
  return survey;
}
} // namespace levee::dg
