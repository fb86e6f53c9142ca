// Runs a problem from its start or its checkpoint to its end.
#include <levee/simulation.h>

#include <levee/base/strings.h>
#include <levee/output/checkpoint.h>
#include <levee/output/progress_lines.h>
#include <levee/output/summary.h>
#include <levee/simulation/workspace.h>

#include <levee/output/flow_results.h>
#include <levee/output/folder.h>
#include <levee/simulation/run_input.h>
#include <sys/resource.h>

namespace levee
{
namespace
{
/// Of the output interval: times this close are one.
constexpr double time_slack = 1e-6;

mesh::RunInput read_on_all_ranks(const Communicator &ranks, const std::filesystem::path &file,
                                 const Simulation::Options &options, const mesh::Dealer &dealer)
{
  mesh::RunInput input;
  ranks.together([&] { input = read_input(file, options, dealer); });
  return input;
}

double peak_memory()
{
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return 1024. * static_cast<double>(usage.ru_maxrss);
}
} // namespace

class Simulation::Implementation
{
public:
  Implementation(MPI_Comm communicator, const std::filesystem::path &file, Options options)
      : ranks_(Communicator::duplicate(communicator)),
        input_(read_on_all_ranks(ranks_, file, options, {ranks_, partition})),
        parameters_(input_.parameters), options_(std::move(options)),
        log_(ranks_.rank() == 0, options_.terminal),
        checkpoints_(ranks_, parameters_.output.directory),
        loaded_(options_.resume ? checkpoints_.load(log_) : std::nullopt),
        cell_layout_(choose_layout(file)), work_(ranks_, input_, listener_, cell_layout_),
        fingerprint_(output::MeshFingerprint::of(work_.mesh())),
        input_record_(output::record_input(parameters_, work_.mixture().files, ranks_))
  {
    // Notices follow the description of the problem.
    std::vector<std::string> notices = parameters_.notices;
    notices.insert(notices.end(), work_.domain().notices.begin(), work_.domain().notices.end());
    notices.insert(notices.end(), work_.mixture().notices.begin(), work_.mixture().notices.end());
    listener_.on_notice = [&](const std::string &text) { notices.push_back(text); };
    if (input_.flow && std::holds_alternative<mesh::ModflowLayout>(input_.flow->contents().layout))
      ranks_.together([&] { modflow_.emplace(parameters_, input_.flow); });
    else if (const input::Text &models = parameters_.output.models; !models.text.empty())
      throw InputError(
          models.where,
          "Only a MODFLOW 6 simulation has models. Name its mfsim.nam as Equation/Velocity file.");
    if (options_.resume && !loaded_)
      log_.notice("There is no checkpoint to resume from, so the run starts afresh.");
    if (!parameters_.is_adaptive())
      output::Probes(work_.mesh(), parameters_).check(parameters_);
    loaded_ ? resume() : work_.start();
    place_instruments();
    if (!resumed_ && parameters_.is_adaptive()) // now that it follows its curved boundaries
      probes_->check(parameters_);
    timings_.add("setup", timings_.total());
    measure_errors(parameters_.time.end); // a formula that fails does so now

    log_.line(output::describe_problem(model(), work_.domain().groups, parameters_));
    listener_.on_notice = [this](const std::string &text) { log_.notice(text); };
    std::ranges::for_each(notices, listener_.on_notice);
  }

  bool is_transient() const { return parameters_.is_transient(); }

  Statistics run()
  {
    const output::FolderLock lock(ranks_, parameters_.output.directory);
    if (lock.is_unsupported())
      log_.notice(
          "The file system has no locks. Start no other run in this folder while this one lasts.");
    protect_earlier_run();
    recorder_.emplace(ranks_, parameters_, input_.flow, modflow_ ? &*modflow_ : nullptr, log_,
                      resumed_);
    output::Summary summary;
    try {
      output::ProgressLines lines(log_, parameters_, time());
      listener_.on_iteration = [&](const Iteration &iteration) {
        recorder_->add_iteration(iteration);
        lines.show_iteration(iteration);
        if (parameters_.is_transient())
          return;
        recorder_->flush();
        if (!iteration.is_last || cycle_ < parameters_.adaptivity.cycles)
          consider_checkpoint(false);
      };
      parameters_.is_transient() ? run_transient(lines) : run_steady(lines);
      std::ranges::for_each(remarks_on(model()), listener_.on_notice);
      summary.errors = measure_errors(time());
      summary.peak_memory = ranks_.max(peak_memory());
      fill(summary);
      const auto probed = probes_->points.values(model());
      for (std::size_t s = 0; s < probed.size(); ++s)
        summary.statistics.species[s].probes = probed[s];
      const auto monitored = monitors_->measure(model());
      for (std::size_t m = 0; m < monitored.size(); ++m)
        for (std::size_t s = 0; s < probed.size(); ++s)
          summary.monitors[model().name(s)][parameters_.monitors[m].name] = monitored[m][s];
      summary.curves = recorder_->records().curves;
      log_.line(output::summary_text(summary, timings_, parameters_));
      recorder_->flush();
      ranks_.on_root([&] { write(summary); });
      if (!parameters_.is_transient()) {
        if (has_checkpoints_)
          recorder_->sync();
        checkpoints_.remove_all();
      }
    } catch (const Error &error) {
      record_failure(summary, error, ranks_.rank() == 0);
      // Data that turn bad at a later time fail a run that had started well.
      throw RunError(error.where(), error.text());
    } catch (const std::exception &error) {
      record_failure(summary, error, true);
      throw;
    }
    return summary.statistics;
  }

private:
  mesh::CellLayout choose_layout(const std::filesystem::path &file)
  {
    using Layout = mesh::CellLayout;
    const bool is_dealt =
        parameters_.mesh.shape == input::MeshShape::flow && input_.flow->cells()->window.is_dealt;
    if (!loaded_)
      return is_dealt               ? Layout::by_solver
             : parameters_.is_modal ? Layout::whole_polytopes
                                    : Layout::by_parent;
    if (is_dealt &&
        loaded_->state.cell_layout != Layout::by_solver) // its keys follow from all cells
      input_.flow = read_on_all_ranks(ranks_, file, options_, {}).flow;
    return loaded_->state.cell_layout;
  }

  void protect_earlier_run()
  {
    const std::filesystem::path &folder = parameters_.output.directory;
    if (options_.resume && checkpoints_.have_changed())
      output::refuse_busy_folder(folder);
    if (!resumed_)
      checkpoints_.protect_unfinished_run();
    ranks_.on_root([&] {
      if (const std::string kept = has_other_input_ ? output::keep_earlier_parameters(folder) : "";
          !kept.empty())
        log_.notice("The input up to the checkpoint is now in " + (folder / kept).string() + ".");
    });
  }

  void check_for_changes(const output::CheckpointState &state)
  {
    constexpr std::size_t most_listed = 10;
    output::InputChanges changes = output::compare_inputs(
        state.input
            ? *state.input
            : output::recall_input(parameters_.output.directory / "parameters.prm", input_record_),
        input_record_);
    has_other_input_ = !changes.empty();
    const bool has_other_problem = !changes.of_problem.empty(),
               has_ended = is_transient() && state.progress[0].time >= parameters_.time.end;
    std::vector<std::string> &listed = has_other_problem ? changes.of_problem : changes.of_method;
    if (listed.size() > most_listed) {
      listed.resize(most_listed);
      listed.emplace_back("and more");
    }
    const std::string text =
        "The input has changed since the checkpoint: " + join(listed, "; ") + ". ";
    if (has_other_problem && !options_.accept_changes)
      throw InputError(checkpoints_.folder().string(),
                       text +
                           "To start afresh, choose another folder with --output. To go on from "
                           "the checkpoint with the changes, " +
                           (has_ended ? "give a later End, and add --accept-changes."
                                      : "add --accept-changes."));
    if (has_other_input_)
      listener_.notice(text + (has_ended ? "That has no effect, since the run is at its end."
                                         : "That holds from the checkpoint on."));
  }

  Model &model() { return work_.model(); }
  double time() const { return work_.progress().time; }

  std::map<std::string, Errors> measure_errors(double at)
  {
    std::map<std::string, Errors> errors;
    for (std::size_t s = 0; s < model().n_species(); ++s)
      if (work_.mixture().species[s].exact_solution) {
        const auto scope = timings_.measure("errors");
        errors[model().name(s)] = levee::measure_errors(model(), s, at);
      }
    return errors;
  }

  /// Writes one if it @p is_due, the clock says so, or the run must stop; and then stops.
  void consider_checkpoint(bool is_due)
  {
    const double minutes = parameters_.checkpoint.minutes, end = parameters_.time.end;
    const int period = parameters_.checkpoint.steps;
    const std::int64_t count = is_transient() ? work_.progress().step : ++n_iterations_;
    std::array<double, 2> wishes{options_.should_stop && options_.should_stop() ? 1. : 0.,
                                 minutes > 0 ? since_checkpoint_.seconds() / 60 / minutes : 0};
    ranks_.max_each(wishes);
    const bool stops = wishes[0] > 0 && (time() < end || !is_transient());
    if (stops || is_due || wishes[1] >= 1 || (period > 0 && count % period == 0)) {
      const auto scope = timings_.measure("checkpoints");
      recorder_->sync();
      std::vector<std::string> names(parameters_.species.size());
      std::ranges::transform(parameters_.species, names.begin(), &input::SpeciesParameters::name);
      checkpoints_.save({fingerprint_,
                         cell_layout_,
                         totals_start_,
                         end,
                         cycle_,
                         names,
                         {},
                         recorder_->records(),
                         0,
                         {},
                         0,
                         input_record_},
                        model());
      since_checkpoint_ = {};
      has_checkpoints_ = true;
    }
    if (stops)
      throw RunError("",
                     cat("The run was told to stop, and wrote a checkpoint",
                         is_transient() ? cat(" at t = ", time()) : "", ". Go on with --resume."));
  }

  void resume()
  {
    output::check_resumable(loaded_->state, fingerprint_, parameters_, checkpoints_.folder());
    ranks_.together([&] { check_for_changes(loaded_->state); });
    resumed_ = loaded_->state.records;
    totals_start_ = loaded_->state.totals_start;
    if (totals_start_ > 0)
      listener_.notice(
          cat("The checkpoint is of release 0.1.0, which kept no totals by boundary and no mixing. "
              "They count from t = ",
              totals_start_, '.'));
    cycle_ = loaded_->state.cycle;
    has_checkpoints_ = true;
    work_.restore(loaded_->state.progress, loaded_->cells, loaded_->state.degree);
    loaded_.reset();
    log_.line(is_transient()
                  ? cat("Resuming at step ", work_.progress().step, ", t = ", time(), '.')
                  : cat("Resuming after ", work_.progress().work.iterations, " iterations."));
  }

  void place_instruments()
  {
    probes_.emplace(work_.mesh(), parameters_);
    monitors_.emplace(work_.mesh(), work_.mixture());
  }

  void record_figures(std::int64_t step)
  {
    recorder_->add_statistics(step, model());
    recorder_->add_fluxes(step, model(), work_.domain().groups);
    recorder_->add_monitors(step, model(), work_.domain().groups, monitors_->measure(model()));
  }

  bool adapt(Workspace::Values values = Workspace::Values::solution)
  {
    const auto scope = timings_.measure("adaptation");
    if (!work_.adapt(values))
      return false;
    place_instruments();
    return true;
  }

  void run_steady(output::ProgressLines &lines)
  {
    for (const int first = cycle_;
         cycle_ == first || (cycle_ <= parameters_.adaptivity.cycles && adapt()); ++cycle_) {
      lines.show_cycle(cycle_, model());
      const auto scope = timings_.measure("solve");
      model().solve_steady(cycle_);
      record_figures(cycle_);
    }
    const auto scope = timings_.measure("output");
    recorder_->add_points(*probes_, model(), 0);
    recorder_->add_output(*probes_, model(), 0);
  }

  double next_listed_time() const
  {
    const std::vector<double> &times = parameters_.output.times;
    const auto next = std::ranges::upper_bound(times, time());
    return std::min({next == times.end() ? infinity : *next,
                     modflow_ ? modflow_->next_time(time()) : infinity, parameters_.time.end});
  }

  /// Of the interval, or the end.
  double next_regular_time() const
  {
    const double interval = parameters_.output.interval, end = parameters_.time.end;
    const double start = parameters_.time.start, passed = recorder_->records().last_output - start;
    const double next =
        interval > 0 ? start + interval * (std::floor(passed / interval + time_slack) + 1) : end;
    return next < end - time_slack * interval ? next : end;
  }

  /// A fixed step is cut only for a listed time.
  double next_stop() const
  {
    const double listed = next_listed_time(), regular = next_regular_time();
    return parameters_.time.step || listed - regular < time_slack * parameters_.output.interval
               ? listed
               : regular;
  }

  void record_step()
  {
    const auto scope = timings_.measure("output");
    const Progress &progress = work_.progress();
    record_figures(progress.step);
    recorder_->add_points(*probes_, model(), time());
    const double slack = time_slack * std::min(progress.last_step, parameters_.output.interval);
    if (progress.step == 0 || time() + slack >= next_regular_time() ||
        std::ranges::binary_search(parameters_.output.times, time()))
      recorder_->add_output(*probes_, model(), time());
    else
      recorder_->add_cell_values(model(), false);
    recorder_->flush();
  }

  void run_transient(output::ProgressLines &lines)
  {
    if (!resumed_) {
      for (int cycle = 1;
           cycle <= parameters_.adaptivity.cycles && adapt(Workspace::Values::initial); ++cycle)
        lines.show_cycle(cycle, model());
      record_step();
    }
    const double end = parameters_.time.end;
    while (time() < end) {
      if (const int period = parameters_.adaptivity.steps;
          period > 0 && work_.progress().step > 0 && work_.progress().step % period == 0)
        adapt();
      {
        const auto scope = timings_.measure("solve");
        model().advance_toward(next_stop());
      }
      lines.show_step(model());
      record_step();
      consider_checkpoint(time() >= end);
    }
  }

  void fill(output::Summary &summary)
  {
    summary.ranks = ranks_.size();
    summary.scheme = output::scheme_name(parameters_);
    summary.degree = parameters_.degree;
    summary.cell_shape = output::shape_of_means(parameters_, input_.flow);
    summary.progress = work_.progress();
    if (!work_.has_model())
      return;
    summary.statistics = output::gather_statistics(model(), work_.domain().groups);
    summary.measure = work_.mesh().volume;
    summary.divergence = model().flow().relative_divergence;
    for (std::size_t s = 0; s < model().n_species(); ++s)
      summary.remeshing_masses[model().name(s)] = model().progress(s).remeshing_mass;
    for (std::size_t s = 0; s < model().n_species() && parameters_.is_age(); ++s)
      summary.ages[model().name(s)] = output::gather_ages(model(), s, work_.domain().groups);
    summary.linear_solver = model().linear_solver_name();
  }

  void write(const output::Summary &summary) const
  {
    output::replace_file(parameters_.output.directory / "summary.json",
                         output::summary_json(summary, timings_));
  }

  /// Does not communicate: other ranks may not have come here.
  void record_failure(output::Summary &summary, const std::exception &cause, bool writes)
  try {
    summary.error = cause.what();
    fill(summary);
    if (writes)
      write(summary);
    log_.file_line(cat("levee: error: ", cause.what()));
    log_.flush();
  } catch (const RunError &) {
    // The disk may be the cause, and the first error is the one to report.
  }

  Timings timings_;
  Communicator ranks_;

  mesh::RunInput input_;
  const input::Parameters &parameters_;
  Options options_;
  output::Log log_;
  Listener listener_;
  output::Checkpoints checkpoints_;
  std::optional<output::Checkpoints::Loaded> loaded_;
  mesh::CellLayout cell_layout_;
  Workspace work_;
  output::MeshFingerprint fingerprint_;
  output::InputRecord input_record_;
  bool has_other_input_ = false; ///< than the run that is resumed
  double totals_start_ = 0;
  int cycle_ = 0;
  std::int64_t n_iterations_ = 0;
  Stopwatch since_checkpoint_;
  bool has_checkpoints_ = false;
  std::optional<output::Records> resumed_;
  std::optional<output::Probes> probes_;
  std::optional<output::Monitors> monitors_;
  std::optional<output::ModflowResults> modflow_;
  std::optional<output::Recorder> recorder_;
};

Simulation::Simulation(MPI_Comm communicator, const std::filesystem::path &parameter_file,
                       Options options)
    : implementation_(
          std::make_unique<Implementation>(communicator, parameter_file, std::move(options)))
{
}

Simulation::~Simulation() = default;

bool Simulation::is_transient() const
{
  return implementation_->is_transient();
}

Statistics Simulation::run()
{
  return implementation_->run();
}
} // namespace levee
