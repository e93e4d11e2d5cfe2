// Integrates a case with IDA of SUNDIALS, whose BDF methods adapt their order and step, and KLU, on one core.
#include <ida/ida.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunmatrix/sunmatrix_sparse.h>

#include <memory>

#include "peer.hpp"

namespace parakutta::peer {
namespace {

/// F(t, u, u') = M u' + K u − f(t), with M and K on one pattern. IDA decides by itself when to factorise σM + K.
struct Equation {
  PeerCase& problem;
  SparseMatrix mass;
  SparseMatrix stiffness;

  static int residual(double t, N_Vector state, N_Vector rate, N_Vector result, void* context) {
    const auto& self = *static_cast<const Equation*>(context);
    const double* const u = N_VGetArrayPointer(state);
    const double* const du = N_VGetArrayPointer(rate);
    double* const r = N_VGetArrayPointer(result);
    for (Index i = 0; i < self.mass.rows; ++i) {
      double sum = 0;
      for (Index k = self.mass.row_start[i]; k < self.mass.row_start[i + 1]; ++k) {
        sum += self.mass.value[k] * du[self.mass.column[k]] + self.stiffness.value[k] * u[self.mass.column[k]];
      }
      r[i] = sum;
    }
    self.problem.subtract_load(t, r);
    return 0;
  }

  static int jacobian(double /*t*/, double shift, N_Vector, N_Vector, N_Vector, SUNMatrix matrix, void* context,
                      N_Vector, N_Vector, N_Vector) {
    const auto& self = *static_cast<const Equation*>(context);
    std::ranges::copy(self.mass.row_start, SUNSparseMatrix_IndexPointers(matrix));
    std::ranges::copy(self.mass.column, SUNSparseMatrix_IndexValues(matrix));
    std::ranges::transform(self.mass.value, self.stiffness.value, SUNSparseMatrix_Data(matrix),
                           [shift](double m, double k) { return shift * m + k; });
    return 0;
  }
};

template <class Object, class Destroy>
auto owned(Object* object, Destroy destroy) {
  if (object == nullptr) throw std::bad_alloc();
  return std::unique_ptr<Object, Destroy>(object, destroy);
}

void check(int status) {
  if (status < 0) throw std::runtime_error(fmt::format("SUNDIALS failed with the status {}", status));
}

Outcome integrate(PeerCase& problem) {
  const TimeOptions& time = problem.time();
  if (!time.tolerance) throw std::runtime_error("IDA takes no equal steps; give time.tolerance");
  Equation equation{problem, weighted_sum(1, problem.mass(), 0, problem.stiffness()),
                    weighted_sum(0, problem.mass(), 1, problem.stiffness())};
  const auto size = static_cast<sunindextype>(equation.mass.rows);
  Outcome outcome{std::vector<double>(size)};
  std::vector<double> rates(size);

  SUNContext context = nullptr;
  check(SUNContext_Create(nullptr, &context));
  const auto context_owner = owned(context, [](SUNContext handle) { SUNContext_Free(&handle); });
  const auto state = owned(N_VMake_Serial(size, outcome.state.data(), context), N_VDestroy);
  const auto rate = owned(N_VMake_Serial(size, rates.data(), context), N_VDestroy);
  check(N_VEnableFusedOps_Serial(state.get(), SUNTRUE));
  const auto entries = static_cast<sunindextype>(equation.mass.entries());
  const auto matrix = owned(SUNSparseMatrix(size, size, entries, CSR_MAT, context), SUNMatDestroy);
  const auto solver = owned(SUNLinSol_KLU(state.get(), matrix.get(), context), SUNLinSolFree);
  check(SUNLinSol_KLUSetOrdering(solver.get(), 0));  // AMD fills far less here than the default, COLAMD.

  const auto ida = owned(IDACreate(context), [](void* handle) { IDAFree(&handle); });
  check(IDAInit(ida.get(), Equation::residual, time.start, state.get(), rate.get()));
  check(IDASetUserData(ida.get(), &equation));
  check(IDASStolerances(ida.get(), *time.tolerance, *time.tolerance));
  check(IDASetLinearSolver(ida.get(), solver.get(), matrix.get()));
  check(IDASetJacFn(ida.get(), Equation::jacobian));
  check(IDASetMaxNumSteps(ida.get(), -1));
  check(IDASetMaxErrTestFails(ida.get(), 100));  // After a long rest, the step must shrink by many orders.
  // The equation is linear, so a looser test of Newton's iteration saves solves and costs no accuracy.
  check(IDASetNonlinConvCoef(ida.get(), 3));
  for (const double stop : problem.stops()) {
    double reached = 0;
    check(IDASetStopTime(ida.get(), stop));
    check(IDASolve(ida.get(), stop, &reached, state.get(), rate.get(), IDA_NORMAL));
    long count = 0;
    check(IDAGetNumSteps(ida.get(), &count));
    outcome.steps += count;
    check(IDAGetNumLinSolvSetups(ida.get(), &count));
    outcome.factorizations += count;
    // A history from before a corner would spoil the steps after it.
    check(IDAReInit(ida.get(), stop, state.get(), rate.get()));
  }
  return outcome;
}

}  // namespace
}  // namespace parakutta::peer

int main(int count, char** words) { return parakutta::peer::run(count, words, parakutta::peer::integrate); }
