#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "parakutta/options.hpp"

namespace parakutta {

/// What a run did. The members are named as in `report.json`.
struct Report {
  bool converged = false;
  std::int64_t steps = 0;

  struct Unknowns {
    std::int64_t space = 0;
    std::int64_t all_at_once = 0;
  } unknowns;

  /// What was really used. `schur` stays `automatic` under a strategy that has no use for it.
  struct Solver {
    Strategy strategy = Strategy::automatic;
    Stage stage = Stage::automatic;
    Schur schur = Schur::automatic;
    Spatial spatial = Spatial::automatic;
    int ranks = 1;
    int threads = 1;
    int lanes = 1;
    std::string simd;
    std::int64_t windows = 1;
    std::int64_t basis = 0;                    ///< The most vectors that the strategy `reduced` took for a window.
    Strategy abandoned = Strategy::automatic;  ///< One that `auto` tried and gave up, if any.
    int space_ranks = 1;                       ///< Of the ranks, how many share the unknowns.
  } solver;

  struct Iterations {
    int outer = 0;                ///< FGMRES iterations, checked sweeps or trials of a basis; the most in a window.
    double stage_mean = 0;        ///< GMRES iterations for each stage system.
    std::vector<double> history;  ///< The residual after each outer iteration of the window that took most.
    double newton_mean = 0;       ///< Newton iterations for each stage system of a nonlinear problem.
  } iterations;

  /// Sums over ranks. A solve with one shift for one vector counts once, so a panel counts once for each lane.
  struct Work {
    std::int64_t factorizations = 0;
    std::int64_t spatial_solves = 0;
    std::int64_t messages = 0;
    std::int64_t most_solves_on_a_rank = 0;
    std::int64_t most_messages_on_a_rank = 0;
  } work;

  double residual = 0;  ///< Relative, and recomputed from the result.

  /// Wall time. `load`, `stages` and `schur` are parts of `solve`.
  struct Seconds {
    double read = 0;
    double setup = 0;
    double solve = 0;
    double write = 0;
    double total = 0;
    double load = 0;
    double stages = 0;
    double schur = 0;
  } seconds;

  std::int64_t peak_memory_bytes = 0;  ///< The largest over ranks.
};

}  // namespace parakutta
