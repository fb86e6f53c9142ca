// Arrays in each of the forms that MODFLOW 6 takes.
#include <levee/readers/modflow_input/package_file.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/meshes/scanner.h>

#include <cmath>

namespace levee::modflow
{
namespace
{
/// One read of Fortran's: it starts on a new line, and ignores what is left of its last one.
void read_record(const Words &control, std::span<const Line> &lines, std::span<double> values)
{
  while (!values.empty()) {
    if (lines.empty())
      control.refuse("The array has too few values for the grid. Complete it.");
    Words words = lines.front().words();
    lines = lines.subspan(1);
    while (!values.empty() && !words.at_end()) {
      const std::string_view word = words.word("a value");
      const std::size_t star = word.find('*');
      const double count = star == word.npos ? 1 : to_real(word.substr(0, star)).value_or(0);
      // A raster has no data where the model has no cells.
      const std::optional<double> value =
          capitals(word) == "NAN" ? not_a_number : to_real(word.substr(star + 1));
      if (!value || count < 1 || count != std::floor(count))
        words.refuse(cat("Found ", quote(word), " where an array still lacks ", values.size(),
                         " value(s). Give numbers, one for each cell."));
      const auto n = static_cast<std::size_t>(std::min(count, static_cast<double>(values.size())));
      std::fill_n(values.begin(), n, *value);
      values = values.subspan(n);
    }
  }
}

void read_binary(const Words &control, const std::string &bytes, bool has_integers,
                 std::span<double> values)
{
  const mesh::BinaryType type =
      has_integers ? mesh::BinaryType{mesh::BinaryType::signed_integer, 4} : mesh::BinaryType{};
  constexpr std::size_t header = mesh::ModflowLayout::header_bytes;
  if (bytes.size() != header + type.size * values.size())
    control.refuse(cat("The binary file has ", bytes.size(), " bytes, where one header and ",
                       values.size(), " values take ", header + type.size * values.size(),
                       ". Save it in double precision, with one header."));
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = type.decode(&bytes[header + i * type.size]);
}

void read_part(const Folder &folder, std::span<const Line> &lines, std::size_t record,
               bool has_integers, std::span<double> values)
{
  Words control = lines.front().words();
  lines = lines.subspan(1);
  const std::string form = control.keyword("CONSTANT, INTERNAL or OPEN/CLOSE");
  if (form == "CONSTANT") {
    std::ranges::fill(values, control.number("the constant"));
    return;
  }
  if (form != "INTERNAL" && form != "OPEN/CLOSE")
    control.refuse("Found " + quote(form) + ". Give CONSTANT, INTERNAL or OPEN/CLOSE.");
  const std::string name = form == "INTERNAL" ? "" : control.word("the name of a file");
  double factor = 1;
  bool is_binary = false;
  while (!control.at_end())
    if (const std::string keyword = control.keyword("a keyword"); keyword == "FACTOR")
      factor = control.number("the factor");
    else
      is_binary |= keyword == "(BINARY)" && form != "INTERNAL";

  if (is_binary)
    read_binary(control, folder.read(name, control.place()), has_integers, values);
  else {
    const std::vector<Line> own =
        form == "INTERNAL" ? std::vector<Line>() : folder.read_lines(name, control.place());
    std::span<const Line> rest = own;
    for (std::size_t first = 0; first < values.size(); first += record)
      read_record(control, form == "INTERNAL" ? lines : rest, values.subspan(first, record));
  }
  for (double &value : values)
    value *= factor == 0 ? 1 : factor; // as MODFLOW has it
}
} // namespace

std::vector<double> read_array(const Folder &folder, const Words &header,
                               std::span<const Line> &lines, const GridShape &shape,
                               bool is_layered, bool has_integers)
{
  std::vector<double> values(shape.size());
  const std::size_t part = is_layered ? shape.one_layer().size() : shape.size();
  for (std::size_t first = 0; first < values.size(); first += part) {
    if (lines.empty())
      header.refuse("The array lacks its values, or those of a layer. Complete it.");
    read_part(folder, lines, is_layered ? shape.n_columns : part, has_integers,
              std::span(values).subspan(first, part));
  }
  return values;
}
} // namespace levee::modflow
