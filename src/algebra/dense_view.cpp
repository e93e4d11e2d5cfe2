#include "algebra/dense_view.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "algebra/blas.hpp"
#include "base/threads.hpp"

namespace parakutta {

void multiply_dense(DenseView a, DenseView b, Panel c, double alpha, double beta, int threads) {
  constexpr Index work_for_a_thread = 1'000'000;
  if (c.size() == 0) return;
  const auto parts = static_cast<int>(std::clamp<Index>(c.size() * a.columns / work_for_a_thread, 1, threads));
  if (parts == 1) {  // Stored by rows, C is Cᵀ = BᵀAᵀ to the BLAS.
    const auto number = [](Index count) { return static_cast<int>(count); };
    const std::array size{c.width, number(c.rows), number(a.columns), std::max(1, number(b.stride)),
                          std::max(1, number(a.stride))};
    return dgemm_(b.is_transposed ? "T" : "N", a.is_transposed ? "T" : "N", &size[0], &size[1], &size[2], &alpha,
                  b.data, &size[3], a.data, &size[4], &beta, c.data, &size[0]);
  }
  if (c.rows >= a.columns) {
    return parallel_for(parts, parts, [&](Index part, int) {
      const Range rows = Range{0, c.rows}.piece(part, parts);
      multiply_dense(a.rows_in(rows), b, c.slice(rows.first, rows.size()), alpha, beta);
    });
  }
  std::vector sums(parts - 1, DenseMatrix(c.rows, c.width));
  parallel_for(parts, parts, [&](Index part, int) {
    const Range inner = Range{0, a.columns}.piece(part, parts);
    multiply_dense(a.columns_in(inner), b.rows_in(inner), part == 0 ? c : rows_of(sums[part - 1]), alpha,
                   part == 0 ? beta : 0);
  });
  for (const DenseMatrix& sum : sums) std::transform(c.data, c.data + c.size(), sum.data(), c.data, std::plus());
}

DenseMatrix product_of(DenseView a, DenseView b, int threads) {
  DenseMatrix result(a.rows, b.columns);
  multiply_dense(a, b, rows_of(result), 1, 0, threads);
  return result;
}

}  // namespace parakutta
