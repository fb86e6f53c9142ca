// A parsed formula, and its evaluation in batches.
#include <levee/input/formulas/expression.h>

#include <bit>

namespace levee::input
{
Expression::Expression() : steps_(n_variables)
{
  for (const Variable variable : {x, y, z, region})
    steps_[variable].uses_space = true;
  steps_[t].uses_time = true;
}

int Expression::add_number(double value)
{
  const auto [entry, is_new] =
      known_numbers_.emplace(std::bit_cast<std::uint64_t>(value), static_cast<int>(steps_.size()));
  if (is_new)
    steps_.emplace_back().number = value;
  return entry->second;
}

int Expression::add_table(Table table)
{
  steps_.emplace_back().table = std::make_shared<Table>(std::move(table));
  steps_.back().uses_time = true;
  return static_cast<int>(steps_.size() - 1);
}

int Expression::add_field(FieldPointer field)
{
  LEVEE_ASSERT(field->n_components() == 1);
  if (const auto known = std::ranges::find(steps_, field, &Step::field); known != steps_.end())
    return static_cast<int>(known - steps_.begin());
  Step &step = steps_.emplace_back();
  step.uses_space = true;
  step.uses_time = field->depends_on_time();
  step.field = std::move(field);
  return static_cast<int>(steps_.size() - 1);
}

int Expression::add_operation(std::string_view name, const std::vector<int> &arguments)
{
  Step step;
  step.operation = find_operation(name, arguments.size());
  LEVEE_ASSERT(step.operation != nullptr);
  step.a = arguments[0];
  step.b = arguments[arguments.size() > 1 ? 1 : 0];
  step.c = arguments[arguments.size() > 2 ? 2 : 0];
  step.on_intervals =
      find_interval_operation(name == "*" && step.a == step.b ? "square" : name, arguments.size());
  for (const int argument : arguments) {
    step.uses_space |= steps_[argument].uses_space;
    step.uses_time |= steps_[argument].uses_time;
  }
  if (!step.uses_space && !step.uses_time) {
    step.operation(1, &steps_[step.a].number, &steps_[step.b].number, &steps_[step.c].number,
                   &step.number);
    return add_number(step.number);
  }
  const auto [entry, is_new] = known_operations_.emplace(
      std::tuple(reinterpret_cast<std::uintptr_t>(step.operation), step.a, step.b, step.c),
      static_cast<int>(steps_.size()));
  if (is_new)
    steps_.push_back(step);
  return entry->second;
}

void Expression::enclose(const Region &where, std::vector<Enclosure> &enclosures) const
{
  enclosures.resize(steps_.size());
  for (int d = 0; d < 3; ++d)
    enclosures[d] = {where.box[d]};
  enclosures[region] = {where.regions};
  enclosures[t] = {where.times};
  for (std::size_t s = n_variables; s < steps_.size(); ++s)
    if (const Step &step = steps_[s]; step.operation != nullptr)
      enclosures[s] = step.on_intervals(enclosures[step.a], enclosures[step.b], enclosures[step.c]);
    else if (step.table)
      enclosures[s] = {step.table->range(where.times)};
    else if (step.field)
      enclosures[s] = step.field->enclose(where).at(0);
    else
      enclosures[s] = {{step.number, step.number}};
}
} // namespace levee::input
