// How much memory this process may take.
#include <levee/input/text/memory.h>

#include <levee/base/strings.h>
#include <levee/base/types.h>

#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <fstream>
#include <levee/input/text/text.h>

namespace levee::input
{
namespace fs = std::filesystem;

double control_group_memory(const fs::path &root)
{
  double least = infinity;
  const auto climb = [&](const fs::path &mount, fs::path group, const char *file) {
    for (;; group = group.parent_path()) {
      if (double limit = 0; std::ifstream(mount / group / file) >> limit) // or the word "max"
        least = std::min(least, limit);
      if (group.empty())
        break;
    }
  };
  // Each line reads number:controllers:path. Version 2 names no controllers.
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::size_t start = line.find(':') + 1, end = line.find(':', start);
    if (end == std::string::npos)
      continue;
    const auto controllers = split(line.substr(start, end - start), ',');
    const fs::path group = fs::path(line.substr(end + 1)).relative_path();
    if (start == end)
      climb(root / "sys/fs/cgroup", group, "memory.max");
    else if (std::ranges::count(controllers, "memory") > 0)
      climb(root / "sys/fs/cgroup/memory", group, "memory.limit_in_bytes");
  }
  return least;
}

double batch_job_memory()
{
  const auto setting = [](const char *name) {
    const char *text = std::getenv(name);
    const double value = text == nullptr ? 0 : to_number(text).value_or(0);
    return value > 0 ? value : infinity; // zero asks for all
  };
  return 0x1p20 * std::min(setting("SLURM_MEM_PER_NODE"),
                           setting("SLURM_MEM_PER_CPU") * setting("SLURM_CPUS_ON_NODE"));
}

double available_memory(int n_sharing)
{
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  const double installed = page * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  double available = std::min({installed, control_group_memory(), batch_job_memory()}) / n_sharing;
  // The pages that are mapped, resident, shared, text, libraries and data.
  std::array<double, 6> pages{};
  std::ifstream usage("/proc/self/statm");
  for (double &count : pages)
    usage >> count;
  for (const auto &[resource, used] :
       {std::pair(RLIMIT_AS, pages[0]), std::pair(RLIMIT_DATA, pages[5])})
    if (rlimit cap{}; getrlimit(resource, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY)
      available = std::min(available, static_cast<double>(cap.rlim_cur) - page * used);
  return std::max(available, 0.);
}
} // namespace levee::input
