#include "strategies/reduced/galerkin/dense_basis.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/halo.hpp"
#include "base/threads.hpp"
#include "stage/dense_eigenvalues.hpp"

namespace parakutta {

void add_product(const SparseMatrix& a, ConstPanel x, Panel y, int threads) {
  constexpr Index rows_in_a_piece = 1024;
  const Index pieces = divide_up(a.rows, rows_in_a_piece);
  parallel_for(threads, pieces, [&](Index piece, int) {
    const Range rows = Range{0, a.rows}.piece(piece, pieces);
    for (Index i = rows.first; i < rows.last; ++i) {
      double* to = y.row(i);
      for (const SparseRow::Entry entry : a.row(i)) {
        const double* from = x.row(entry.column);
#pragma omp simd
        for (int j = 0; j < x.width; ++j) to[j] += entry.value * from[j];
      }
    }
  });
}

DenseMatrix DenseBasis::inner_product(DenseView a, DenseView b) const {
  DenseMatrix product = product_of(a, b, threads_);
  space_.sum({product.data(), product.row(product.rows())});
  return product;
}

// Takes V out of x, and returns the weights, one direction in each row, that make the largest directions of the rest
// orthonormal. The Gram matrix tells them apart down to the root of rounding.
DenseMatrix DenseBasis::orthonormalizer(Panel x, Index most, double least_length) const {
  constexpr double least_share = 1e-12;
  multiply_dense(vectors(), inner_product(vectors().transpose(), x), x, -1, 1, threads_);
  const SchurForm gram = schur_form(inner_product(DenseView(x).transpose(), x), true);
  const double least = std::max(least_length * least_length, least_share * gram.diagonal.back());
  const Index count = std::min(most, std::ranges::count_if(gram.diagonal, [&](double s) { return s > least; }));
  DenseMatrix weights(count, x.width);
  for (Index k = 0, j = x.width - 1; k < count; ++k, --j) {
    for (Index i = 0; i < x.width; ++i) weights(k, i) = gram.vectors(j, i) / std::sqrt(gram.diagonal[j]);
  }
  return weights;
}

// Twice is enough (Kahan and Parlett): a direction that loses half of its length again lay in V.
Index DenseBasis::enlarge(Panel candidates, Index most) {
  double largest = 0;
  for (Index k = 0; k < candidates.size(); ++k) largest = std::max(largest, std::abs(candidates.data[k]));
  largest = space_.max(largest);
  if (!std::isnormal(largest)) return 0;
  for (Index k = 0; k < candidates.size(); ++k) candidates.data[k] /= largest;
  const Index all_rows = space_.offsets(rows_).back();
  const DenseMatrix first = orthonormalizer(candidates, std::min(most, all_rows - size_), 0);
  if (first.rows() == 0) return 0;
  PanelStore rough(rows_, static_cast<int>(first.rows()));
  multiply_dense(candidates, DenseView(first).transpose(), rough, 1, 0, threads_);
  const DenseMatrix second = orthonormalizer(rough, most, 0.5);

  if (values_.size() < (size_ + second.rows()) * rows_) {
    Buffer larger(std::min(all_rows, 4 * (size_ + second.rows())) * rows_);  // Only what is written takes memory.
    std::copy_n(values_.data(), size_ * rows_, larger.data());
    values_ = std::move(larger);
  }
  multiply_dense(second, DenseView(rough.view()).transpose(),
                 {values_.data() + size_ * rows_, second.rows(), static_cast<int>(rows_)}, 1, 0, threads_);
  size_ += second.rows();
  return second.rows();
}

void DenseBasis::project(const SparseMatrix& a, const SparseMatrix* transposed, DenseMatrix& projected) const {
  constexpr Index widest = 32;
  DenseMatrix result(size_, size_);
  for (Index i = 0; i < projected.rows(); ++i) std::copy_n(projected.row(i), projected.rows(), result.row(i));
  for (Index first = projected.rows(); first < size_; first += widest) {
    const Index last = std::min(size_, first + widest);
    PanelStore block(rows_, static_cast<int>(last - first));
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = first; j < last; ++j) block.view().row(i)[j - first] = values_.data()[j * rows_ + i];
    }
    const auto edge = [&](const SparseMatrix& matrix) {
      PanelStore image(rows_, block.view().width);
      add_product(matrix, WithGhosts(matrix, block), image, threads_);
      return inner_product(vectors().columns_in({0, last}).transpose(), image.view());
    };
    const DenseMatrix columns = edge(a);
    const DenseMatrix rows = transposed != nullptr ? edge(*transposed) : columns;
    for (Index j = first; j < last; ++j) {
      for (Index i = 0; i <= j; ++i)
        std::tie(result(i, j), result(j, i)) = std::pair(columns(i, j - first), rows(i, j - first));
    }
  }
  projected = std::move(result);
}

DenseBasis DenseBasis::on_rows(std::span<const std::int32_t> rows) const {
  DenseBasis result(std::ssize(rows), threads_, space_);
  result.size_ = size_;
  result.values_ = Buffer(size_ * result.rows_);
  double* next = result.values_.data();
  for (Index j = 0; j < size_; ++j) {
    for (const Index i : rows) *next++ = values_.data()[j * rows_ + i];
  }
  return result;
}

}  // namespace parakutta
