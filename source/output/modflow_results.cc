// The binary arrays and the observations of MODFLOW 6.
#include <levee/output/modflow_results.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/output/flow_results.h>
#include <levee/output/folder.h>

#include <bit>

namespace levee::output
{
namespace
{
using Request = mesh::RequestedOutput;

/// MODFLOW's marks of an inactive and of a dry cell.
constexpr double inactive = 1e30, dry = -1e30;

template <typename T>
void append(std::string &bytes, std::initializer_list<T> values)
{
  static_assert(std::endian::native == std::endian::little);
  bytes.append(reinterpret_cast<const char *>(values.begin()), values.size() * sizeof(T));
}

std::string padded(std::string text, std::size_t length)
{
  text.resize(length, ' ');
  return text;
}

std::string header_of(const Request::Table &table)
{
  constexpr std::size_t header_length = 100, name_length = 40;
  std::string header =
      table.is_binary ? padded(cat("cont double  ", name_length), header_length) : "time";
  if (table.is_binary)
    append(header, {static_cast<int>(table.observations.size())});
  for (const Request::Observation &observation : table.observations)
    header += table.is_binary ? padded(observation.name, name_length) : ',' + observation.name;
  return table.is_binary ? header : header + '\n';
}

/// The folders in it are the model's, where levee writes nothing.
void keep_last_part(std::string &file)
{
  file = file.substr(file.find_last_of("/\\") + 1);
}
} // namespace

ModflowResults::ModflowResults(const input::Parameters &parameters, mesh::FlowPointer flow)
    : parameters_(parameters), flow_(std::move(flow)),
      layout_(std::get<mesh::ModflowLayout>(flow_->contents().layout))
{
  const std::vector<input::SpeciesParameters> sections = input::list_species(parameters);
  const input::Text &models = parameters.output.models;
  const std::vector<std::string> names =
      parameters.is_transient() ? split(models.text, ';') : std::vector<std::string>();
  if (names.size() > sections.size())
    throw InputError(models.where, cat("Found ", names.size(), " models for ", sections.size(),
                                       " species. Give one for each."));
  species_.resize(sections.size());
  for (std::size_t s = 0; s < sections.size(); ++s) {
    Species &own = species_[s];
    if (s < names.size() && fold(names[s]) != "none")
      own.request = flow_->reader().read_request(names[s], models.where);
    const bool is_heat = own.request && own.request->is_heat;
    const std::string quantity = is_heat ? "temperature" : "concentration",
                      name = !parameters.species.empty() ? sections[s].name
                             : own.request               ? own.request->model
                                                         : "";
    for (const std::string &file :
         {quantity + ".ucn", cat(quantity, name.empty() ? "" : "-", name, ".ucn")})
      if (headers_.try_emplace(file).second)
        own.fields.push_back({file, is_heat ? "TEMPERATURE" : "CONCENTRATION", ""});
  }
  for (Species &own : species_)
    take_request(own);
}

void ModflowResults::add_file(const std::string &name, const std::string &header)
{
  if (name.empty() || name.starts_with('.') || is_file_of_run(name) ||
      !headers_.try_emplace(name, header).second)
    throw InputError(parameters_.output.models.where,
                     "A model asks for the file " + quote(name) +
                         ", and that name is taken in the output folder. Rename it in the model.");
}

void ModflowResults::take_request(Species &species)
{
  if (!species.request)
    return;
  Request &request = *species.request;
  std::error_code ignored;
  if (std::filesystem::equivalent(parameters_.output.directory, request.folder / ".", ignored))
    throw InputError(parameters_.where("Output/Directory"),
                     "This is the folder of the MODFLOW simulation, whose results levee would "
                     "replace. Choose another.");
  for (Request::Field &field : request.fields) {
    keep_last_part(field.file);
    if (!field.package.empty())
      find_package(field.package);
    if (std::ranges::count(species.fields, field.file, &Request::Field::file) > 0)
      continue;
    add_file(field.file, "");
    species.fields.push_back(field);
  }
  for (Request::Table &table : request.tables) {
    keep_last_part(table.file);
    add_file(table.file, header_of(table));
  }
  for (std::size_t k = 0; k < request.steps.size(); ++k) {
    if (request.is_saved[k])
      field_times_.insert(request.steps[k].end);
    if (request.is_saved[k] || !request.tables.empty())
      times_.insert(request.steps[k].end);
  }
}

const mesh::Package &ModflowResults::find_package(const std::string &name) const
{
  const std::vector<mesh::Package> &packages = flow_->contents().packages;
  const auto found = std::ranges::find(packages, name, &mesh::Package::name);
  if (found == packages.end())
    throw InputError(parameters_.output.models.where,
                     "The flow has no package " + name + ". Correct FLOW_PACKAGE_NAME.");
  return *found;
}

double ModflowResults::next_time(double time) const
{
  const auto next = times_.upper_bound(time);
  return next == times_.end() ? infinity : *next;
}

std::vector<double> ModflowResults::cell_values(const Model &model, std::size_t species) const
{
  std::vector<double> values = parent_means(model, species, *flow_->cells());
  std::vector<bool> is_idle;
  if (species_[species].request && flow_->contents().has_water_table)
    model.mesh.communicator.together([&] {
      is_idle = flow_->snapshot(flow_->fractions(model.progress().time).begin()->first)->is_idle;
    });
  for (std::size_t cell = 0; cell < values.size(); ++cell)
    values[cell] = !layout_.is_active[flow_->cells()->window.numbers[cell]]          ? inactive
                   : std::isnan(values[cell]) || (!is_idle.empty() && is_idle[cell]) ? dry
                                                                                     : values[cell];
  return values;
}

void ModflowResults::write_field(const Request::Field &field, const mesh::ModflowStep &step,
                                 OrderedValues &means, const Progress &progress,
                                 const Sink &sink) const
{
  const auto write_header = [&](int n_columns, int n_rows, int layer) {
    std::string bytes;
    append(bytes, {step.number, step.period});
    append(bytes, {progress.time - step.period_start, progress.time});
    bytes += padded(field.text, 16);
    append(bytes, {n_columns, n_rows, layer + 1});
    sink(bytes);
  };
  if (!field.package.empty()) {
    const mesh::Package &package = find_package(field.package);
    std::vector<double> of_waters;
    for (Index water = package.first_water; water < package.first_water + package.n_waters; ++water)
      of_waters.push_back(water < progress.waters.size() ? progress.waters[water][0] : inactive);
    write_header(static_cast<int>(package.n_waters), 1, 0);
    return sink(bytes_of(of_waters));
  }
  for (int layer = 0; layer < layout_.n_layers; ++layer) {
    write_header(layout_.n_columns, layout_.n_rows, layer);
    means.for_blocks({layer * layout_.n_in_layer(), (layer + 1) * layout_.n_in_layer()},
                     [&](std::span<const double> values) { sink(bytes_of(values)); });
  }
}

std::string ModflowResults::table_row(const Request &request, const Request::Table &table,
                                      double step, std::span<const double> means,
                                      const Model &model, std::size_t species,
                                      std::map<std::string, double> &totals) const
{
  const Progress &progress = model.progress(species);
  std::vector<Index> cells;
  for (const Request::Observation &observation : table.observations)
    if (observation.kind == Request::Observed::cell)
      cells.push_back(observation.place);
  const std::vector<double> in_cells =
      flow_->cells()->window.look_up(means, cells, model.mesh.communicator);
  auto next_cell = in_cells.begin();

  constexpr double no_value = 3e30;
  std::string row;
  const auto add = [&](double value) {
    table.is_binary ? append(row, {value})
                    : static_cast<void>(row += (row.empty() ? "" : ",") + exact_text(value));
  };
  add(progress.time);
  for (const auto &[name, kind, place, source] : table.observations)
    if (kind == Request::Observed::cell)
      add(*next_cell++);
    else if (kind == Request::Observed::water) {
      const Index water = find_package(source).first_water + place;
      add(water < progress.waters.size() ? progress.waters[water][0] : no_value);
    } else {
      const auto part = progress.totals.of_part.find(source);
      const double total = part == progress.totals.of_part.end() ? 0 : part->second[0],
                   before = std::exchange(totals[table.file + '/' + name], total);
      add(part == progress.totals.of_part.end() || step == 0
              ? no_value
              : request.rate_unit * (before - total) / step);
    }
  return table.is_binary ? row : row + '\n';
}

void ModflowResults::write_records(const Model &model, bool is_output,
                                   const std::function<std::uint64_t(const std::string &)> &n_bytes,
                                   std::map<std::string, double> &observed_totals,
                                   const std::function<Sink(const std::string &)> &sink_of) const
{
  const double time = model.progress().time;

  for (std::size_t s = 0; s < species_.size() && (is_output || times_.contains(time)); ++s) {
    const Species &own = species_[s];
    const std::vector<double> means = cell_values(model, s);
    const auto add_fields = [&](const mesh::ModflowStep &step) {
      OrderedValues in_order =
          in_solver_order(means, flow_->cells()->window, model.mesh.communicator);
      for (const Request::Field &field : own.fields)
        write_field(field, step, in_order, model.progress(s), sink_of(field.file));
    };
    if (!own.request) {
      const std::size_t record = mesh::ModflowLayout::header_bytes * layout_.n_layers +
                                 sizeof(double) * layout_.is_active.size();
      if (is_output && !own.fields.empty())
        add_fields({1, static_cast<int>(n_bytes(own.fields[0].file) / record + 1), 0, time});
      continue;
    }
    const Request &request = *own.request;
    const auto first = std::ranges::lower_bound(request.steps, time, {}, &mesh::ModflowStep::end),
               end = std::ranges::upper_bound(request.steps, time, {}, &mesh::ModflowStep::end);
    for (auto step = first; step != end; ++step) {
      if (request.is_saved[step - request.steps.begin()])
        add_fields(*step);
      for (const Request::Table &table : request.tables)
        sink_of(table.file)(table_row(request, table,
                                      time - (step == request.steps.begin() ? 0 : step[-1].end),
                                      means, model, s, observed_totals));
    }
    // A time that the model does not know gets a record too. So do levee's, if the model saves
    // none.
    if (is_output && model.progress().step > 0 &&
        (first == end || std::ranges::count(request.is_saved, true) == 0))
      add_fields(first == request.steps.end() ? request.steps.back() : *first);
  }
}
} // namespace levee::output
