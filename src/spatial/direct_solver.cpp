#include "spatial/direct_solver.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "algebra/blas.hpp"
#include "algebra/kernels.hpp"
#include "base/assert.hpp"
#include "base/memory.hpp"
#include "base/random.hpp"
#include "base/threads.hpp"
#include "parakutta/errors.hpp"
#include "spatial/analysis.hpp"
#include "spatial/blocking.hpp"
#include "spatial/ldl.hpp"

namespace parakutta {
namespace {

/// Of entry k of M + σK, without cancellation.
double magnitude(const ShiftedMatrix& matrix, Index k) {
  return std::abs(matrix.mass.value[k]) +
         (std::abs(matrix.shift.real()) + std::abs(matrix.shift.imag())) * std::abs(matrix.stiffness.value[k]);
}

/// The roots of the pivots' natural sizes. The matrices are equilibrated for one shift, and others may be far from it.
std::vector<double> natural_weights(const ShiftedMatrix& matrix) {
  const SparseMatrix& pattern = matrix.mass;
  std::vector<double> pivots(pattern.rows);
  for (Index i = 0; i < pattern.rows; ++i) {
    if (const auto k = pattern.find(i, i)) pivots[i] = magnitude(matrix, *k);
  }
  std::vector<double> weights(pattern.rows);
  for (Index i = 0; i < pattern.rows; ++i) {
    double pivot = pivots[i];
    for (Index k = pattern.row_start[i]; k < pattern.row_start[i + 1] && pivots[i] == 0; ++k) {
      if (pivots[pattern.column[k]] > 0)
        pivot += magnitude(matrix, k) * magnitude(matrix, k) / pivots[pattern.column[k]];
    }
    weights[i] = pivot > 0 ? std::sqrt(pivot) : 1;
  }
  return weights;
}

/// What a test solve shows, once the rows and columns of the matrix are divided by their weights.
struct Trial {
  double backward_error = 0;
  double condition = 0;

  /// The backward error is near rounding, and the matrix is not singular to rounding.
  [[nodiscard]] bool is_sound() const { return backward_error <= 1e-13 && condition < 5e14; }
  /// As the stand-in for a Jacobian, the factors slow Newton's method by no more than this contraction.
  [[nodiscard]] bool is_close() const { return backward_error * condition <= 1e-3; }
};

/// Two steps of inverse iteration from a fixed random vector estimate the norm of the inverse.
Trial try_out(const ShiftedMatrix& matrix, const std::vector<double>& weights, const Factorization& factors) {
  const SparseMatrix& pattern = matrix.mass;
  const Index n = pattern.rows;
  PanelStore solution(2 * n, 1);
  const Panel x = solution;
  const auto solve = [&] {
    for (Index i = 0; i < 2 * n; ++i) x(i, 0) *= weights[i < n ? i : i - n];
    factors.solve_in_place({x.part(0, 2), matrix.parts() == 2 ? x.part(1, 2) : Panel{}});
    for (Index i = 0; i < 2 * n; ++i) x(i, 0) *= weights[i < n ? i : i - n];
    return max_abs(x)[0];
  };
  std::minstd_rand random;
  for (Index i = 0; i < n; ++i) x(i, 0) = draw_share(random) - 0.4;
  const std::vector<double> b(x.data, x.data + n);
  const double size = solve();

  double residual = 0;
  double norm = 0;
  for (Index i = 0; i < n; ++i) {
    std::complex<double> difference = b[i];
    double row_sum = 0;
    for (Index k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k) {
      const Index j = pattern.column[k];
      const double factor = 1 / (weights[i] * weights[j]);
      difference -= factor * matrix.value(k) * std::complex(x(j, 0), x(n + j, 0));
      row_sum += factor * magnitude(matrix, k);
    }
    residual = std::max(residual, std::abs(difference.real()) + std::abs(difference.imag()));
    norm = std::max(norm, row_sum);
  }
  if (!std::isfinite(size)) return {size, size};
  return {residual / (norm * size), norm * solve() / size};
}

/// A system that is not symmetric and has no more unknowns than this gains no time from going without pivots.
constexpr Index always_pivoted = 200;

/// Below this, freed memory is too little to be worth handing back, and the next factors would have to claim it again.
constexpr Index few_entries = 50'000;

/// Smaller factors stay in cache, and gain nothing from single precision or from sharing their elimination.
constexpr Index cached_entries = 100'000;

/// Whether no term |lᵢⱼ dⱼ uⱼᵢ| that went into a pivot dwarfs that pivot's natural size. If one does, pivoting is
/// needed.
bool has_mild_growth(const ShiftedMatrix& matrix, const std::vector<double>& weights, const Supernodes& factor,
                     std::span<const Buffer> values) {
  constexpr double largest_growth = 100;  // As with UMFPACK's threshold for a pivot on the diagonal.
  const int parts = matrix.parts();
  const auto size = [&](int side, Index k) {
    const double* value = values[side].data() + parts * k;
    return std::abs(value[0]) + (parts == 2 ? std::abs(value[1]) : 0);
  };
  for (Index j = 0; j < factor.size(); ++j) {
    Index k = factor.diagonal_position(j);
    const double pivot = size(0, k);
    for (const std::int32_t i : factor.rows_below(j)) {
      ++k;
      if (!(size(0, k) * pivot * size(1, k) <= largest_growth * weights[i] * weights[i])) return false;
    }
  }
  return true;
}

}  // namespace

SymbolicFactors::SymbolicFactors(const SparseMatrix& pattern, int parts)
    : entries(pattern.entries()),
      factor(symbolic_factor(pattern)),
      schedule(make_schedule(factor, parts)),
      blocks(std::make_shared<BlockPattern>(make_blocks(factor, schedule))) {}

DirectSolver::DirectSolver(const SparseMatrix& mass, const SparseMatrix& stiffness, bool symmetric, int threads,
                           int parts, std::shared_ptr<const SymbolicFactors> symbolic, Precision least)
    : mass_(weighted_sum(1, mass, 0, stiffness)),
      stiffness_(weighted_sum(0, mass, 1, stiffness)),
      symmetric_(symmetric),
      threads_(threads),
      least_(least),
      symbolic_(symbolic ? std::move(symbolic) : std::make_shared<SymbolicFactors>(mass_, parts)) {
  PARAKUTTA_ASSERT(symbolic_->entries == mass_.entries());
  if (!symmetric && mass.rows > always_pivoted) transposes_ = {transpose(mass_), transpose(stiffness_)};
}

std::vector<Buffer> DirectSolver::eliminate(std::complex<double> shift) const {
  if (!symmetric_ && mass_.rows <= always_pivoted) return {};
  const std::array<ShiftedMatrix, 2> sides{{{transposes_[0], transposes_[1], shift}, {mass_, stiffness_, shift}}};
  return factorize_ldu(std::span(sides).last(symmetric_ ? 1 : 2), symbolic_->factor, symbolic_->schedule, threads_);
}

std::shared_ptr<const ShiftedSolver> DirectSolver::unpivoted(const ShiftedMatrix& matrix,
                                                             std::vector<Buffer> values) const {
  if (values.empty()) return nullptr;
  const std::vector<double> weights = natural_weights(matrix);
  if (!symmetric_ && !has_mild_growth(matrix, weights, symbolic_->factor, values)) return nullptr;
  const auto stored_in = [&](Precision precision) {
    return std::make_shared<Factorization>(symbolic_->factor, values, matrix.parts(), symbolic_->blocks, precision,
                                           threads_);
  };
  if (least_ == Precision::single && symbolic_->blocks->entries() > cached_entries) {
    if (auto result = stored_in(least_); try_out(matrix, weights, *result).is_close()) return result;
  }
  auto result = stored_in(Precision::full);
  return try_out(matrix, weights, *result).is_sound() ? result : nullptr;
}

std::shared_ptr<const ShiftedSolver> DirectSolver::pivoted(const ShiftedMatrix& matrix, bool may_rescale) const {
  for (const Pivoting pivoting : {Pivoting::prefer_diagonal, Pivoting::strict}) {
    const auto factors = factorize_lu(matrix, pivoting);
    if (!factors) continue;
    auto result = std::make_shared<Factorization>(*factors, matrix.parts(), symbolic_->schedule);
    if (try_out(matrix, natural_weights(matrix), *result).is_sound()) return result;
  }
  const std::complex<double> shift = matrix.shift;
  if (may_rescale && !symmetric_) {  // Rows and columns were balanced for another shift, where other entries prevail.
    const Scaling scaling = equilibrate(mass_, stiffness_, std::abs(shift), false);
    std::array scaled{mass_, stiffness_};
    for (SparseMatrix& part : scaled) scale(part, scaling.row, scaling.column);
    return transformed(pivoted({scaled[0], scaled[1], shift}, false), {}, scaling);
  }
  throw NumericalError(fmt::format(
      "M + σK is singular for σ = {:.6g}{}, exactly or to rounding, so no step can be taken\n"
      "  look for an unknown that neither M nor K holds, or for constraints that repeat each other;\n"
      "  if the system has a mode that grows at the rate 1/σ, or M or K alone is singular, change the steps",
      shift.real(), shift.imag() == 0 ? "" : fmt::format("{:+.6g}i", shift.imag())));
}

ShiftedSolvers DirectSolver::prepare(std::span<const std::complex<double>> shifts) {
  // Equal shifts share their factors, and the complex ones, which take longest, start first.
  std::vector<std::complex<double>> distinct;
  for (const auto shift : shifts) {
    if (std::ranges::find(distinct, shift) == distinct.end()) distinct.push_back(shift);
  }
  std::stable_partition(distinct.begin(), distinct.end(), [](std::complex<double> shift) { return shift.imag() != 0; });
  ShiftedSolvers solvers(distinct.size());
  const SerialBlas serial;
  // Threads share each elimination, a few shifts at a time, and then take one shift each.
  const bool shares = threads_ > 1 && symbolic_->schedule.parts > 1 && symbolic_->blocks->entries() > cached_entries;
  const Index batch = shares ? threads_ : std::ssize(distinct);
  for (Index first = 0; first < std::ssize(distinct); first += batch) {
    std::vector<std::vector<Buffer>> values(std::min(batch, std::ssize(distinct) - first));
    for (Index k = 0; k < std::ssize(values) && shares; ++k) values[k] = eliminate(distinct[first + k]);
    parallel_for(threads_, std::ssize(values), [&](Index k, int) {
      const ShiftedMatrix matrix{mass_, stiffness_, distinct[first + k]};
      solvers[first + k] = unpivoted(matrix, shares ? std::move(values[k]) : eliminate(matrix.shift));
      if (!solvers[first + k]) solvers[first + k] = pivoted(matrix, true);
    });
  }
  factorizations_ += std::ssize(distinct);
  if (!symmetric_ && mass_.entries() > few_entries)
    release_free_memory();  // UMFPACK leaves several times its factors in the heap.

  ShiftedSolvers result;
  for (const auto shift : shifts) result.push_back(solvers[std::ranges::find(distinct, shift) - distinct.begin()]);
  return result;
}

std::shared_ptr<const ShiftedSolver> factorize_in_order(const SparseMatrix& mass, const SparseMatrix& stiffness,
                                                        std::complex<double> shift,
                                                        std::span<const std::int32_t> order) {
  DirectSolver solver(select_square(mass, order), select_square(stiffness, order), false, 1, 1);
  return transformed(solver.prepare(std::array{shift}).front(), order, {});
}

std::shared_ptr<const ShiftedSolver> factorize_matrix(SparseMatrix matrix, bool symmetric) {
  const SparseMatrix zero = zero_matrix(matrix.rows, matrix.rows);
  const Scaling scaling = equilibrate(matrix, zero, 0, symmetric);
  scale(matrix, scaling.row, scaling.column);
  const std::vector<std::int32_t> order = analyze(matrix, Ordering::minimum_degree).order;
  DirectSolver solver(select_square(matrix, order), zero, symmetric, 1, 1);
  return transformed(solver.prepare(std::array{std::complex(0.0)}).front(), order, scaling);
}

}  // namespace parakutta
