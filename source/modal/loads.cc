// The right-hand side of one species.
#include <levee/modal/loads.h>

#include <levee/element/face_jumps.h>
#include <levee/problem/timeline.h>

namespace levee::modal
{
namespace
{
std::vector<const Field *> boundary_data(const Problem &problem)
{
  std::vector<const Field *> fields;
  for (const BoundaryCondition &condition : problem.conditions) {
    if (condition.type.uses_value())
      fields.push_back(condition.value.get());
    if (condition.law.rest)
      fields.push_back(condition.law.rest.get());
  }
  return fields;
}

/// The step with means that are good enough for a parabola through them, and then its two ends.
/// Only the step if @p fields are constant in it, or are too rough for a parabola.
std::vector<StepTimes> levels_of(const StepTimes &times, std::span<const Field *const> fields)
{
  const TimeSpan &span = times.inner;
  const auto varies = [&](const Field *field) {
    return field->follows_time() && !field->is_constant_during({span.from, span.to});
  };
  if (times.has_switch || span.from >= span.to || std::ranges::none_of(fields, varies))
    return {times};
  std::vector<StepTimes> levels{times, span.from, span.to};
  for (const Field *field : fields)
    if (field->follows_time() && times.rule(*field).size() == 1) {
      TimeRule &rule = levels[0].rules[field] = {};
      add_gauss_points(times.span.from, times.span.to, times.span.to - times.span.from, rule);
    }
  return levels;
}

std::vector<double> &level_of(Load &load, std::size_t level)
{
  return level == 0 ? load.mean : load.variations[level - 1];
}

void push(Load &load, std::size_t n_cells, Index cell, const Range &more)
{
  load.pushes.resize(n_cells, {0, 0});
  load.pushes[cell] = {load.pushes[cell].low + std::min(more.low, 0.),
                       load.pushes[cell].high + std::max(more.high, 0.)};
}

/// The values of all species at the points of a chunk of boundary faces. On a face that holds a
/// jump, they are limited linear projections.
void sample_boundary(const mesh::LocalMesh &mesh, const Chunk &chunk, const Batch &batch,
                     std::span<const Field *const> fields, const StepTimes &times,
                     std::span<std::array<Range, n_lanes>> ranges, std::vector<Values> &values)
{
  const Rule &rule = *chunk.rules[0];
  values.resize(fields.size());
  for (std::size_t f = 0; f < fields.size(); ++f)
    batch.sample(*fields[f], times, values[f]);
  if (std::ranges::none_of(fields, &Field::depends_on_space) ||
      std::ranges::any_of(fields, &Field::needs_cells))
    return;
  for (Index lane = 0; lane < chunk.size; ++lane) {
    const DataFace face(mesh, chunk, lane);
    if (std::ranges::none_of(
            fields, [&](const Field *own) { return face.may_hold_jump(*own, times.span.at); }))
      continue;
    std::vector<LimitedProjection> projections(fields.size());
    std::vector<LimitedProjection *> alike;
    for (std::size_t f = 0; f < fields.size(); ++f)
      alike.push_back(&(projections[f] = face.project_finely(*fields[f], times, ranges[f][lane])));
    limit_alike(alike);
    for (std::size_t f = 0; f < fields.size(); ++f) {
      const LimitedProjection &own = projections[f];
      ranges[f][lane] = own.range;
      for (std::size_t q = 0; q < rule.size(); ++q)
        values[f][q * n_lanes + lane] =
            own.mean +
            own.fraction * std::inner_product(own.deviation.begin(),
                                              own.deviation.begin() + rule.trace.n_functions,
                                              &rule.trace.entries[q * rule.trace.n_functions], 0.);
    }
  }
}

double lane_product(const Values &a, const Values &b, Index lane)
{
  double sum = 0;
  for (std::size_t p = lane; p < a.size(); p += n_lanes)
    sum += a[p] * b[p];
  return sum;
}
} // namespace

void Loads::integrate_source(const Problem &problem, std::span<const StepTimes> levels,
                             VolumeSource &result)
{
  // A source that depends on time is integrated in every step.
  constexpr double most_pieces_in_step = 4000;
  result = {};
  if (problem.source->is_zero()) {
    if (std::ranges::any_of(op_.terms.decay, [](const Range &own) { return own.high > 0; }))
      result.targets.include(0);
    return;
  }
  FineIntegration task{*problem.source, levels[0], nullptr, problem.reaction.get()};
  if (problem.source->depends_on_time() && levels[0].span.from < levels[0].span.to)
    task.most_pieces = most_pieces_in_step;
  FineParts fine;
  find_fine_parts(space_.mesh, task, fine);
  space_.cells.ranks.together([&] {
    Values reaction;
    for (std::size_t level = 0; level < levels.size(); ++level) {
      // Its own mean must be taken as that of the source is.
      StepTimes times = levels[level];
      times.rules[problem.reaction.get()] =
          times.rule(*(problem.source->depends_on_time() ? problem.source : problem.reaction));
      const auto note_targets = [&](const Chunk &, const Batch &batch, const Values &source) {
        batch.sample(*problem.reaction, times, reaction);
        for (std::size_t p = 0; p < source.size(); ++p)
          include_target(result.targets, source[p], reaction[p]);
      };
      result.levels[level] =
          integrate(op_.basis, space_.cell_chunks, fine,
                    {problem.source.get(), nullptr, &memories_, note_targets}, times);
    }
  });
  for (const auto &entry : fine) {
    const Index cell = space_.cells.of_piece[entry.first];
    const Range source = result.levels[0].ranges[cell],
                decay = op_.terms.decay.empty() ? Range{0, 0} : op_.terms.decay[cell];
    for (const double value : {source.low, source.high})
      for (const double rate : {decay.low, decay.high})
        include_target(result.targets, value, rate / space_.cells.measure[cell]);
  }
}

void Loads::start_load(std::size_t member, const StepTimes &times, bool varies)
{
  const std::size_t n = space_.size, n_cells = space_.cells.n_owned;
  const VolumeSource &volume = volumes_[member];
  Load &load = loads_[member];
  for (std::size_t level = 0; level < 3; ++level) {
    std::vector<double> &own = level_of(load, level);
    own.assign(level == 0 || varies ? n_cells * n + linear::spare : 0, 0);
    if (!own.empty())
      std::ranges::copy(volume.levels[volume.levels[level].values.empty() ? 0 : level].values,
                        own.begin());
  }
  load.problem = species_[member];
  load.conducted.assign(op_.terms.ports.size(), 0);
  load.supply.assign(n_cells, 0);
  load.face_supply.assign(space_.mesh.boundary_faces.size(), 0);
  load.volume_supply = {};
  load.values.clear();
  load.pushes.clear();
  load.boundary_values = load.injected = {};
  load.targets = volume.targets;
  for (Index cell = 0; cell < volume.levels[0].ranges.size(); ++cell) {
    const double mass = load.supply[cell] = load.mean[cell * n],
                 measure = space_.cells.measure[cell];
    load.volume_supply = {load.volume_supply[0] + mass, load.volume_supply[1] + std::abs(mass)};
    push(load, n_cells, cell,
         {measure * volume.levels[0].ranges[cell].low,
          measure * volume.levels[0].ranges[cell].high});
  }

  load.sections = op_.sources.sources.rates(*species_[member], times);
  for (std::size_t source = 0; source < load.sections.size(); ++source)
    for (const SiteRates &at : load.sections[source]) {
      const double mass = at.rate + at.injection * at.value;
      const Coefficients &shape = op_.sources.shape(source, at.site);
      for (std::size_t level = 0; level < (varies ? 3 : 1); ++level)
        for (std::size_t i = 0; i < n; ++i)
          level_of(load, level)[at.site * n + i] +=
              (i > 0 && op_.problem.is_backward ? at.rate : mass) * shape[i];
      load.supply[at.site] += mass;
      include_target(load.targets, at.rate, 0);
      if (const double peak =
              at.rate * std::inner_product(shape.begin(), shape.begin() + n, shape.begin(), 0.);
          peak != 0)
        push(load, n_cells, at.site, {peak, peak});
      if (at.injection > 0) {
        load.targets.include(at.value);
        load.injected.include(at.value);
        load.values.emplace_back(at.site, Range{at.value, at.value});
      }
    }
}

void Loads::add_boundary_values(std::size_t number, std::span<const StepTimes> levels)
{
  const Chunk &chunk = space_.boundary_chunks[number];
  const BoundaryWeights &weights = op_.terms.boundary[number];
  std::vector<const Field *> fields;
  std::vector<std::array<Range, n_lanes>> ranges;
  DataRanges finder(space_.mesh);
  for (const Problem *problem : species_) {
    const Field &field = *fields.emplace_back(problem->conditions[chunk.condition].value.get());
    std::vector times{levels[0].inner.from};
    if (field.follows_time()) {
      for (const auto &point : levels[0].rule(field))
        times.push_back(point.first);
      times.push_back(levels[0].inner.to);
    }
    std::ranges::sort(times);
    ranges.push_back(finder.find(field, chunk, times));
  }
  Batch batch(space_.mesh);
  batch.reinit(chunk);
  std::vector<Values> values;
  for (std::size_t level = 0; level < levels.size(); ++level) {
    if (level == 0 || std::ranges::any_of(fields, &Field::follows_time))
      sample_boundary(space_.mesh, chunk, batch, fields, levels[level], ranges, values);
    for (std::size_t member = 0; member < fields.size(); ++member)
      for (Index lane = 0; lane < chunk.size; ++lane) {
        Load &load = loads_[member];
        const Index cell = space_.cells.of_piece[chunk.cells[0][lane]], face = chunk.items[lane];
        for (std::size_t i = 0; i < space_.size; ++i)
          level_of(load, level)[cell * std::size_t{space_.size} + i] +=
              lane_product(weights.tests[i], values[member], lane);
        if (level > 0 || !op_.terms.imposes_value[face])
          continue;
        load.supply[cell] += load.face_supply[face] =
            lane_product(weights.fed, values[member], lane);
        if (const Index port = weights.conduction_ports[lane]; port != no_index)
          load.conducted[port] = lane_product(weights.conducted, values[member], lane);
        load.values.emplace_back(cell, ranges[member][lane]);
        load.boundary_values.include(ranges[member][lane]);
      }
  }
}

void Loads::add_given_fluxes(const Chunk &chunk, std::span<const StepTimes> levels)
{
  Batch batch(space_.mesh);
  BasisValues at(op_.basis);
  Values flux;
  for (std::size_t member = 0; member < loads_.size(); ++member) {
    const Field &field = *species_[member]->conditions[chunk.condition].given_flux();
    if (field.is_zero())
      continue;
    Load &load = loads_[member];
    batch.reinit(chunk);
    at.reinit(batch);
    for (std::size_t level = 0; level < levels.size(); ++level) {
      batch.sample(field, levels[level], flux);
      for (const double value : flux)
        include_target(load.targets, value, 0);
      batch.weigh(flux);
      for (Index lane = 0; lane < chunk.size; ++lane) {
        const Index cell = at.cell(lane);
        for (std::size_t i = 0; i < space_.size; ++i)
          level_of(load, level)[cell * std::size_t{space_.size} + i] +=
              lane_product(at.values[i], flux, lane);
        if (level > 0)
          continue;
        const auto [in, out] = lane_parts(flux, lane);
        const double peak = 1 + op_.basis.reach(cell) * op_.basis.reach(cell);
        load.supply[cell] += load.face_supply[chunk.items[lane]] += in - out;
        push(load, space_.cells.n_owned, cell, {-peak * out, peak * in});
      }
    }
  }
}

void Loads::add_held_values(std::size_t member, const StepTimes &times)
{
  Load &load = loads_[member];
  load.held = op_.sources.sources.held_sites(*species_[member], times);
  LEVEE_ASSERT(std::ranges::equal(load.held, op_.held, {}, &HeldSite::site, &HeldSite::site));
  for (const HeldSite &at : load.held) {
    const std::size_t first = std::size_t{at.site} * space_.size;
    for (std::size_t level = 0; level < 3 && !level_of(load, level).empty(); ++level) {
      std::fill_n(&level_of(load, level)[first], space_.size, 0);
      level_of(load, level)[first] = op_.terms.row_sums[first] * at.value;
    }
    load.values.emplace_back(at.site, Range{at.value, at.value});
    load.boundary_values.include(at.value);
  }
}

void Loads::update(const StepTimes &times)
{
  const Communicator &ranks = space_.cells.ranks;
  const std::uint64_t revision = std::exchange(revision_, 0); // until all has gone well
  bool is_new = revision != op_.revision,
       is_new_volume = revision == 0 || changes_.has_changed(*op_.problem.reaction, times);
  std::vector<const Field *> fields;
  std::uint64_t feedback_revisions = 0;
  for (const Problem *problem : species_) {
    feedback_revisions += problem->feedback ? problem->feedback->revision : 0;
    is_new_volume |= changes_.has_changed(*problem->source, times);
    fields.push_back(problem->source.get());
    for (const Field *field : boundary_data(*problem))
      is_new |= changes_.has_changed(*fields.emplace_back(field), times);
    for (const Source &source : problem->sources)
      for (const FieldPointer &field : source.fields())
        is_new |= changes_.has_changed(*field, times);
  }
  is_new |= std::exchange(feedback_revisions_, feedback_revisions) != feedback_revisions;
  if (is_new || is_new_volume) {
    const std::vector<StepTimes> levels = levels_of(times, fields);
    for (std::size_t member = 0; member < loads_.size() && is_new_volume; ++member)
      integrate_source(
          *species_[member],
          std::span(levels).first(species_[member]->source->follows_time() ? levels.size() : 1),
          volumes_[member]);
    ranks.together([&] {
      for (std::size_t member = 0; member < loads_.size(); ++member)
        start_load(member, times, levels.size() > 1);
      for (std::size_t c = 0; c < space_.boundary_chunks.size(); ++c) {
        if (!op_.terms.boundary[c].tests.empty())
          add_boundary_values(c, levels);
        if (op_.problem.conditions[space_.boundary_chunks[c].condition].given_flux())
          add_given_fluxes(space_.boundary_chunks[c], levels);
      }
      for (std::size_t member = 0; member < loads_.size(); ++member)
        add_held_values(member, times);
    });
    for (Load &load : loads_) {
      for (std::vector<double> &variation : load.variations)
        std::ranges::transform(variation, load.mean, variation.begin(), std::minus<>());
      load.boundary_values = ranks.unite(load.boundary_values);
      load.targets = ranks.unite(load.targets);
      load.injected = ranks.unite(load.injected);
      load.strength = ranks.sum(std::transform_reduce(load.pushes.begin(), load.pushes.end(), 0.,
                                                      std::plus(), std::mem_fn(&Range::width)));
    }
  }
  revision_ = op_.revision;
}
} // namespace levee::modal
