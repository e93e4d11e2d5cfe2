#pragma once

#include "case/setting.hpp"
#include "formula/parser.hpp"

namespace parakutta {

/// Adds `[constants]`, `[definitions]` and `[tables]` to the names that the formulas of `root` see. They may use each
/// other in any order, but not in a circle. Throws InputError.
///
/// Unless those hide them, it also adds the probes, the states and the switches as variables of feedback; and before
/// them the `inputs`, in place of their own formulas. It returns these variables in the order of their slots.
std::vector<std::string> define_names(const Setting& root, Names& names, std::span<const std::string> inputs = {});

}  // namespace parakutta
