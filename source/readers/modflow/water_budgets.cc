// Reads the budget files of the advanced packages and of the mover.
#include <levee/readers/modflow/water_budgets.h>

#include <levee/base/strings.h>

#include <cmath>

namespace levee::mesh
{
namespace
{
/// What leaves at the water's own value needs no entry: it follows from the balance.
void add_term(const BudgetRecord &record, const BudgetRecord::Entry &entry, Waters::Water &water)
{
  static const std::map<std::string, WaterSetting> inflows{{"RAINFALL", WaterSetting::rainfall},
                                                           {"RUNOFF", WaterSetting::runoff},
                                                           {"EXT-INFLOW", WaterSetting::inflow},
                                                           {"RATE", WaterSetting::inflow}};
  if (const auto kind = inflows.find(record.text); kind != inflows.end())
    water.inflows[static_cast<Index>(kind->second)] += std::max(entry.flow, 0.);
  else if (record.text == "EVAPORATION")
    water.evaporation = std::max(-entry.flow, 0.);
  else if (record.text == "STORAGE") {
    water.release = entry.flow;
    water.volume = !entry.auxiliaries.empty() && entry.auxiliaries[0] < 1e100
                       ? std::max(entry.auxiliaries[0], 0.)
                       : 0;
  }
}
} // namespace

WaterBudgets::File::File(const std::filesystem::path &path, const Package *owner,
                         const std::string &where)
    : in(path, where), package(owner)
{
  while (!in.at_end()) {
    const std::uint64_t start = in.position();
    const BudgetRecord record(in);
    record.skip(in);
    if (!record.is_list)
      in.fail("This is not the budget of a package or a mover. Name the file that it saves.");
    records[{record.period, record.step}].push_back(start);
    if (record.text == "STORAGE")
      n_waters = std::max(n_waters, static_cast<Index>(record.n_entries));
  }
}

void WaterBudgets::File::for_entries(
    const ModflowBudget::Step &step,
    const std::function<void(const BudgetRecord &, const BudgetRecord::Entry &)> &visit) const
{
  const auto found = records.find({step.period, step.number});
  if (found == records.end())
    in.fail(cat("It lacks step ", step.number, " of period ", step.period,
                ", which the model's budget has. Run MODFLOW again."));
  for (const std::uint64_t start : found->second) {
    in.seek(start);
    const BudgetRecord record(in);
    record.read_entries(in, [&](const BudgetRecord::Entry &entry) { visit(record, entry); });
  }
}

WaterBudgets::WaterBudgets(const modflow::FlowFiles &files, std::vector<Package> &packages,
                           const std::string &where)
    : packages_(packages)
{
  for (Package &package : packages) {
    const auto file = files.package_budgets.find(package.name);
    package.has_own_budget =
        file != files.package_budgets.end() && Package::is_advanced(package.type);
    if (package.has_own_budget)
      package.n_waters =
          std::max(package.n_waters, files_.emplace_back(file->second, &package, where).n_waters);
    package.first_water = std::exchange(n_waters_, n_waters_ + package.n_waters);
  }
  if (!files.mover.empty())
    files_.emplace_back(files.mover, nullptr, where);
}

Index WaterBudgets::find(const std::string &package, double number) const
{
  const auto found = std::ranges::find(packages_, package, &Package::name);
  return found == packages_.end() || number < 1 || number > found->n_waters
             ? no_index
             : found->first_water + static_cast<Index>(number - 1);
}

Waters WaterBudgets::read(const ModflowBudget::Step &step,
                          std::span<const PackageFlows> exchanges) const
{
  constexpr double mismatch = 0.01; // of what a water gets from movers
  Waters waters{std::vector<Waters::Water>(n_waters_), {}, step.end};
  std::vector<std::array<double, 2>> moved(
      n_waters_); // what each gets, by its own budget and by the mover's
  for (const File &file : files_)
    file.for_entries(step, [&](const BudgetRecord &record, const BudgetRecord::Entry &entry) {
      const Package *own = file.package;
      const Index from = find(own != nullptr ? own->name : record.provider, entry.first),
                  to = find(own != nullptr ? own->name : record.package, entry.second);
      if (from == no_index)
        return;
      if (own != nullptr && record.text != "FLOW-JA-FACE") {
        add_term(record, entry, waters.all[from]);
        moved[from][0] += record.text == "FROM-MVR" ? entry.flow : 0;
      } else if (to != no_index && entry.flow < 0) {
        waters.links.push_back({from, to, -entry.flow});
        moved[to][1] -= own == nullptr ? entry.flow : 0;
      }
    });

  for (std::size_t p = 0; p < packages_.size(); ++p) {
    const Package &package = packages_[p];
    for (Index water = package.first_water; water < package.first_water + package.n_waters; ++water)
      if ((1 - mismatch) * moved[water][0] > moved[water][1])
        waters.fed_by_unknown = package.name;
    if (package.has_own_budget)
      continue;
    // A well gets from above what it gives to the aquifer beyond all that it takes.
    std::map<Index, double> given;
    for (const PackageFlows::Entry &entry : exchanges[p].entries)
      if (entry.has_water)
        given[package.first_water + entry.number] += entry.inflow;
    for (const auto &[water, flow] : given)
      waters.all[water].inflows[static_cast<Index>(WaterSetting::inflow)] =
          std::max(flow - moved[water][1], 0.);
  }
  return waters;
}
} // namespace levee::mesh
