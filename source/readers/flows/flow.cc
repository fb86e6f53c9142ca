// A computed flow: its snapshots in time, and its fields.
#include <levee/readers/flows/flow.h>

#include <levee/base/strings.h>

namespace levee::mesh
{
namespace
{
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
    return first.size() == 1 && first == flow_->fractions(times.high, between_);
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
    const FlowTimes &own = flow_->contents().times;
    std::vector<Switch> found;
    for (std::size_t k = 0; k < own.times.size(); ++k)
      if (span.contains(own.times[k]))
        found.push_back({own.times[k], own.jumps[k] && between_ == Flow::Between::as_flow});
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

FlowPointer open_flow(const input::Parameters &parameters)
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
      parameters.where("Equation/Velocity time")});
}
} // namespace

std::map<std::size_t, double> Flow::fractions(double time, Between between) const
{
  const std::vector<double> &times = contents().times.times;
  const std::size_t next = std::min<std::size_t>(
      std::ranges::lower_bound(times, time) - times.begin(), times.size() - 1);
  if (next == 0 || time >= times[next] || (contents().times.holds && between == Between::as_flow))
    return {{next, 1}};
  const double fraction = (time - times[next - 1]) / (times[next] - times[next - 1]);
  return {{next - 1, 1 - fraction}, {next, fraction}};
}

void Flow::prepare_for(const Range &times) const
{
  n_kept_ = std::max<std::size_t>(2, 1 + fractions(times.high, Between::linear).rbegin()->first -
                                         fractions(times.low, Between::linear).begin()->first);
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
                   : field_of(0);
}

FieldPointer Flow::velocity() const
{
  return follow(Between::as_flow, contents().dimension, where_,
                [this](std::size_t k) { return snapshot(k)->velocity; });
}

FieldPointer Flow::weight(Between between) const
{
  if (contents().has_fixed_weight)
    return snapshot(0)->weight;
  return follow(between, 1, where_, [this](std::size_t k) { return snapshot(k)->weight; });
}

FieldPointer Flow::scalar(const std::string &name, const std::string &where) const
{
  return follow(Between::as_flow, 1, where, [this, name, where](std::size_t k) {
    return reader_->read_scalar(name, k, where);
  });
}

std::string Flow::description() const
{
  const FlowContents &own = contents();
  std::string text = cat(own.title, ", with the velocity from ", own.velocity_name);
  if (own.all_times != std::vector{0.})
    text += cat("\n  times: ", describe_times(own.all_times),
                changes() ? "; the run follows them" : cat("; the run takes ", own.times.times[0]));
  if (!own.scalars.empty())
    text += "\n  fields: " + join(own.scalars);
  for (const Package &package : own.packages)
    text += cat("\n  package ", package.name, " (", package.type, ')',
                package.auxiliaries.empty() ? "" : ", with ", join(package.auxiliaries));
  return own.has_storage ? text + "\n  storage" : text;
}

RunInput read_run_input(const std::vector<input::Entry> &entries)
{
  RunInput result;
  result.parameters = input::make_parameters(entries, [&](const input::Parameters &partial) {
    result.flow = open_flow(partial);
    return result.flow->contents().dimension;
  });
  input::Parameters &parameters = result.parameters;
  if (!result.flow)
    result.flow = open_flow(parameters);
  if (!result.flow)
    return result;

  const FlowContents &contents = result.flow->contents();
  std::ranges::copy(contents.notices, std::back_inserter(parameters.notices));
  const std::vector<double> &times = contents.times.times;
  if (const double slack = 1e-6 * parameters.time.end;
      result.flow->changes() &&
      (parameters.time.end > times.back() + slack || (!contents.times.holds && times[0] > slack)))
    parameters.notices.push_back(
        cat("The flow is known from t = ", contents.times.holds ? 0 : times[0], " to ",
            times.back(), ". Before and after, it stays as it is at those times."));
  return result;
}

FieldPointer read_scalar_field(const std::filesystem::path &file, const std::string &name,
                               int dimension, const std::string &where, DataFiles &files)
{
  const auto reader = open_flow_reader({file,
                                        {},
                                        "",
                                        {input::FlowTime::Choice::latest},
                                        true,
                                        false,
                                        dimension,
                                        where,
                                        where,
                                        where});
  FieldPointer field = reader->read_scalar(name, 0, where);
  for (const auto &[label, path] : reader->files({name}))
    files.emplace(label == file.filename() ? label : label + " of " + file.filename().string(),
                  path);
  return field;
}
} // namespace levee::mesh
