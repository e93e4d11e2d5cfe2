#pragma once

#include <algorithm>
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
  /// How far inside each step its data are taken, so that it sees its own side of a switch at either end: a few units
  /// in the last place of the time. Empty for none.
  std::span<const double> inset = {};

  [[nodiscard]] int lanes() const { return static_cast<int>(start.size()); }
  [[nodiscard]] double length(int lane) const { return end[lane] - start[lane]; }
  /// The time at the share c of a step, kept inside it by the inset.
  [[nodiscard]] double time_at(double c, int lane) const {
    const double margin = inset.empty() ? 0 : inset[lane];
    const double t = c == 1 ? end[lane] : start[lane] + c * length(lane);
    return std::min(std::max(t, start[lane] + margin), end[lane] - margin);
  }
  [[nodiscard]] double stage_time(int stage, int lane) const { return time_at(tableau.c[stage], lane); }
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
  bool reads_feedback = false;  ///< Set by `mark_feedback`.
};

}  // namespace parakutta
