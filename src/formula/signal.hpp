#pragma once

#include <vector>

#include "formula/formula.hpp"
#include "problem/load.hpp"

namespace parakutta {

/// The signal whose entry j is formulas[j] at the time of each stage. The formulas depend on t alone.
Signal make_signal(const std::vector<Formula>& formulas);

/// Overwrites `times` with the time of each lane, stage after stage.
void collect_stage_times(const StepBatch& steps, std::vector<double>& times);

}  // namespace parakutta
