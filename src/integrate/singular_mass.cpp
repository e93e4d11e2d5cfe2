#include "integrate/singular_mass.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "algebra/gmres.hpp"
#include "parakutta/errors.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/analysis.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {
namespace {

/// A random vector has a share of about 1/√n outside the range of a singular matrix.
bool reaches_a_random_vector(const SparseMatrix& matrix) {
  std::minstd_rand random;
  std::vector<double> b(matrix.rows);
  for (double& value : b) value = static_cast<double>(random()) / std::minstd_rand::max() - 0.4;
  std::vector<double> x(matrix.rows);
  const Operator product = [&](ConstPanel in, Panel out) { multiply(matrix, in, out); };
  const GmresLimits limits{1e-3 / std::sqrt(matrix.rows), 0, 60};
  return Gmres(matrix.rows, 1, 6).solve(product, copy, as_const_panel(b), as_panel(x), true, limits).converged &&
         max_abs(as_const_panel(x))[0] < 1e6;
}

}  // namespace

bool has_hidden_algebraic_equations(const Problem& problem, bool may_factorize) {
  if (problem.mass_bounds) return false;
  SparseMatrix mass = without_zeros(problem.mass);
  if (std::ranges::adjacent_find(mass.row_start) != mass.row_start.end()) return false;
  const bool symmetric = is_symmetric(mass);
  const Scaling scaling = equilibrate(mass, zero_matrix(mass.rows, mass.rows), 0, symmetric);
  scale(mass, scaling.row, scaling.column);
  if (reaches_a_random_vector(mass) || !may_factorize) return false;

  const std::vector<std::int32_t> order = analyze(mass, Ordering::minimum_degree).order;
  mass = select_columns(select_rows(mass, order), order);
  try {
    DirectSolver(mass, mass, symmetric, 1, 1).prepare(std::vector<std::complex<double>>{0.0});
    return false;
  } catch (const NumericalError&) {
    return true;
  }
}

}  // namespace parakutta
