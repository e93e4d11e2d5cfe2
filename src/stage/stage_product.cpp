#include "stage/stage_product.hpp"

#include <algorithm>
#include <array>

#include "algebra/halo.hpp"
#include "base/threads.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stage/stage_product.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {
namespace {

template <int W, int Stages>
void multiply_group(const SparseMatrix& a, Range rows, const double* x, double* y, double beta) {
  using P = Pack<W>;
  const Index part = a.rows * W;
  const Index part_of_x = a.columns * W;
  const std::int32_t* column = a.column.data();
  const double* value = a.value.data();
  for (Index i = rows.first; i < rows.last; ++i) {
    P sum[Stages];
    PARAKUTTA_UNROLL for (int s = 0; s < Stages; ++s) sum[s] = Stages == 1 ? row_product<W>(a, i, x) : P::zero();
    for (Index k = a.row_start[i], last = a.row_start[i + 1]; Stages > 1 && k < last; ++k) {
      const double* row = x + Index{column[k]} * W;
      PARAKUTTA_UNROLL for (int s = 0; s < Stages; ++s) sum[s].add_product(P::all(value[k]),
                                                                           P::load(row + s * part_of_x));
    }
    PARAKUTTA_UNROLL for (int s = 0; s < Stages; ++s) {
      if (beta != 0) sum[s].add_product(P::all(beta), P::load(y + s * part + i * W));
      sum[s].store(y + s * part + i * W);
    }
  }
}

template <int W>
void multiply_groups(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta) {
  constexpr std::array kernels{multiply_group<W, 1>, multiply_group<W, 2>, multiply_group<W, 3>, multiply_group<W, 4>};
  for (Index first = 0, count = y.rows / a.rows; first < count; first += std::ssize(kernels)) {
    kernels[std::min(std::ssize(kernels), count - first) - 1](a, rows, x.row(first * a.columns), y.row(first * a.rows),
                                                              beta);
  }
}

void stage_product_kernel(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta) {
  PARAKUTTA_FOR_WIDTH(x.width, multiply_groups, a, rows, x, y, beta);
}

void diagonal_product_kernel(std::span<const double> diagonal, Range rows, ConstPanel x, Panel y) {
  for (Index first = 0; first < y.rows; first += std::ssize(diagonal)) {
    for (Index i = rows.first; i < rows.last; ++i) y.data[first + i] += diagonal[i] * x.data[first + i];
  }
}

}  // namespace
}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(stage_product_kernel);
HWY_EXPORT(diagonal_product_kernel);

void multiply_stages(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta) {
  PARAKUTTA_ASSERT(x.width == y.width && x.rows * a.rows == y.rows * a.columns);
  HWY_DYNAMIC_DISPATCH(stage_product_kernel)(a, rows, x, y, beta);
}

void multiply_pencil(const SparseMatrix& mass, ConstPanel slopes, const SparseMatrix& stiffness, ConstPanel values,
                     Panel result, double beta, int threads) {
  const WithGhosts all_values(stiffness, values);
  const WithGhosts all_slopes(mass, slopes);
  parallel_for(threads, threads, [&](Index piece, int) {
    constexpr Index block = 256;  // Rows of the result that stay in cache between the two products.
    const Range share = Range{0, stiffness.rows}.piece(piece, threads);
    for (Index first = share.first; first < share.last; first += block) {
      const Range rows{first, std::min(first + block, share.last)};
      multiply_stages(stiffness, rows, all_values, result, beta);
      if (mass.rows > 0) multiply_stages(mass, rows, all_slopes, result, 1);
    }
  });
}

void add_diagonal_product(std::span<const double> diagonal, Range rows, ConstPanel x, Panel y) {
  PARAKUTTA_ASSERT(x.width == 1 && y.width == 1 && x.rows == y.rows);
  HWY_DYNAMIC_DISPATCH(diagonal_product_kernel)(diagonal, rows, x, y);
}

}  // namespace parakutta
#endif
