// Tables as pandas, R, Excel and LibreOffice save them.
#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>

#include <gtest/gtest.h>

#include <iomanip>
#include <random>

namespace levee::input
{
namespace
{
struct Style {
  const char *program;
  char separator;
  bool is_german = false;
  enum RowNames { none, empty_name, no_name } row_names = none;
  bool is_r = false, is_aligned = false, is_spreadsheet = false;
  const char *gap = "";
};

const std::vector<Style> styles = {
    {"pandas to_csv", ',', false, Style::empty_name},
    {"pandas to_csv, German", ';', true, Style::empty_name},
    {"pandas to_csv, tabs", '\t', false, Style::empty_name},
    {"pandas to_csv, blanks", ' '},
    {"pandas to_csv without index", ','},
    {"pandas to_string", ' ', false, Style::no_name, false, true, false, "NaN"},
    {"R write.csv", ',', false, Style::empty_name, true, false, false, "NA"},
    {"R write.csv2", ';', true, Style::empty_name, true, false, false, "NA"},
    {"R write.table", ' ', false, Style::no_name, true, false, false, "NA"},
    {"R write.table, German", ' ', true, Style::no_name, true, false, false, "NA"},
    {"R write.table, tabs", '\t', false, Style::no_name, true, false, false, "NA"},
    {"Excel", ',', false, Style::none, false, false, true},
    {"Excel, German", ';', true, Style::none, false, false, true},
    {"Excel text", '\t', false, Style::none, false, false, true},
    {"Excel text, German", '\t', true, Style::none, false, false, true},
    {"Excel prn", ' ', false, Style::none, false, true, true},
    {"LibreOffice, German", ',', true, Style::none, false, false, true}};

/// A random record, and its text.
class Saving
{
public:
  Saving(const Style &style, unsigned seed) : style_(style), random_(seed)
  {
    groups_thousands = style.is_spreadsheet && draw(3) == 0;
    const bool has_dates = draw(4) == 0, has_notes = draw(2) == 0;
    const int time_unit = std::array{1, 25, 1000}[draw(3)], digits = draw(4);
    std::vector<Cell> header = {{pick(style.is_german ? Words{"Zeit", "t", "Zeit (d)", "Datum"}
                                                      : Words{"t", "time", "Time [s]", "time_d"})},
                                {"flow"},
                                {pick({"salt", "Salt", "salt (mg/l)"})},
                                {"note"}};
    std::vector<std::size_t> order = {0, 1, 2, 3};
    order.resize(has_notes ? 4 : 3);
    std::shuffle(order.begin() + draw(2), order.end(), random_);
    add_line(header, order, -1);
    for (int row = 0, n = 2 + draw(8), time = draw(3); row < n; ++row, time += 1 + draw(3)) {
      const double value =
          draw(5000 * static_cast<int>(std::pow(10, digits))) / std::pow(10, digits);
      const bool is_gap = row > 0 && draw(6) == 0;
      add_line({has_dates
                    ? Cell{cat("2024-02-", std::setfill('0'), std::setw(2), time + 1, " 06:00:00"),
                           !style.is_r}
                    : number(time * time_unit, 0),
                draw(6) == 0 ? Cell{style.gap, true} : number(draw(100), 0),
                is_gap ? Cell{style.gap, true} : number(value, digits),
                {pick({"ok", "2\" steel", "pump 2", "a, b; c",
                       style.is_aligned ? "dry" : "two\nlines"})}},
               order, row);
      if (!is_gap) {
        times.push_back(has_dates ? time + 0.25 : time * time_unit);
        values.push_back(value);
      }
    }
    request = {"salt", "", has_dates ? "2024-02-01" : "", has_dates ? "days" : ""};
  }

  std::string text;
  TableRequest request;
  std::vector<double> times, values;
  bool groups_thousands;

private:
  using Words = std::vector<std::string>;
  struct Cell {
    std::string text;
    bool is_number = false;
  };

  int draw(int n) { return static_cast<int>(random_() % n); }
  std::string pick(const Words &words) { return words[draw(static_cast<int>(words.size()))]; }

  Cell number(double value, int digits) const
  {
    std::string own = cat(std::fixed, std::setprecision(digits), value);
    if (groups_thousands && value >= 1000)
      own.insert(std::min(own.find('.'), own.size()) - 3, ",");
    for (char &c : own)
      c = !style_.is_german ? c : c == '.' ? ',' : c == ',' ? '.' : c;
    return {own, true};
  }

  std::string written(const Cell &cell) const
  {
    if (style_.is_aligned)
      return cat(std::setw(21), cell.text);
    const bool needs_quotes =
        (style_.is_r && !cell.is_number) ||
        cell.text.find_first_of(cat(style_.separator, "\"\n")) != std::string::npos;
    return needs_quotes
               ? cat(std::quoted(cell.text, '"',
                                 style_.is_r && style_.row_names == Style::no_name ? '\\' : '"'))
               : cell.text;
  }

  void add_line(const std::vector<Cell> &cells, const std::vector<std::size_t> &order, int row)
  {
    Words fields;
    if (style_.row_names == Style::empty_name ||
        (style_.row_names == Style::no_name && (row >= 0 || style_.is_aligned)))
      fields.push_back(written({row < 0 ? "" : cat(row + (style_.is_r ? 1 : 0))}));
    for (const std::size_t column : order)
      fields.push_back(written(cells[column]));
    text +=
        join(fields, std::string(1, style_.separator)) + (style_.is_spreadsheet ? "\r\n" : "\n");
  }

  const Style &style_;
  std::mt19937 random_;
};

TEST(SavedTables, NoneIsMisread)
{
  constexpr unsigned n_seeds = 150;
  for (const Style &style : styles) {
    unsigned n_read = 0;
    for (unsigned seed = 0; seed < n_seeds; ++seed) {
      Saving saving(style, seed);
      const auto is_read = [&] {
        try {
          const Table table = parse_table(saving.text, saving.request, "a.csv");
          // Nothing tells 1.250 from a decimal, if all numbers are like it. The user gets a notice.
          EXPECT_TRUE((table.times == saving.times && table.values == saving.values) ||
                      (saving.groups_thousands && !table.doubt.empty()))
              << style.program << '\n'
              << saving.text;
          return table.doubt.empty();
        } catch (const InputError &) {
          return false;
        }
      };
      const bool needs_no_help = is_read();
      saving.request.decimal = style.is_german ? "," : ".";
      n_read += is_read() || needs_no_help ? 1 : 0;
    }
    // Aligned text is often refused: pandas prints NaN for a gap, and notes have no quotes.
    EXPECT_GE(n_read, (style.is_aligned ? 0.3 : 0.95) * n_seeds) << style.program;
  }
}

TEST(SavedTables, TheTimesAreFoundByNameOrNamed)
{
  for (const auto &[text, request] : std::vector<std::pair<std::string, TableRequest>>{
           {"c,t\n1.5,0\n2,10\n", {}},
           {"t,T\n0,1.5\n10,2\n", {"T"}},
           {"x,t (°C)\n0,1.5\n10,2\n", {}},
           {",c\n0,1.5\n10,2\n", {}},
           {",x,c\n0,0,1.5\n1,10,2\n", {"c", "x"}},
           {"0,0,1.5\n1,10,2\n", {"", "2"}},
           {"t\t\tc\n0\t\t1.5\n10.0000\t2\n", {}},
           {"Time in days  flow rate  c\n0  7  1.5\n10  7  2\n", {"c"}},
           {"t  note  c\n0  \"\"    1.5\n10 ok    2\n", {"c"}},
           {"t c\n0 1.5 pump 2 starts\n10 2\n", {"c"}},
           {"Datum;t;c\n01.02.2024;0;1,5\n11.02.2024;10;2\n", {}},
           {"date,time,c\n2023-12-31,23:55,1.5\n2024-01-01,00:05,2\n",
            {"c", "", "2023-12-31 23:55", "min"}},
           {"2024-03-31T01:00+01:00 1.5\n2024-03-31T12:00+02:00 2\n",
            {"", "", "2024-03-31T00:00Z", "h"}}}) {
    const Table table = parse_table(text, request, "a.csv");
    EXPECT_EQ(table.times, (std::vector<double>{0, 10})) << text;
    EXPECT_EQ(table.values, (std::vector{1.5, 2.})) << text;
  }
}

TEST(SavedTables, WhatIsAmbiguousIsRefused)
{
  for (const auto &[text, request] : std::vector<std::pair<std::string, TableRequest>>{
           {",x,c\n0,0,1\n1,10,2\n", {"c"}},
           {",x,c\n3,0,1\n7,10,2\n", {}},
           {"0,0,1\n1,10,2\n", {}},
           {"x,t,c\n5,0,1\n3,10,2\n", {}},
           {"t;c\n0;0\n1.000;10\n", {}},
           {"t\tc\n0\t0\n1.125\t10\n", {}},
           {"t flow rate c q\n0 1 2 3\n", {"c"}},
           {"t c q\n0 1 7\n500 7\n10000 10 7\n", {"c"}},
           {"t c\n0 0\n1 000 10\n", {"c"}},
           {"t,pipe,c\n0,\",1\n5,\",2\n9,pvc,3\n", {"c"}},
           {"t,c\n2024-01-01 10:00Z,1\n", {"", "", "2024-01-01", "s"}}})
    try {
      parse_table(text, request, "a.csv");
      ADD_FAILURE() << text;
    } catch (const InputError &error) {
      EXPECT_NE(error.text().find("ambiguous"), std::string::npos) << text << error.text();
    }
}
} // namespace
} // namespace levee::input
