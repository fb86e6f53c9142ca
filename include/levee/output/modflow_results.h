// Writes fields and observations as MODFLOW 6 does.
#pragma once

#include <levee/model/model.h>
#include <levee/output/flow_results.h>

namespace levee::output
{
class ModflowResults
{
public:
  /// The @p flow is MODFLOW's. Reads what its transport models ask for. Does not communicate.
  ModflowResults(const input::Parameters &parameters, mesh::FlowPointer flow);

  /// By their names: the bytes with which the files start.
  const std::map<std::string, std::string> &headers() const { return headers_; }
  /// The first after @p time at which a model asks for something.
  double next_time(double time) const;

  /// Whether a model saves its fields at this time.
  bool saves_fields(double time) const { return field_times_.contains(time); }

  /// Collective. Gives each file what it gains at the model's time. That @p is_output if it is one
  /// of levee's own output times; @p n_bytes then tells how long a file is. The @p observed_totals
  /// are those of the rows before.
  void write_records(const Model &model, bool is_output,
                     const std::function<std::uint64_t(const std::string &)> &n_bytes,
                     std::map<std::string, double> &observed_totals,
                     const std::function<Sink(const std::string &)> &sink_of) const;

private:
  struct Species {
    std::optional<mesh::RequestedOutput> request{};
    std::vector<mesh::RequestedOutput::Field> fields{};
  };

  void add_file(const std::string &name, const std::string &header);
  void take_request(Species &species);
  const mesh::Package &find_package(const std::string &name) const;
  void write_field(const mesh::RequestedOutput::Field &field, const mesh::ModflowStep &step,
                   OrderedValues &means, const Progress &progress, const Sink &sink) const;
  /// Collective. A rate is the mean over the model's @p step.
  std::string table_row(const mesh::RequestedOutput &request,
                        const mesh::RequestedOutput::Table &table, double step,
                        std::span<const double> means, const Model &model, std::size_t species,
                        std::map<std::string, double> &totals) const;
  /// By parent.
  std::vector<double> cell_values(const Model &model, std::size_t species) const;

  const input::Parameters &parameters_;
  mesh::FlowPointer flow_;
  const mesh::ModflowLayout &layout_;
  std::vector<Species> species_;
  std::map<std::string, std::string> headers_;
  std::set<double> times_, field_times_;
};
} // namespace levee::output
