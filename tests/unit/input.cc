#include "../fuzz/parsers.h"

#include <levee/input/command_line.h>
#include <levee/input/text/text.h>

#include <gtest/gtest.h>

#include <numbers>
#include <random>

namespace levee::input
{
namespace
{
Parameters read(const std::string &text, const std::string &name = "case.prm")
{
  return make_parameters(parse_entries(text, name));
}

std::string replaced(std::string text, const std::string &from, const std::string &to)
{
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

std::string as_utf16(const std::string &ascii, bool is_big_endian)
{
  std::string bytes = is_big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : ascii)
    bytes += is_big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

double value_of(const std::string &formula, const Point &point = {}, double time = 0)
{
  return Formula(formula, {.constants = {{"eps", 0.5}}}, "").value(point, time);
}

TEST(Input, ReadsAFileHoweverItWasSaved)
{
  const std::string plain =
      "subsection Mesh\n  set Lower corner = -1e-4\n  set Cell type = simplex\nend\n";
  for (const std::string &text :
       {plain, "\xEF\xBB\xBF" + plain, as_utf16(plain, false), as_utf16(plain, true),
        replaced(plain, "\n", "\r\n"), replaced(plain, "\n", "\r"), replaced(plain, " ", "\t"),
        replaced(plain, " ", "\u00A0"), replaced(plain, "-", "\u2212"), "# caf\xE9\n" + plain,
        replaced(plain, "1e-4", "1d-4"), replaced(plain, "1e-4", "1E-04"),
        replaced(plain, "= ", "= \\\n"), replaced(plain, "simplex", "\"Simplex\""),
        replaced(replaced(plain, "set", "SET"), "Lower corner", "lower  CORNER"),
        std::string(R"({"Mesh": {"Lower corner": -1e-4, "Cell type": "simplex"}})")}) {
    const Parameters parameters = read(text);
    EXPECT_EQ(parameters.mesh.lower_corner[1], -1e-4) << text;
    EXPECT_EQ(parameters.mesh.cell_type, CellType::simplex) << text;
  }
}

TEST(Input, ListingsReadBackAsTheDefaults)
{
  const std::string defaults = list_values(read("set Dimension = 2"));
  EXPECT_EQ(list_values(read(list_keys(Listing::prm))), defaults);
  EXPECT_EQ(list_values(read(list_keys(Listing::json), "case.json")), defaults);
}

TEST(Input, TheParameterReferenceIsCurrent)
{
  EXPECT_EQ(read_file(LEVEE_SOURCE_DIR "/doc/parameters.md", 1000000, ""),
            list_keys(Listing::markdown))
      << "Run: build/levee --print-parameters markdown > doc/parameters.md";
}

TEST(Input, KeysWithoutEffectGetANotice)
{
  EXPECT_EQ(read("subsection Time\nset Step = 0.1\nend").notices.size(), 1U);
  const std::string steps = "subsection Time\nset End = 1\nend\n";
  for (const auto &[input, key] :
       {std::pair{
            std::string("subsection Solver\nset Method = newton\nset Damping = solution\nend"),
            "Damping"},
        {"subsection Stabilization\nset Penalty = 5\nend", "Penalty"},
        {steps + "subsection Stabilization\nset Scheme = none\nset Lumping exponent = 3\nend",
         "Lumping exponent"}})
    EXPECT_NE(join(read(input).notices).find(key), std::string::npos) << key;
  EXPECT_TRUE(read("subsection Time\nset Step = 0.1\nset End = 1\nend").notices.empty());
}

TEST(Input, OptionsTakeTheirValueEitherWay)
{
  const CommandLine command =
      parse_command_line({"--set=Mesh/Cells=4", "a.prm", "--output", "there", "--resume"});
  EXPECT_EQ(command.overrides,
            (std::vector<std::string>{"Mesh/Cells=4", "Output/Directory=there"}));
  EXPECT_TRUE(command.resume);
  EXPECT_THROW(parse_command_line({"a.prm", "--set"}), InputError);
}

TEST(Formula, FollowsTheRulesOfArithmetic)
{
  const std::vector<std::pair<std::string, double>> cases = {{"1 + 2*3", 7},
                                                             {"-2^2", -4},
                                                             {"2^3^2", 512},
                                                             {"2^-1", 0.5},
                                                             {"8/4/2", 1},
                                                             {"1 - 2 - 3", -4},
                                                             {"eps*x + y*z - t", 8},
                                                             {"if(x < y, 1, 0/0)", 1},
                                                             {"1d-1", 0.1},
                                                             {"erf(1) + erfc(1)", 1},
                                                             {"x > 1 && y > 9 || z == 4", 1},
                                                             {"4*atan(1)", std::numbers::pi},
                                                             {"max(x, y) - min(x, z)", 1}};
  for (const auto &[formula, expected] : cases)
    EXPECT_DOUBLE_EQ(value_of(formula, {2, 3, 4}, 5), expected) << formula;
}

TEST(Formula, MemoryChangesNoValue)
{
  const Formula formula("sin(x)*cos(t) + y; x*y; t", {}, "");
  PointBatch points;
  points.resize(300);
  for (std::size_t p = 0; p < points.size(); ++p)
    points.set(p, {seeded_fraction(p), seeded_fraction(p + 1000)});
  FieldMemory memory;
  std::vector<double> values(900);
  for (const double time : {0.3, 1.7}) {
    formula.evaluate(points, time, values, &memory);
    for (std::size_t p = 0; p < points.size(); ++p) {
      const Point x = points.point(p);
      EXPECT_NEAR(values[p], std::sin(x[0]) * std::cos(time) + x[1], 1e-15);
      EXPECT_EQ(values[300 + p], x[0] * x[1]);
      EXPECT_EQ(values[600 + p], time);
    }
  }
}

TEST(Formula, RefusesWhatCouldBeMisread)
{
  for (const char *formula :
       {"1,5", "2x", "0 < x < 1", "x = 1", "sin(1, 2)", "(1", "1)", "", "q", "1e999"})
    EXPECT_THROW(value_of(formula), InputError) << formula;
}

/// A quick stand-in for tests/fuzz/run. Anything but an InputError fails the test.
TEST(Parsers, SurviveDamagedFiles)
{
  std::mt19937 random(1);
  int n_refused = 0;
  for (const auto &entry : std::filesystem::directory_iterator(LEVEE_SOURCE_DIR "/tests/data")) {
    if (!entry.is_regular_file())
      continue;
    const std::string sample = read_file(entry, 100000, ""), extension = entry.path().extension();
    EXPECT_TRUE(test::is_accepted(sample, extension)) << entry;
    for (int trial = 0; trial < 100; ++trial) {
      std::string bytes = sample;
      const std::size_t at = random() % bytes.size();
      if (trial % 3 == 0)
        bytes.resize(at + 1);
      else
        bytes[at] = trial % 3 == 1 ? static_cast<char>(random()) : "0189-\n "[random() % 7];
      n_refused += test::is_accepted(bytes, extension) ? 0 : 1;
    }
  }
  EXPECT_GT(n_refused, 300);
}

} // namespace
} // namespace levee::input
