// Reads forward through a file that may be gzipped, and holds little of it.
#include <levee/readers/foam/foam_bytes.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/memory.h>
#include <levee/input/text/text.h>

#include <zlib.h>

namespace levee::mesh
{
namespace
{
/// Reading starts small after each jump, since the next may be near.
constexpr std::size_t least_chunk = 1U << 12U, largest_chunk = 1U << 18U;
} // namespace

// zlib passes a file through that is not gzipped.
FoamBytes::FoamBytes(std::string path, const Run &part)
    : path_(std::move(path)), file_(gzopen(path_.c_str(), "rb"), gzclose), end_(part.end)
{
  if (!file_)
    throw InputError(path_, "The file is missing, or cannot be opened.");
  gzdirect(file_.get()); // only once it has looked does it jump in a plain file
  jump(part.first);
  if (part.first == 0 &&
      (view(2) == "\xFF\xFE" || view(2) == "\xFE\xFF" || view(3) == "\xEF\xBB\xBF")) {
    load(no_index); // an editor has saved it
    buffer_ = input::to_utf8(buffer_);
    file_.reset();
  }
}

void FoamBytes::jump(GlobalIndex target)
{
  buffer_.clear();
  next_ = chunk_ = 0;
  start_ = target;
  if (file_ && (target >= end_ || gzseek(file_.get(), static_cast<z_off_t>(target), SEEK_SET) < 0))
    file_.reset();
}

bool FoamBytes::load(std::size_t n)
{
  static const auto limit = std::min(input::limits::mesh_file_bytes,
                                     static_cast<std::size_t>(input::available_memory() / 6));
  start_ += next_;
  buffer_.erase(0, std::exchange(next_, 0));
  while (file_ && buffer_.size() < n) {
    const std::size_t size = buffer_.size();
    if (size > limit)
      throw InputError(path_,
                       cat("The file is too large: the limit is ", limit >> 20U, " MiB here."));
    chunk_ = std::clamp(2 * chunk_, least_chunk, largest_chunk);
    buffer_.resize(size + std::min<GlobalIndex>(chunk_, end_ - start_ - size));
    buffer_.resize(size + std::max(gzread(file_.get(), &buffer_[size], buffer_.size() - size), 0));
    if (buffer_.size() > size)
      continue;
    int code = Z_OK;
    gzerror(file_.get(), &code);
    if (code != Z_OK)
      throw InputError(path_, "The compressed file is cut short or damaged.");
    file_.reset();
  }
  return buffer_.size() >= n;
}
} // namespace levee::mesh
