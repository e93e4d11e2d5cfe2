#pragma once

#include <array>
#include <string_view>

#include "parakutta/options.hpp"

namespace parakutta {

/// The names in case files and reports, in the order of each enumeration.
inline constexpr std::array<std::string_view, 3> method_names{"radau-iia", "gauss", "lobatto-iiic"};
inline constexpr std::array<std::string_view, 4> strategy_names{"auto", "sequential", "all-at-once", "chunked"};
inline constexpr std::array<std::string_view, 5> stage_names{"auto", "svd", "block-jacobi", "ld", "diagonalize"};
inline constexpr std::array<std::string_view, 3> schur_names{"auto", "forward", "mgrit"};
inline constexpr std::array<std::string_view, 3> spatial_names{"auto", "direct", "amg"};

constexpr std::string_view name(Method value) { return method_names[static_cast<int>(value)]; }
constexpr std::string_view name(Strategy value) { return strategy_names[static_cast<int>(value)]; }
constexpr std::string_view name(Stage value) { return stage_names[static_cast<int>(value)]; }
constexpr std::string_view name(Schur value) { return schur_names[static_cast<int>(value)]; }
constexpr std::string_view name(Spatial value) { return spatial_names[static_cast<int>(value)]; }

}  // namespace parakutta
