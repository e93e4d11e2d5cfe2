#include "algebra/symmetric_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "algebra/blas.hpp"
#include "base/threads.hpp"

namespace parakutta {
namespace {

/// L⁻¹ for the Cholesky factor of a small matrix, or nothing if it is not positive definite.
std::optional<DenseMatrix> inverse_factor(DenseMatrix a) {
  DenseMatrix inverse = DenseMatrix::identity(a.rows());
  for (Index k = 0; k < a.rows(); ++k) {
    if (!(a(k, k) > 0)) return std::nullopt;
    for (Index i = k + 1; i < a.rows(); ++i) {
      const double factor = a(i, k) / a(k, k);
      for (Index j = k + 1; j < a.rows(); ++j) a(i, j) -= factor * a(k, j);
      for (Index j = 0; j <= k; ++j) inverse(i, j) -= factor * inverse(k, j);
    }
    for (Index j = 0; j <= k; ++j) inverse(k, j) /= std::sqrt(a(k, k));
  }
  return inverse;
}

}  // namespace

SymmetricMatrix::SymmetricMatrix(Index size) : size_(size) {
  for (Index k = 0; k * band < size; ++k) bands_.emplace_back(rows_of_band(k).size(), rows_of_band(k).last);
}

void SymmetricMatrix::mirror() {
  for (Index i = 0; i < size_; ++i) {
    for (Index j = i + 1; j < rows_of_band(i / band).last; ++j) bands_[i / band](i % band, j) = entry(j, i);
  }
}

// Each thread has fixed bands and a sum of its own, so the result does not depend on their timing.
void SymmetricMatrix::multiply(ConstPanel x, Panel y, int threads) const {
  constexpr Index rows_for_a_thread = 400;
  const auto parts = static_cast<int>(std::clamp<Index>(size_ / rows_for_a_thread, 1, threads));
  std::vector sums(parts, DenseMatrix(size_, x.width));
  parallel_for(parts, parts, [&](Index part, int) {
    const Panel sum = rows_of(sums[part]);
    for (Index k = 0; k < std::ssize(bands_); ++k) {
      const Index turn = (std::ssize(bands_) - 1 - k) % (Index{2} * parts);  // There and back, to even out the work.
      if (std::min(turn, 2 * parts - 1 - turn) != part) continue;
      const Range rows = rows_of_band(k);
      multiply_dense(bands_[k], x.slice(0, rows.last), sum.slice(rows.first, rows.size()), 1, 1);
      multiply_dense(DenseView(bands_[k]).columns_in({0, rows.first}).transpose(), x.slice(rows.first, rows.size()),
                     sum.slice(0, rows.first), 1, 1);
    }
  });
  for (int part = 1; part < parts; ++part) sums[0] += sums[part];
  std::copy_n(sums[0].data(), y.size(), y.data);
}

void SymmetricMatrix::scale(std::span<const double> d) {
  for (Index i = 0; i < size_; ++i) {
    DenseMatrix& rows = bands_[i / band];
    for (Index j = 0; j < rows.columns(); ++j) rows(i % band, j) *= d[i] * d[j];
  }
}

// With P the band's columns of Y √R, Y gains P (I − √R P)⁻¹ Pᵀ.
bool SymmetricMatrix::sum_series(std::span<const double> r, int threads) {
  const SerialBlas serial;
  for (Index k = 0; k < std::ssize(bands_); ++k) {
    std::vector<Index> chosen;
    std::vector<double> roots;
    for (Index j = rows_of_band(k).first; j < rows_of_band(k).last; ++j) {
      if (r[j] > 0) chosen.push_back(j);
      if (r[j] > 0) roots.push_back(std::sqrt(r[j]));
    }
    const Index count = std::ssize(chosen);
    if (count == 0) continue;
    DenseMatrix columns(size_, count);
    for (Index i = 0; i < size_; ++i) {
      for (Index j = 0; j < count; ++j) columns(i, j) = entry(i, chosen[j]) * roots[j];
    }
    DenseMatrix pivot = DenseMatrix::identity(count);
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j < count; ++j) pivot(i, j) -= roots[i] * columns(chosen[i], j);
    }
    const std::optional<DenseMatrix> inverse = inverse_factor(pivot);
    if (!inverse) return false;
    const DenseMatrix half = product_of(columns, DenseView(*inverse).transpose(), threads);
    parallel_for(threads, std::ssize(bands_), [&](Index item, int) {
      const Index b = std::ssize(bands_) - 1 - item;
      const Range rows = rows_of_band(b);
      multiply_dense(DenseView(half).rows_in(rows), DenseView(half).rows_in({0, rows.last}).transpose(),
                     rows_of(bands_[b]), 1, 1);
    });
  }
  return true;
}

}  // namespace parakutta
