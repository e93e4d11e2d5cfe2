#include "spatial/amg/gauss_seidel.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <span>

#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// The columns of row i that lie in one strict triangle.
std::span<const std::int32_t> beside_diagonal(const SparseMatrix& matrix, Index i, bool is_upper) {
  const std::int32_t* first = matrix.column.data() + matrix.row_start[i];
  const std::int32_t* last = matrix.column.data() + matrix.row_start[i + 1];
  return is_upper ? std::span(std::upper_bound(first, last, i), last)
                  : std::span(first, std::lower_bound(first, last, i));
}

SweepTriangle sweep_triangle(const SparseMatrix& mass, const SparseMatrix& stiffness, bool is_upper) {
  SweepTriangle result{is_upper, std::vector<Index>(mass.rows + 1), {}, {}};
  std::vector<std::int32_t>& column = result.column;
  column.reserve(std::max(mass.entries(), stiffness.entries()) / 2);
  for (Index turn = 0; turn < mass.rows; ++turn) {
    const Index i = result.row(turn);
    std::ranges::set_union(beside_diagonal(mass, i, is_upper), beside_diagonal(stiffness, i, is_upper),
                           std::back_inserter(column));
    if (is_upper) std::reverse(column.begin() + result.row_start[turn], column.end());
    result.row_start[turn + 1] = std::ssize(column);
  }

  result.values = Buffer(2 * std::ssize(column));
  std::vector<Index> place(mass.rows);
  for (Index turn = 0; turn < mass.rows; ++turn) {
    for (Index k = result.row_start[turn]; k < result.row_start[turn + 1]; ++k) place[column[k]] = k;
    for (const int part : {0, 1}) {
      const SparseMatrix& matrix = part == 0 ? mass : stiffness;
      for (const std::int32_t& j : beside_diagonal(matrix, result.row(turn), is_upper)) {
        result.values.data()[2 * place[j] + part] = matrix.value[&j - matrix.column.data()];
      }
    }
  }
  return result;
}

}  // namespace

Splitting::Splitting(const SparseMatrix& mass, const SparseMatrix& stiffness)
    : lower(sweep_triangle(mass, stiffness, false)),
      upper(sweep_triangle(mass, stiffness, true)),
      mass_diagonal(diagonal(mass)),
      stiffness_diagonal(diagonal(stiffness)) {}

GaussSeidel::GaussSeidel(const Splitting& splitting, std::complex<double> shift)
    : lower_(splitting.lower), upper_(splitting.upper), shift_(shift) {
  const auto append = [&](std::complex<double> value, std::vector<double>& values) {
    values.push_back(value.real());
    if (shift.imag() != 0) values.push_back(value.imag());
  };
  for (Index i = 0; i < splitting.rows(); ++i) {
    const std::complex<double> pivot = splitting.mass_diagonal[i] + shift * splitting.stiffness_diagonal[i];
    if (!std::isnormal(std::norm(pivot))) {
      throw NumericalError(
          "multigrid met a zero on the diagonal of M + σK, so that matrix is singular or indefinite\n"
          "  set solver.spatial = \"direct\"");
    }
    append(pivot, diagonal_);
    append(1.0 / pivot, inverse_diagonal_);
  }
}

void GaussSeidel::sweep(SplitPanel b, SplitPanel x, SplitPanel remainder, bool x_is_zero) const {
  relax(lower_, shift_, inverse_diagonal_.data(), b, x_is_zero ? b : remainder, x, remainder);
  relax(upper_, shift_, inverse_diagonal_.data(), b, remainder, x, remainder);
}

void GaussSeidel::find_remainder(SplitPanel b, SplitPanel x, SplitPanel remainder) const {
  subtract_triangle(upper_, shift_, nullptr, b, x, remainder);
}

void GaussSeidel::find_residual(SplitPanel x, SplitPanel remainder) const {
  subtract_triangle(lower_, shift_, diagonal_.data(), remainder, x, remainder);
}

}  // namespace parakutta
