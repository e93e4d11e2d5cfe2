#pragma once

#include <cstdint>
#include <span>

#include "algebra/dense_matrix.hpp"
#include "problem/scaled_system.hpp"
#include "problem/step_loader.hpp"

namespace parakutta {

/// The right-hand side of the stage system, fᵢ − K u, after a change of coordinates among the stages.
struct StageRhs {
  const ScaledSystem& system;
  const SignalLayout& layout;
  const DenseMatrix& into;
  std::span<const double> row_sums;  ///< Of `into`.
};

/// Writes these rows of every stage of `result`. An empty `state` or `signals` stands for zero. The state has its
/// ghosts.
void write_stage_rhs(const StageRhs& rhs, ConstPanel state, ConstPanel signals, std::span<const std::int32_t> rows,
                     Panel result);

/// state += Σ weights[i] · stage i, in these rows.
void add_stages(std::span<const double> weights, ConstPanel stages, Range rows, Panel state);

}  // namespace parakutta
