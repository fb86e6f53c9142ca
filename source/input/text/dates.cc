// Reads ISO 8601 dates.
#include <levee/base/strings.h>
#include <levee/input/text/dates.h>

#include <algorithm>
#include <chrono>
#include <map>

namespace levee::input
{
namespace
{
class DateScanner
{
public:
  explicit DateScanner(std::string_view text) : rest_(text) {}

  bool accept(std::string_view marks)
  {
    const bool is_there = !rest_.empty() && marks.find(rest_[0]) != std::string_view::npos;
    rest_.remove_prefix(is_there ? 1 : 0);
    return is_there;
  }

  void expect(std::string_view marks) { is_good_ = accept(marks) && is_good_; }

  unsigned number(int least_digits, int most_digits, unsigned largest)
  {
    unsigned value = 0;
    int n_digits = 0;
    for (; n_digits < most_digits && has_digit(); ++n_digits)
      value = 10 * value + take_digit();
    is_good_ = is_good_ && n_digits >= least_digits && value <= largest;
    return value;
  }

  double clock()
  {
    double seconds = 3600. * number(1, 2, 24);
    expect(":");
    seconds += 60 * number(2, 2, 59);
    if (!accept(":"))
      return seconds;
    seconds += number(2, 2, 60);
    if (accept(".,"))
      for (double weight = 0.1; has_digit(); weight /= 10)
        seconds += weight * take_digit();
    return seconds;
  }

  /// How many seconds it is ahead of UTC.
  std::optional<double> zone()
  {
    accept(" ");
    if (rest_ == "Z" || rest_ == "UTC") {
      rest_ = {};
      return 0;
    }
    const double sign = rest_.starts_with('-') ? -1 : 1;
    if (!accept("+-"))
      return std::nullopt;
    const double hours = number(2, 2, 14);
    return sign * (3600 * hours + (accept(":") || has_digit() ? 60. * number(2, 2, 59) : 0));
  }

  bool has_read_all() const { return is_good_ && rest_.empty(); }

private:
  bool has_digit() const { return !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; }

  unsigned take_digit()
  {
    const unsigned digit = rest_[0] - '0';
    rest_.remove_prefix(1);
    return digit;
  }

  std::string_view rest_;
  bool is_good_ = true;
};
} // namespace

std::optional<Date> to_date(std::string_view text)
{
  namespace chrono = std::chrono;
  DateScanner in(text);
  const chrono::year year(static_cast<int>(in.number(4, 4, 9999)));
  in.expect("-");
  const chrono::month month(in.number(2, 2, 12));
  in.expect("-");
  const chrono::year_month_day day(year, month, chrono::day(in.number(2, 2, 31)));
  Date date;
  // A table may have the clock in a column of its own.
  if (in.accept("T ,;|\t\"")) {
    while (in.accept(" ,;|\t\"")) {
    }
    date.second = in.clock();
    const std::optional<double> offset = in.zone();
    date.second -= offset.value_or(0);
    date.has_zone = offset.has_value();
  }
  if (!in.has_read_all() || !day.ok())
    return std::nullopt;
  date.day = chrono::sys_days(day).time_since_epoch().count();
  return date;
}

std::optional<double> seconds_in(std::string_view unit)
{
  static const std::map<std::string, double> units = [] {
    std::map<std::string, double> all;
    for (const auto &[names, seconds] :
         std::map<std::string, double>{{"ms", 1e-3},
                                       {"s,sec,secs,second,seconds,sekunde,sekunden", 1},
                                       {"min,mins,minute,minutes,minuten", 60},
                                       {"h,hr,hrs,hour,hours,std,stunde,stunden", 3600},
                                       {"d,day,days,tag,tage,tagen", 86400},
                                       {"a,y,yr,year,years,jahr,jahre,jahren", 365.25 * 86400}})
      for (const std::string &name : split(names, ','))
        all[name] = seconds;
    return all;
  }();
  const auto found = units.find(fold(unit));
  return found == units.end() ? std::nullopt : std::optional(found->second);
}
} // namespace levee::input
