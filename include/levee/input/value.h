// Converts the text of a key to its value, and back.
#pragma once

#include <levee/input/parameters.h>

namespace levee::input
{
/// The text of one key, which reads itself as any kind of value or throws InputError.
struct Value {
  std::string text;
  std::string where;
  std::filesystem::path folder; ///< where relative paths start
  int dimension = 0;

  [[noreturn]] void refuse(const std::string &expected) const;

  double number(double low = -infinity, double high = infinity) const;
  double positive() const;
  std::optional<double> positive_or_auto() const;
  int integer(int low, int high = 2000000000) const;
  bool boolean() const;
  bool is(std::string_view word) const;
  Text deferred() const { return {text, where, folder}; }
  std::filesystem::path input_path() const;

  /// The position among @p words, which are separated by |.
  template <typename Enumeration>
  Enumeration choice(std::string_view words) const
  {
    return static_cast<Enumeration>(position_among(words));
  }

  /// One part for each direction; a single one serves all.
  std::vector<Value> directions() const;
  /// With one number for all directions, or one for each.
  Point corner() const;
  /// With exactly one number for each direction.
  Point point() const;
  std::vector<Value> parts(char separator) const;

private:
  int position_among(std::string_view words) const;
};
} // namespace levee::input
