#include "window/growing_modes.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

#include "base/random.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/ldl.hpp"
#include "stage/dense_eigenvalues.hpp"

namespace parakutta {

namespace {

using Complex = std::complex<double>;

/// Smaller Ritz values belong to unknowns without mass, and are noise. An N may hold constraints of index 3, whose
/// noise is the cube root of rounding.
double algebraic_noise(const ScaledSystem& system) { return system.is_nonlinear() ? 1e-4 : 1e-6; }

/// The rates λ of the Ritz values 1 / (1 − γλ) of the leading part of a Hessenberg matrix.
std::vector<Complex> ritz_rates(const DenseMatrix& hessenberg, Index size, double gamma, double algebraic) {
  std::vector<Complex> matrix(size * size);
  for (Index k = 0; k < size * size; ++k) matrix[k] = hessenberg(k % size, k / size);
  std::vector<Complex> rates;
  for (const Complex value : dense_eigenvalues(std::move(matrix), size)) {
    if (std::abs(value) > algebraic) rates.push_back((1.0 - 1.0 / value) / gamma);
  }
  return rates;
}

/// The residual of the Ritz pair with this value, for a vector of length 1. Its weights follow row by row from the last
/// (Hyman's method).
double ritz_residual(const DenseMatrix& hessenberg, Index size, Complex value) {
  constexpr double converged = 1e60;  // A squared length beyond which the rest could only overflow.
  std::vector<Complex> weights(size);
  weights.back() = 1;
  double square = 1;
  for (Index row = size - 1; row > 0 && square < converged; --row) {
    Complex sum = value * weights[row];
    for (Index j = row; j < size; ++j) sum -= hessenberg(row, j) * weights[j];
    weights[row - 1] = sum / hessenberg(row, row - 1);
    square += std::norm(weights[row - 1]);
  }
  return hessenberg(size, size - 1) / std::sqrt(square);
}

/// For a symmetric matrix whose rows the ranks share. As long as conjugate gradients meet only positive curvature, they
/// cannot shrink a residual along an eigenvector whose value is negative. So if a random one shrinks to `least`, there
/// is none, but with about that probability.
bool is_definite_by_iteration(SparseMatrix matrix) {
  constexpr double least = 1e-8;
  constexpr int most_iterations = 20'000;
  const Communicator& space = space_of(matrix);
  std::vector<double> factors = with_ghosts(matrix, diagonal(matrix));
  if (!(space.min(std::ranges::min(factors)) > 0)) return false;
  for (double& factor : factors) factor = 1 / std::sqrt(factor);
  scale(matrix, factors, factors);
  PanelStore residual(matrix.rows, 1);
  std::mt19937 random(space.rank());
  std::generate_n(residual.view().data, matrix.rows, [&] { return std::normal_distribution()(random); });
  PanelStore direction = residual;
  PanelStore image = residual;
  double square = dot(residual, residual, space)[0];
  for (int k = 0; k < most_iterations && square > least * least; ++k) {
    multiply(matrix, direction, image);
    const double curvature = dot(direction, image, space)[0];
    if (!(curvature > 0)) return false;
    combine(-square / curvature, image, 1, residual);
    const double earlier = std::exchange(square, dot(residual, residual, space)[0]);
    combine(1, residual, square / earlier, direction);
  }
  return square <= least * least;
}

}  // namespace

double fastest_time(const ScaledSystem& system) {
  const std::vector<double> mass = diagonal(system.mass);
  const std::vector<double> stiffness = diagonal(system.stiffness);
  double rate = 0;
  for (Index i = 0; i < system.size(); ++i) {
    if (mass[i] != 0) rate = std::max(rate, std::abs(stiffness[i] / mass[i]));
  }
  rate = system.space().max(rate);
  return rate > 0 ? 1 / rate : 1;
}

bool is_plainly_stable(const Problem& problem) {
  if (problem.properties.is_dissipative) return true;
  const Communicator& space = space_of(problem.mass);
  if (problem.nonlinear || problem.varying_stiffness || !is_symmetric(problem.mass) ||
      space.min(std::ranges::min(diagonal(problem.mass))) < 0)
    return false;
  const SparseMatrix part = weighted_sum(1, problem.stiffness, 1, transpose(problem.stiffness));
  bool dominates = true;
  for (Index i = 0; i < part.rows && dominates; ++i) {
    double margin = 0;
    for (const auto [j, value] : part.row(i)) margin += j == i ? (1 + 1e-13) * value : -std::abs(value);
    dominates = !(margin < 0);
  }
  return space.all(dominates);
}

bool is_dissipative(const ScaledSystem& system, const SparseMatrix& stiffness, double span) {
  std::vector<double> factors(system.size());  // They undo the difference between the scales of rows and of columns.
  std::vector<double> kept(system.size());     // A constraint only takes states away, so its multipliers are left out.
  SparseMatrix rest = identity_matrix(system.size());
  for (Index i = 0; i < system.size(); ++i) {
    kept[i] = system.is_multiplier(i) ? 0 : 1;
    factors[i] = kept[i] * system.unit[i] / system.row_scale[i];
    rest.value[i] = 1 - kept[i];
  }
  SparseMatrix mass = system.mass;
  scale(mass, factors, {});
  const std::vector<double> pivots = diagonal(mass);
  if (system.space().min(std::ranges::min(pivots)) < 0 || (!system.symmetric && !is_symmetric(mass))) return false;
  SparseMatrix matrix = weighted_sum(1, system.mass, span / marked_growth, stiffness);
  scale(matrix, factors, with_ghosts(matrix, kept));
  if (!is_symmetric(matrix)) matrix = weighted_sum(1, matrix, 1, transpose(matrix));
  if (system.extent.multipliers > 0) matrix = weighted_sum(1, matrix, 1, rest);
  return system.is_split() ? is_definite_by_iteration(std::move(matrix)) : is_positive_definite(matrix);
}

Complex rightmost_rate(const ScaledSystem& system, const StageSystem& resolvent, Stepper& stepper) {
  constexpr double rough_solve = 1e-8;
  constexpr double most_residual = 0.01;  // Of a Ritz value.
  constexpr Index most_vectors = 64;
  constexpr Index symmetric_vectors = 10;  // There, a mode that grows stands out at one end of a real spectrum.
  stepper.guess_to(rough_solve);
  constexpr Index lag = 3;  // A Ritz value has converged if it is about where it was this many vectors earlier.
  const Communicator& space = system.space();
  const Index rows = system.total_size();
  const Index most = std::min<Index>(rows, system.symmetric && rows > most_vectors ? symmetric_vectors : most_vectors);
  Arnoldi basis(system.size(), 1, most, 1, &space);
  std::minstd_rand random(space.rank() + 1);
  std::generate_n(basis[0].data, system.size(), [&] { return draw_share(random) - 0.3; });
  LaneValues length = basis.norm(basis[0]);
  Index size = 0;
  bool is_invariant = false;
  for (; size < most && !is_invariant; ++size) {
    basis.normalize(size, length);
    copy(basis[size], basis[size + 1]);
    stepper.advance(resolvent, {}, basis[size + 1], false);
    length = basis.orthogonalize(size);
    is_invariant = length[0] < Arnoldi::breakdown || size + 1 == rows;
  }

  const DenseMatrix& hessenberg = basis.hessenberg(0);
  const double gamma = resolvent.step_length();
  const double noise = algebraic_noise(system);
  const std::vector<Complex> earlier = ritz_rates(hessenberg, is_invariant ? size : size - lag, gamma, noise);
  Complex rightmost = 0;
  for (const Complex rate : ritz_rates(hessenberg, size, gamma, noise)) {
    const auto is_near = [&](Complex other) { return std::abs(other - rate) <= 0.1 * rate.real(); };
    if (rate.real() <= rightmost.real() || std::ranges::none_of(earlier, is_near)) continue;
    // Stiff modes crowd the values around zero, and unless the system is symmetric, some stray to the other side.
    const Complex value = 1.0 / (1.0 - gamma * rate);
    if (system.symmetric || is_invariant || ritz_residual(hessenberg, size, value) <= most_residual * std::abs(value))
      rightmost = rate;
  }
  return rightmost;
}

}  // namespace parakutta
