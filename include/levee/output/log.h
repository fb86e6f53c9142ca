// The log, on the screen and in a file.
#pragma once

#include <levee/output/files.h>

#include <optional>
#include <ostream>
#include <utility>

namespace levee::output
{
/// The terminal and log.txt. On all ranks but one, it does nothing.
class Log
{
public:
  Log(bool is_root, std::ostream *terminal) : is_root_(is_root), terminal_(terminal) {}

  void line(const std::string &text)
  {
    if (is_root_ && terminal_ != nullptr)
      *terminal_ << text << std::endl;
    file_line(text);
  }
  /// For what reaches the terminal another way.
  void file_line(const std::string &text) { unwritten_ += is_root_ ? text + '\n' : ""; }
  void notice(const std::string &text) { line("Notice: " + text); }

  /// Earlier lines go to the file too. A resumed run adds to it.
  void open(const std::filesystem::path &path) { file_.emplace(path, "", UINT64_MAX); }
  void flush()
  {
    if (!file_)
      return;
    file_->add(std::exchange(unwritten_, {}));
    file_->flush();
  }

private:
  bool is_root_;
  std::ostream *terminal_;
  std::string unwritten_;
  std::optional<GrowingFile> file_;
};
} // namespace levee::output
