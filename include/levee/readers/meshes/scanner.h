// Reads words and numbers from a file, and knows the line for errors.
#pragma once

#include <levee/readers/meshes/file_mesh.h>

namespace levee::mesh
{
/// How numbers are stored in a binary file.
struct BinaryType {
  enum Kind { signed_integer, unsigned_integer, real } kind = real;
  std::size_t size = 8;
  bool is_big_endian = false;

  double decode(const char *bytes) const;
};

/// Reads words, lines and binary numbers, and knows the line for messages.
class Scanner
{
public:
  Scanner(std::string_view content, const FileMesh &mesh) : content_(content), mesh_(mesh) {}

  [[noreturn]] void fail(const std::string &text) const;
  [[noreturn]] void fail_cut_short() const;
  int line() const { return line_; }
  void forget_line() { line_ = 0; }

  /// Skips white space.
  bool at_end();
  std::string_view word();
  std::string_view peek_word();
  /// Also moves past the line end.
  std::string_view rest_of_line();

  double number();
  /// A number, or NaN for anything else, which arrays that nobody asks for may hold.
  double data_value();
  double binary(const BinaryType &type);
  void skip_bytes(std::size_t n);
  FileMesh::Id integer() { return as_integer(number()); }

  double to_number(std::string_view text) const;
  FileMesh::Id as_integer(double value) const;
  /// For tags, types and the like.
  int as_small(double value) const;
  /// Refuses a count that the file is too short to hold.
  std::size_t as_count(double value) const;

private:
  std::string_view content_;
  const FileMesh &mesh_;
  std::size_t position_ = 0;
  int line_ = 1; ///< zero once binary data make lines meaningless
};
} // namespace levee::mesh
