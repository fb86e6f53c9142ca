// Asks Linux for huge pages behind the program's large arrays. Sweeps read many of them at once,
// and with small pages spend much of their time on address translation and page faults.
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)

#include <sys/mman.h>

#include <cstdint>
#include <cstdlib>
#include <new>

void *operator new(std::size_t size)
{
  constexpr std::size_t page = 4096, huge_page = 512 * page;
  // Vector loads then stay within one cache line.
  constexpr std::size_t line = 64;
  void *memory = size < page ? std::malloc(size > 0 ? size : 1)
                             : std::aligned_alloc(line, size + (line - size % line) % line);
  if (memory == nullptr)
    throw std::bad_alloc();
  if (size >= huge_page) {
    const std::size_t offset = reinterpret_cast<std::uintptr_t>(memory) % page;
    madvise(static_cast<char *>(memory) - offset, size + offset, MADV_HUGEPAGE);
  }
  return memory;
}

void operator delete(void *memory) noexcept
{
  std::free(memory);
}

void operator delete(void *memory, std::size_t) noexcept
{
  std::free(memory);
}

#endif
