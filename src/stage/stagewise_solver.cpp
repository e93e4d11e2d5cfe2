#include "stage/stagewise_solver.hpp"

#include <array>

#include "algebra/blas.hpp"
#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {

SparseMatrix add_entries(const SparseMatrix& linear, SparseMatrix pattern, ConstPanel entries) {
  if (entries.rows == 0) return linear;
  copy_lane(entries, 0, as_panel(pattern.value), 0);
  return weighted_sum(1, linear, 1, pattern);
}

StagewiseSolver::StagewiseSolver(const ScaledSystem& system, const Tableau& tableau, const StepData& tangent,
                                 const SpatialFactory& make_solver, int threads)
    : tableau_(tableau),
      a_inverse_(inverse(tableau)),
      lower_(lower_factor(tableau).scaled(tangent.lengths[0])),
      stages_(tableau.stages()) {
  const ScaledSystem::Nonlinear& nonlinear = system.nonlinear;
  const Index count = tableau.stages();
  const SerialBlas serial;
  parallel_for(threads, count, [&](Index i, int) {
    OneStage& stage = stages_[i];
    stage.mass = add_entries(nonlinear.mass, nonlinear.pattern, tangent.enthalpy_jacobians.part(i, count + 1));
    stage.stiffness =
        add_entries(add_entries(nonlinear.stiffness, nonlinear.pattern, tangent.term_jacobians.part(i, count)),
                    system.variation.pattern, tangent.variation.part(i, count));
    stage.spatial = make_solver(stage.mass, stage.stiffness);
    stage.solver = stage.spatial->prepare(std::array{std::complex(lower_(i, i))}).front();
  });
}

void StagewiseSolver::apply(ConstPanel residual, Panel result, Panel scratch) const {
  const Index count = tableau_.stages();
  const Panel product = result.part(0, count);
  mix_stages(tableau_.a, residual, scratch);
  for (Index j = 0; j < count; ++j) {
    stages_[j].solver->solve_in_place({scratch.part(j, count)});
    if (j + 1 < count) multiply(stages_[j].stiffness, scratch.part(j, count), product);
    for (Index i = j + 1; i < count; ++i) combine(-lower_(i, j), product, 1, scratch.part(i, count));
  }
  mix_stages(a_inverse_, scratch, result);
}

Index StagewiseSolver::factorizations() const {
  Index sum = 0;
  for (const OneStage& stage : stages_) sum += stage.spatial->factorizations();
  return sum;
}

}  // namespace parakutta
