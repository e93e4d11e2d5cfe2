#pragma once

#include <span>
#include <vector>

#include "algebra/dense_view.hpp"

namespace parakutta {

/// A large, dense, symmetric matrix Y. It stores the lower triangle in bands of rows, and so half the entries.
class SymmetricMatrix {
 public:
  /// Of zeros.
  explicit SymmetricMatrix(Index size = 0);
  [[nodiscard]] static double bytes(Index size) {
    return 4.0 * static_cast<double>(size) * static_cast<double>(size + band);
  }

  [[nodiscard]] Index size() const { return size_; }
  /// The entries of a row up to the diagonal.
  [[nodiscard]] std::span<double> row(Index i) {
    return {bands_[i / band].row(i % band), static_cast<std::size_t>(i + 1)};
  }
  /// Must follow a change through `row`, before anything below is used.
  void mirror();

  /// y = Y x, for panels of any width. It is safe from several threads.
  void multiply(ConstPanel x, Panel y, int threads) const;
  /// Y becomes D Y D.
  void scale(std::span<const double> d);
  /// Y becomes Y + Y R Y + Y R Y R Y + … = (I − Y R)⁻¹ Y, for a diagonal R ≥ 0. Woodbury's formula takes in one band of
  /// R after another, in place and in n³ operations. Returns false if the series diverges.
  [[nodiscard]] bool sum_series(std::span<const double> r, int threads);

 private:
  static constexpr Index band = 128;

  [[nodiscard]] Range rows_of_band(Index k) const { return {k * band, std::min(size_, (k + 1) * band)}; }
  [[nodiscard]] double entry(Index i, Index j) const { return i >= j ? bands_[i / band](i % band, j) : entry(j, i); }

  Index size_;
  std::vector<DenseMatrix> bands_;  // Each has the columns up to its last row.
};

}  // namespace parakutta
