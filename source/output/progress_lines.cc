// The lines that a run prints as it goes.
#include <levee/output/progress_lines.h>

#include <levee/base/strings.h>

#include <iomanip>

namespace levee::output
{
namespace
{
constexpr double seconds_between_lines = 10;

std::string range_text(const std::string &name, const Range &range)
{
  return cat(name, " in [", rounded_text(range.low, 5), ", ", rounded_text(range.high, 5), ']');
}
} // namespace

void ProgressLines::show_iteration(const Iteration &iteration)
{
  const bool is_notable = iteration.number <= 3 || iteration.number % 25 == 0 ||
                          iteration.method == std::string_view("newton") || iteration.is_last;
  if (parameters_.is_transient() || (!is_notable && changes_.seconds() < seconds_between_lines))
    return;
  log_.line(cat("  iteration ", std::setw(4), iteration.number, "  ", std::left, std::setw(12),
                iteration.method, "residual ", std::setw(10), rounded_text(iteration.residual),
                range_text(parameters_.species.empty() ? "u" : parameters_.species[0].name,
                           iteration.range)));
  changes_ = {};
}

void ProgressLines::show_cycle(int cycle, const Model &model)
{
  if (parameters_.adaptivity.cycles > 0)
    log_.line(cat("Cycle ", cycle, ": ", model.n_cells(), " cells"));
}

void ProgressLines::show_step(const Model &model)
{
  n_updates_ += static_cast<double>(model.n_unknowns() * model.n_species());
  const double end = parameters_.time.end, time = model.progress().time,
               seconds = changes_.seconds();
  const auto tenth = [&](double at) {
    return std::floor(10 * (at - parameters_.time.start) / parameters_.time.duration());
  };
  if (tenth(time) == tenth(last_time_) && seconds < seconds_between_lines)
    return;
  log_.line(cat("  step ", std::setw(6), model.progress().step, "  t = ", std::left, std::setw(9),
                rounded_text(time, 4), range_text(model.name(0), model.contents(0).range), "  ",
                rounded_text(n_updates_ / seconds / 1e6), " million unknowns/s  ",
                std::llround(seconds * (end - time) / (time - last_time_)), " s to finish"));
  changes_ = {};
  last_time_ = time;
  n_updates_ = 0;
}
} // namespace levee::output
