// The errors that levee throws.
#pragma once

#include <stdexcept>
#include <string>

namespace levee
{
/// Base of everything that levee throws on purpose. All ranks throw it together.
class Error : public std::runtime_error
{
public:
  /// @p where names a file, line or key, and may be empty. @p text gives cause and remedy.
  Error(const std::string &where, const std::string &text)
      : std::runtime_error(where.empty() ? text : where + ": " + text), where_(where), text_(text)
  {
  }

  /// The file, line or key.
  const std::string &where() const { return where_; }
  /// The cause and the remedy.
  const std::string &text() const { return text_; }

private:
  std::string where_;
  std::string text_;
};

/// The problem as stated cannot be solved. The program exits with status 2.
class InputError : public Error
{
public:
  using Error::Error;
};

/// The run broke down, or could not write its results. The program exits with status 1.
class RunError : public Error
{
public:
  using Error::Error;
};
} // namespace levee
