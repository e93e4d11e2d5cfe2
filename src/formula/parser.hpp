#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "formula/formula.hpp"

namespace parakutta {

using Constants = std::map<std::string, double, std::less<>>;

inline constexpr int max_formula_nesting = 200;  ///< Brackets, calls, signs and exponents inside one another.
inline constexpr int max_formula_depth = 2000;   ///< Operations in a chain, such as the terms of a sum.
inline constexpr int max_formula_length = 1'000'000;

/// Reads a formula that may use the `allowed` variables; with none allowed, the result is a number. Values that are
/// not finite are left for the caller to judge.
/// Throws InputError with the cause and its column, then the text with a mark under it. The caller puts the place
/// first.
Formula parse_formula(std::string_view text, const Constants& constants = {},
                      Variables allowed = variable::t | variable::position);

/// Whether a constant can have this name: letters, digits and `_`, no digit first, and no variable, function or `pi`.
bool is_free_name(std::string_view name);

}  // namespace parakutta
