#include "spatial/amg/multigrid_solver.hpp"

#include <algorithm>

#include "spatial/amg/boomer_amg.hpp"

namespace parakutta {
namespace {

/// Large shifts are the ones that need coarse levels, so it is nearly K alone that is coarsened. A trace of M keeps
/// the matrix definite.
std::vector<SparseMatrix> coarsen(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> unit,
                                  double step_length) {
  constexpr double steps = 1e6;
  if (mass.rows <= BoomerAmg::coarsest_size) return {};
  return BoomerAmg(unscaled_matrix(mass, stiffness, unit, steps * step_length)).interpolations();
}

}  // namespace

MultigridSolver::MultigridSolver(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> unit,
                                 double step_length, Cycling cycling)
    : hierarchy_(std::make_shared<Hierarchy>(mass, stiffness, std::vector(unit.begin(), unit.end()), step_length,
                                             coarsen(mass, stiffness, unit, step_length))),
      cycling_(cycling) {}

ShiftedSolvers MultigridSolver::prepare(std::span<const std::complex<double>> shifts) {
  ShiftedSolvers result;
  for (const auto shift : shifts) {
    const Index first = std::ranges::find(shifts, shift) - shifts.begin();
    result.push_back(first < std::ssize(result) ? result[first]
                                                : std::make_shared<VCycle>(hierarchy_, shift, cycling_, pool_));
  }
  return result;
}

}  // namespace parakutta
