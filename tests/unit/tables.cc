#include <levee/error.h>
#include <levee/input/formulas/formula.h>

#include <gtest/gtest.h>

namespace levee::input
{
namespace
{
TEST(Table, ReadsWhatSpreadsheetsAndLoggersSave)
{
  for (const char *text :
       {"t,salt\n0,1.5\n10,-2.25\n", "\xEF\xBB\xBFt,salt\r\n0,1.5\r\n10,-2.25\r\n,\r\n",
        "t;salt\n0;1,5\n10;-2,25", "t\tsalt\n0\t1,5\n1e1\t-2,25\n",
        "t salt\n  0   1.5\n 10  -2.25\n", "\"t\",\"Salt\"\n\"0\",\"1,5\"\n\"10\",\"-2,25\"\n",
        "sep=;\nt;salt\n0;1.5\n10;-2.25\n", "Station,4\nt,salt\n0,1.5\n10,-2.25\n",
        "Station 4\n# t,salt\n0,1.5\n# cleaned\n5,\n\n10,-2.25\n",
        "t,salt,note\ns,mg/l,\n0,1.5,\"a, b\"\n10,-2.25,c\n"})
    for (const char *column : {"", "salt"}) {
      const Table table = parse_table(text, {column}, "a.csv");
      EXPECT_EQ(table.times, (std::vector<double>{0, 10})) << text;
      EXPECT_EQ(table.values, (std::vector{1.5, -2.25})) << text;
    }
}

TEST(Table, NamesTheLineOfWhatIsWrong)
{
  const std::vector<std::tuple<std::string, std::string, std::string, std::string>> cases = {
      {"t,u\n0,1\n2,1\n1,1\n", "", "line 4", "Sort"},
      {"0,1\n0,2\n", "", "line 2", "twice"},
      {"", "", "a.csv", "no row"},
      {"t,u\n", "", "line 1", "no row"},
      {"t,u\n2024-01-01 10:00,1\n", "", "line 2", "dates"},
      {"t,u\n0,1\n1,NaN\n", "", "line 3", "not a finite number"},
      {"t,u\nabout 0,1\n1,2\n", "", "line 2", "not a finite number"},
      {"t,u\n,1\n1,2\n", "", "line 2", "not a finite number"},
      {"NaN,1\n1,2\n", "", "line 1", "not a finite number"},
      {"t,u\n0,1\n#REF!,3\n2,1\n", "", "line 3", "not a finite number"},
      {"t,u\n0,1,5\n", "", "line 2", "decimal commas"},
      {"t;u\n0;1,234\n", "", "line 2", "ambiguous"},
      {"t;u\n0;1,5\n1.000;2\n", "", "line 3", "ambiguous"},
      {"t,u,u\n0,1,2\n", "u", "line 1", "Two columns"},
      {"t,u\n0,1\n", "v", "line 2", "\"u\""}};
  for (const auto &[text, column, place, cause] : cases)
    try {
      parse_table(text, {column}, "a.csv");
      ADD_FAILURE() << text;
    } catch (const InputError &error) {
      const std::string message = error.what();
      EXPECT_TRUE(message.find(place) != std::string::npos &&
                  message.find(cause) != std::string::npos)
          << message;
    }
}

TEST(Table, IsLinearOrHoldsBetweenRowsAndConstantBeyond)
{
  const Vocabulary vocabulary{.folder = LEVEE_SOURCE_DIR "/tests/data",
                              .read_field = [](auto &&...) { return FieldPointer(); }};
  const Formula level(R"(table("sample.csv"))", vocabulary, "");
  const Formula salt(R"(steps("sample.csv", "salt"))", vocabulary, "");
  EXPECT_EQ(level.value({}, -5), 1.5);
  EXPECT_EQ(level.value({}, 1800), 1.625);
  EXPECT_EQ(level.value({}, 7200), 1.5);
  EXPECT_EQ(level.value({}, 1e6), 1.25);
  EXPECT_EQ(salt.value({}, 3599), 0);
  EXPECT_EQ(salt.value({}, 3600), 0.25);
  EXPECT_EQ(salt.switches({0, 1e5}).size(), 3U);
}

TEST(Enclosure, HoldsEveryValueInItsRegion)
{
  std::uint64_t seed = 0;
  const auto draw = [&](double low, double high) {
    return std::lerp(low, high, seeded_fraction(++seed));
  };
  for (const char *text :
       {"x*t - y/(t + 4)", "sin(5*x)*cos(3*t)", "tan(t)", "exp(-(x - t)^2)", "x^3 + t^-2",
        "abs(x)^t", "sqrt(abs(x)) + log(4 + t)", "hypot(x, t)", "atan2(x, t)",
        "if(x < t || y > 1, x, -t)", "min(x, t)*max(y, t)", "floor(3*t) + ceil(x)",
        "tanh(x) + erfc(t) + cosh(y)", "x >= t && y != 0"}) {
    const Formula formula(text, {}, "");
    for (int trial = 0; trial < 200; ++trial) {
      const double size = std::pow(10, draw(-2, 0.3)), x = draw(-2, 1), y = draw(-2, 1),
                   t = draw(-2, 1);
      const Range range =
          formula
              .enclose({.box = {Range{x, x + size}, Range{y, y + size}, Range{0, 0}},
                        .times = {t, t + size}})[0]
              .range;
      for (int sample = 0; sample < 10; ++sample) {
        const double value =
            formula.value({draw(x, x + size), draw(y, y + size)}, draw(t, t + size));
        const double slack = 1e-12 * (1 + std::abs(value));
        ASSERT_TRUE(value >= range.low - slack && value <= range.high + slack)
            << text << ' ' << trial;
      }
    }
  }
}
} // namespace
} // namespace levee::input
