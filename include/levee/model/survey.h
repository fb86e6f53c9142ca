// Looks at the data of the whole run before any solving.
#pragma once

#include <levee/model/model.h>
#include <levee/problem/schedule.h>
#include <levee/problem/sources.h>
#include <levee/reactions/rate_laws.h>

namespace levee
{
/// What the survey needs of a scheme.
struct SurveyTools {
  const Schedule &schedule;
  std::function<void(double time)> assemble_at;
  /// Whether flow or diffusion brings the value of that boundary face in.
  std::function<bool(std::size_t species, Index face)> imposes_value;
  std::function<const Sources &(std::size_t species)> sources;
};

/// Collective. Gives notice of what is odd, and leaves the scheme at the model's time. Returns by
/// species the range of the values that are there, or will come in.
std::vector<Range> survey_data(const Model &model, const SurveyTools &tools,
                               const Listener &listener);

/// Why the data of a steady problem do not fix its solution.
enum class Opening { no_path, no_flow, closed_streamlines };

/// Collective. Refuses the problem at @p where if any owned cell of the mesh @p is_open.
void refuse_open_cell(const mesh::LocalMesh &mesh, const std::string &where,
                      const std::function<bool(Index)> &is_open, Opening cause);

/// U: the width of the @p data, or zero if that is round-off.
double scale_of(const Range &data);

/// Collective. Refuses negative amounts, and rates that consume what is not there.
void check_reactions(const Model &model, std::span<const Range> data, RateLaws &laws);
} // namespace levee
