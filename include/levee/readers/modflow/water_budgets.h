// The flows of wells with several screens, streams, lakes and movers, from their own budget files.
#pragma once

#include <levee/readers/modflow/modflow_files.h>
#include <levee/readers/modflow_input/simulation.h>

#include <deque>

namespace levee::mesh
{
class WaterBudgets
{
public:
  /// Numbers the waters of the @p packages, which must outlive it.
  WaterBudgets(const modflow::FlowFiles &files, std::vector<Package> &packages,
               const std::string &where);

  /// @p exchanges are those with the aquifer, by package.
  Waters read(const ModflowBudget::Step &step, std::span<const PackageFlows> exchanges) const;

private:
  struct File {
    File(const std::filesystem::path &path, const Package *owner, const std::string &where);
    void for_entries(
        const ModflowBudget::Step &step,
        const std::function<void(const BudgetRecord &, const BudgetRecord::Entry &)> &visit) const;

    mutable ModflowStream in;
    const Package *package;                                           ///< null for the mover
    std::map<std::array<int, 2>, std::vector<std::uint64_t>> records; ///< by period and step
    Index n_waters = 0;
  };

  /// Its number among all, or no_index if there is no such water.
  Index find(const std::string &package, double number) const;

  const std::vector<Package> &packages_;
  std::deque<File> files_;
  Index n_waters_ = 0;
};
} // namespace levee::mesh
