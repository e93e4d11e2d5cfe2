#pragma once

#include <memory>
#include <span>

#include "spatial/amg/v_cycle.hpp"

namespace parakutta {

/// Algebraic multigrid for M + σK: hypre coarsens once, and every shift gets V-cycles on that hierarchy.
class MultigridSolver final : public SpatialSolver {
 public:
  /// M and K are equilibrated for `step_length`, with x[i] · unit[i] the original unknown, and must outlive it.
  MultigridSolver(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> unit,
                  double step_length, Cycling cycling);

  ShiftedSolvers prepare(std::span<const std::complex<double>> shifts) override;

  [[nodiscard]] const Hierarchy& hierarchy() const { return *hierarchy_; }
  [[nodiscard]] bool is_exact() const override { return false; }
  [[nodiscard]] Index factorizations() const override { return 0; }

 private:
  std::shared_ptr<const Hierarchy> hierarchy_;
  Cycling cycling_;
  std::shared_ptr<ScratchPool> pool_ = std::make_shared<ScratchPool>();
};

}  // namespace parakutta
