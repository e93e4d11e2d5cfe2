#include "spatial/amg/gauss_seidel.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "parakutta/errors.hpp"
#include "spatial/amg/sweep_kernels.hpp"

namespace parakutta {
namespace {

/// The columns of row i that lie in one strict triangle.
std::span<const std::int32_t> beside_diagonal(const SparseMatrix& matrix, Index i, bool is_upper) {
  const std::int32_t* first = matrix.column.data() + matrix.row_start[i];
  const std::int32_t* last = matrix.column.data() + matrix.row_start[i + 1];
  return is_upper ? std::span(std::upper_bound(first, last, i), last)
                  : std::span(first, std::lower_bound(first, last, i));
}

void put(std::complex<double> value, int parts, Buffer& values, Index position) {
  values.data()[parts * position] = value.real();
  if (parts == 2) values.data()[2 * position + 1] = value.imag();
}

}  // namespace

SweepPattern::SweepPattern(const SparseMatrix& mass, const SparseMatrix& stiffness, bool is_upper)
    : backward(is_upper), row_start(mass.rows + 1) {
  column.reserve(std::max(mass.entries(), stiffness.entries()) / 2);
  for (Index turn = 0; turn < rows(); ++turn) {
    std::ranges::set_union(beside_diagonal(mass, row(turn), is_upper), beside_diagonal(stiffness, row(turn), is_upper),
                           std::back_inserter(column));
    if (backward) std::reverse(column.begin() + row_start[turn], column.end());
    row_start[turn + 1] = std::ssize(column);
  }
}

GaussSeidel::GaussSeidel(const SparseMatrix& mass, const SparseMatrix& stiffness, const SweepPattern& lower,
                         const SweepPattern& upper, std::complex<double> shift)
    : lower_(lower), upper_(upper) {
  const int parts = shift.imag() == 0 ? 1 : 2;
  const Index n = mass.rows;
  lower_values_ = Buffer(parts * lower.row_start.back());
  upper_values_ = Buffer(parts * upper.row_start.back());
  diagonal_ = Buffer(parts * n);
  inverse_diagonal_ = Buffer(parts * n);

  std::vector<std::complex<double>> row(n);
  const auto move_out = [&](const SweepPattern& pattern, Index turn, Buffer& values) {
    for (Index k = pattern.row_start[turn]; k < pattern.row_start[turn + 1]; ++k) {
      put(std::exchange(row[pattern.column[k]], 0), parts, values, k);
    }
  };
  for (Index i = 0; i < n; ++i) {
    for (Index k = mass.row_start[i]; k < mass.row_start[i + 1]; ++k) row[mass.column[k]] = mass.value[k];
    for (Index k = stiffness.row_start[i]; k < stiffness.row_start[i + 1]; ++k) {
      row[stiffness.column[k]] += shift * stiffness.value[k];
    }
    move_out(lower, i, lower_values_);
    move_out(upper, n - 1 - i, upper_values_);
    const std::complex<double> pivot = std::exchange(row[i], 0);
    if (!std::isnormal(std::norm(pivot))) {
      throw NumericalError(
          "multigrid met a zero on the diagonal of M + σK, so that matrix is singular or indefinite\n"
          "  set solver.spatial = \"direct\"");
    }
    put(pivot, parts, diagonal_, i);
    put(1.0 / pivot, parts, inverse_diagonal_, i);
  }
}

void GaussSeidel::sweep(SplitPanel b, SplitPanel x, SplitPanel remainder, bool x_is_zero) const {
  relax(lower_, lower_values_.data(), inverse_diagonal_.data(), b, x_is_zero ? b : remainder, x, remainder);
  relax(upper_, upper_values_.data(), inverse_diagonal_.data(), b, remainder, x, remainder);
}

void GaussSeidel::find_remainder(SplitPanel b, SplitPanel x, SplitPanel remainder) const {
  subtract_triangle(upper_, upper_values_.data(), nullptr, b, x, remainder);
}

void GaussSeidel::find_residual(SplitPanel x, SplitPanel remainder) const {
  subtract_triangle(lower_, lower_values_.data(), diagonal_.data(), remainder, x, remainder);
}

}  // namespace parakutta
