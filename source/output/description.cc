// Describes the problem at the top of the log.
#include <levee/output/summary.h>

#include <levee/base/strings.h>
#include <levee/element/batch.h>
#include <levee/version.h>

namespace levee::output
{
namespace
{
/// The length or area of each patch.
std::map<Index, double> measure_patches(const mesh::LocalMesh &mesh, const Problem &problem)
{
  std::map<Index, double> sizes;
  Batch batch(mesh);
  for (const Chunk &chunk : chunk_boundary_faces(mesh, problem.condition_of_patch)) {
    batch.reinit(chunk);
    for (Index lane = 0; lane < chunk.size && chunk.cells[0][lane] < mesh.n_owned; ++lane)
      sizes[mesh.boundary_faces[chunk.items[lane]].patch] += lane_sum(batch.measure, lane);
  }
  for (const auto &[patch, condition] : problem.condition_of_patch)
    sizes[patch] = mesh.communicator.sum(sizes[patch]);
  return sizes;
}

std::string describe_boundaries(const Model &model, const mesh::Groups &groups)
{
  const Problem &problem = model.mixture.carrier();
  const mesh::LocalMesh &mesh = model.mesh;
  std::vector<double> n_faces(groups.boundaries.size()), sizes(n_faces.size());
  std::vector<std::vector<std::string>> types(n_faces.size());
  std::vector<double> crossing(n_faces.size());
  const FlowReport flow = model.flow();
  for (Index f = 0; f < mesh.boundary_faces.size(); ++f)
    for (const Index boundary : groups.boundaries_of_patch.at(mesh.boundary_faces[f].patch))
      if (mesh.boundary_faces[f].side.cell < mesh.n_owned) {
        ++n_faces[boundary];
        crossing[boundary] += flow.boundary_flows[f][0] + flow.boundary_flows[f][1];
      }
  mesh.communicator.sum_each(n_faces);
  mesh.communicator.sum_each(crossing);
  const double negligible = 1e-10 * largest_size(crossing); // as the mass balance
  for (const auto &[patch, size] : measure_patches(mesh, problem))
    for (const Index boundary : groups.boundaries_of_patch.at(patch)) {
      const auto type = problem.conditions[problem.condition_of_patch.at(patch)].type;
      sizes[boundary] += size;
      const std::string name(groups.boundaries[boundary].is_wall &&
                                     crossing[boundary] <= negligible &&
                                     type.conduction == input::Conduction::none
                                 ? "wall"
                                 : type.name);
      if (std::ranges::count(types[boundary], name) == 0)
        types[boundary].push_back(name);
    }
  std::string text;
  for (std::size_t b = 0; b < n_faces.size(); ++b)
    text += cat("\n  boundary ", groups.boundaries[b].description(), ": ",
                static_cast<std::uint64_t>(n_faces[b]), " faces, measure ",
                rounded_text(sizes[b], 6), ", ", join(types[b], " and "));
  return text;
}

std::string describe_regions(const Model &model, const mesh::Groups &groups)
{
  const mesh::LocalMesh &mesh = model.mesh;
  std::map<int, std::array<double, 2>> own;
  for (const CellContent &cell : model.cell_contents(0))
    ++own[mesh.region[cell.piece]][0];
  for (Index piece = 0; piece < mesh.n_owned; ++piece)
    own[mesh.region[piece]][1] += mesh.measure[piece];
  std::string text;
  for (const auto &[number, name] : groups.region_names) {
    mesh.communicator.sum_each(own[number]);
    text += cat("\n  region ", mesh::Group{number, name}.description(), ": ",
                static_cast<std::uint64_t>(own[number][0]), " cells, measure ",
                rounded_text(own[number][1], 6));
  }
  return text;
}

std::string describe_species(const Model &model)
{
  const Mixture &mixture = model.mixture;
  std::vector<std::string> groups, reactions;
  for (const SpeciesGroup &group : model.groups()) {
    std::vector<std::string> names;
    for (const std::size_t s : group)
      names.push_back(mixture.species[s].name);
    groups.push_back(join(names) + (!mixture.species[group[0]].is_mobile ? " (immobile)"
                                    : group.size() > 1                   ? " (limited together)"
                                                                         : ""));
  }
  for (const Reaction &reaction : mixture.reactions)
    reactions.push_back(reaction.name);
  return (mixture.species.size() > 1 ? "\nSpecies: " + join(groups, "; ") : "") +
         (reactions.empty() ? "" : "\nReactions: " + join(reactions));
}

/// Where a balanced flow enters and leaves.
std::string describe_openings(const Model &model, const mesh::Groups &groups)
{
  struct Opening {
    double flow = 0;
    Box box;
  };
  const mesh::LocalMesh &mesh = model.mesh;
  const FlowReport flow = model.flow();
  std::vector<std::array<Opening, 2>> openings(groups.boundaries.size());
  for (Index f = 0; f < mesh.boundary_faces.size(); ++f) {
    const auto &[side, patch] = mesh.boundary_faces[f];
    const double net = flow.boundary_flows[f][0] - flow.boundary_flows[f][1];
    if (side.cell >= mesh.n_owned || net == 0)
      continue;
    for (const Index boundary : groups.boundaries_of_patch.at(patch)) {
      Opening &opening = openings[boundary][net > 0 ? 1 : 0];
      opening.flow += std::abs(net);
      for (Index corner = 0; corner < side.n_corners(); ++corner)
        for (int d = 0; d < 3; ++d)
          opening.box[d].include(mesh.position(mesh.corner_node(side, corner))[d]);
    }
  }
  std::string text =
      cat("\nFlow: balanced by a correction of ", rounded_text(100 * flow.correction(), 2), " %");
  if (const auto n_closed = flow.balancing ? flow.balancing->n_closed_faces : 0; n_closed > 0)
    text += cat("; ", n_closed, " faces that only leak are taken for walls");
  for (std::size_t b = 0; b < openings.size(); ++b)
    for (const int way : {0, 1}) {
      const double total = mesh.communicator.sum(openings[b][way].flow);
      Point low, high;
      for (int d = 0; d < mesh.dimension && total > 0; ++d) {
        const Range range = mesh.communicator.unite(openings[b][way].box[d]);
        low[d] = range.low;
        high[d] = range.high;
      }
      if (total > 0)
        text +=
            cat("\n  ", rounded_text(total, 6), way == 0 ? " enters" : " leaves",
                " through boundary ", groups.boundaries[b].description(), ", between ",
                mesh::describe(low, mesh.dimension), " and ", mesh::describe(high, mesh.dimension));
    }
  return text;
}
} // namespace

const char *scheme_name(const input::Parameters &parameters)
{
  constexpr std::array schemes = {"auto",          "flux corrected", "sharp", "paper",
                                  "global bounds", "low order",      "none"};
  return schemes[static_cast<int>(parameters.stabilization.scheme)];
}

std::string describe_problem(const Model &model, const mesh::Groups &groups,
                             const input::Parameters &parameters)
{
  const mesh::LocalMesh &mesh = model.mesh;
  const int n_ranks = mesh.communicator.size();
  std::string text = cat("levee ", version, " on ", n_ranks, n_ranks == 1 ? " rank" : " ranks",
                         "\nMesh: ", mesh.dimension, "D, ", model.n_cells(), " cells, ",
                         model.n_unknowns(), " unknowns, measure ", rounded_text(mesh.volume, 10));
  text += describe_boundaries(model, groups);
  text += describe_regions(model, groups);
  if (const mesh::FlowPointer &flow = model.mixture.carrier().flow)
    text += '\n' + flow->description();
  if (model.flow().is_balanced)
    text += describe_openings(model, groups);
  for (const std::string &table : model.mixture.tables)
    text += "\nTable " + table;
  text += describe_species(model);
  text += cat("\nScheme: ", scheme_name(parameters), ", degree ", parameters.degree, ", ");
  if (!parameters.is_transient())
    return text + "steady";
  return text + cat(parameters.time.start > 0 ? cat("from t = ", parameters.time.start, ' ') : "",
                    "to t = ", parameters.time.end,
                    parameters.time.step ? " in steps of " + rounded_text(*parameters.time.step)
                                         : cat(" in automatic steps, with a tolerance of ",
                                               parameters.time.tolerance));
}
} // namespace levee::output
