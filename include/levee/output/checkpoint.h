// Writes and reads checkpoints, so that a kill loses none.
#pragma once

#include <levee/domain/domain.h>
#include <levee/mesh/cell_store.h>
#include <levee/output/input_record.h>
#include <levee/output/recorder.h>

namespace levee::output
{
/// Tells starting meshes apart, on any number of ranks and in spite of round-off.
struct MeshFingerprint {
  int dimension = 0;
  std::uint64_t n_nodes = 0;
  double sum = 0, tolerance = 0;

  static MeshFingerprint of(const mesh::LocalMesh &mesh);
  bool matches(const MeshFingerprint &other) const
  {
    return n_nodes == other.n_nodes && std::abs(sum - other.sum) <= tolerance;
  }
};

/// All of a checkpoint but the fields. doc/cluster.md describes the format.
struct CheckpointState {
  struct Part {
    std::uint64_t n_cells = 0;
    std::uint32_t checksum = 0;
  };

  MeshFingerprint fingerprint;
  mesh::CellLayout cell_layout = mesh::CellLayout::by_parent;
  double totals_start = 0;           ///< format 1 has no totals, so they start where it was resumed
  double end = 0;                    ///< of the run that wrote it; zero if steady
  int cycle = 0;                     ///< of a steady run
  std::vector<std::string> species;  ///< the names of its Species sections
  std::vector<Progress> progress{1}; ///< by species

  Records records;
  std::size_t values_per_cell = 0;
  std::vector<Part> parts;
  int degree = 0; ///< of the polynomials on whole cells; zero if it has values at nodes
  std::optional<InputRecord> input{}; ///< releases up to 0.2.0 wrote none
};

std::uint32_t checksum_of(std::string_view bytes);
std::string encode_state(const CheckpointState &state);
/// Throws RunError if @p text is damaged, and InputError if it is of a later format.
CheckpointState decode_state(const std::string &text, const std::string &where);

/// Refuses to go on from @p state with another mesh or other species, or to an earlier end.
void check_resumable(const CheckpointState &state, const MeshFingerprint &fingerprint,
                     const input::Parameters &parameters, const std::filesystem::path &folder);

/// The folder checkpoint/ of a run. Collective.
class Checkpoints
{
public:
  struct Loaded {
    CheckpointState state;
    mesh::CellStore cells;
  };

  Checkpoints(const Communicator &ranks, const std::filesystem::path &output_folder)
      : ranks_(ranks), folder_(output_folder / "checkpoint")
  {
  }

  /// Refuses to start afresh beside the checkpoint of a run that has not reached its end.
  void protect_unfinished_run() const;
  /// The newest one that is whole; empty if there is none at all.
  std::optional<Loaded> load(Log &log);
  /// Whether another run has written or removed one since load().
  bool have_changed() const { return list() != listed_; }

  /// Keeps the one before, and removes the older ones. @p state needs no progress and no parts.
  void save(CheckpointState state, const Model &model);

  /// Of a steady run that has ended.
  void remove_all();
  const std::filesystem::path &folder() const { return folder_; }

private:
  void write(const std::string &name, CheckpointState &state, std::string_view part, Index n_cells);
  /// Newest first.
  std::vector<std::string> list() const;
  CheckpointState read_state(const std::string &name) const;
  mesh::CellStore read_cells(const std::string &name, const CheckpointState &state) const;

  Communicator ranks_;
  std::filesystem::path folder_;
  std::string last_good_;
  std::vector<std::string> listed_; ///< by load()
};
} // namespace levee::output
