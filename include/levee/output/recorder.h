// Writes all output of a run at its times.
#pragma once

#include <levee/mesh/groups.h>
#include <levee/model/model.h>
#include <levee/output/curves.h>
#include <levee/output/log.h>
#include <levee/output/modflow_results.h>
#include <levee/output/probes.h>
#include <set>

namespace levee::output
{
/// How far the files of a run have come. A resumed run cuts them back to this.
struct Records {
  std::vector<double> solution_times;
  double last_output = -1; ///< the time of the last fields and lines
  std::map<std::string, std::uint64_t> table_bytes;
  Curves curves;
  std::map<std::string, double> observed_totals; ///< at the last row of MODFLOW's observations
};

/// Removes what was written after @p records, and would stand twice.
void remove_later_files(const std::filesystem::path &folder, const Records &records);

/// Writes the files of the output folder, but for the summary and the checkpoints. Collective.
class Recorder
{
public:
  /// Starts afresh, unless there are @p resumed records. @p modflow may be null, and must outlive
  /// it.
  Recorder(const Communicator &ranks, const input::Parameters &parameters, mesh::FlowPointer flow,
           const ModflowResults *modflow, Log &log, const std::optional<Records> &resumed);

  /// Only buffers.
  void add_iteration(const Iteration &iteration);
  /// A row of statistics.csv.
  void add_statistics(std::int64_t step, const Model &model);
  /// The rows of fluxes.csv.
  void add_fluxes(std::int64_t step, const Model &model, const mesh::Groups &groups);
  /// The rows of monitors.csv, from figures by monitor and species.
  void add_monitors(std::int64_t step, const Model &model, const mesh::Groups &groups,
                    const std::vector<std::vector<MonitorFigures>> &figures);
  void add_points(const Probes &probes, const Model &model, double time);
  /// The values by cell that are due at this time, which may be one of the output times.
  void add_cell_values(const Model &model, bool is_output);
  /// The fields and the lines.
  void add_output(const Probes &probes, const Model &model, double time);
  void flush();
  /// All that has been written then survives a power cut, so that a checkpoint can count on it.
  void sync();

  /// Complete on rank 0, after flush().
  const Records &records() const { return records_; }

private:
  void open_tables();
  void add_foam_results(const Model &model, double time);
  void add(const std::string &table, const std::string &rows);

  Communicator ranks_;
  const input::Parameters &parameters_;
  const std::filesystem::path &folder_;
  mesh::FlowPointer flow_; ///< null unless results go back into OpenFOAM's format
  const ModflowResults *modflow_;
  Log &log_;
  Records records_;
  std::string outline_; ///< of the pictures
  std::map<std::string, GrowingFile> tables_;
  std::vector<std::string> species_;
  bool has_cell_means_;
  bool has_kinds_ = true;                    ///< the column of fluxes.csv
  std::set<std::filesystem::path> unsynced_; ///< the whole files of this rank
};
} // namespace levee::output
