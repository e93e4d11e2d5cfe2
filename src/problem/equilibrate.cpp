#include "problem/equilibrate.hpp"
#include "algebra/halo.hpp"

#include <algorithm>
#include <cmath>

namespace parakutta {
namespace {

/// The power of two nearest to √x, or one if there is none.
double root_as_power_of_two(double x) { return std::isnormal(x) ? std::exp2(std::round(std::log2(x) / 2)) : 1; }

/// The largest entry of row i, once its columns are scaled.
double row_size(const SparseMatrix& matrix, Index i, const std::vector<double>& column) {
  double size = 0;
  for (const auto [j, value] : matrix.row(i)) size = std::max(size, value * column[j]);
  return size;
}

}  // namespace

Scaling equilibrate(const SparseMatrix& mass, const SparseMatrix& stiffness, double step_length, bool symmetric) {
  const SparseMatrix by_row = weighted_sum(1, magnitudes(mass), step_length, magnitudes(stiffness));
  const SparseMatrix transposed = symmetric ? SparseMatrix() : transpose(by_row);
  const SparseMatrix& by_column = symmetric ? by_row : transposed;

  std::vector<double> pivoted = with_ghosts(by_row, diagonal(by_row));
  for (double& entry : pivoted) entry = entry == 0 ? 0 : 1 / root_as_power_of_two(entry);
  std::vector<double> factors = pivoted;
  for (Index i = 0; i < by_row.rows; ++i) {
    if (factors[i] != 0) continue;
    factors[i] = 1 / root_as_power_of_two(row_size(by_row, i, pivoted) * row_size(by_column, i, pivoted));
  }

  Scaling result{factors, factors};
  constexpr int most_sweeps = 20;
  constexpr double tolerated_ratio = 8;
  bool changed = !symmetric;
  for (int sweep = 0; changed && sweep < most_sweeps; ++sweep) {
    changed = false;
    result = {with_ghosts(by_row, std::move(result.row)), with_ghosts(by_row, std::move(result.column))};
    for (Index i = 0; i < by_row.rows; ++i) {
      const double ratio =
          result.row[i] * row_size(by_row, i, result.column) / (result.column[i] * row_size(by_column, i, result.row));
      if (!std::isnormal(ratio) || std::max(ratio, 1 / ratio) < tolerated_ratio) continue;
      result.row[i] /= root_as_power_of_two(ratio);
      result.column[i] *= root_as_power_of_two(ratio);
      changed = true;
    }
    changed = space_of(by_row).any(changed);
  }
  result.row.resize(by_row.rows);
  result.column.resize(by_row.rows);
  return result;
}

void scale(SparseMatrix& matrix, const std::vector<double>& row, const std::vector<double>& column) {
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k) {
      matrix.value[k] *= (row.empty() ? 1 : row[i]) * (column.empty() ? 1 : column[matrix.column[k]]);
    }
  }
}

}  // namespace parakutta
