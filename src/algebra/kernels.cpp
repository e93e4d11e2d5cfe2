#include "algebra/kernels.hpp"

#include "algebra/halo.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "algebra/kernels.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {
namespace {

/// Elementwise kernels take this many numbers at a time, whatever the width, since every width divides it.
using Run = Pack<max_lanes>;

template <int W>
void multiply_rows(const SparseMatrix& a, Range rows, const double* x, double* y, double alpha, double beta) {
  for (Index i = rows.first; i < rows.last; ++i, y += W) {
    auto result = row_product<W>(a, i, x).times(Pack<W>::all(alpha));
    if (beta != 0) result.add_product(Pack<W>::all(beta), Pack<W>::load(y));
    result.store(y);
  }
}

void multiply_kernel(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double alpha, double beta) {
  PARAKUTTA_FOR_WIDTH(x.width, multiply_rows, a, rows, x.data, y.data, alpha, beta);
}

template <int W>
void lanewise_rows(const SparseMatrix& a, const double* values, const double* x, double* y, double alpha) {
  using P = Pack<W>;
  for (Index i = 0; i < a.rows; ++i, y += W) {
    if (a.row_start[i] == a.row_start[i + 1]) continue;
    P sum = P::zero();
    for (Index k = a.row_start[i]; k < a.row_start[i + 1]; ++k) {
      sum.add_product(P::load(values + k * W), P::load(x + Index{a.column[k]} * W));
    }
    P result = P::load(y);
    result.add_product(P::all(alpha), sum);
    result.store(y);
  }
}

void lanewise_kernel(const SparseMatrix& a, const double* values, ConstPanel x, Panel y, double alpha) {
  PARAKUTTA_FOR_WIDTH(x.width, lanewise_rows, a, values, x.data, y.data, alpha);
}

template <int Count>
HWY_INLINE void mix_at(const DenseMatrix& a, const double* x, double* y, Index part, double beta) {
  using P = Pack<Count>;
  const Index columns = a.columns();
  const double* weight = a.data();
  for (Index i = 0, rows = a.rows(); i < rows; ++i) {
    P sum = beta == 0 ? P::zero() : P::load(y + i * part).times(P::all(beta));
    for (Index j = 0; j < columns; ++j) sum.add_product(P::all(*weight++), P::load(x + j * part));
    sum.store(y + i * part);
  }
}

void mix_stages_kernel(const DenseMatrix& a, const double* x, double* y, Index part, double beta) {
  Index k = 0;
  for (; k + max_lanes <= part; k += max_lanes) mix_at<max_lanes>(a, x + k, y + k, part, beta);
  for (; k < part; ++k) mix_at<1>(a, x + k, y + k, part, beta);
}

template <int W, int From, int Rows>
HWY_INLINE void mix_lanes_at(const double* x, const double* a, double* y) {
  constexpr int rows_ahead = 64;
  Pack<W> sum[Rows];
  PARAKUTTA_UNROLL for (int r = 0; r < Rows; ++r) sum[r] = Pack<W>::load(y + r * W);
  PARAKUTTA_UNROLL for (int k = 0; k < Rows * W; k += 8) __builtin_prefetch(y + rows_ahead * W + k, 1, 2);
  PARAKUTTA_UNROLL for (int lane = 0; lane < From; ++lane) {
    const auto weights = Pack<W>::load(a + lane * W);
    PARAKUTTA_UNROLL for (int r = 0; r < Rows; ++r) sum[r].add_product(Pack<W>::all(x[r * From + lane]), weights);
  }
  PARAKUTTA_UNROLL for (int r = 0; r < Rows; ++r) sum[r].store(y + r * W);
}

template <int W>
struct MixLanes {
  /// As many rows at a time as have their sums in half of the registers.
  static constexpr int rows = HWY_MAX(1, HWY_MIN(8, vector_registers / 2 / Pack<W>::vectors));

  template <int From>
  static void from(ConstPanel x, const double* a, Panel y) {
    Index i = 0;
    for (; i + rows <= x.rows; i += rows) mix_lanes_at<W, From, rows>(x.row(i), a, y.row(i));
    for (; i < x.rows; ++i) mix_lanes_at<W, From, 1>(x.row(i), a, y.row(i));
  }
};

template <int W>
void mix_lanes_rows(ConstPanel x, const double* a, Panel y) {
  if (x.width == 2) return MixLanes<W>::template from<2>(x, a, y);
  PARAKUTTA_FOR_WIDTH(x.width, MixLanes<W>::template from, x, a, y);
}

void mix_lanes_kernel(ConstPanel x, const double* a, Panel y) { PARAKUTTA_FOR_WIDTH(y.width, mix_lanes_rows, x, a, y); }

template <int W>
struct LaneProducts {
  /// Lanes of x and rows go together so that there are eight independent sums, as far as the registers hold them.
  template <int From>
  static void from(ConstPanel x, ConstPanel y, double* a) {
    constexpr int sums = HWY_MAX(1, HWY_MIN(8, vector_registers / 2 / Pack<W>::vectors));
    constexpr int lanes = HWY_MIN(From, sums);
    constexpr int rows = sums / lanes;
    for (int first = 0; first < From; first += lanes) {
      Pack<W> sum[sums];
      PARAKUTTA_UNROLL for (int k = 0; k < sums; ++k) sum[k] = Pack<W>::zero();
      const auto add_row = [&](Index i, int r) HWY_ATTR {
        const auto values = Pack<W>::load(y.data + i * W);
        PARAKUTTA_UNROLL for (int lane = 0; lane < lanes; ++lane) {
          sum[r * lanes + lane].add_product(Pack<W>::all(x.data[i * From + first + lane]), values);
        }
      };
      Index i = 0;
      for (; i + rows <= x.rows; i += rows) {
        PARAKUTTA_UNROLL for (int r = 0; r < rows; ++r) add_row(i + r, r);
      }
      for (; i < x.rows; ++i) add_row(i, 0);
      PARAKUTTA_UNROLL for (int k = 0; k < sums; ++k) {
        double* target = a + (first + k % lanes) * W;
        sum[k].add(Pack<W>::load(target));
        sum[k].store(target);
      }
    }
  }
};

template <int W>
void lane_product_rows(ConstPanel x, ConstPanel y, double* a) {
  if (x.width == 2) return LaneProducts<W>::template from<2>(x, y, a);
  PARAKUTTA_FOR_WIDTH(x.width, LaneProducts<W>::template from, x, y, a);
}

void lane_products_kernel(ConstPanel x, ConstPanel y, double* a) {
  PARAKUTTA_FOR_WIDTH(y.width, lane_product_rows, x, y, a);
}

void combine_kernel(const LaneValues& alpha, const double* x, double beta, double* y, Index size) {
  const Run weights = Run::load(alpha.data());
  Index k = 0;
  for (; k + max_lanes <= size; k += max_lanes) {
    Run result = Run::load(x + k).times(weights);
    if (beta != 0) result.add_product(Run::all(beta), Run::load(y + k));
    result.store(y + k);
  }
  for (; k < size; ++k) y[k] = alpha[k % max_lanes] * x[k] + (beta != 0 ? beta * y[k] : 0);
}

void dot_kernel(const double* x, const double* y, Index size, LaneValues& sums) {
  Run sum = Run::zero();
  Index k = 0;
  for (; k + max_lanes <= size; k += max_lanes) sum.add_product(Run::load(x + k), Run::load(y + k));
  sum.store(sums.data());
  for (; k < size; ++k) sums[k % max_lanes] += x[k] * y[k];
}

/// The poison is the sum of zero times each value, which is zero if all are finite, and NaN otherwise.
void max_abs_kernel(const double* x, Index size, LaneValues& largest, LaneValues& poison) {
  Run most = Run::zero();
  Run sum = Run::zero();
  Index k = 0;
  for (; k + max_lanes <= size; k += max_lanes) {
    const Run values = Run::load(x + k);
    PARAKUTTA_UNROLL for (int i = 0; i < Run::vectors; ++i) most.v[i] = hn::Max(most.v[i], hn::Abs(values.v[i]));
    sum.add_product(Run::zero(), values);
  }
  most.store(largest.data());
  sum.store(poison.data());
  for (; k < size; ++k) {
    largest[k % max_lanes] = std::max(largest[k % max_lanes], std::abs(x[k]));
    poison[k % max_lanes] += 0 * x[k];
  }
}

}  // namespace
}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(multiply_kernel);
HWY_EXPORT(lanewise_kernel);
HWY_EXPORT(mix_stages_kernel);
HWY_EXPORT(mix_lanes_kernel);
HWY_EXPORT(lane_products_kernel);
HWY_EXPORT(combine_kernel);
HWY_EXPORT(dot_kernel);
HWY_EXPORT(max_abs_kernel);

namespace {

/// Transpositions go by blocks of rows that stay in the first cache.
constexpr Index transpose_rows = 128;

bool same_shape(ConstPanel x, ConstPanel y) { return x.rows == y.rows && x.width == y.width; }

}  // namespace

void multiply(const SparseMatrix& a, ConstPanel x, Panel y, double alpha, double beta) {
  const WithGhosts whole(a, x);
  PARAKUTTA_ASSERT(a.columns == whole.view().rows && a.rows == y.rows && x.width == y.width);
  HWY_DYNAMIC_DISPATCH(multiply_kernel)(a, {0, a.rows}, whole, y, alpha, beta);
}

void multiply(const SparseMatrix& a, Range rows, ConstPanel x, Panel y) {
  PARAKUTTA_ASSERT(a.columns == x.rows && rows.size() == y.rows && x.width == y.width);
  HWY_DYNAMIC_DISPATCH(multiply_kernel)(a, rows, x, y, 1, 0);
}

void multiply_lanewise(const SparseMatrix& pattern, ConstPanel values, ConstPanel x, Panel y, double alpha) {
  PARAKUTTA_ASSERT(same_shape(x, y) && values.rows == pattern.entries() && values.width == x.width);
  HWY_DYNAMIC_DISPATCH(lanewise_kernel)(pattern, values.data, WithGhosts(pattern, x), y, alpha);
}

void mix_stages(const DenseMatrix& a, ConstPanel x, Panel y, double beta) {
  PARAKUTTA_ASSERT(x.rows * a.rows() == y.rows * a.columns() && x.width == y.width);
  HWY_DYNAMIC_DISPATCH(mix_stages_kernel)(a, x.data, y.data, y.size() / a.rows(), beta);
}

void add_mixed_lanes(ConstPanel x, const DenseMatrix& a, Panel y) {
  PARAKUTTA_ASSERT(x.rows == y.rows && a.rows() == x.width && a.columns() == y.width);
  if (x.width == 1 && y.width == 1) return combine(a(0, 0), x, 1, y);
  HWY_DYNAMIC_DISPATCH(mix_lanes_kernel)(x, a.data(), y);
}

void add_lane_products(ConstPanel x, ConstPanel y, DenseMatrix& a) {
  PARAKUTTA_ASSERT(x.rows == y.rows && a.rows() == x.width && a.columns() == y.width);
  if (x.width == 1 && y.width == 1) {
    a(0, 0) += dot(x, y)[0];
  } else {
    HWY_DYNAMIC_DISPATCH(lane_products_kernel)(x, y, a.data());
  }
}

void combine(double alpha, ConstPanel x, double beta, Panel y) {
  LaneValues same;
  same.fill(alpha);
  combine(same, x, beta, y);
}

void combine(const LaneValues& alpha, ConstPanel x, double beta, Panel y) {
  PARAKUTTA_ASSERT(same_shape(x, y));
  LaneValues repeated;
  for (int k = 0; k < max_lanes; ++k) repeated[k] = alpha[k & (x.width - 1)];
  HWY_DYNAMIC_DISPATCH(combine_kernel)(repeated, x.data, beta, y.data, x.size());
}

LaneValues dot(ConstPanel x, ConstPanel y) {
  PARAKUTTA_ASSERT(same_shape(x, y));
  LaneValues sums;
  HWY_DYNAMIC_DISPATCH(dot_kernel)(x.data, y.data, x.size(), sums);
  LaneValues result{};
  for (int k = 0; k < max_lanes; ++k) result[k & (x.width - 1)] += sums[k];
  return result;
}

LaneValues max_abs(ConstPanel x) {
  LaneValues sizes;
  LaneValues poison;
  HWY_DYNAMIC_DISPATCH(max_abs_kernel)(x.data, x.size(), sizes, poison);
  LaneValues largest{};
  for (int k = 0; k < max_lanes; ++k) {
    double& of_lane = largest[k % x.width];
    of_lane = poison[k] != 0 ? std::numeric_limits<double>::infinity() : std::max(of_lane, sizes[k]);
  }
  return largest;
}

LaneValues dot(ConstPanel x, ConstPanel y, const Communicator& space) {
  LaneValues result = dot(x, y);
  if (space.size() > 1) space.sum(std::span(result).first(x.width));
  return result;
}

LaneValues max_abs(ConstPanel x, const Communicator& space) {
  LaneValues result = max_abs(x);
  if (space.size() > 1) space.max(std::span(result).first(x.width));
  return result;
}

void copy(ConstPanel x, Panel y) {
  PARAKUTTA_ASSERT(same_shape(x, y));
  std::copy_n(x.data, x.size(), y.data);
}

void fill_zero(Panel x) { std::fill_n(x.data, x.size(), 0.0); }

void gather_lanes(std::span<const double* const> vectors, Panel panel) {
  for (Index first = 0; first < panel.rows; first += transpose_rows) {
    const Panel block = panel.slice(first, std::min(transpose_rows, panel.rows - first));
    for (int lane = 0; lane < panel.width; ++lane) {
      if (lane < std::ssize(vectors) && vectors[lane] != nullptr) {
        copy_lane({vectors[lane] + first, block.rows, 1}, 0, block, lane);
      } else {
        for (Index i = 0; i < block.rows; ++i) block(i, lane) = 0;
      }
    }
  }
}

void scatter_lanes(ConstPanel panel, std::span<double* const> vectors) {
  for (Index first = 0; first < panel.rows; first += transpose_rows) {
    const ConstPanel block = panel.slice(first, std::min(transpose_rows, panel.rows - first));
    for (int lane = 0; lane < std::min<Index>(panel.width, std::ssize(vectors)); ++lane) {
      if (vectors[lane] != nullptr) copy_lane(block, lane, {vectors[lane] + first, block.rows, 1}, 0);
    }
  }
}

void copy_lane(ConstPanel from, int from_lane, Panel to, int to_lane) {
#pragma GCC unroll 4
  for (Index i = 0; i < from.rows; ++i) to(i, to_lane) = from(i, from_lane);
}

void fill_lanes(ConstPanel vector, Panel panel) {
  for (Index i = 0; i < panel.rows; ++i) std::fill_n(panel.row(i), panel.width, vector(i, 0));
}

}  // namespace parakutta
#endif
