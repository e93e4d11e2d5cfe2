#pragma once

#include <vector>

#include "formula/formula.hpp"
#include "problem/load.hpp"

namespace parakutta {

/// The signal whose entry j is formulas[j] at the time of each stage. The formulas depend on t alone.
Signal make_signal(const std::vector<Formula>& formulas);

}  // namespace parakutta
