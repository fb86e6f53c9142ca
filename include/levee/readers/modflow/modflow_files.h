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
  void seek(std::uint64_t position) { stream_.seekg(static_cast<std::streamoff>(position)); }
  void skip(double n_bytes) { seek(position() + available(n_bytes)); }

  /// Trimmed.
  std::string text(double length);
  std::vector<double> integers(double n) { return numbers(n, true, false); }
  /// Finite, unless they are @p unchecked.
  std::vector<double> reals(double n, bool unchecked = false)
  {
    return numbers(n, false, unchecked);
  }
  std::string bytes(double n);

  [[noreturn]] void fail(const std::string &cause) const;

private:
  std::uint64_t available(double n_bytes);
  std::vector<double> numbers(double n, bool are_integers, bool unchecked);

  std::string name_;
  std::ifstream stream_;
  std::uint64_t size_ = 0;
};

/// A .grb file of DIS or DISV.
struct ModflowGrid {
  ModflowGrid(const std::filesystem::path &path, const std::string &where);

  std::string file, kind;
  ModflowLayout layout;
  Index n_cells = 0, n_in_layer = 0;
  Polytopes plan;             ///< one layer from above, in world coordinates
  std::vector<double> levels; ///< the tops of the first layer, and then the bottoms of all cells
  /// By cell: itself, and then the cells that it is joined to. Their places are those of its flows.
  Lists<Index> connections;
  std::vector<double> cell_types; ///< ICELLTYPE

  bool is_active(Index cell) const { return layout.is_active[cell]; }
  double thickness(Index cell) const { return levels[cell] - levels[cell + n_in_layer]; }
};

/// The cells of a grid in the plane, or as prisms whose layers are made to fit. The label of a side
/// is the place of its connection. Cells that are @p left_out are treated as inactive.
std::shared_ptr<FlowCells> make_modflow_cells(const ModflowGrid &grid, int dimension,
                                              const std::vector<bool> &left_out);

/// A .cbc file, of which only the index is kept in memory.
class ModflowBudget
{
public:
  ModflowBudget(const std::filesystem::path &path, const ModflowGrid &grid,
                const std::string &where);

  struct Step {
    int period = 0;
    double end = 0, length = 0, period_start = 0;
    bool has_storage = false; ///< that is not zero

    std::vector<std::uint64_t> records{};
  };

  /// All rates are into the cell.
  struct Flows {
    std::vector<double> connections; ///< in the place of a cell itself, its residual
    std::vector<double> storage;     ///< by cell
    std::vector<double> saturations; ///< by cell; empty if they were not saved
    std::vector<PackageFlows> packages;
  };

  Flows read(std::size_t step) const;

  std::string file;
  std::vector<Step> steps;
  std::vector<Package> packages;
  bool has_storage = false; ///< that is not zero

private:
  struct Record;
  Record read_header() const;
  void note_package(const Record &record);

  mutable ModflowStream in_;
  const ModflowGrid &grid_;
};

/// By cell, from a .hds file; empty if it lacks that time.
std::vector<double> read_heads(const std::filesystem::path &path, const ModflowGrid &grid,
                               double time);
} // namespace levee::mesh
