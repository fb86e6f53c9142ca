// A name for a cell that is the same on every rank.
#pragma once

#include <levee/base/types.h>

#include <tuple>

namespace levee::mesh
{
/// Names a cell on any number of ranks: its coarse cell, and the children that lead from there.
struct CellKey {
  std::uint64_t path = 0; ///< child numbers, the first in the highest bits
  std::uint32_t coarse = 0;
  std::uint32_t level = 0;

  /// Of a piece of a flow solver's cell. The lowest bits of the path, which no child reaches, hold
  /// the piece and what does not fit of the number.
  static CellKey of_piece(GlobalIndex number, Index piece)
  {
    return {number >> 32U << 16U | piece, static_cast<std::uint32_t>(number), 0};
  }

  bool operator==(const CellKey &) const = default;
  /// Along the space-filling curve.
  bool operator<(const CellKey &other) const
  {
    return std::tie(coarse, path, level) < std::tie(other.coarse, other.path, other.level);
  }
  CellKey child(Index number, int dimension) const
  {
    return {path | std::uint64_t{number} << (64 - dimension * (level + 1)), coarse, level + 1};
  }
  /// Which child of its parent this is.
  Index child_number(int dimension) const
  {
    return static_cast<Index>(path >> (64 - dimension * level)) % (1U << dimension);
  }
  CellKey parent(int dimension) const
  {
    return {path ^ std::uint64_t{child_number(dimension)} << (64 - dimension * level), coarse,
            level - 1};
  }
  std::uint64_t hash() const { return scramble(scramble(path + level) + coarse); }
};
} // namespace levee::mesh
