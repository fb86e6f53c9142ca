// Writes all output of a run at its times.
#include <levee/output/recorder.h>

#include <fstream>
#include <levee/base/strings.h>
#include <levee/output/flow_results.h>
#include <levee/output/foam_results.h>
#include <levee/output/folder.h>
#include <levee/output/summary.h>
#include <levee/output/vtu.h>

namespace levee::output
{
namespace
{

std::string line_table(std::size_t line)
{
  return cat("line-", line + 1, ".csv");
}

std::string means_file(const std::string &species)
{
  return "means-" + species + ".bin";
}

std::string columns(std::initializer_list<double> values)
{
  std::string text;
  for (const double value : values)
    text += ',' + exact_text(value);
  return text;
}

} // namespace

Recorder::Recorder(const Communicator &ranks, const input::Parameters &parameters,
                   mesh::FlowPointer flow, const ModflowResults *modflow, Log &log,
                   const std::optional<Records> &resumed)
    : ranks_(ranks), parameters_(parameters), folder_(parameters.output.directory),
      flow_(std::move(flow)), modflow_(modflow), log_(log), records_(resumed.value_or(Records())),
      has_cell_means_(!shape_of_means(parameters, flow_).empty())
{
  for (const input::SpeciesParameters &species : input::list_species(parameters))
    species_.push_back(species.name);
  if (parameters.mesh.shape != input::MeshShape::flow ||
      parameters.output.format == input::OutputFormat::none ||
      !std::holds_alternative<mesh::FoamLayout>(flow_->contents().layout))
    flow_.reset();
  std::set<std::string> further_files;
  if (modflow != nullptr)
    for (const auto &entry : modflow->headers())
      further_files.insert(entry.first);
  ranks_.on_root([&] {
    make_folder(folder_);
    if (resumed) {
      if (!records_.solution_times.empty())
        replace_file(folder_ / "solution.pvd", list_solutions(records_.solution_times));
      remove_later_files(folder_, records_);
    } else if (const std::string aside = set_aside_earlier_run(folder_, further_files);
               !aside.empty())
      log.notice("The results of an earlier run are now in " + (folder_ / aside).string() + ".");
    log.open(folder_ / "log.txt");
    replace_file(folder_ / "parameters.prm", input::list_values(parameters));
    open_tables();
    if (flow_)
      prepare_foam_case(folder_ / "foam", std::get<mesh::FoamLayout>(flow_->contents().layout));
  });
  flush();
}

void Recorder::open_tables()
{
  const auto open = [&](const std::string &name, const std::string &header,
                        const char *line_end = "\n") {
    const std::uint64_t recorded = records_.table_bytes[name];
    if (tables_.try_emplace(name, folder_ / name, header + line_end, recorded)
            .first->second.size() < recorded)
      log_.notice(name + " is shorter than it was at the checkpoint, so it has a gap.");
  };
  const bool has_several = species_.size() > 1;
  std::string statistics =
      "step,time,cells,min,max,mass,mass_balance,overshoot,step_size,theta,iterations";
  for (std::size_t s = 0; s < species_.size() && has_several; ++s)
    for (const char *figure : {"min", "max", "mass", "mass_balance", "overshoot"})
      statistics += cat(',', figure, '_', species_[s]);
  open("iterations.csv", "step,iteration,method,residual,min,max");
  open("statistics.csv", statistics);
  // A table that release 0.2.0 has begun keeps its columns.
  std::string old_header;
  std::getline(std::ifstream(folder_ / "fluxes.csv"), old_header);
  has_kinds_ = old_header.empty() || old_header.ends_with(",kind");
  open("fluxes.csv",
       cat("step,time,name,flux,total,fluid,mean", has_several ? ",species" : "", ",kind"));
  if (!parameters_.monitors.empty())
    open("monitors.csv",
         cat("step,time,name,volume,mass,mean,min,max,variation", has_several ? ",species" : ""));
  const std::string samples =
      "time," + std::string("x,y,z,", 2UL * parameters_.dimension) + join(species_, ",");
  if (!parameters_.output.points.empty())
    open("points.csv", samples);
  for (std::size_t line = 0; line < parameters_.output.lines.size(); ++line)
    open(line_table(line), samples);
  for (std::size_t s = 0; s < species_.size() && has_cell_means_; ++s)
    open(means_file(species_[s]), "", "");
  if (modflow_ != nullptr)
    for (const auto &[name, header] : modflow_->headers())
      open(name, header, "");
}

void Recorder::add(const std::string &table, const std::string &rows)
{
  if (const auto file = tables_.find(table); file != tables_.end())
    file->second.add(rows);
}

void Recorder::add_iteration(const Iteration &iteration)
{
  add("iterations.csv",
      cat(iteration.step, ',', iteration.number, ',', iteration.method,
          columns({iteration.residual, iteration.range.low, iteration.range.high}), '\n'));
}

void Recorder::add_statistics(std::int64_t step, const Model &model)
{
  const auto figures = [&](std::size_t s) {
    const Contents &contents = model.contents(s);
    return columns({contents.range.low, contents.range.high, contents.mass, model.mass_balance(s),
                    model.progress(s).overshoot});
  };
  const Progress &progress = model.progress();
  std::string row =
      cat(step, columns({progress.time}), ',', model.n_cells(), figures(0),
          columns({progress.last_step, progress.last_theta}), ',', progress.work.iterations);
  for (std::size_t s = 0; s < species_.size() && species_.size() > 1; ++s)
    row += figures(s);
  add("statistics.csv", row + '\n');
}

void Recorder::add_fluxes(std::int64_t step, const Model &model, const mesh::Groups &groups)
{
  using Pairs = std::map<std::string, Outflows::Pair>;
  for (std::size_t s = 0; s < species_.size(); ++s) {
    const Progress &progress = model.progress(s);
    const auto add_rows = [&](const Pairs &rates, Pairs totals,
                              std::map<std::string, Outflows::Carried> carried, const char *kind) {
      for (const auto &[name, pair] : rates) {
        const auto [flux, fluid] = pair;
        const std::optional<double> mean = mean_value(carried[name]);
        add("fluxes.csv",
            cat(step, columns({progress.time}), ',', csv_field(name),
                columns({flux, totals[name][0], fluid}), mean ? columns({*mean}) : ",",
                species_.size() > 1 ? ',' + species_[s] : "", has_kinds_ ? kind : "", '\n'));
      }
    };
    add_rows(by_boundary(progress.outflows.of_patch, groups),
             by_boundary(progress.totals.of_patch, groups),
             by_boundary(progress.outflows.carried_at_patch, groups), ",boundary");
    add_rows(progress.outflows.of_source, progress.totals.of_source,
             progress.outflows.carried_at_source, ",source");
    add_rows(progress.outflows.of_part, progress.totals.of_part, progress.outflows.carried_at_part,
             ",source");
  }
}

void Recorder::add_monitors(std::int64_t step, const Model &model, const mesh::Groups &groups,
                            const std::vector<std::vector<MonitorFigures>> &figures)
{
  for (std::size_t m = 0; m < figures.size(); ++m)
    for (std::size_t s = 0; s < species_.size(); ++s) {
      const MonitorFigures &own = figures[m][s];
      add("monitors.csv",
          cat(step, columns({model.progress().time}), ',', csv_field(parameters_.monitors[m].name),
              columns(
                  {own.volume, own.mass, own.mean, own.range.low, own.range.high, own.variation}),
              species_.size() > 1 ? ',' + species_[s] : "", '\n'));
    }
  if (parameters_.is_transient())
    records_.curves.add(model, groups, figures);
}

void Recorder::add_points(const Probes &probes, const Model &model, double time)
{
  add("points.csv", probes.points.rows(time, model));
}

void Recorder::add_cell_values(const Model &model, bool is_output)
{
  const bool writes_means =
      has_cell_means_ &&
      (is_output || (modflow_ != nullptr && modflow_->saves_fields(model.progress().time)));
  if (!writes_means && modflow_ == nullptr)
    return;
  const auto sink_of = [&](const std::string &name) -> Sink {
    return [file = tables_.contains(name) ? &tables_.at(name) : nullptr](std::string_view bytes) {
      if (file != nullptr) {
        file->add(bytes);
        file->spill();
      }
    };
  };
  const auto n_bytes = [&](const std::string &name) {
    return tables_.contains(name) ? tables_.at(name).size() : 0;
  };
  ranks_.together([&] {
    for (std::size_t s = 0; s < species_.size() && writes_means; ++s)
      write_means(model, s, sink_of(means_file(species_[s])));
    if (modflow_ != nullptr)
      modflow_->write_records(model, is_output, n_bytes, records_.observed_totals, sink_of);
  });
}

void Recorder::add_foam_results(const Model &model, double time)
{
  for (std::size_t s = 0; s < species_.size() && flow_; ++s) {
    const auto &layout = std::get<mesh::FoamLayout>(flow_->contents().layout);
    for (const auto &file : write_foam_field(
             folder_ / "foam", parameters_.is_transient() ? foam_time_name(time) : layout.time_name,
             model, s, *flow_))
      unsynced_.insert({file, file.parent_path(), file.parent_path().parent_path()});
  }
}

void Recorder::add_output(const Probes &probes, const Model &model, double time)
{
  records_.last_output = time;
  for (std::size_t line = 0; line < probes.lines.size(); ++line)
    add(line_table(line), probes.lines[line].rows(time, model));
  add_cell_values(model, true);
  add_foam_results(model, time);
  if (parameters_.output.format == input::OutputFormat::none)
    return;
  for (const auto &file : write_solution(folder_, records_.solution_times.size(), model, outline_))
    unsynced_.insert(file);
  if (parameters_.is_adaptive())
    outline_.clear();
  records_.solution_times.push_back(time);
  ranks_.on_root(
      [&] { replace_file(folder_ / "solution.pvd", list_solutions(records_.solution_times)); });
}

void Recorder::sync()
{
  flush();
  ranks_.together([&] {
    for (const auto &[name, file] : tables_)
      sync_path(folder_ / name);
    std::ranges::for_each(std::exchange(unsynced_, {}), sync_path);
    sync_path(folder_);
  });
}

void Recorder::flush()
{
  ranks_.on_root([&] {
    for (auto &[name, file] : tables_) {
      file.flush();
      records_.table_bytes[name] = file.size();
    }
    log_.flush();
  });
}
} // namespace levee::output
