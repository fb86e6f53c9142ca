// A computed flow: its snapshots in time, and its fields.
#include <levee/readers/flows/flow.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
/// Of a run or a period: the names of time folders have six digits.
constexpr double time_slack = 1e-6;
constexpr double most_repeats = 1e6;

class SeriesField : public Field
{
public:
  SeriesField(FlowPointer flow, Flow::Between between, int n_components, const std::string &where,
              std::function<FieldPointer(std::size_t)> field_of)
      : Field(where), flow_(std::move(flow)), between_(between), n_components_(n_components),
        field_of_(std::move(field_of))
  {
  }

  int n_components() const override { return n_components_; }
  bool depends_on_time() const override { return true; }
  bool varies_within_cells() const override
  {
    return n_components_ > 1 || field(0)->varies_within_cells();
  }
  bool is_computed() const override { return true; }

  bool is_constant_during(const Range &times) const override
  {
    const auto first = flow_->fractions(times.low, between_);
    return first.size() == 1 && first == flow_->fractions(times.high, between_) &&
           std::ranges::all_of(flow_->switches(times), [&](const Switch &at) {
             return flow_->fractions(at.time, between_) == first;
           });
  }

  void evaluate(const PointBatch &points, double time, std::span<double> values,
                FieldMemory *) const override
  {
    const auto fractions = flow_->fractions(time, between_);
    field(fractions.begin()->first)->evaluate(points, time, values, nullptr);
    if (fractions.size() == 1)
      return;
    std::vector<double> later(values.size());
    field(fractions.rbegin()->first)->evaluate(points, time, later, nullptr);
    for (std::size_t i = 0; i < later.size(); ++i)
      values[i] += fractions.rbegin()->second * (later[i] - values[i]);
  }

  /// Only for one cell at one time. More would read all snapshots.
  std::vector<Enclosure> enclose(const Region &region) const override
  {
    if (region.origin == no_index || region.times.width() > 0 || n_components_ > 1)
      return std::vector(n_components_, anything);
    Range sum{0, 0};
    for (const auto &[snapshot, fraction] : flow_->fractions(region.times.low, between_)) {
      const std::vector<Enclosure> own = field(snapshot)->enclose(region);
      const Range range = own.empty() ? anything.range : own[0].range;
      sum = {sum.low + fraction * range.low, sum.high + fraction * range.high};
    }
    return {{sum}};
  }

  std::vector<Switch> switches(const Range &span) const override
  {
    std::vector<Switch> found = flow_->switches(span);
    for (Switch &at : found)
      at.is_jump &= between_ == Flow::Between::as_flow;
    return found;
  }

private:
  FieldPointer field(std::size_t snapshot) const
  {
    return fields_.get(snapshot, flow_->n_kept(), [&] { return field_of_(snapshot); });
  }

  FlowPointer flow_;
  Flow::Between between_;
  int n_components_;
  std::function<FieldPointer(std::size_t)> field_of_;
  mutable Flow::Cache<FieldPointer> fields_;
};

/// p4est needs all of the coarse mesh on each rank, and another mesh may meet any cell of the flow.
bool takes_parts(const input::Parameters &parameters)
{
  return parameters.mesh.shape == input::MeshShape::flow && !parameters.is_adaptive() &&
         parameters.solver.assembler != input::Assembler::meshworker;
}

std::shared_ptr<Flow> open_flow(const input::Parameters &parameters, const Dealer &dealer)
{
  const input::EquationParameters &equation = parameters.equation;
  if (equation.velocity_file.empty())
    return nullptr;
  const std::string &field = equation.velocity_field.text,
                    where = parameters.where("Equation/Velocity file");
  return std::make_shared<Flow>(FlowRequest{
      equation.velocity_file, equation.budget_file, field.empty() ? "auto" : field,
      equation.velocity_time, !parameters.is_transient(),
      parameters.mesh.shape == input::MeshShape::flow, parameters.dimension, where,
      parameters.given.contains("Equation/Velocity field") ? equation.velocity_field.where : where,
      parameters.where("Equation/Velocity time"), equation.flow_region, equation.phase,
      takes_parts(parameters) ? dealer : Dealer()});
}

void fit_times(Flow &flow, input::Parameters &parameters)
{
  const FlowTimes &own = flow.contents().times;
  input::TimeParameters &run = parameters.time;
  if (run.starts_with_flow) {
    if (own.start < 0)
      throw InputError(parameters.where("Time/Start"),
                       cat("The flow starts at t = ", own.start, ". Give a time of zero or more."));
    run.start = own.start;
    input::check_start(parameters);
  }
  const double period = parameters.equation.flow_period, slack = time_slack * run.end;
  if (period > 0)
    flow.repeat(period, run.end, parameters.where("Equation/Flow period"));
  const bool starts_early = run.start + slack < own.start,
             ends_late = period == 0 && run.end > own.times.back() + slack;
  if (flow.changes() && ends_late && !own.can_last)
    throw InputError(parameters.where("Time/End"),
                     cat("The flow ends at t = ", own.times.back(),
                         ", while its storage still changes. Give an earlier End, or set "
                         "Equation/Flow period."));
  if (flow.changes() && starts_early &&
      std::holds_alternative<ModflowLayout>(flow.contents().layout))
    throw InputError(parameters.where("Equation/Velocity file"),
                     cat("The budget lacks the stress periods before t = ", own.start,
                         ". Save it in those too, or set Time/Start = flow."));
  if (flow.changes() && (starts_early || ends_late))
    parameters.notices.push_back(
        cat("The flow is known from t = ", own.start, " to ", own.times.back(),
            ". Before and after, it stays as it is at those times.",
            starts_early ? " Time/Start = flow starts the run with it." : "",
            ends_late ? " Equation/Flow period repeats its end." : ""));
}
} // namespace

void Flow::repeat(double period, double end, const std::string &where)
{
  const FlowTimes &own = contents().times;
  if (!changes())
    throw InputError(where, "The run takes one time of the flow, so nothing can repeat. Remove "
                            "this key, or set Velocity time = series.");
  // The last snapshot stands for the start of the period too, which is often not saved.
  const double longest =
      own.times.back() - own.start + (own.holds ? 0 : own.times[1] - own.times[0]);
  if (period > longest * (1 + time_slack))
    throw InputError(where, cat("The flow is known from t = ", own.start, " to ", own.times.back(),
                                ". Give a period of at most ", longest, '.'));
  const auto n_in_period =
      own.times.end() - std::ranges::upper_bound(own.times, own.times.back() - period);
  if ((end - own.times.back()) / period * static_cast<double>(n_in_period) > most_repeats)
    throw InputError(where, cat("The run would pass the limit of ", most_repeats,
                                " repeated snapshots. Take the mean flow, or an earlier End."));
  period_ = period;
}

std::map<std::size_t, double> Flow::fractions(double time, Between between) const
{
  const std::vector<double> &times = contents().times.times;
  time = own_time(time);
  const bool repeats = period_ > 0 && time > times.back();
  const double seam = times.back() - period_;
  if (repeats)
    time -=
        period_ * std::max(std::ceil((time - times.back()) / period_ - 1e-13 * time / period_), 1.);
  const double sought = repeats ? std::max(time, seam + time_slack * period_) : time;
  const std::size_t next = std::min<std::size_t>(
      std::ranges::lower_bound(times, sought) - times.begin(), times.size() - 1);
  const bool wraps = repeats && (next == 0 || times[next - 1] < seam + time_slack * period_);
  const std::size_t before = wraps ? times.size() - 1 : std::max<std::size_t>(next, 1) - 1;
  if (before == next || time >= times[next] ||
      (contents().times.holds && between == Between::as_flow))
    return {{next, 1}};
  const double from = wraps ? seam : times[before],
               fraction = std::max(time - from, 0.) / (times[next] - from);
  return {{before, 1 - fraction}, {next, fraction}};
}

std::vector<Switch> Flow::switches(const Range &times) const
{
  Range span;
  for (const double end : {times.low, times.high})
    span.include(own_time(end));

  const FlowTimes &own = contents().times;
  const double last = own.times.back();
  std::vector<Switch> found;
  const auto add = [&](double shift, double after) {
    const auto first = std::ranges::lower_bound(own.times, std::max(after, span.low - shift));
    for (std::size_t k = first - own.times.begin();
         k < own.times.size() && own.times[k] + shift <= span.high; ++k)
      found.push_back({own_time(own.times[k] + shift),
                       own.jumps[k] || (own.holds && period_ > 0 && own.times[k] == last)});
  };
  add(0, -infinity);
  if (period_ > 0)
    for (auto round = static_cast<std::int64_t>(std::clamp((span.low - last) / period_, 1., 1e18));
         last + static_cast<double>(round - 1) * period_ < span.high &&
         static_cast<double>(found.size()) < 2 * most_repeats;
         ++round)
      add(static_cast<double>(round) * period_, last - (1 - time_slack) * period_);
  return found;
}

void Flow::prepare_for(const Range &times) const
{
  n_kept_ = 2 + std::ranges::count_if(switches(times), [&](const Switch &at) {
              return at.time > times.low && at.time < times.high;
            });
}

std::shared_ptr<const FlowSnapshot> Flow::snapshot(std::size_t number) const
{
  return snapshots_.get(number, n_kept_,
                        [&] { return std::make_shared<FlowSnapshot>(reader_->read(number)); });
}

FieldPointer Flow::follow(Between between, int n_components, const std::string &where,
                          const std::function<FieldPointer(std::size_t)> &field_of) const
{
  return changes() ? std::make_shared<SeriesField>(shared_from_this(), between, n_components, where,
                                                   field_of)
                   : with_whole_range(field_of(0));
}

FieldPointer Flow::velocity() const
{
  return follow(Between::as_flow, contents().dimension, where_,
                [this](std::size_t k) { return snapshot(k)->velocity; });
}

FieldPointer Flow::weight(Between between) const
{
  if (contents().has_fixed_weight)
    return with_whole_range(snapshot(0)->weight);
  return follow(between, 1, where_, [this](std::size_t k) { return snapshot(k)->weight; });
}

FieldPointer Flow::unreleased() const
{
  if (contents().start != FlowContents::Start::from_storage)
    return nullptr;
  return follow(Between::linear, 1, where_,
                [this](std::size_t k) { return snapshot(k)->unreleased; });
}

FieldPointer Flow::scalar(const std::string &name, const std::string &where,
                          bool is_on_boundary) const
{
  if (FieldPointer fixed = reader_->read_fixed_scalar(name, where))
    return fixed;
  return follow(Between::as_flow, 1, where, [this, name, where, is_on_boundary](std::size_t k) {
    return is_on_boundary ? reader_->read_on_boundary(name, k, where)
                          : reader_->read_scalar(name, k, where);
  });
}

std::string Flow::description() const
{
  const FlowContents &own = contents();
  std::string text = cat(own.title, ", with the velocity from ", own.velocity_name);
  if (own.all_times != std::vector{0.})
    text += cat("\n  times: ", describe_times(own.all_times),
                changes() ? "; the run follows them" : cat("; the run takes ", own.times.times[0]));
  if (period_ > 0)
    text += cat(", and repeats the last ", period_);
  for (const std::string &detail : own.details)
    text += "\n  " + detail;
  if (!own.scalars.empty())
    text += "\n  fields: " + join(own.scalars);
  for (const Package &package : own.packages)
    text += cat("\n  package ", package.name, " (", package.type, ')',
                package.auxiliaries.empty() ? "" : ", with ", join(package.auxiliaries));
  return own.has_storage ? text + "\n  storage" : text;
}

RunInput read_run_input(const std::vector<input::Entry> &entries, const Dealer &dealer)
{
  std::shared_ptr<Flow> flow;
  const input::FlowDimension dimension = [&](const input::Parameters &partial) {
    flow = flow ? flow : open_flow(partial, dealer);
    return flow->contents().dimension;
  };
  input::Parameters parameters = input::make_parameters(entries, dimension);
  // The first look at the flow comes before the keys that tell whether parts of it will do.
  if (!flow || (!takes_parts(parameters) && flow->cells()->window.is_dealt))
    flow = open_flow(parameters, dealer);
  // Without a Degree, plain dG has the elements of the graph viscosity, which need common vertices.
  if (parameters.stabilization.scheme == input::Scheme::none &&
      parameters.mesh.shape == input::MeshShape::flow &&
      !input::differs_from_default(parameters, "", "Degree") &&
      !flow->cells()->unmatched_patch.empty()) {
    std::vector<input::Entry> with_degree = entries;
    with_degree.push_back({"", "Degree", "1", ""});
    parameters = input::make_parameters(with_degree, dimension);
  }
  if (flow) {
    std::ranges::copy(flow->contents().notices, std::back_inserter(parameters.notices));
    if (parameters.is_transient())
      fit_times(*flow, parameters);
    if (parameters.is_backward() && flow->changes())
      flow->mirror(parameters.time.mirror());
  }
  return {std::move(parameters), flow};
}

FieldPointer read_scalar_field(const std::filesystem::path &file, const std::string &name,
                               const input::Parameters &parameters, const std::string &where,
                               DataFiles &files)
{
  const auto reader = open_flow_reader({file,
                                        {},
                                        "",
                                        {input::FlowTime::Choice::latest},
                                        true,
                                        false,
                                        parameters.dimension,
                                        where,
                                        where,
                                        where,
                                        parameters.equation.flow_region});
  FieldPointer field = reader->read_scalar(name, 0, where);
  for (const auto &[label, path] : reader->files({name}))
    files.emplace(label == file.filename() ? label : label + " of " + file.filename().string(),
                  path);
  return field;
}
} // namespace levee::mesh
