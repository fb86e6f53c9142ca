// A survey of the problem before it is solved.
#include <levee/model/survey.h>

#include <levee/base/strings.h>
#include <levee/element/projection.h>
#include <levee/error.h>

namespace levee
{
namespace
{
constexpr int n_times = 256, times_per_assembly = 32;

/// Uneven, so that data with a round period are not always met at the same phase.
double sample_time(int k, const input::TimeParameters &run)
{
  return k == n_times
             ? run.end
             : run.start + run.duration() * (k + (k == 0 ? 0 : seeded_fraction(k) - 0.5)) / n_times;
}

class Survey
{
public:
  Survey(const Model &model, const SurveyTools &tools, const Listener &listener)
      : ranges(model.n_species()), model_(model), tools_(tools), listener_(listener),
        carrier_(model.mixture.carrier()),
        chunks_(chunk_boundary_faces(model.mesh, carrier_.condition_of_patch)),
        acts_(carrier_.conditions.size(), -1)
  {
    note_assembly(model.progress().time);
  }

  void follow_time()
  {
    const bool has_snapshots = carrier_.flow && carrier_.flow->changes();
    try {
      for (int k = 0; k <= n_times; ++k) {
        const double time = sample_time(k, model_.parameters.time);
        // A flow's snapshots are many to assemble for, and change nothing but the velocity.
        if (k % (has_snapshots ? n_times : times_per_assembly) == 0) {
          tools_.assemble_at(time);
          note_assembly(time);
        } else
          note_boundary_values(time, false);
      }
      for (const double time : tools_.schedule.telling_times(n_times)) {
        note_boundary_values(time, false);
        note_wells(time);
      }
    } catch (const InputError &error) {
      if (has_snapshots)
        throw; // a damaged snapshot is bad input, whenever it comes
      listener_.notice(cat("The run will fail if a step meets this: ", error.what()));
    }
    if (model_.parameters.is_check)
      balance_all_flows();
    tools_.assemble_at(model_.progress().time);
  }

  void give_notices()
  {
    model_.mesh.communicator.max_each(acts_);
    for (std::size_t c = 0; c < model_.parameters.boundaries.size(); ++c) {
      const input::BoundaryParameters &section = model_.parameters.boundaries[c];
      const bool is_meant = model_.parameters.given.contains(section.section() + "/Value");
      if (acts_[c] == 0 && is_meant && section.type.conduction == input::Conduction::penalty)
        listener_.notice(cat("The Dirichlet value of ", quote(section.section()),
                             " has no effect: no flow enters there, and there is no diffusion. "
                             "Type = open says the same."));
      if (acts_[c] < 0 && c > 0 && is_meant && carrier_.radius_axis)
        listener_.notice(cat("The value of ", quote(section.section()),
                             " has no effect: its faces lie on the axis, and have no area."));
    }
    if (about_divergence_)
      listener_.notice(*about_divergence_);
  }

  std::vector<Range> ranges; ///< on this rank

private:
  /// A run leaves that to its steps, since it costs as much as they do.
  void balance_all_flows()
  {
    if (!carrier_.has_changing_flow() || !wants_balancing(carrier_, model_.parameters))
      return;
    const input::TimeParameters &run = model_.parameters.time;
    std::vector<double> times = tools_.schedule.telling_times(n_times);
    if (carrier_.flow && carrier_.flow->changes())
      for (const double time : carrier_.flow->contents().times.times)
        times.push_back(std::clamp(time, run.start, run.end));
    std::ranges::sort(times);
    times.erase(std::unique(times.begin(), times.end()), times.end());
    for (const double time : times)
      try {
        tools_.assemble_at(time);
        note_divergence();
      } catch (const InputError &error) {
        throw InputError(error.where(), cat("At t = ", time, ": ", error.text()));
      }
  }

  void note_divergence()
  {
    if (const FlowReport flow = model_.flow();
        flow.relative_divergence + flow.correction() > divergence_) {
      divergence_ = flow.relative_divergence + flow.correction();
      about_divergence_ = describe_divergence(flow, carrier_, model_.parameters);
    }
  }

  void note_assembly(double time)
  {
    note_boundary_values(time, true);
    note_wells(time);
    note_divergence();
    for (const Chunk &chunk : chunks_)
      for (Index lane = 0; lane < chunk.size; ++lane)
        for (std::size_t s = 0; s < ranges.size(); ++s)
          acts_[chunk.condition] =
              std::max(acts_[chunk.condition], imposes_value(s, chunk, lane) ? 1. : 0.);
  }

  bool imposes_value(std::size_t s, const Chunk &chunk, Index lane) const
  {
    return chunk.cells[0][lane] < model_.mesh.n_owned && tools_.imposes_value(s, chunk.items[lane]);
  }

  void note_boundary_values(double time, bool takes_constant_ones)
  {
    model_.mesh.communicator.together([&] {
      Projector projector(model_.mesh, model_.parameters.stabilization.projection);
      for (const Chunk &chunk : chunks_)
        for (std::size_t s = 0; s < ranges.size(); ++s) {
          const BoundaryCondition &condition =
              model_.mixture.species[s].conditions[chunk.condition];
          const Field *value = condition.value.get();
          const auto imposes = [&](Index lane) { return imposes_value(s, chunk, lane); };
          if (!condition.type.has_value_of_u() ||
              !(takes_constant_ones || value->depends_on_time()) ||
              std::ranges::none_of(all_indices(chunk.size), imposes))
            continue;
          projector.project({&value, 1}, time, chunk);
          for (Index lane = 0; lane < chunk.size; ++lane)
            if (imposes(lane))
              ranges[s].include(projector.results[0][lane].range);
        }
    });
  }

  void note_wells(double time)
  {
    model_.mesh.communicator.together([&] {
      for (std::size_t s = 0; s < ranges.size(); ++s)
        for (const auto &source : tools_.sources(s).rates(model_.mixture.species[s], time))
          for (const SiteRates &at : source)
            if (at.injection > 0)
              ranges[s].include(at.value);
    });
  }

  const Model &model_;
  const SurveyTools &tools_;
  const Listener &listener_;
  const Problem &carrier_;
  const std::vector<Chunk> chunks_;
  std::vector<double> acts_; ///< by boundary section; -1 if it has no faces
  double divergence_ = -1;   ///< the largest, whether it is left or balanced away
  std::optional<std::string> about_divergence_;
};
} // namespace

std::vector<Range> survey_data(const Model &model, const SurveyTools &tools,
                               const Listener &listener)
{
  Survey survey(model, tools, listener);
  if (model.parameters.is_transient())
    survey.follow_time();
  survey.give_notices();
  for (std::size_t s = 0; s < model.n_species(); ++s) {
    survey.ranges[s] = model.mesh.communicator.unite(survey.ranges[s]);
    if (model.parameters.is_transient())
      survey.ranges[s].include(model.contents(s).range);
  }
  return survey.ranges;
}

void refuse_open_cell(const mesh::LocalMesh &mesh, const std::string &where,
                      const std::function<bool(Index)> &is_open, Opening cause)
{
  constexpr std::array causes{
      "Neither flow nor diffusion leads there from a boundary with a value, and there is no "
      "reaction. Give a Dirichlet or Robin boundary, an inflow, or a reaction.",
      "No flow leads there from an inflow boundary: the streamlines are closed, or the fluid "
      "rests. Add diffusion or a reaction.",
      "The streamlines there are closed, or never come from an inflow boundary. Add diffusion or a "
      "reaction."};
  mesh.communicator.together([&] {
    for (Index cell = 0; cell < mesh.n_owned; ++cell)
      if (is_open(cell))
        throw InputError(where, cat("The steady problem is ill-posed: nothing fixes u near ",
                                    mesh::describe(mesh.geometry(cell).center(), mesh.dimension),
                                    ". ", causes[static_cast<int>(cause)],
                                    " Or set Time/End, and give an initial value."));
  });
}

double scale_of(const Range &data)
{
  constexpr double round_off = 1e-14;
  return data.width() > round_off * data.magnitude() ? data.width() : 0;
}

void check_reactions(const Model &model, std::span<const Range> data, RateLaws &laws)
{
  constexpr double round_off = 1e-12;
  for (std::size_t s = 0; s < model.n_species(); ++s)
    if (model.mixture.species[s].reacts() && model.progress().step == 0 &&
        data[s].low < -round_off * data[s].magnitude())
      throw InputError(
          quote("Species " + model.name(s)),
          cat("Its initial or boundary values go down to ", rounded_text(data[s].low),
              ", but a species that reacts is an amount. Give values of zero or more."));
  model.mesh.communicator.together([&] { laws.check_absences(typical_sizes(data)); });
}
} // namespace levee
