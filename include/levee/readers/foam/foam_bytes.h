// Reads forward through a file that may be gzipped, and holds little of it.
#pragma once

#include <levee/base/number_set.h>

#include <memory>
#include <string>

struct gzFile_s;

namespace levee::mesh
{
class FoamBytes
{
public:
  /// Has none.
  FoamBytes() = default;
  /// Those of a @p part of the file, counted as they are unpacked.
  explicit FoamBytes(std::string path, const Run &part = {0, no_global_index});

  /// Whether so many are left. It ends the life of all views.
  bool has(std::size_t n) { return next_ + n <= buffer_.size() || load(n); }
  /// Zero beyond the end.
  char at(std::size_t ahead) { return has(ahead + 1) ? buffer_[next_ + ahead] : '\0'; }
  /// The next @p n, or all that are left.
  std::string_view view(std::size_t n)
  {
    has(n);
    return std::string_view(buffer_).substr(next_, n);
  }

  GlobalIndex position() const { return start_ + next_; }
  /// It may lead beyond the end. A plain file is not read on the way.
  void skip(GlobalIndex n)
  {
    next_ + n <= buffer_.size() ? static_cast<void>(next_ += n) : jump(position() + n);
  }
  const std::string &path() const { return path_; }

private:
  bool load(std::size_t n);
  void jump(GlobalIndex target);

  std::string path_;
  std::shared_ptr<gzFile_s> file_; ///< null after its end
  std::string buffer_;
  GlobalIndex start_ = 0, end_ = 0; ///< of the buffer, and of the part
  std::size_t next_ = 0, chunk_ = 0;
};
} // namespace levee::mesh
