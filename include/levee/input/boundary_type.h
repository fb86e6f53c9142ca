// What each type of boundary does to the flow and to diffusion.
#pragma once

#include <array>
#include <string_view>

namespace levee::input
{
/// What the flow does at a boundary.
enum class Crossing {
  closed,       ///< nothing
  brings_value, ///< it brings Value in, and carries u out
  brings_trace  ///< it carries u both ways
};

/// What diffusion does there, with n the outward normal.
enum class Conduction {
  none,
  penalty, ///< u = Value, imposed weakly
  flux,    ///< diffusion du/dn = Value
  exchange ///< diffusion du/dn = Coefficient (Value - u)
};

/// All that the program knows about one word of Boundary/Type.
struct BoundaryType {
  std::string_view name;
  Crossing crossing{};
  Conduction conduction{};

  bool uses_coefficient() const { return conduction == Conduction::exchange; }
  bool uses_value() const
  {
    return crossing == Crossing::brings_value || conduction != Conduction::none;
  }
  /// Whether Value is one of u, and not a flux.
  bool has_value_of_u() const { return uses_value() && conduction != Conduction::flux; }
};

/// The first is the default.
inline constexpr std::array boundary_types = {
    BoundaryType{"dirichlet", Crossing::brings_value, Conduction::penalty},
    BoundaryType{"open", Crossing::brings_value, Conduction::none},
    BoundaryType{"outflow", Crossing::brings_value, Conduction::none},
    BoundaryType{"wall", Crossing::closed, Conduction::none},
    BoundaryType{"neumann", Crossing::brings_trace, Conduction::flux},
    BoundaryType{"robin", Crossing::brings_value, Conduction::exchange}};
} // namespace levee::input
