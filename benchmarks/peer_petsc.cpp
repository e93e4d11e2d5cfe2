// Integrates a case with PETSc's TS on one core. PETSc's own options, after the case's, choose the method and solver.
#include <petscts.h>

#include <Eigen/LU>
#include <cmath>

#include "peer.hpp"

namespace parakutta::peer {
namespace {

/// Errors abort, through PETSc's handler, so no status is looked at here.
template <class Handle, PetscErrorCode (*destroy)(Handle*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { destroy(&handle_); }
  Handle* address() { return &handle_; }
  operator Handle() const { return handle_; }

 private:
  Handle handle_ = nullptr;
};
using OwnedMat = Owned<Mat, MatDestroy>;

/// Sets `target` to the sum of aᵢⱼ ⊗ M + I ⊗ K, with the stages of an unknown side by side, as TSIRK has them.
void assemble(const SparseMatrix& mass, const SparseMatrix& stiffness, const Eigen::MatrixXd& a, Mat* target) {
  const auto stages = static_cast<PetscInt>(a.rows());
  const auto size = static_cast<PetscInt>(mass.rows);
  std::vector<PetscInt> lengths(size);
  for (PetscInt i = 0; i < size; ++i) lengths[i] = static_cast<PetscInt>(mass.row_start[i + 1] - mass.row_start[i]);
  if (stages == 1) {
    MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, 0, lengths.data(), target);
  } else {
    MatCreateSeqBAIJ(PETSC_COMM_SELF, stages, stages * size, stages * size, 0, lengths.data(), target);
  }
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> block(stages, stages);
  for (PetscInt i = 0; i < size; ++i) {
    for (Index k = mass.row_start[i]; k < mass.row_start[i + 1]; ++k) {
      block = mass.value[k] * a;
      block.diagonal().array() += stiffness.value[k];
      MatSetValuesBlocked(*target, 1, &i, 1, &mass.column[k], block.data(), INSERT_VALUES);
    }
  }
  MatAssemblyBegin(*target, MAT_FINAL_ASSEMBLY);
  MatAssemblyEnd(*target, MAT_FINAL_ASSEMBLY);
}

/// F(t, u, u') = M u' + K u − f(t), and its Jacobian σM + K. The Jacobian is formed only when σ changes. It is
/// factorised only when σ has drifted by `-drift` from that of the factors, which until then precondition it.
class Equation {
 public:
  explicit Equation(PeerCase& problem)
      : problem_(problem),
        mass_entries_(weighted_sum(1, problem.mass(), 0, problem.stiffness())),
        stiffness_entries_(weighted_sum(0, problem.mass(), 1, problem.stiffness())) {
    const SparseMatrix zero = weighted_sum(0, mass_entries_, 0, mass_entries_);
    assemble(mass_entries_, zero, Eigen::MatrixXd::Ones(1, 1), mass_.address());
    assemble(zero, stiffness_entries_, Eigen::MatrixXd::Ones(1, 1), stiffness_.address());
    MatDuplicate(stiffness_, MAT_COPY_VALUES, jacobian_.address());
    MatDuplicate(stiffness_, MAT_COPY_VALUES, factorized_.address());
    if (is_symmetric(mass_entries_) && is_symmetric(stiffness_entries_)) {
      MatSetOption(factorized_, MAT_SPD, PETSC_TRUE);
      MatSetOption(factorized_, MAT_SPD_ETERNAL, PETSC_TRUE);
    }
    PetscOptionsGetReal(nullptr, nullptr, "-drift", &drift_, nullptr);
  }

  void attach(TS ts) {
    TSSetIFunction(ts, nullptr, residual, this);
    TSSetIJacobian(ts, jacobian_, factorized_, jacobian, this);
    TSSetApplicationContext(ts, this);
    TSSetPreStage(ts, restore_matrices);
  }

  /// TSIRK's own Jacobian knows no mass matrix, so the true stage matrix is factorised here, once, and takes its place.
  void solve_stages_directly(TS ts, double step_length) {
    PetscInt stages = 0;
    TSIRKGetNumStages(ts, &stages);
    const Tableau gauss = make_tableau(Method::gauss, stages);
    const Eigen::MatrixXd a = Eigen::MatrixXd::Map(gauss.a.data(), stages, stages).transpose();
    assemble(mass_entries_, stiffness_entries_, a.inverse() / step_length, stage_matrix_.address());
    PCCreate(PETSC_COMM_SELF, stage_factors_.address());
    PCSetOptionsPrefix(stage_factors_, "stage_");
    PCSetOperators(stage_factors_, stage_matrix_, stage_matrix_);
    PCSetFromOptions(stage_factors_);
    ++factorizations;

    KSP ksp = nullptr;
    PC shell = nullptr;
    TSGetKSP(ts, &ksp);
    KSPGetPC(ksp, &shell);
    PCSetType(shell, PCSHELL);
    PCShellSetContext(shell, static_cast<PC>(stage_factors_));
    PCShellSetApply(shell, [](PC self, Vec b, Vec x) {
      PC factors = nullptr;
      PCShellGetContext(self, &factors);
      return PCApply(factors, b, x);
    });
  }

  Index factorizations = 0;

 private:
  static PetscErrorCode residual(TS /*ts*/, PetscReal t, Vec u, Vec rate, Vec result, void* context) {
    auto& self = *static_cast<Equation*>(context);
    MatMult(self.mass_, rate, result);
    MatMultAdd(self.stiffness_, u, result, result);
    PetscScalar* values = nullptr;
    VecGetArray(result, &values);
    self.problem_.subtract_load(t, values);
    return VecRestoreArray(result, &values);
  }

  static PetscErrorCode jacobian(TS /*ts*/, PetscReal /*t*/, Vec /*u*/, Vec /*rate*/, PetscReal shift, Mat /*exact*/,
                                 Mat /*approximate*/, void* context) {
    auto& self = *static_cast<Equation*>(context);
    if (self.stage_matrix_ != nullptr) return 0;
    self.form(self.jacobian_, shift, self.jacobian_shift_, rounding);
    if (self.form(self.factorized_, shift, self.factorized_shift_, self.drift_)) ++self.factorizations;
    return 0;
  }

  /// ARKIMEX takes its first step with a clone of the TS, whose end makes the solver forget its matrices.
  static PetscErrorCode restore_matrices(TS ts, PetscReal /*t*/) {
    Equation* self = nullptr;
    SNES snes = nullptr;
    Mat matrix = nullptr;
    TSGetApplicationContext(ts, &self);
    TSGetSNES(ts, &snes);
    SNESGetJacobian(snes, &matrix, nullptr, nullptr, nullptr);
    if (matrix == nullptr && self != nullptr) self->attach(ts);
    return 0;
  }

  bool form(Mat matrix, double shift, double& formed_for, double drift) const {
    if (std::abs(shift - formed_for) <= drift * std::min(shift, formed_for)) return false;
    MatCopy(stiffness_, matrix, SAME_NONZERO_PATTERN);
    MatAXPY(matrix, shift, mass_, SAME_NONZERO_PATTERN);
    formed_for = shift;
    return true;
  }

  static constexpr double rounding = 1e-9;  // Of σ under equal steps, since TS sums the times.

  PeerCase& problem_;
  SparseMatrix mass_entries_, stiffness_entries_;  // On one pattern.
  OwnedMat mass_, stiffness_, jacobian_, factorized_, stage_matrix_;
  Owned<PC, PCDestroy> stage_factors_;
  double drift_ = rounding;
  double jacobian_shift_ = 0;
  double factorized_shift_ = 0;
};

Outcome integrate(PeerCase& problem) {
  const TimeOptions& time = problem.time();
  Outcome outcome{std::vector<double>(problem.mass().rows)};
  Equation equation(problem);
  Owned<Vec, VecDestroy> state;
  VecCreateSeqWithArray(PETSC_COMM_SELF, 1, static_cast<PetscInt>(outcome.state.size()), outcome.state.data(),
                        state.address());
  Owned<TS, TSDestroy> ts;
  TSCreate(PETSC_COMM_SELF, ts.address());
  TSSetProblemType(ts, TS_LINEAR);
  equation.attach(ts);
  TSSetTime(ts, time.start);
  TSSetMaxSteps(ts, PETSC_MAX_INT);
  TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP);
  const double step_length = (time.end - time.start) / (time.tolerance ? 1e4 : static_cast<double>(time.steps));
  TSSetTimeStep(ts, step_length);
  if (time.tolerance) TSSetTolerances(ts, *time.tolerance, nullptr, *time.tolerance, nullptr);
  TSSetFromOptions(ts);

  TSType type = nullptr;
  TSGetType(ts, &type);
  if (std::string_view(type) == TSIRK) {
    equation.solve_stages_directly(ts, step_length);
  } else {
    TSSetEquationType(ts, TS_EQ_IMPLICIT);
  }
  for (const double stop : problem.stops()) {
    TSSetMaxTime(ts, stop);
    TSSolve(ts, state);
    // A history from before a corner would spoil the steps after it.
    TSRestartStep(ts);
    TSSetTimeStep(ts, step_length / 500);
  }

  PetscInt steps = 0;
  TSGetStepNumber(ts, &steps);
  outcome.steps = steps;
  outcome.factorizations = equation.factorizations;
  return outcome;
}

}  // namespace
}  // namespace parakutta::peer

int main(int count, char** words) {
  if (PetscInitialize(&count, &words, nullptr, nullptr) != 0) return 1;
  PetscPushErrorHandler(PetscMPIAbortErrorHandler, nullptr);
  const int status = parakutta::peer::run(count, words, parakutta::peer::integrate);
  return PetscFinalize() == 0 ? status : 1;
}
