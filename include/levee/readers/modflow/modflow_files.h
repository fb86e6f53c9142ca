// Reads MODFLOW 6's binary grid, budget and head files.
#pragma once

#include <levee/readers/flows/flow_reader.h>

#include <fstream>

/// The binary files of MODFLOW 6. Cells are numbered from zero here, layer by layer from the top.
namespace levee::mesh
{
/// A plain stream of little-endian numbers and texts, which knows its length.
class ModflowStream
{
public:
  ModflowStream(const std::filesystem::path &path, const std::string &where);

  std::uint64_t position() { return stream_.tellg(); }
  bool at_end() { return position() == size_; }
  std::uint64_t size() const { return size_; }
  void seek(std::uint64_t position) { stream_.seekg(static_cast<std::streamoff>(position)); }
  void skip(double n_bytes) { seek(position() + available(n_bytes)); }

  /// Trimmed.
  std::string text(double length);
  std::vector<double> integers(double n) { return decode(n, true, false); }
  /// Finite, unless they are @p unchecked.
  std::vector<double> reals(double n, bool unchecked = false)
  {
    return decode(n, false, unchecked);
  }
  std::string bytes(double n);
  /// The @p wanted of the @p n that come next. It goes on after all of them.
  std::vector<double> numbers(double n, const Runs &wanted, bool are_integers,
                              bool unchecked = false);

  [[noreturn]] void fail(const std::string &cause) const;

private:
  std::uint64_t available(double n_bytes);
  std::vector<double> decode(double n, bool are_integers, bool unchecked);

  std::string name_;
  std::ifstream stream_;
  std::uint64_t size_ = 0;
};

/// This rank's window on a .grb file: whole columns of cells, with numbers of its own. One of DISU
/// counts as a single layer, whose cells may lie above each other. Each rank holds all of that.
struct ModflowGrid {
  /// Collective. The first flows in the @p budget shape the ranks' parts.
  ModflowGrid(const std::filesystem::path &path, const std::filesystem::path &budget,
              const std::string &where, const Dealer &dealer);

  std::string file, kind;
  ModflowLayout layout; ///< of the whole grid
  CellWindow window;
  Index n_cells = 0, n_in_layer = 0;
  Polytopes plan;             ///< one layer from above, in world coordinates
  std::vector<double> levels; ///< the tops of the first layer, and then the bottoms of all cells
  /// By cell: itself, and then the cells that it is joined to. Their places are those of its flows.
  Lists<Index> connections;
  std::vector<double> cell_types; ///< ICELLTYPE

  // Where its values stand in the arrays of the whole grid:
  Runs in_layer, in_cells, in_connections;
  GlobalIndex n_all_connections = 0;

  bool is_active(Index cell) const { return layout.is_active[window.numbers[cell]]; }
  /// From 1, as in messages.
  GlobalIndex label(Index cell) const { return window.numbers[cell] + 1; }
  double thickness(Index cell) const { return levels[cell] - levels[cell + n_in_layer]; }
  [[noreturn]] void refuse_connection(GlobalIndex label, GlobalIndex other_label) const;
};

/// One record of a budget file.
struct BudgetRecord {
  /// Reads its header, up to its values.
  explicit BudgetRecord(ModflowStream &in);

  struct Entry {
    double first, second; ///< numbers from 1: of a cell, and of a place in a list
    double flow;
    std::span<const double> auxiliaries;
  };
  /// Of a list.
  void read_entries(ModflowStream &in, const std::function<void(const Entry &)> &visit) const;
  void skip(ModflowStream &in) const { in.skip(n_entries * entry_bytes()); }

  double entry_bytes() const
  {
    return is_list ? 16 + 8 * static_cast<double>(auxiliaries.size()) : 8;
  }
  bool is_connections() const { return text == "FLOW-JA-FACE" && !is_list; }
  bool is_data() const { return text.starts_with("DATA-"); }
  bool is_storage() const
  {
    return !is_connections() && !is_data() && (!is_list || text.starts_with("CSUB"));
  }
  bool is_package() const { return is_list && !is_data() && !is_storage(); }
  bool has_waters() const { return Package::is_advanced(text) || text.ends_with("TO-MVR"); }

  int step = 0, period = 0;
  std::string text, provider, package; ///< a mover takes from one package, and gives to another
  double length = 0, end = 0, period_start = 0;
  bool is_list = false;
  std::vector<std::string> auxiliaries;
  double n_entries = 0;
};

/// From a number that counts from 1.
Index check_water_number(const ModflowStream &in, double number);

/// A .cbc file, of which only the index is kept in memory.
class ModflowBudget
{
public:
  /// Collective.
  ModflowBudget(const std::filesystem::path &path, const ModflowGrid &grid,
                const std::string &where);

  struct Step {
    int period = 0, number = 0;
    double end = 0, length = 0, period_start = 0;
    double saved_end = end; ///< in the file; a transport model may have other times
    bool has_storage = false, has_yield = false; ///< that is not zero
    std::vector<std::uint64_t> records{};
  };

  /// Of the grid's window. All rates are into the cell. All ranks have the entries of wells,
  /// reaches and lakes.
  struct Flows {
    std::vector<double> connections; ///< in the place of a cell itself, its residual
    std::vector<double> storage;     ///< by cell
    std::vector<double> yields;      ///< the part of that from a moving water table; may be empty
    std::vector<double> saturations; ///< by cell; empty if they were not saved
    std::vector<PackageFlows> packages;
  };

  Flows read(std::size_t step) const;

  std::string file;
  std::vector<Step> steps;
  std::vector<Package> packages;
  bool has_storage = false; ///< that is not zero
  bool has_mover = false;

private:
  BudgetRecord read_header() const;
  void note_package(const BudgetRecord &record);

  mutable ModflowStream in_;
  const ModflowGrid &grid_;
};

/// By cell, from a .hds file; empty if it lacks that time.
std::vector<double> read_heads(const std::filesystem::path &path, const ModflowGrid &grid,
                               double time);
} // namespace levee::mesh
