// A computed flow: its snapshots in time, and its fields.
#pragma once

#include <levee/readers/flows/flow_reader.h>

namespace levee::mesh
{
/// The result of a flow solver, as fields of space and time. It reads snapshots as they are needed,
/// and keeps two. Before its first time and after its last, the flow stays as it is there.
class Flow : public std::enable_shared_from_this<Flow>
{
public:
  explicit Flow(const FlowRequest &request)
      : where_(request.where), reader_(open_flow_reader(request))
  {
  }

  /// From now on, the last so much time of the series repeats after its end.
  void repeat(double period, double end, const std::string &where);

  /// From now on, the flow at a time is that at @p sum less the time.
  void mirror(double sum) { mirror_ = sum; }
  /// From the time of the run to that of the file, or back.
  double own_time(double time) const { return mirror_ ? *mirror_ - time : time; }

  const FlowContents &contents() const { return reader_->contents; }
  std::shared_ptr<const FlowCells> cells() const { return reader_->cells(); }
  DataFiles files(const std::set<std::string> &scalars) const { return reader_->files(scalars); }
  bool changes() const { return contents().times.times.size() > 1; }

  /// Whether a field holds each snapshot since the time before it, or is linear between them.
  enum class Between { as_flow, linear };

  // Making any of these fields is collective.
  FieldPointer velocity() const;
  /// Null if it has none.
  FieldPointer weight(Between between) const;
  FieldPointer scalar(const std::string &name, const std::string &where,
                      bool is_on_boundary = false) const;
  /// FlowSnapshot::unreleased, or null.
  FieldPointer unreleased() const;
  /// For all that does not depend on the time.
  const FlowReader &reader() const { return *reader_; }

  /// The times of the snapshots, and of their repeats.
  std::vector<Switch> switches(const Range &span) const;

  /// The snapshots that make up the flow at a time, with their fractions.
  std::map<std::size_t, double> fractions(double time, Between between = Between::as_flow) const;
  std::shared_ptr<const FlowSnapshot> snapshot(std::size_t number) const;

  /// A step that spans more snapshots than two must keep them all, or it would read them for each
  /// cell.
  void prepare_for(const Range &times) const;
  std::size_t n_kept() const { return n_kept_; }

  /// For the log.
  std::string description() const;

  /// The last few results of a function of the snapshot.
  template <typename T>
  class Cache
  {
  public:
    T get(std::size_t number, std::size_t n_kept, const std::function<T()> &make)
    {
      const auto known = std::ranges::find(items_, number, &std::pair<std::size_t, T>::first);
      if (known != items_.end())
        std::rotate(known, known + 1, items_.end());
      else {
        while (items_.size() >= n_kept)
          items_.erase(items_.begin());
        items_.emplace_back(number, make());
      }
      return items_.back().second;
    }

  private:
    std::vector<std::pair<std::size_t, T>> items_;
  };

private:
  FieldPointer follow(Between between, int n_components, const std::string &where,
                      const std::function<FieldPointer(std::size_t)> &field_of) const;

  std::string where_;
  double period_ = 0;
  std::optional<double> mirror_;
  std::unique_ptr<FlowReader> reader_;
  mutable Cache<std::shared_ptr<const FlowSnapshot>> snapshots_;
  mutable std::size_t n_kept_ = 2;
};

using FlowPointer = std::shared_ptr<const Flow>;

/// The parameters of a run, and the flow that they name, or null.
struct RunInput {
  input::Parameters parameters;
  FlowPointer flow;
};

/// Collective. Neither can be read without the other: the flow may give the dimension. The @p
/// dealer gives each rank its part of a flow on whose fixed mesh the run is.
RunInput read_run_input(const std::vector<input::Entry> &entries, const Dealer &dealer = {});

/// A scalar of another file, or case; of a series, the last. Adds to the @p files that were read.
FieldPointer read_scalar_field(const std::filesystem::path &file, const std::string &name,
                               const input::Parameters &parameters, const std::string &where,
                               DataFiles &files);
} // namespace levee::mesh
