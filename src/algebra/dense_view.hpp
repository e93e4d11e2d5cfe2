#pragma once

#include <utility>

#include "algebra/dense_matrix.hpp"
#include "algebra/panel.hpp"

namespace parakutta {

/// Some rows and columns of a dense matrix or of its transpose, as an operand of the BLAS. A panel of any width is such
/// a matrix.
struct DenseView {
  const double* data = nullptr;
  Index rows = 0;
  Index columns = 0;
  Index stride = 0;  ///< Between the rows of the stored matrix.
  bool is_transposed = false;

  DenseView(ConstPanel x) : data(x.data), rows(x.rows), columns(x.width), stride(x.width) {}
  DenseView(Panel x) : DenseView(ConstPanel(x)) {}
  DenseView(const DenseMatrix& a) : data(a.data()), rows(a.rows()), columns(a.columns()), stride(a.columns()) {}

  [[nodiscard]] DenseView transpose() const {
    DenseView result = *this;
    std::swap(result.rows, result.columns);
    result.is_transposed = !is_transposed;
    return result;
  }
  [[nodiscard]] DenseView rows_in(Range range) const {
    DenseView result = *this;
    result.data += range.first * (is_transposed ? 1 : stride);
    result.rows = range.size();
    return result;
  }
  [[nodiscard]] DenseView columns_in(Range range) const { return transpose().rows_in(range).transpose(); }
};

inline Panel rows_of(DenseMatrix& a) { return {a.data(), a.rows(), static_cast<int>(a.columns())}; }

/// C = alpha A B + beta C. Threads share the rows of C or, if those are few, the inner sum.
void multiply_dense(DenseView a, DenseView b, Panel c, double alpha = 1, double beta = 0, int threads = 1);

/// A B
DenseMatrix product_of(DenseView a, DenseView b, int threads = 1);

}  // namespace parakutta
