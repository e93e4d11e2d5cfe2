#include "stage/spectrum.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "algebra/kernels.hpp"
#include "base/lists.hpp"
#include "parakutta/errors.hpp"
#include "spatial/direct_solver.hpp"
#include "spatial/flow_solver.hpp"
#include "spatial/redundancy.hpp"
#include "stage/dense_eigenvalues.hpp"
#include "stage/preconditioner.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {
namespace {

using Complex = std::complex<double>;
using Rows = std::vector<std::int32_t>;

/// The eigenvalues of the block in these rows and columns of solver · (M + σK).
std::vector<Complex> block_eigenvalues(const ScaledSystem& system, const ShiftedSolver& solver, bool is_complex,
                                       Complex shift, const Rows& rows) {
  const Index n = std::ssize(rows);
  std::vector<Complex> matrix(n * n);
  PanelStore store(3 * system.size(), max_lanes);
  const Panel units = store.view().part(0, 3);
  const Panel real = store.view().part(1, 3);
  const Panel imaginary = store.view().part(2, 3);
  for (Index first = 0; first < n; first += max_lanes) {
    const Index lanes = std::min<Index>(max_lanes, n - first);
    fill_zero(units);
    for (int lane = 0; lane < lanes; ++lane) units(rows[first + lane], lane) = 1;
    multiply(system.mass, units, real);
    multiply(system.stiffness, units, real, shift.real(), 1);
    multiply(system.stiffness, units, imaginary, shift.imag());
    solver.solve_in_place({real, is_complex ? imaginary : Panel{}});
    for (int lane = 0; lane < lanes; ++lane) {
      for (Index i = 0; i < n; ++i) matrix[(first + lane) * n + i] = {real(rows[i], lane), imaginary(rows[i], lane)};
    }
  }
  return dense_eigenvalues(std::move(matrix), n);
}

/// M and K can be made triangular together, with μ and (1 − μ) / τ on the diagonal for each eigenvalue μ of
/// (M + τK)⁻¹ M. That leaves a problem of the size of A for each μ.
std::vector<Complex> stage_spectrum(ScaledSystem system, const Tableau& tableau, double step_length, Stage stage) {
  system.reorder(analyze(weighted_sum(1, system.mass, step_length, system.stiffness), Ordering::minimum_degree).order);
  DirectSolver direct(system.mass, system.stiffness, system.symmetric, 1, 1);
  const Rows all = listed({0, system.size()});
  const StageSolver::Factors p = stage_solver(stage).factors(tableau);
  const Index s = tableau.stages();
  std::vector<Complex> result;
  for (const Complex mu :
       block_eigenvalues(system, *direct.prepare(std::array{Complex(step_length)})[0], false, 0, all)) {
    std::vector<Complex> theta(s * s);
    std::vector<Complex> preconditioner(s * s);
    for (Index i = 0; i < s; ++i) {
      for (Index j = 0; j < s; ++j) {
        theta[j * s + i] = (i == j ? mu : 0) + (1.0 - mu) * tableau.a(i, j);
        preconditioner[j * s + i] = mu * p.mass(i, j) + (1.0 - mu) * p.stiffness(i, j);
      }
    }
    const std::vector<Complex> values = dense_eigenvalues(dense_solve(preconditioner, theta, s), s);
    result.insert(result.end(), values.begin(), values.end());
  }
  return result;
}

/// The eigenvectors of A split S̃⁻¹ S into one block for each eigenvalue. With an exact velocity solve, that block is
/// the pressure block of the preconditioned M + σK.
std::vector<Complex> schur_spectrum(const ScaledSystem& system, const Constraint& constraint, const Tableau& tableau,
                                    double step_length) {
  FlowSolver flow(system, constraint, Ordering::minimum_degree, 1);
  Rows pressures;
  for (std::int32_t i = 0; i < system.size(); ++i) {
    if (system.is_multiplier(i)) pressures.push_back(i);
  }
  std::vector<Complex> result;
  for (const Complex eigenvalue : diagonalize(tableau).eigenvalues) {
    const Complex shift = step_length * eigenvalue;
    const bool is_pair = shift.imag() != 0;
    const ShiftedSolvers solver = flow.prepare(std::array{shift});
    for (const Complex value : block_eigenvalues(system, *solver[0], is_pair, shift, pressures)) {
      result.push_back(value);
      if (is_pair) result.push_back(std::conj(value));
    }
  }
  return result;
}

}  // namespace

std::vector<Complex> preconditioned_spectrum(const Problem& problem, const Tableau& tableau, double step_length,
                                             Stage stage) {
  const bool is_flow = has_schur_spectrum(problem);
  const Index size = is_flow ? problem.constraint->matrix.rows : problem.state_size();
  if (size > spectrum_limit) {
    throw InputError(
        fmt::format("the problem has {} {}, but the limit of spectrum is {}, since it works with dense matrices\n"
                    "  take a coarser mesh or a smaller system",
                    size, is_flow ? "pressures" : "unknowns", spectrum_limit));
  }
  ScaledSystem system(problem, step_length, find_redundancy(problem));
  std::vector<Complex> result = is_flow ? schur_spectrum(system, *problem.constraint, tableau, step_length)
                                        : stage_spectrum(std::move(system), tableau, step_length, stage);
  std::ranges::sort(result, {}, [](Complex z) { return std::pair(z.real(), z.imag()); });
  return result;
}

}  // namespace parakutta
