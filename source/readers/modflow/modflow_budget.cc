// Reads MODFLOW 6's budget files.
#include <levee/readers/modflow/modflow_files.h>

#include <levee/base/strings.h>
#include <levee/readers/meshes/scanner.h>

#include <cmath>

namespace levee::mesh
{
BudgetRecord::BudgetRecord(ModflowStream &in)
{
  constexpr double name_length = 16;
  const std::vector<double> counts = in.integers(2);
  step = static_cast<int>(counts[0]);
  period = static_cast<int>(counts[1]);
  text = in.text(name_length);
  const std::vector<double> sizes = in.integers(4);
  if (sizes[2] >= 0 || (sizes[3] != 1 && sizes[3] != 6) || step < 1 || period < 1 || period > 2e9)
    in.fail("This is not a budget file of MODFLOW 6, or it is damaged.");
  const std::vector<double> times = in.reals(3);
  length = times[0];
  end = times[2];
  period_start = times[2] - times[1];
  is_list = sizes[3] == 6;
  n_entries = -sizes[0] * sizes[1] * sizes[2];
  if (!is_list)
    return;
  in.skip(name_length);
  provider = in.text(name_length);
  in.skip(name_length);
  package = in.text(name_length);
  for (auto n = static_cast<int>(in.integers(1)[0]); n > 1; --n)
    auxiliaries.push_back(in.text(name_length));
  n_entries = in.integers(1)[0];
}

void BudgetRecord::read_entries(ModflowStream &in,
                                const std::function<void(const Entry &)> &visit) const
{
  constexpr BinaryType integer{BinaryType::signed_integer, 4};
  constexpr double entries_in_chunk = 1e4;
  std::vector<double> values(1 + auxiliaries.size());
  const auto visit_all = [&](const std::string &bytes) {
    for (std::size_t at = 0; at < bytes.size(); at += static_cast<std::size_t>(entry_bytes())) {
      for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = BinaryType{}.decode(&bytes[at + 8 + 8 * i]);
      if (!(std::abs(values[0]) < 1e100))
        in.fail(
            "Its " + text +
            " has a flow that is not finite. The file is damaged, or the MODFLOW run has failed.");
      visit({integer.decode(&bytes[at]), integer.decode(&bytes[at + 4]), values[0],
             std::span(values).subspan(1)});
    }
  };
  for (double n_left = n_entries; n_left != 0;) {
    const double n = std::min(n_left, entries_in_chunk);
    visit_all(in.bytes(n * entry_bytes()));
    n_left -= n;
  }
}

BudgetRecord ModflowBudget::read_header() const
{
  BudgetRecord record(in_);
  for (const char *of_transport : {"STORAGE-AQUEOUS", "STORAGE-CELLBLK", "SOURCE-SINK MIX"})
    if (record.text == of_transport)
      in_.fail("This is the budget of a transport model: it has " + record.text +
               ". Save the BUDGET of the flow model, and name that as Equation/Budget file.");
  if (const std::size_t n =
          record.is_connections() ? grid_.n_all_connections : grid_.window.n_in_all;
      !record.is_list && record.n_entries != static_cast<double>(n))
    in_.fail(cat("Its ", record.text, " has ", record.n_entries, " values, where ", grid_.file,
                 " needs ", n, ". The two files are of different models."));
  return record;
}

ModflowBudget::ModflowBudget(const std::filesystem::path &path, const ModflowGrid &grid,
                             const std::string &where)
    : file(path.string()), in_(path, where), grid_(grid)
{
  while (!in_.at_end()) {
    const std::uint64_t start = in_.position();
    const BudgetRecord record = read_header();
    if (!steps.empty() && (record.end < steps.back().end || record.period < steps.back().period))
      in_.fail("Its times do not increase. The file is damaged.");
    if (steps.empty() || record.end > steps.back().end || record.period > steps.back().period)
      steps.push_back({record.period, record.step, record.end, record.length, record.period_start});
    Step &step = steps.back();
    step.records.push_back(start);
    if (record.is_package())
      note_package(record);
    else if (!record.is_storage() || record.is_list)
      record.skip(in_);
    else if (grid.window.ranks.any(
                 std::ranges::any_of(in_.numbers(record.n_entries, grid.in_cells, false),
                                     [](double rate) { return rate != 0; }))) {
      step.has_storage = true;
      step.has_yield |= record.text == "STO-SY";
    }
    step.has_storage |= record.is_storage() && record.is_list;
    has_storage |= step.has_storage;
  }
  if (steps.empty())
    in_.fail("The file is empty. Check that the MODFLOW run ended normally, and that its output "
             "control saves the BUDGET.");
}

void ModflowBudget::note_package(const BudgetRecord &record)
{
  auto known = std::ranges::find(packages, record.package, &Package::name);
  Package &package =
      known != packages.end()
          ? *known
          : packages.emplace_back(Package{record.package, record.text, record.auxiliaries});
  has_mover |= record.text.ends_with("TO-MVR");
  package.has_values.resize(package.auxiliaries.size());
  record.read_entries(in_, [&](const BudgetRecord::Entry &entry) {
    package.takes_water |= entry.flow < 0;
    package.gives_water |= entry.flow > 0;
    for (std::size_t i = 0; i < std::min(entry.auxiliaries.size(), package.has_values.size()); ++i)
      package.has_values[i] = package.has_values[i] || entry.auxiliaries[i] != 0;
    if (record.has_waters())
      package.n_waters = std::max(package.n_waters, check_water_number(in_, entry.second) + 1);
  });
}

Index check_water_number(const ModflowStream &in, double number)
{
  if (number < 1 || number > static_cast<double>(in.size()))
    in.fail("The number of a well, a reach or a lake is out of range. The file is damaged.");
  return static_cast<Index>(number - 1);
}

ModflowBudget::Flows ModflowBudget::read(std::size_t step) const
{
  Flows flows{
      {}, std::vector<double>(grid_.n_cells), {}, {}, std::vector<PackageFlows>(packages.size())};
  bool has_connections = false;
  for (const std::uint64_t start : steps[step].records) {
    in_.seek(start);
    const BudgetRecord record = read_header();
    has_connections |= record.is_connections();
    if (record.is_connections())
      flows.connections = in_.numbers(record.n_entries, grid_.in_connections, false);
    else if (record.is_storage() && !record.is_list) {
      std::vector<double> rates = in_.numbers(record.n_entries, grid_.in_cells, false);
      std::ranges::transform(flows.storage, rates, flows.storage.begin(), std::plus<>());
      if (record.text == "STO-SY")
        flows.yields = std::move(rates);
    }
    const bool is_saturation = record.text == "DATA-SAT" && !record.auxiliaries.empty();
    if (!record.is_list || (record.is_data() && !is_saturation))
      continue;
    const auto package =
        std::ranges::find(packages, record.package, &Package::name) - packages.begin();
    record.read_entries(in_, [&](const BudgetRecord::Entry &entry) {
      if (entry.first < 1 || entry.first > static_cast<double>(grid_.window.n_in_all) ||
          (entry.flow != 0 && !grid_.layout.is_active[static_cast<GlobalIndex>(entry.first - 1)]))
        in_.fail(cat("Its ", record.text, " has a flow of ", entry.flow, " in cell ", entry.first,
                     ", which is no active cell of ", grid_.file,
                     ". The two files are of different models, or one is damaged."));
      const Index cell = grid_.window.find(static_cast<GlobalIndex>(entry.first - 1));
      if (is_saturation)
        flows.saturations.resize(grid_.n_cells);
      if (cell == no_index && !(record.is_package() && record.has_waters()))
        return;
      if (is_saturation)
        flows.saturations[cell] = entry.auxiliaries[0];
      else if (record.is_storage())
        flows.storage[cell] += entry.flow;
      else if (entry.flow != 0) {
        PackageFlows &own = flows.packages[package];
        for (std::size_t i = 0; i < record.auxiliaries.size(); ++i) {
          std::vector<double> &values = own.auxiliaries[record.auxiliaries[i]];
          values.resize(own.entries.size());
          values.push_back(entry.auxiliaries[i]);
        }
        own.entries.push_back({cell, entry.flow, static_cast<Index>(std::max(entry.second - 1, 0.)),
                               record.has_waters()});
      }
    });
  }
  for (PackageFlows &own : flows.packages)
    for (auto &[name, values] : own.auxiliaries)
      values.resize(own.entries.size());
  if (!has_connections)
    in_.fail(
        cat("It has no FLOW-JA-FACE at t = ", steps[step].saved_end,
            ". Check that it is not cut short, and add SAVE_FLOWS to the options of the model."));
  return flows;
}
} // namespace levee::mesh
