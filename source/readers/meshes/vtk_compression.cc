// The three compressors of VTK's XML formats.
#include <levee/readers/meshes/vtk_grid.h>

#include <lz4.h>
#include <lzma.h>
#include <zlib.h>

namespace levee::mesh
{
namespace
{
/// Each fills the start of @p bytes, and returns how many those are.
using Length = std::optional<std::size_t>;

Length undo_zlib(std::string_view packed, std::string &bytes)
{
  uLongf length = bytes.size();
  const int status = uncompress(reinterpret_cast<Bytef *>(bytes.data()), &length,
                                reinterpret_cast<const Bytef *>(packed.data()), packed.size());
  return status == Z_OK ? Length(length) : std::nullopt;
}

Length undo_lz4(std::string_view packed, std::string &bytes)
{
  if (std::max(packed.size(), bytes.size()) > LZ4_MAX_INPUT_SIZE)
    return std::nullopt;
  const int length = LZ4_decompress_safe(
      packed.data(), bytes.data(), static_cast<int>(packed.size()), static_cast<int>(bytes.size()));
  return length >= 0 ? Length(length) : std::nullopt;
}

Length undo_lzma(std::string_view packed, std::string &bytes)
{
  std::uint64_t most_memory = lzma_easy_decoder_memusage(9); // the strongest preset
  std::size_t n_read = 0, length = 0;
  const lzma_ret status = lzma_stream_buffer_decode(
      &most_memory, 0, nullptr, reinterpret_cast<const std::uint8_t *>(packed.data()), &n_read,
      packed.size(), reinterpret_cast<std::uint8_t *>(bytes.data()), &length, bytes.size());
  return status == LZMA_OK ? Length(length) : std::nullopt;
}

const std::map<std::string, Length (*)(std::string_view, std::string &)> decompressors = {
    {"vtkZLibDataCompressor", undo_zlib},
    {"vtkLZ4DataCompressor", undo_lz4},
    {"vtkLZMADataCompressor", undo_lzma}};
} // namespace

bool is_known_compressor(const std::string &compressor)
{
  return decompressors.contains(compressor);
}

std::optional<std::string> decompress(const std::string &compressor, std::string_view packed,
                                      std::size_t size)
{
  constexpr std::size_t best_ratio = 10000; // LZMA packs zeros by 7,000
  std::string bytes(std::min(size, best_ratio * packed.size()), '\0');
  const Length length = decompressors.at(compressor)(packed, bytes);
  bytes.resize(length.value_or(0));
  return length ? std::optional(std::move(bytes)) : std::nullopt;
}
} // namespace levee::mesh
