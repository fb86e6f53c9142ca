// What the user gives by cell: zones, regions, lists and arrays.
#include <levee/problem/zones.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>
#include <levee/input/value.h>
#include <levee/readers/flows/cell_array.h>

namespace levee
{
void RegionIndicator::find(const mesh::Groups &groups)
{
  const std::optional<double> given = input::to_number(name_);
  std::array<std::set<double>, 3> matches;
  std::vector<std::string> names;
  for (const auto &[number, name] : groups.region_names) {
    names.push_back(mesh::Group{number, name}.description());
    const std::array fits{name == name_, fold(name) == fold(name_), given == number};
    for (std::size_t way = 0; way < fits.size(); ++way)
      if (fits[way])
        matches[way].insert(number);
  }
  if (names.empty() && given) // a program's own mesh has only numbers
    matches[2] = {*given};
  numbers_ = !matches[0].empty() ? matches[0] : !matches[1].empty() ? matches[1] : matches[2];
  if (numbers_.empty())
    throw InputError(where(), cat("The mesh has no zone or region ", quote(name_), ". ",
                                  names.empty() ? "Give a region's number."
                                                : "Use one of: " + join(names) + "."));
}

void RegionIndicator::evaluate(const PointBatch &points, double, std::span<double> values,
                               FieldMemory *) const
{
  LEVEE_ASSERT(!numbers_.empty());
  std::ranges::transform(points.region, values.begin(),
                         [&](double region) { return numbers_.contains(region) ? 1. : 0.; });
}

std::vector<Enclosure> RegionIndicator::enclose(const Region &region) const
{
  if (numbers_.empty() || region.regions.width() > 0)
    return {{{0, 1}}};
  const double value = numbers_.contains(region.regions.low) ? 1 : 0;
  return {{{value, value}}};
}

FieldPointer find_flow_zone(const mesh::FlowPointer &flow, const std::string &name,
                            const std::string &where)
{
  if (!flow || !std::holds_alternative<mesh::FoamLayout>(flow->contents().layout) ||
      !flow->cells()->zones.contains(name))
    return nullptr;
  std::vector<double> values(flow->cells()->n_parents);
  for (const Index parent : flow->cells()->zones.at(name))
    values[parent] = 1;
  return mesh::with_whole_range(mesh::make_cell_field(flow->cells(), std::move(values), where));
}

std::vector<Index> read_cell_numbers(const mesh::FlowPointer &flow, const input::Text &list)
{
  const auto *grid = flow ? std::get_if<mesh::ModflowLayout>(&flow->contents().layout) : nullptr;
  if (grid == nullptr)
    throw InputError(list.where, "Only a MODFLOW grid has numbered cells. Use Where instead.");
  std::set<Index> cells;
  for (const input::Value &cell : input::Value{list.text, list.where, {}}.parts(';')) {
    const std::vector<input::Value> numbers = cell.parts(',');
    if (numbers.empty())
      continue;
    if (numbers.size() > 3 || numbers.size() < (grid->n_rows > 1     ? 3U
                                                : grid->n_layers > 1 ? 2U
                                                                     : 1U))
      cell.refuse(grid->n_rows > 1 ? "layer, row, column" : "layer, row, column; or layer, cell");
    const std::size_t layer = numbers.size() > 1 ? numbers[0].integer(1, grid->n_layers) - 1 : 0,
                      row = numbers.size() == 3 ? numbers[1].integer(1, grid->n_rows) - 1 : 0;
    const std::size_t number = (layer * grid->n_rows + row) * grid->n_columns +
                               numbers.back().integer(1, grid->n_columns) - 1;
    if (!grid->is_active[number])
      cell.refuse("a cell that is active");
    cells.insert(number);
  }
  if (cells.empty())
    throw InputError(list.where, "No cell is listed. Give one, as in 1, 5, 7.");
  return {cells.begin(), cells.end()};
}

FieldPointer read_cell_list(const mesh::FlowPointer &flow, const input::Text &list)
{
  const std::vector<Index> cells = read_cell_numbers(flow, list);
  std::vector<double> values(flow->cells()->n_parents);
  for (const Index cell : cells)
    if (const Index parent = flow->cells()->window.find(cell); parent != no_index)
      values[parent] = 1;
  return mesh::with_whole_range(
      mesh::make_cell_field(flow->cells(), std::move(values), list.where));
}

FieldPointer read_cell_array(const mesh::FlowPointer &flow, const std::filesystem::path &file,
                             const std::string &where)
{

  if (!flow)
    throw InputError(where,
                     "An array has one value for each cell of a flow. Set Equation/Velocity file.");
  const std::string bytes = input::read_file(file, input::limits::mesh_file_bytes, where);
  return mesh::make_array_field(
      flow->reader(), mesh::parse_cell_array(bytes, flow->reader().shape(), file.string()),
      file.string(), where);
}
} // namespace levee
