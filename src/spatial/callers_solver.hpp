#pragma once

#include "problem/scaled_system.hpp"
#include "spatial/shifted_solver.hpp"

namespace parakutta {

/// A caller's own solver, which sees single vectors in the problem's order and units. It is not trusted to be exact,
/// so its results are always checked. The system and the function must outlive it.
class CallersSolver final : public SpatialSolver {
 public:
  CallersSolver(const ScaledSystem& system, const CustomSolver& make) : system_(system), make_(make) {}

  ShiftedSolvers prepare(std::span<const std::complex<double>> shifts) override;

  [[nodiscard]] bool is_exact() const override { return false; }
  [[nodiscard]] Index factorizations() const override { return factorizations_; }

 private:
  const ScaledSystem& system_;
  const CustomSolver& make_;
  Index factorizations_ = 0;
};

}  // namespace parakutta
