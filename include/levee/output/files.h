// Writes files whole or not at all.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

/// Writing that notices a full disk. Every function throws RunError, on its own rank only.
namespace levee::output
{
/// Makes the file if it is not there. Returns its descriptor.
int open_for_writing(const std::filesystem::path &path, int flags);

void make_folder(const std::filesystem::path &path);
void move_file(const std::filesystem::path &from, const std::filesystem::path &to);

/// Makes a file survive a power cut, or the names in a folder.
void sync_path(const std::filesystem::path &path);

/// Takes the place of the file at its path once it is finished. So that is as before, or complete.
class NewFile
{
public:
  explicit NewFile(std::filesystem::path path);
  ~NewFile();
  NewFile(const NewFile &) = delete;
  NewFile &operator=(const NewFile &) = delete;

  void add(std::string_view bytes);
  std::uint64_t size() const { return size_; }
  void overwrite(std::uint64_t position, std::string_view bytes);
  void finish(bool is_durable = false);

private:
  std::filesystem::path path_, partial_;
  int descriptor_;
  std::uint64_t size_ = 0;
};

/// The same in one go. One that @p is_durable also survives a power cut.
void replace_file(const std::filesystem::path &path, std::string_view bytes,
                  bool is_durable = false);

/// @p text as a field of a CSV file. An apostrophe keeps a spreadsheet from taking it for a
/// formula.
std::string csv_field(const std::string &text);

/// A file that grows by whole lines.
class GrowingFile
{
public:
  /// Keeps the first @p kept_bytes of an existing file. An empty one starts with @p header.
  GrowingFile(std::filesystem::path path, const std::string &header, std::uint64_t kept_bytes);
  ~GrowingFile();
  GrowingFile(const GrowingFile &) = delete;
  GrowingFile &operator=(const GrowingFile &) = delete;

  /// Only buffers.
  void add(std::string_view text) { buffer_ += text; }
  /// Writes the buffer, as part of a long line. If the rest fails, this is taken back too.
  void spill();
  void flush();
  std::uint64_t size() const { return size_; }

private:
  std::filesystem::path path_;
  int descriptor_;
  std::uint64_t size_ = 0, n_spilled_ = 0;
  std::string buffer_;
};
} // namespace levee::output
