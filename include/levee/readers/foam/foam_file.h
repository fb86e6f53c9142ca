// Parses OpenFOAM's dictionaries and lists.
#pragma once

#include <levee/base/lists.h>
#include <levee/readers/meshes/scanner.h>

#include <functional>
#include <levee/readers/foam/foam_bytes.h>

/// The syntax of OpenFOAM's files: dictionaries and lists, as text or binary, and perhaps gzipped.
namespace levee::mesh
{
/// A keyword with its value, or with a dictionary.
struct FoamEntry {
  std::string key;
  std::vector<std::string> words{};
  std::vector<double> numbers{};
  std::optional<GlobalIndex> list_size{}; ///< of a typed list. One of equal items holds just one.
  std::vector<FoamEntry> entries{};

  /// The last with that key, or with a pattern that matches it. Null if there is none.
  const FoamEntry *find(const std::string &name) const;
  /// The first word of that entry, or nothing.
  std::string word(const std::string &name) const;
};

/// The file, or its gzipped form, or nothing.
std::optional<std::filesystem::path> find_foam_file(const std::filesystem::path &path);

/// Of a long list it keeps only the items that are wanted. In a binary file it reads no others.
class FoamFile
{
public:
  /// Reads as far as the end of the header.
  explicit FoamFile(const std::filesystem::path &path);

  const std::string &name() const { return name_; }
  const FoamEntry &header() const { return header_; }
  /// Visits itself, or those of the parts that it collates which @p is_wanted. The first is part
  /// @p first. Returns the number after the last.
  Index for_parts(Index first, const std::function<bool(Index)> &is_wanted,
                  const std::function<void(Index, FoamFile &)> &visit);
  /// That of its parts, if it collates some.
  std::string class_of_data();

  template <typename T>
  struct Selection {
    GlobalIndex size; ///< of the whole list
    T items;
  };

  // What follows the header is one of these:
  /// Of an internalField it keeps the @p wanted items.
  FoamEntry dictionary(const Runs &wanted = everything);
  /// Of lists with the type of labels it keeps those that @p keeps.
  FoamEntry list_of_dictionaries(std::function<bool(double)> keeps = nullptr);
  Selection<std::vector<Point>> points(const Runs &wanted);
  Selection<std::vector<double>> labels(const Runs &wanted);
  Selection<Lists<GlobalIndex>> faces(const Run &wanted, GlobalIndex n_points);

  /// The values that were kept of a field's entry for @p n items, with @p n_components each. All
  /// are finite.
  std::vector<double> values(const FoamEntry &entry, GlobalIndex n, std::size_t n_kept,
                             std::size_t n_components) const;

  GlobalIndex as_label(double value, GlobalIndex limit = most_labels) const;
  [[noreturn]] void fail(const std::string &text) const;

private:
  static constexpr GlobalIndex most_labels = GlobalIndex{1} << 40U;
  static inline const Runs everything{{0, no_global_index}};

  FoamFile() = default;
  void read_header();
  FoamFile next_part(Index number, const FoamFile *first, bool is_wanted);
  char peek();
  bool accept(char symbol);
  void expect(char symbol);
  std::string_view token();
  void skip_past(std::string_view end);
  double number();
  unsigned size_of_labels(GlobalIndex n_labels) const;
  void count_kept(std::size_t n_bytes);
  void keep(double value, std::vector<double> &numbers);
  void read_binary(GlobalIndex size, std::size_t n_components, bool has_labels, const Runs &wanted,
                   std::vector<double> &numbers);
  /// Returns the size that the list has, or stands for.
  GlobalIndex read_list(std::size_t n_components, bool has_labels, const Runs &wanted,
                        std::vector<double> &numbers);
  void read_value(FoamEntry &entry, const Runs &wanted);
  void read_entries(FoamEntry &parent, char end, int depth,
                    const Runs &of_internal_field = everything);

  std::string name_;
  FoamBytes bytes_;
  FoamEntry header_;
  std::function<bool(double)> keeps_;
  std::size_t n_kept_ = 0; ///< bytes
  bool is_binary_ = false, knows_labels_ = false;
  bool was_uniform_ = false; ///< the last list had one item for all
  BinaryType label_{BinaryType::signed_integer, 4}, scalar_;
};
} // namespace levee::mesh
