#pragma once

#include <memory>
#include <span>

#include "spatial/amg/boomer_amg.hpp"
#include "spatial/amg/v_cycle.hpp"

namespace parakutta {

struct Coarsening {
  double threshold = BoomerAmg::usual_threshold;
  /// Coarsening takes it that K nearly maps a constant to zero. Where unknowns and equations have mixed units,
  /// units in which that holds have to be found first.
  bool finds_units = false;
  bool upwinds = false;                 ///< As in `Hierarchy`.
  const SparseMatrix* guide = nullptr;  ///< It stands in for K where the interpolations are chosen.
};

/// Has hypre coarsen. M and K are equilibrated for `step_length`, with x[i] · unit[i] the original unknown, and must
/// outlive the result.
std::shared_ptr<const Hierarchy> coarsen(const SparseMatrix& mass, const SparseMatrix& stiffness,
                                         std::span<const double> unit, double step_length, Coarsening how = {});

/// The share of an error that these cycles leave, once its easy parts are gone. It may be infinite.
double contraction(const std::shared_ptr<const Hierarchy>& hierarchy, std::complex<double> shift, Cycling cycling);

/// Algebraic multigrid for M + σK: every shift gets V-cycles on the one hierarchy.
class MultigridSolver final : public SpatialSolver {
 public:
  MultigridSolver(std::shared_ptr<const Hierarchy> hierarchy, Cycling cycling)
      : hierarchy_(std::move(hierarchy)), cycling_(cycling) {}

  ShiftedSolvers prepare(std::span<const std::complex<double>> shifts) override;

 private:
  std::shared_ptr<const Hierarchy> hierarchy_;
  Cycling cycling_;
  std::shared_ptr<ScratchPool> pool_ = std::make_shared<ScratchPool>();
};

}  // namespace parakutta
