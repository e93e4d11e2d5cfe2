#pragma once

#include <memory>
#include <vector>

#include "algebra/scratch_pool.hpp"
#include "spatial/amg/hierarchy.hpp"
#include "spatial/shifted_solver.hpp"

namespace parakutta {

/// How much multigrid stands in for one solve.
struct Cycling {
  int cycles = 0;
  int sweeps = 0;            ///< Of symmetric Gauss–Seidel, before and after each coarse correction.
  bool is_sawtooth = false;  ///< Whether the first cycle has none before, which halves its cost.
};

inline constexpr Cycling paper_cycling{2, 2};

/// The levels that a V-cycle visits: down to the first on which the mass outweighs the stiffness.
Index cycle_depth(const Hierarchy& hierarchy, std::complex<double> shift);

/// A fixed number of V-cycles from zero for M + σK, which is a linear map. Collective, where space is split.
class VCycle final : public ShiftedSolver {
 public:
  VCycle(std::shared_ptr<const Hierarchy> hierarchy, std::complex<double> shift, Cycling cycling,
         std::shared_ptr<ScratchPool> pool);

  void solve_in_place(SplitPanel x) const override;

 private:
  void cycle(Index level, const SweepVectors& vectors, bool is_first, Panel scratch) const;
  void solve_coarsest(const SweepVectors& vectors, Panel scratch) const;

  std::shared_ptr<const Hierarchy> hierarchy_;
  Cycling cycling_;
  std::shared_ptr<ScratchPool> pool_;
  Index depth_;
  Index scratch_rows_ = 0;  // If x is real.
  std::vector<GaussSeidel> smoothers_;
  std::shared_ptr<const ShiftedSolver> coarsest_;  // Null if the last level is only smoothed.
};

}  // namespace parakutta
