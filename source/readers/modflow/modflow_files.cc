// Reads the numbers in MODFLOW 6's binary files, and its heads.
#include <levee/readers/modflow/modflow_files.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/memory.h>
#include <levee/input/text/text.h>
#include <levee/readers/meshes/scanner.h>

#include <cstring>

namespace levee::mesh
{
ModflowStream::ModflowStream(const std::filesystem::path &path, const std::string &where)
    : name_(path.string()), stream_(path, std::ios::binary)
{
  std::error_code error;
  size_ = std::filesystem::file_size(path, error);
  if (error || !stream_)
    throw InputError(where, cat("Cannot open \"", name_,
                                "\": ", error ? error.message() : std::strerror(errno), '.'));
}

void ModflowStream::fail(const std::string &cause) const
{
  throw InputError(name_, cause);
}

std::uint64_t ModflowStream::available(double n_bytes)
{
  if (!(n_bytes >= 0 && n_bytes <= static_cast<double>(size_ - position())))
    fail("The file is cut short or damaged: it ends before its data do. Check that the MODFLOW run "
         "ended normally, and that the file was copied as binary.");
  return static_cast<std::uint64_t>(n_bytes);
}

std::string ModflowStream::bytes(double n)
{
  constexpr double small = 1e7;
  if (available(n) > 0 && n > small && n > input::available_memory() / 6)
    fail("An array passes the limit that the memory sets here.");
  std::string result(available(n), 0);
  if (!stream_.read(result.data(), std::ssize(result)))
    fail("The file cannot be read.");
  return result;
}

std::string ModflowStream::text(double length)
{
  std::string result = bytes(length);
  std::ranges::replace_if(
      result, [](unsigned char c) { return c < ' ' || c > '~'; }, ' ');
  return std::string(trim(result));
}

std::vector<double> ModflowStream::decode(double n, bool are_integers, bool unchecked)
{
  const BinaryType type = are_integers ? BinaryType{BinaryType::signed_integer, 4} : BinaryType{};
  const std::string raw = bytes(n * static_cast<double>(type.size));
  std::vector<double> values(raw.size() / type.size);
  for (std::size_t i = 0; i < values.size(); ++i)
    if (!(std::abs(values[i] = type.decode(&raw[i * type.size])) < 1e100) && !unchecked)
      fail("It holds values that are not finite. The file is damaged, or the MODFLOW run has "
           "failed.");
  return values;
}

std::vector<double> ModflowStream::numbers(double n, const Runs &wanted, bool are_integers,
                                           bool unchecked)
{
  const std::uint64_t width = are_integers ? 4 : 8, start = position(),
                      end = start + available(n * static_cast<double>(width));
  std::vector<double> values;
  values.reserve(wanted.n_numbers());
  for (const Run &run : wanted) {
    LEVEE_ASSERT(static_cast<double>(run.end) <= n);
    seek(start + run.first * width);
    std::ranges::copy(decode(static_cast<double>(run.size()), are_integers, unchecked),
                      std::back_inserter(values));
  }
  seek(end);
  return values;
}

std::vector<double> read_heads(const std::filesystem::path &path, const ModflowGrid &grid,
                               double time)
{
  ModflowStream in(path, "");
  const auto n_in_layer = static_cast<double>(grid.layout.n_in_layer());
  std::vector<double> heads;
  int n_layers = 0;
  while (!in.at_end() && n_layers < grid.layout.n_layers) {
    in.skip(16);
    const bool is_wanted = in.reals(1)[0] == time;
    in.skip(16);
    if (const std::vector<double> sizes = in.integers(3); sizes[0] * sizes[1] != n_in_layer)
      in.fail("Its layers do not fit " + grid.file + ". The two files are of different models.");
    std::ranges::copy(in.numbers(n_in_layer, is_wanted ? grid.in_layer : Runs(), false, true),
                      std::back_inserter(heads));
    n_layers += is_wanted ? 1 : 0;
  }
  heads.resize(n_layers == grid.layout.n_layers ? heads.size() : 0);
  for (Index cell = 0; cell < heads.size(); ++cell)
    if (!(std::abs(heads[cell]) < 1e100) && grid.is_active(cell))
      in.fail("It holds heads that are not finite. The file is damaged, or the MODFLOW run has "
              "failed.");
  return heads;
}
} // namespace levee::mesh
