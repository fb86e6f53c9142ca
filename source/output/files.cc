// Writes files whole or not at all.
#include <levee/output/files.h>

#include <levee/error.h>

#include <fcntl.h>
#include <unistd.h>

#include <iomanip>
#include <levee/base/assert.h>
#include <levee/base/strings.h>
#include <levee/input/text/text.h>
#include <tuple>
#include <utility>

namespace levee::output
{
namespace
{
[[noreturn]] void fail(const std::filesystem::path &path, const std::string &action, int code)
{
  throw RunError(path.string(), "Cannot " + action + ": " + std::generic_category().message(code) +
                                    ". Free some space, or choose another folder with --output.");
}

/// Returns the error code, or zero.
int write_all(int descriptor, std::string_view bytes)
{
  while (!bytes.empty()) {
    const ssize_t n = write(descriptor, bytes.data(), bytes.size());
    if (n < 0 && errno != EINTR)
      return errno;
    bytes.remove_prefix(std::max<ssize_t>(n, 0));
  }
  return 0;
}
} // namespace

int open_for_writing(const std::filesystem::path &path, int flags)
{
  const int descriptor = open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666);
  if (descriptor < 0)
    fail(path, "write this file", errno);
  return descriptor;
}

void make_folder(const std::filesystem::path &path)
{
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error)
    fail(path, "create this folder", error.value());
}

void move_file(const std::filesystem::path &from, const std::filesystem::path &to)
{
  if (std::rename(from.c_str(), to.c_str()) != 0)
    fail(to, "write this file", errno);
}

void sync_path(const std::filesystem::path &path)
{
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const int code = descriptor < 0 || fsync(descriptor) != 0 ? errno : 0;
  if (descriptor >= 0)
    close(descriptor);
  // The user may have moved a picture away, and some file systems cannot sync a folder.
  if (code != 0 && code != ENOENT && code != EINVAL && code != ENOTSUP)
    fail(path, "write this file", code);
}

NewFile::NewFile(std::filesystem::path path)
    : path_(std::move(path)), partial_(path_.string() + ".partial"),
      descriptor_(open_for_writing(partial_, O_TRUNC))
{
}

NewFile::~NewFile()
{
  if (descriptor_ >= 0)
    close(descriptor_);
  if (!partial_.empty())
    unlink(partial_.c_str());
}

void NewFile::add(std::string_view bytes)
{
  if (const int code = write_all(descriptor_, bytes); code != 0)
    fail(path_, "write this file", code);
  size_ += bytes.size();
}

void NewFile::overwrite(std::uint64_t position, std::string_view bytes)
{
  LEVEE_ASSERT(position + bytes.size() <= size_);
  if (pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(position)) !=
      std::ssize(bytes))
    fail(path_, "write this file", errno);
}

void NewFile::finish(bool is_durable)
{
  if ((is_durable && fsync(descriptor_) != 0) || close(std::exchange(descriptor_, -1)) != 0)
    fail(path_, "write this file", errno);
  move_file(partial_, path_);
  partial_.clear();
  if (is_durable)
    sync_path(path_.parent_path());
}

void replace_file(const std::filesystem::path &path, std::string_view bytes, bool is_durable)
{
  NewFile file(path);
  file.add(bytes);
  file.finish(is_durable);
}

std::string csv_field(const std::string &text)
{
  std::string field =
      text.find_first_of("=+-@") == 0 && !input::to_number(text) ? '\'' + text : text;
  return field.find_first_of(",;\"\t\n") == std::string::npos ? field
                                                              : cat(std::quoted(field, '"', '"'));
}

GrowingFile::GrowingFile(std::filesystem::path path, const std::string &header,
                         std::uint64_t kept_bytes)
    : path_(std::move(path)), descriptor_(open_for_writing(path_, O_APPEND))
{
  const std::uint64_t existing = std::max<off_t>(lseek(descriptor_, 0, SEEK_END), 0);
  size_ = std::min(existing, kept_bytes);
  if (size_ < existing && ftruncate(descriptor_, static_cast<off_t>(size_)) != 0)
    fail(path_, "shorten this file", errno);
  if (size_ == 0)
    add(header);
}

GrowingFile::~GrowingFile()
{
  close(descriptor_);
}

void GrowingFile::spill()
{
  const std::string text = std::exchange(buffer_, {});
  if (const int code = write_all(descriptor_, text); code != 0) {
    // Half a line would spoil the file for its readers.
    std::ignore = ftruncate(descriptor_, static_cast<off_t>(size_));
    n_spilled_ = 0;
    fail(path_, "write this file", code);
  }
  n_spilled_ += text.size();
}

void GrowingFile::flush()
{
  spill();
  size_ += std::exchange(n_spilled_, 0);
}
} // namespace levee::output
