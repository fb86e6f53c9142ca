// Finds the columns of a table that is aligned with blanks.
#include <levee/input/tables/table_alignment.h>

#include <algorithm>

namespace levee::input
{
namespace
{
/// In characters from the start of a line.
struct Extent {
  std::size_t from = 0, to = 0;
  bool has_name = false, has_entry = false;
};

std::vector<Extent> extents_of(const TableRow &row)
{
  const auto starts_character = [](unsigned char byte) { return (byte & 0xC0U) != 0x80U; };
  std::vector<Extent> extents;
  const char *counted = row.text.data();
  for (const std::string_view field : row.fields) {
    const std::size_t from = (extents.empty() ? 0 : extents.back().to) +
                             std::count_if(counted, field.data(), starts_character);
    extents.push_back({from, from + std::ranges::count_if(field, starts_character)});
    counted = field.data() + field.size();
  }
  return extents;
}

std::vector<Extent> find_columns(const std::vector<TableRow> &rows, const TableRow *header)
{
  std::vector<Extent> all, runs, columns;
  for (const Extent &own : header != nullptr ? extents_of(*header) : std::vector<Extent>())
    all.push_back({own.from, own.to, true, false});
  for (const TableRow &row : rows)
    for (const Extent &own : extents_of(row))
      all.push_back({own.from, own.to, false, true});
  std::ranges::sort(all, {}, &Extent::from);
  const auto add = [](std::vector<Extent> &list, const Extent &next, bool joins) {
    if (!joins)
      return list.push_back(next);
    Extent &last = list.back();
    last = {last.from, std::max(last.to, next.to), last.has_name || next.has_name,
            last.has_entry || next.has_entry};
  };
  for (const Extent &own : all)
    add(runs, own, !runs.empty() && own.from <= runs.back().to);
  // One blank may also stand between the words of a name or a note.
  const auto is_whole = [&](const Extent &run) {
    return header == nullptr || (run.has_name && run.has_entry);
  };
  for (const Extent &run : runs)
    add(columns, run,
        !columns.empty() && run.from == columns.back().to + 1 &&
            (!is_whole(run) ||
             (!is_whole(columns.back()) && (columns.size() > 1 || columns.back().has_name))));
  return columns;
}

/// Empty if a cell would hold what belongs to two.
std::vector<std::string_view> cut(const TableRow &row, const std::vector<Extent> &columns)
{
  std::vector<std::string_view> cells(columns.size());
  const std::vector<Extent> extents = extents_of(row);
  for (std::size_t f = 0; f < extents.size(); ++f) {
    std::string_view &cell =
        cells[std::ranges::upper_bound(columns, extents[f].from, {}, &Extent::from) -
              columns.begin() - 1];
    if (!cell.empty() && (is_table_value(cell) || extents[f].from > extents[f - 1].to + 1))
      return {};
    cell = cell.empty() ? row.fields[f] : joined(cell, row.fields[f]);
  }
  return cells;
}
} // namespace

bool cut_aligned_columns(std::vector<TableRow> &rows, TableRow *header)
{
  constexpr std::size_t most_columns = 200; // that anyone aligns
  const std::vector<Extent> columns = find_columns(rows, header);
  if (columns.size() < 2 || columns.size() > most_columns ||
      std::ranges::any_of(rows, [&](const TableRow &row) { return cut(row, columns).empty(); }) ||
      (header != nullptr && (cut(*header, columns).empty() ||
                             !std::all_of(columns.begin() + 1, columns.end(),
                                          [](const Extent &own) { return own.has_name; }))))
    return false;
  for (TableRow &row : rows)
    row.fields = cut(row, columns);
  if (header != nullptr)
    header->fields = cut(*header, columns);
  return true;
}

bool restore_empty_fields(TableRow &row, std::size_t width)
{
  std::vector<std::string_view> fields;
  const char *counted = row.text.data();
  const auto add_empty_ones = [&](const char *end, std::ptrdiff_t n_separating) {
    fields.resize(fields.size() +
                  std::max(std::count(counted, end, ' ') - n_separating, std::ptrdiff_t{0}));
  };
  for (const std::string_view field : row.fields) {
    add_empty_ones(field.data(), fields.empty() ? 0 : 1);
    fields.push_back(field);
    counted = field.data() + field.size();
  }
  add_empty_ones(row.text.data() + row.text.size(), 0);
  if (fields.size() == width)
    row.fields = fields;
  return fields.size() == width;
}
} // namespace levee::input
