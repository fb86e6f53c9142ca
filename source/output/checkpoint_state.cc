// What a checkpoint holds besides fields, in each of its formats.
#include <levee/output/checkpoint.h>

#include <levee/base/strings.h>
#include <levee/error.h>

#include <nlohmann/json.hpp>
#include <zlib.h>

namespace levee::output
{
namespace
{
using Json = nlohmann::json;
constexpr int latest_format = 4;

/// The names are part of the format. Those that an earlier format lacks keep their defaults.
template <typename State, typename Visitor>
void for_each_field(State &s, int format, const Visitor &visit)
{
  visit("dimension", s.fingerprint.dimension);
  visit("mesh_unknowns", s.fingerprint.n_nodes);
  visit("mesh_fingerprint", s.fingerprint.sum);
  visit("end", s.end);
  visit("values_per_cell", s.values_per_cell);
  visit("solution_times", s.records.solution_times);
  visit("last_output", s.records.last_output);
  visit("table_bytes", s.records.table_bytes);
  if (format < 2)
    return;
  visit("simplex_order", s.cell_layout);
  visit("totals_start", s.totals_start);
  if (format < 3)
    return;
  visit("cycle", s.cycle);
  visit("species", s.species);
  if (format >= 4)
    visit("degree", s.degree);
}

/// The same for one species.
template <typename Progress, typename Visitor>
void for_each_figure(Progress &p, int format, const Visitor &visit)
{
  visit("time", p.time);
  visit("step", p.step);
  visit("last_step", p.last_step);
  visit("last_theta", p.last_theta);
  visit("proposed_step", p.proposed_step);
  visit("solution_scale", p.scale);
  visit("overshoot", p.overshoot);
  visit("initial_mass", p.initial_mass);
  visit("mass_gain", p.mass_gain);
  visit("mass_turnover", p.mass_turnover);
  visit("remeshing_mass", p.remeshing_mass);
  visit("iterations", p.work.iterations);
  visit("newton_iterations", p.work.newton_iterations);
  visit("linear_iterations", p.work.linear_iterations);
  visit("guard_passes", p.work.guard_passes);
  visit("unconverged_solves", p.work.unconverged_solves);
  visit("raised_theta_steps", p.raised_theta_steps);
  visit("residual", p.residual);
  visit("weakest_linear_solver", p.weakest_solver);
  if (format < 2)
    return;
  visit("mixing_by_stabilization", p.mixing.stabilization);
  visit("mixing_by_upwinding", p.mixing.upwinding);
  visit("mixing_by_diffusion", p.mixing.diffusion);
  visit("mixing_excess", p.mixing.excess.value);
  visit("mixing_time", p.mixing_time);
  visit("outflow_of_patch", p.outflows.of_patch);
  visit("outflow_of_source", p.outflows.of_source);
  visit("total_of_patch", p.totals.of_patch);
  visit("total_of_source", p.totals.of_source);
  visit("rejected_steps", p.rejected_steps);
  visit("next_is_implicit", p.next_is_implicit);

  visit("smooth_steps", p.n_smooth_steps);

  visit("largest_variation", p.largest_variation);
  visit("path", p.path);
  visit("has_missed_flow", p.has_missed_flow);
  for (int d = 0; d < 3; ++d)
    visit(std::array{"mixing_x", "mixing_y", "mixing_z"}[d], p.mixing.excess.place[d]);
  if (format < 3)
    return;
  visit("reaction_gain", p.reaction_gain);
  if (format < 4)
    return;
  visit("largest_size", p.largest_size);
  visit("step_limit", p.step_limit);
  visit("stalled_step", p.stalled_step);
}

/// JSON writes an infinite end as null.
Json encode(const Range &range)
{
  return range.empty() ? Json::array() : Json{range.low, range.high};
}

Range decode_range(const Json &ends)
{
  if (ends.empty())
    return {};
  return {ends.at(0).is_null() ? -infinity : ends.at(0).get<double>(),
          ends.at(1).is_null() ? infinity : ends.at(1).get<double>()};
}

Json encode(const Progress &progress, int format)
{
  Json body;
  for_each_figure(progress, format,
                  [&](const char *name, const auto &value) { body[name] = value; });
  // The formats have these, for the step control of release 0.2.0.
  body.update({{"detector_share", 1.}, {"rate_time", 0.}, {"acceleration_time", 0.}});
  body["bounds"] = encode(progress.bounds);
  body["data_range"] = encode(progress.data);
  if (!progress.waters.empty())
    body["waters"] = progress.waters;
  if (!progress.totals.of_part.empty())
    body["total_of_part"] = progress.totals.of_part;
  return body;
}

Progress decode_progress(const Json &body, int format)
{
  Progress progress;
  for_each_figure(progress, format,
                  [&](const char *name, auto &value) { body.at(name).get_to(value); });
  progress.bounds = decode_range(body.at("bounds"));
  progress.data = format > 1 ? decode_range(body.at("data_range")) : progress.bounds;
  progress.waters = body.value("waters", progress.waters);
  progress.totals.of_part = body.value("total_of_part", progress.totals.of_part);
  if (format == 1) {
    progress.mixing_time = progress.time;
    for (const auto &[patch, flux] : body.at("flux_of_patch").get<std::map<Index, double>>())
      progress.outflows.of_patch[patch] = {flux, 0};
  }
  return progress;
}
} // namespace

std::uint32_t checksum_of(std::string_view bytes)
{
  return crc32_z(0, reinterpret_cast<const Bytef *>(bytes.data()), bytes.size());
}

MeshFingerprint MeshFingerprint::of(const mesh::LocalMesh &mesh)
{
  double sum = 0, squares = 0;
  const auto add = [&](std::uint64_t seed, double value) {
    sum += (seeded_fraction(seed) - 0.5) * value;
    squares += value * value;
  };
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    std::uint64_t seed = mesh.keys[cell].hash();
    add(seed++, seeded_fraction(mesh.region[cell]) * mesh.length);
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a)
      for (int d = 0; d < mesh.dimension; ++d)
        add(seed++, mesh.position(a)[d]);
  }
  for (const mesh::BoundaryFace &face : mesh.boundary_faces)
    if (face.side.cell < mesh.n_owned)
      add(mesh.keys[face.side.cell].hash() + 100 + face.patch, mesh.length);
  const Communicator &ranks = mesh.communicator;
  return {mesh.dimension, mesh.n_global_nodes, ranks.sum(sum),
          1e-11 * std::sqrt(ranks.sum(squares))};
}

void check_resumable(const CheckpointState &state, const MeshFingerprint &fingerprint,
                     const input::Parameters &parameters, const std::filesystem::path &folder)
{
  const std::string remedy = " Use the settings of that run, or another folder with --output.";
  if (state.fingerprint.dimension != fingerprint.dimension)
    throw InputError(folder.string(),
                     cat("The checkpoint has dimension ", state.fingerprint.dimension, ", not ",
                         fingerprint.dimension, '.', remedy));
  if (!fingerprint.matches(state.fingerprint))
    throw InputError(folder.string(), "The checkpoint is of another mesh." + remedy);
  if (state.degree > 0 && !parameters.is_modal)
    throw InputError(folder.string(), "The checkpoint is of the flux-corrected scheme, from which "
                                      "the graph viscosity cannot go on." +
                                          remedy);
  if ((state.end > 0) != parameters.is_transient())
    throw InputError(folder.string(), cat("The checkpoint is of a ",
                                          state.end > 0 ? "transient" : "steady", " run.", remedy));
  if ((state.progress.size() > 1 || parameters.species.size() > 1) &&
      !std::ranges::equal(state.species, parameters.species, {}, {},
                          &input::SpeciesParameters::name))
    throw InputError(folder.string(),
                     cat("The checkpoint has the species ",
                         state.species.empty() ? "u" : join(state.species), '.', remedy));
  if (parameters.time.end < state.progress[0].time)
    throw InputError(
        parameters.where("Time/End"),
        cat("The checkpoint is at t = ", state.progress[0].time, " already. Give a later End."));
}

std::string encode_state(const CheckpointState &state)
{
  const int format =
      state.degree > 0                                                                 ? 4
      : state.end > 0 && state.species.empty() && state.progress[0].reaction_gain == 0 ? 2
                                                                                       : 3;
  Json body = encode(state.progress[0], format);
  for_each_field(state, format, [&](const char *name, const auto &value) { body[name] = value; });
  for (std::size_t s = 1; s < state.progress.size(); ++s)
    body["further_species"].push_back(encode(state.progress[s], format));
  for (const CheckpointState::Part &part : state.parts)
    body["parts"].push_back({{"cells", part.n_cells}, {"crc32", part.checksum}});
  if (state.input)
    body["input"] = {{"keys", state.input->keys}, {"checksums", state.input->checksums}};
  body["curves"] = {{"mixing", state.records.curves.mixing},
                    {"outlets", state.records.curves.outlets}};
  if (!state.records.observed_totals.empty())
    body["observed_totals"] = state.records.observed_totals;
  body["format"] = format;
  const std::string text = body.dump(1, ' ', false, Json::error_handler_t::replace);
  return cat("{\"crc32\": ", checksum_of(text), ", \"state\":\n", text, "\n}\n");
}

CheckpointState decode_state(const std::string &text, const std::string &where)
{
  CheckpointState state;
  try {
    const Json file = Json::parse(text);
    // The checksum covers all lines but the first and the last.
    const std::size_t start = text.find('\n') + 1;
    if (file.at("crc32") != checksum_of(text.substr(start, text.rfind("\n}") - start)))
      throw RunError(where, "Its checksum is wrong.");
    const Json &body = file.at("state");
    const int format = body.at("format");
    if (format < 1 || format > latest_format)
      throw InputError(where, cat("The checkpoint has format ", format,
                                  ", which this levee does not know. Use a later version."));
    for_each_field(state, format,
                   [&](const char *name, auto &value) { body.at(name).get_to(value); });
    state.progress = {decode_progress(body, format)};
    for (const Json &further : body.value("further_species", Json::array()))
      state.progress.push_back(decode_progress(further, format));
    if (format == 1) {
      state.cell_layout = mesh::CellLayout::by_position;
      state.totals_start = state.progress[0].time;
    }
    state.records.observed_totals = body.value("observed_totals", state.records.observed_totals);
    if (body.contains("curves")) {
      body["curves"].at("mixing").get_to(state.records.curves.mixing);
      body["curves"].at("outlets").get_to(state.records.curves.outlets);
    }
    if (body.contains("input"))
      state.input = {body["input"].at("keys"), body["input"].at("checksums")};
    for (const Json &part : body.at("parts"))
      state.parts.push_back({part.at("cells"), part.at("crc32")});
  } catch (const Json::exception &) {
    throw RunError(where, "It is cut short or garbled.");
  }
  return state;
}
} // namespace levee::output
