#pragma once

#include <functional>
#include <optional>
#include <span>

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

/// One step for each lane. The count of lanes is a multiple of `lane_group`; spare lanes repeat a real step.
struct StepBatch {
  std::span<const double> start;
  std::span<const double> end;
  const Tableau& tableau;

  [[nodiscard]] int lanes() const { return static_cast<int>(start.size()); }
  [[nodiscard]] double length(int lane) const { return end[lane] - start[lane]; }
  /// Exactly `start` or `end` where c is 0 or 1.
  [[nodiscard]] double stage_time(int stage, int lane) const {
    return tableau.c[stage] == 1 ? end[lane] : start[lane] + tableau.c[stage] * length(lane);
  }
};

/// Overwrites `values` with the signals at all stages of the steps: signal j of stage i is row i · count + j.
/// It is given whole steps because a Dirichlet value enters a stage through the Runge–Kutta sum of its derivatives.
/// It is called for steps in any order, and more than once for a step. Every thread calls a copy of its own, so it
/// may keep scratch space by value; it should share anything large.
using Signal = std::function<void(const StepBatch& steps, Panel values)>;

/// One term B s(t) of the load f.
struct Load {
  /// B, with one row for each entry of the state. Without it the signal is the whole vector.
  std::optional<SparseMatrix> matrix;
  Signal signal;
};

}  // namespace parakutta
