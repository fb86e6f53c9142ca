// Parses OpenFOAM's dictionaries and lists.
#pragma once

#include <levee/base/lists.h>
#include <levee/readers/meshes/scanner.h>

/// The syntax of OpenFOAM's files: dictionaries and lists, as text or binary, and perhaps gzipped.
namespace levee::mesh
{
/// A keyword with its value, or with a dictionary.
struct FoamEntry {
  std::string key;
  std::vector<std::string> words{};
  std::vector<double> numbers{};
  std::optional<std::size_t> list_size{}; ///< of a typed list. One of equal items holds just one.
  std::vector<FoamEntry> entries{};

  /// The last with that key, or with a pattern that matches it. Null if there is none.
  const FoamEntry *find(const std::string &name) const;
  /// The first word of that entry, or nothing.
  std::string word(const std::string &name) const;
};

/// The file, or its gzipped form, or nothing.
std::optional<std::filesystem::path> find_foam_file(const std::filesystem::path &path);

class FoamFile
{
public:
  /// Reads as far as the end of the header. With @p is_only_header, it takes no more from the disk.
  explicit FoamFile(const std::filesystem::path &path, bool is_only_header = false);

  const std::string &name() const { return name_; }
  const FoamEntry &header() const { return header_; }
  /// Itself, or the files of the parts that it collates. The first is that of part @p first.
  std::vector<FoamFile> parts(std::size_t first) &&;

  // What follows the header is one of these:
  FoamEntry dictionary();
  FoamEntry list_of_dictionaries();
  std::vector<Point> points();
  /// Each is below @p limit. A list that @p may_be_padded loses the entries of -1 at its end.
  std::vector<Index> labels(std::size_t limit, bool may_be_padded = false);
  /// They may have a sign.
  std::vector<double> signed_labels();
  Lists<Index> faces(std::size_t n_points);

  /// The values of a field's entry for @p n items, with @p n_components each. All are finite.
  std::vector<double> values(const FoamEntry &entry, std::size_t n, std::size_t n_components) const;

  Index as_label(double value, std::size_t limit) const;
  [[noreturn]] void fail(const std::string &text) const;

private:
  FoamFile() = default;
  void read_header();
  char peek();
  bool accept(char symbol);
  void expect(char symbol);
  std::string_view token();
  void skip_past(std::string_view end);
  double number();
  unsigned size_of_labels(std::size_t n_labels) const;
  /// Returns the size that the list has, or stands for.
  std::size_t read_list(std::size_t n_components, bool has_labels, std::vector<double> &numbers);
  void read_value(FoamEntry &entry);
  void read_entries(FoamEntry &parent, char end, int depth);

  std::string name_, bytes_;
  std::size_t position_ = 0;
  FoamEntry header_;
  bool is_only_header_ = false, is_binary_ = false, knows_labels_ = false;
  BinaryType label_{BinaryType::signed_integer, 4}, scalar_;
};
} // namespace levee::mesh
