// Reads one value for each cell of a flow: NumPy, plain text, or a binary array of MODFLOW.
#include <levee/readers/flows/cell_array.h>

#include <levee/base/strings.h>
#include <levee/base/types.h>
#include <levee/error.h>
#include <levee/input/text/text.h>
#include <levee/readers/meshes/scanner.h>

#include <regex>

namespace levee::mesh
{
namespace
{
[[noreturn]] void refuse_damaged(const std::string &file)
{
  throw InputError(file, "The array is cut short or damaged. Save it again.");
}

std::vector<double> decode_all(std::string_view bytes, const BinaryType &type)
{
  std::vector<double> values(bytes.size() / type.size);
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = type.decode(&bytes[i * type.size]);
  return values;
}

/// From the order in which the first index runs fastest.
std::vector<double> transposed(const std::vector<double> &values,
                               const std::vector<std::size_t> &shape)
{
  std::vector<double> result(values.size());
  for (std::size_t from = 0; from < values.size(); ++from) {
    std::size_t to = 0, rest = from;
    for (const std::size_t size : shape) {
      to = to * size + rest % size;
      rest /= size;
    }
    result[to] = values[from];
  }
  return result;
}

std::vector<double> parse_numpy(std::string_view bytes, std::vector<std::size_t> expected,
                                const std::string &file)
{
  constexpr std::size_t version = 6, length = 8, longest_header = 1000;
  if (bytes.size() < length + 4)
    refuse_damaged(file);
  const BinaryType count{BinaryType::unsigned_integer, bytes[version] == 1 ? 2U : 4U};
  const std::size_t start =
      length + count.size + static_cast<std::size_t>(count.decode(&bytes[length]));
  if (start > std::min(bytes.size(), longest_header))
    refuse_damaged(file);
  const std::string header(bytes.substr(0, start));
  std::smatch form, sizes;
  if (!std::regex_search(header, form, std::regex(R"('descr': *'([<>|=])(f[48]|[iub][1248])')")) ||
      !std::regex_search(header, sizes, std::regex(R"('shape': *\(([0-9, ]*)\))")))
    throw InputError(file, "The array does not hold plain numbers. Save it as float.");
  const std::string kind = form[2];
  const BinaryType type{kind[0] == 'f'   ? BinaryType::real
                        : kind[0] == 'i' ? BinaryType::signed_integer
                                         : BinaryType::unsigned_integer,
                        static_cast<std::size_t>(kind[1] - '0'), form[1] == ">"};
  const std::vector<double> values = decode_all(bytes.substr(start), type);
  std::vector<std::size_t> shape;
  double product = 1;
  for (const std::string &size : split(sizes[1].str(), ','))
    if (const std::optional<double> number = input::to_number(size)) {
      product *= *number;
      shape.push_back(static_cast<std::size_t>(std::min(*number, 1e18)));
    }
  if (product != static_cast<double>(values.size()))
    refuse_damaged(file);
  // The same values in another shape are most likely transposed.
  std::erase(shape, 1);
  std::erase(expected, 1);
  if (shape.size() > 1 && shape.size() == expected.size() && shape != expected &&
      std::ranges::is_permutation(shape, expected))
    throw InputError(file, cat("The array has the shape (", sizes[1].str(),
                               "). Give its axes in the order of the grid's: layer, row, column."));
  return std::regex_search(header, std::regex("'fortran_order': *True")) ? transposed(values, shape)
                                                                         : values;
}

/// Each record has a header of 52 bytes, and one layer or all.
std::vector<double> parse_modflow(std::string_view bytes, const std::string &file)
{
  constexpr std::size_t header = ModflowLayout::header_bytes, time = 16, columns = 40, rows = 44;
  const BinaryType integer{BinaryType::signed_integer, 4};
  std::vector<double> values;
  for (double last_time = 0; !bytes.empty();) {
    const double n =
        bytes.size() < header ? 0 : integer.decode(&bytes[columns]) * integer.decode(&bytes[rows]);
    if (n < 1 || header + 8 * n > static_cast<double>(bytes.size()))
      throw InputError(file, "This is no text, no NumPy array, and no whole array of MODFLOW 6 in "
                             "double precision. Save it as one of those.");
    if (const double now = BinaryType{}.decode(&bytes[time]); std::exchange(last_time, now) != now)
      values.clear();
    const std::size_t size = 8 * static_cast<std::size_t>(n);
    std::ranges::copy(decode_all(bytes.substr(header, size), {}), std::back_inserter(values));
    bytes.remove_prefix(header + size);
  }
  return values;
}

/// Blanks, commas or semicolons separate the values, and 6*1.5 repeats one.
std::vector<double> parse_text(std::string_view bytes, std::size_t n_cells, const std::string &file)
{
  std::string text = input::normalize_text(bytes);
  for (std::size_t at = text.find('#'); at != std::string::npos; at = text.find('#', at))
    for (; at < text.size() && text[at] != '\n'; ++at)
      text[at] = ' ';
  std::vector<double> values;
  const char *separators = " \t\r\n,;";
  for (std::size_t at = text.find_first_not_of(separators); at != std::string::npos;) {
    const std::size_t end = text.find_first_of(separators, at);
    const std::string_view word = std::string_view(text).substr(at, end - at);
    const std::size_t star = word.find('*');
    const std::string_view last = word.substr(star + 1);
    const double count = star == word.npos ? 1 : input::to_number(word.substr(0, star)).value_or(0);
    const std::optional<double> value = fold(last) == "nan" ? not_a_number : input::to_number(last);
    if (!value || count < 1 || count != std::floor(count))
      throw InputError(
          file, quote(word.substr(0, 40)) +
                    " is no number. The file must hold only the values, with decimal points.");
    if (count > 1 && count + static_cast<double>(values.size()) > static_cast<double>(n_cells))
      throw InputError(file,
                       cat("It has more values than the flow has cells, which is ", n_cells, '.'));
    values.insert(values.end(), static_cast<std::size_t>(count), *value);
    at = text.find_first_not_of(separators, end);
  }
  return values;
}
} // namespace

std::vector<double> parse_cell_array(std::string_view bytes, const std::vector<std::size_t> &shape,
                                     const std::string &file)
{
  const std::size_t n_cells =
      std::reduce(shape.begin(), shape.end(), std::size_t{1}, std::multiplies<>());
  // The counts in MODFLOW's header have two zero bytes in a row, which no text has.
  std::vector<double> values =
      bytes.starts_with("\x93NUMPY") ? parse_numpy(bytes, shape, file)
      : bytes.substr(0, ModflowLayout::header_bytes).find(std::string_view("\0\0", 2)) != bytes.npos
          ? parse_modflow(bytes, file)
          : parse_text(bytes, n_cells, file);
  if (values.size() != n_cells)
    throw InputError(
        file, cat("It has ", values.size(), " values, and the flow has ", n_cells,
                  " cells. Give one for each, inactive cells included, with decimal points."));
  return values;
}

FieldPointer make_array_field(const FlowReader &flow, std::vector<double> values,
                              const std::string &file, const std::string &where)
{
  constexpr double no_value = 1e30; // MODFLOW's mark of a cell that is inactive or dry
  const auto cells = flow.cells();
  const auto *grid = std::get_if<ModflowLayout>(&flow.contents.layout);
  const auto has_value = [&](double value) { return std::abs(value) < no_value; };
  // Cells that only pass water on need some value too. They take that of the cell before them.
  double last = 0;
  for (std::size_t cell = 0; cell < values.size() && grid != nullptr; ++cell)
    if (!grid->is_active[cell] || values[cell] == -no_value)
      values[cell] = last;
    else if (has_value(values[cell]))
      last = values[cell];
  values = cells->window.select(values);
  for (const Index parent : cells->parent)
    if (!has_value(values[parent]) && cells->window.owns(parent))
      throw InputError(file, cat("It has no finite value for cell ",
                                 cells->window.numbers[parent] + 1, ", counted from 1."));
  return with_whole_range(make_cell_field(cells, std::move(values), where));
}
} // namespace levee::mesh
