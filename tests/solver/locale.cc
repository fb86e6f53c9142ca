#include <levee/simulation.h>

#include <gtest/gtest.h>

#include <clocale>
#include <fstream>
#include <sstream>

namespace
{
/// Of all files but those that hold timings.
std::map<std::string, std::string> run_and_read(const std::filesystem::path &folder)
{
  std::filesystem::remove_all(folder);
  levee::Simulation(MPI_COMM_WORLD, LEVEE_SOURCE_DIR "/prm/rotation.prm",
                    {{"Mesh/Cells=32", "Time/End=0.05", "Output/Points=0.5, 0.75",
                      "Checkpoint/Steps=5", R"(Boundary/Value=table("../tests/data/sample.csv"))",
                      "Output/Directory=" + folder.string()}})
      .run();
  std::map<std::string, std::string> files;
  for (const auto &entry : std::filesystem::recursive_directory_iterator(folder))
    if (const auto name = entry.path().filename();
        entry.is_regular_file() && name != "log.txt" && name.extension() != ".json") {
      std::ostringstream bytes;
      bytes << std::ifstream(entry.path()).rdbuf();
      files[entry.path()] = bytes.str();
    }
  std::filesystem::remove_all(folder);
  return files;
}

/// A program that embeds levee may well set the locale. CMake compiles this one for the test.
TEST(Locale, ADecimalCommaChangesNoFile)
{
  const auto expected = run_and_read("output-locale");
  EXPECT_GT(expected.size(), 8U);
  const std::locale before = std::locale::global(std::locale("de_DE.UTF-8"));
  EXPECT_STREQ(std::localeconv()->decimal_point, ",");
  const auto found = run_and_read("output-locale");
  std::locale::global(before);
  for (const auto &[name, bytes] : expected)
    EXPECT_TRUE(found.contains(name) && found.at(name) == bytes) << name;
}
} // namespace
