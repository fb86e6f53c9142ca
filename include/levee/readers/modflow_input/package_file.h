// The syntax of MODFLOW 6's input: blocks, lines, words and arrays.
#pragma once

#include <levee/readers/flows/flow_reader.h>

#include <optional>

namespace levee::modflow
{
/// MODFLOW compares keywords and names in capitals.
std::string capitals(std::string_view text);

/// The words of one line, which are taken one after the other.
class Words
{
public:
  Words(std::string_view line, std::shared_ptr<const std::string> file, int number);

  bool at_end() const { return next_ == words_.size(); }
  /// In capitals; empty at the end.
  std::string peek() const { return at_end() ? "" : capitals(words_[next_]); }
  /// Passes the next word if it is this @p keyword.
  bool accept(std::string_view keyword);

  // These refuse a line that lacks what is @p expected.
  const std::string &word(const std::string &expected);
  std::string keyword(const std::string &expected) { return capitals(word(expected)); }
  double number(const std::string &expected);
  Index integer(const std::string &expected, double low, double high);
  /// The word after an optional FILEIN or FILEOUT.
  std::string file_name();

  std::string place() const;
  [[noreturn]] void refuse(const std::string &cause) const;
  /// For a keyword that levee does not know, or cannot honour.
  [[noreturn]] void refuse_keyword(const std::string &kind, const std::string &keyword) const;

private:
  std::vector<std::string> words_;
  std::size_t next_ = 0;
  std::shared_ptr<const std::string> file_;
  int number_;
};

/// Also reads Fortran's 1+1, which is 10.
std::optional<double> to_real(std::string_view word);

/// A line that is neither blank nor a comment. It is split into words only on demand.
struct Line {
  Words words() const { return {text, file, number}; }

  std::string_view text;
  std::shared_ptr<const std::string> contents, file;
  int number;
};

struct Block {
  std::string name;
  Words header; ///< what follows the name
  std::vector<Line> lines{};
};

/// The folder in which a simulation runs. All its paths start there.
struct Folder {
  std::filesystem::path find(const std::string &name) const;
  /// @p where names the line that asks for the file.
  std::string read(const std::string &name, const std::string &where) const;
  std::vector<Line> read_lines(const std::string &name, const std::string &where) const;

  std::filesystem::path path;
  mutable mesh::DataFiles files_read{};
};

/// The extent of an array.
struct GridShape {
  std::size_t size() const { return std::size_t{n_layers} * n_rows * n_columns; }
  GridShape one_layer() const { return {1, n_rows, n_columns, n_indices}; }
  /// Reads a cell's numbers, and returns its place in an array.
  Index read_cell(Words &words) const;

  Index n_layers = 1, n_rows = 1, n_columns = 1;
  int n_indices = 3; ///< of a cell: 3 for DIS, 2 for DISV and 1 for DISU
};

/// Reads the array whose first control line is the first of @p lines, and takes its lines off
/// those. @p header is the line that names it.
std::vector<double> read_array(const Folder &folder, const Words &header,
                               std::span<const Line> &lines, const GridShape &shape,
                               bool is_layered, bool has_integers = false);

using Keywords = std::set<std::string>;

class PackageFile
{
public:
  /// The @p folder must outlive it.
  PackageFile(const Folder &folder, const std::string &name, const std::string &where);

  /// The lines of a block, which may stand in a file of their own.
  std::vector<Words> lines(const Block &block) const;
  /// Those of all blocks of this name.
  std::vector<Words> lines(const std::string &block) const;
  /// What follows the keyword, for each line of the block that starts with it.
  std::vector<Words> find(const std::string &block, const std::string &keyword) const;
  std::optional<Words> option(const std::string &keyword) const;
  /// The file of an option such as BUDGET FILEOUT name. Empty if there is none.
  std::string output_file(const std::string &keyword) const;
  /// The names that the options AUXILIARY give.
  std::vector<std::string> auxiliaries() const;
  Index dimension(const std::string &keyword) const;

  /// By period from zero: the PERIOD blocks.
  std::map<Index, const Block *> periods() const;
  /// Those of GRIDDATA. Refuses any whose name is not @p known.
  std::map<std::string, std::vector<double>>
  arrays(const std::map<std::string, GridShape> &known) const;

  /// Refuses all other blocks and options, but for those that only ask for printing.
  void allow(const Keywords &block_names, const Keywords &options) const;

  const Folder &folder;
  std::string path; ///< for messages
  std::vector<Block> blocks;
};
} // namespace levee::modflow
