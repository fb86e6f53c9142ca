#include <levee/base/strings.h>
#include <levee/base/types.h>
#include <levee/input/text/memory.h>

#include <gtest/gtest.h>

#include <fstream>

namespace levee::input
{
namespace
{
namespace fs = std::filesystem;

double limit_with(const std::map<std::string, std::string> &files)
{
  const fs::path root = fs::temp_directory_path() / cat("levee-cgroup-", getpid());
  for (const auto &[name, text] : files) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  }
  const double limit = control_group_memory(root);
  fs::remove_all(root);
  return limit;
}

TEST(Memory, TheTightestControlGroupCounts)
{
  EXPECT_EQ(limit_with({{"proc/self/cgroup", "0::/job/step/task\n"},
                        {"sys/fs/cgroup/memory.max", "9000\n"},
                        {"sys/fs/cgroup/job/memory.max", "2000\n"},
                        {"sys/fs/cgroup/job/step/task/memory.max", "max\n"}}),
            2000);
  EXPECT_EQ(limit_with({{"proc/self/cgroup", "5:cpu:/other\n4:blkio,memory:/slurm/job\n"},
                        {"sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n"},
                        {"sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes", "3000\n"}}),
            3000);
  EXPECT_EQ(limit_with({{"proc/self/cgroup", "0::/\n"}}), infinity);
}

TEST(Memory, RanksOnOneMachineShareIt)
{
  EXPECT_EQ(available_memory(4), available_memory() / 4);
}
} // namespace
} // namespace levee::input
