// Preloaded into levee, this stands in for a disk. It lists each sync and rename in the file
// DISK_LOG, and is full once DISK_BYTES have gone into the folder DISK_FOLDER.
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <string>

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace
{
std::string path_of(int descriptor)
{
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), ignored);
}

void note(const std::string &line)
{
  if (const char *log = std::getenv("DISK_LOG")) {
    const int descriptor = open(log, O_WRONLY | O_CREAT | O_APPEND, 0666);
    syscall(SYS_write, descriptor, line.data(), line.size());
    close(descriptor);
  }
}
} // namespace

extern "C" int fsync(int descriptor)
{
  note("sync " + path_of(descriptor) + '\n');
  return 0;
}

extern "C" int rename(const char *from, const char *to) noexcept
{
  note("rename " + std::filesystem::absolute(to).string() + '\n');
  return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

extern "C" ssize_t write(int descriptor, const void *bytes, size_t size)
{
  static const char *const folder = std::getenv("DISK_FOLDER"), *const limit =
                                                                    std::getenv("DISK_BYTES");
  if (folder != nullptr && limit != nullptr && path_of(descriptor).starts_with(folder)) {
    static size_t room = std::strtoull(limit, nullptr, 10);
    if (room == 0) {
      errno = ENOSPC;
      return -1;
    }
    size = std::min(size, room);
    room -= size;
  }
  return syscall(SYS_write, descriptor, bytes, size);
}
