// How a model begins.
#pragma once

#include <levee/mesh/cell_store.h>
#include <levee/model/progress.h>
#include <levee/problem/schedule.h>

namespace levee
{
/// What was there before the mesh changed, by at most one level in each cell.
struct Remeshing {
  std::vector<Contents> contents; ///< by species
  bool follows_curve = false;     ///< the domain itself has changed
};

struct Start {
  std::vector<Progress> progress{}; ///< by species, or empty
  /// What an earlier model has stored. Without it, a transient model takes the initial value, and a
  /// steady one has no guess.
  const mesh::CellStore *cells = nullptr;
  int degree = 0; ///< of those cells; zero for values at their corners
  /// Whether a capacity that differs from the stored one is refused.
  bool checks_capacity = false;
  std::optional<Remeshing> remeshing{};
  /// Whether to check the problem as a whole, give notice of what is odd in it, and fix the
  /// solution scale unless it is known. Once for a problem is enough.
  bool examines = true;
  /// That of the starting mesh, if this is an adapted one.
  std::shared_ptr<const Schedule> schedule{};

  Progress progress_of(std::size_t species, const input::Parameters &parameters) const
  {
    Progress fresh;
    fresh.time = fresh.mixing_time = parameters.time.start;
    return progress.empty() ? fresh : progress[species];
  }
};

[[noreturn]] void refuse_other_capacity(const input::Parameters &parameters);
} // namespace levee
