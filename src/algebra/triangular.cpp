#include "algebra/triangular.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "algebra/triangular.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {
namespace {

/// How far ahead of its use a factor is fetched, in doubles. The hardware alone stops at every page of 4 KiB.
constexpr int fetch_ahead = 256;

/// Likewise for the rows of a wide panel, which the backward solve meets again after they have left the cache.
constexpr int rows_ahead = 48;

/// A block being worked on, and the panel.
struct Place {
  const double* values;
  const std::int32_t* rows;
  Index row_count;
  Index column;
  double* real;
  double* imaginary;
};

/// `Count` lanes of one row of the solution.
template <int Count, bool Complex>
struct Number {
  using P = Pack<Count>;
  P re;
  P im;

  static HWY_INLINE Number zero() { return {P::zero(), P::zero()}; }
  static HWY_INLINE Number load(const Place& at, Index offset) {
    return {P::load(at.real + offset), Complex ? P::load(at.imaginary + offset) : P::zero()};
  }
  HWY_INLINE void store(const Place& at, Index offset) const {
    re.store(at.real + offset);
    if constexpr (Complex) im.store(at.imaginary + offset);
  }
  /// Subtracts l x, where the imaginary part of l lies `gap` after its real part.
  HWY_INLINE void subtract(const double* l, int gap, const Number& x) {
    const P l_re = P::all(l[0]);
    re.subtract_product(l_re, x.re);
    if constexpr (Complex) {
      const P l_im = P::all(l[gap]);
      im.subtract_product(l_re, x.im);
      re.add_product(l_im, x.im);
      im.subtract_product(l_im, x.re);
    }
  }
  HWY_INLINE void add(const Number& x) {
    re.add(x.re);
    if constexpr (Complex) im.add(x.im);
  }
  [[nodiscard]] HWY_INLINE Number times(const double* l) const {
    Number result{re.times(P::all(l[0])), im.times(P::all(l[0]))};
    if constexpr (Complex) {
      result.re.subtract_product(P::all(l[1]), im);
      result.im.add_product(P::all(l[1]), re);
    }
    return result;
  }
};

/// The kernels for blocks of B columns and panels of width W.
template <int W, bool Complex, int B>
struct Kernel {
  static constexpr int parts = Complex ? 2 : 1;
  static constexpr int row_size = parts * B;
  static constexpr int triangle = parts * B * (B - 1) / 2;
  /// The lanes taken at a time: two vectors if the block's solution then fills at most half of the registers.
  static constexpr int strip = HWY_MIN(W, (4 * row_size <= vector_registers ? 2 : 1) * native_lanes);
  using N = Number<strip, Complex>;

  static HWY_INLINE void fetch(const double* values) {
    PARAKUTTA_UNROLL for (int k = 0; k < row_size; k += 8) __builtin_prefetch(values + k);
  }

  static HWY_INLINE void lower(const Place at) {
    for (int lane = 0; lane < W; lane += strip) {
      N x[B];
      PARAKUTTA_UNROLL for (int i = 0; i < B; ++i) {
        const double* l = at.values + parts * i * (i - 1) / 2;
        x[i] = N::load(at, (at.column + i) * W + lane);
        PARAKUTTA_UNROLL for (int j = 0; j < i; ++j) x[i].subtract(l + j, i, x[j]);
        if (i > 0) x[i].store(at, (at.column + i) * W + lane);
      }
      const double* l = at.values + triangle;
      for (Index r = 0; r < at.row_count; ++r, l += row_size) {
        fetch(l + fetch_ahead);
        const Index offset = Index{at.rows[r]} * W + lane;
        // Two sums halve the chain of dependent operations in a wide block.
        N y[2] = {N::load(at, offset), N::zero()};
        PARAKUTTA_UNROLL for (int j = 0; j < B; ++j) y[B > 4 ? j % 2 : 0].subtract(l + j, B, x[j]);
        if constexpr (B > 4) y[0].add(y[1]);
        y[0].store(at, offset);
      }
    }
  }

  static HWY_INLINE void upper(const Place at, const double* inverse_diagonal) {
    PARAKUTTA_UNROLL for (int k = 0; k < (W > 1 ? B * W : 0); k += 8) {
      __builtin_prefetch(at.real + (at.column - rows_ahead) * W + k, 1, 2);
      if (Complex) __builtin_prefetch(at.imaginary + (at.column - rows_ahead) * W + k, 1, 2);
    }
    for (int lane = 0; lane < W; lane += strip) {
      N x[B];
      PARAKUTTA_UNROLL for (int j = 0; j < B; ++j) {
        x[j] = N::load(at, (at.column + j) * W + lane).times(inverse_diagonal + parts * (at.column + j));
      }
      const double* l = at.values + triangle + at.row_count * row_size;
      for (Index r = at.row_count - 1; r >= 0; --r) {
        l -= row_size;
        fetch(l - fetch_ahead);
        const N y = N::load(at, Index{at.rows[r]} * W + lane);
        PARAKUTTA_UNROLL for (int j = 0; j < B; ++j) x[j].subtract(l + j, B, y);
      }
      PARAKUTTA_UNROLL for (int i = B - 1; i >= 0; --i) {
        l = at.values + parts * i * (i - 1) / 2;
        x[i].store(at, (at.column + i) * W + lane);
        PARAKUTTA_UNROLL for (int j = 0; j < i; ++j) x[j].subtract(l + j, i, x[i]);
      }
    }
  }
};

template <int W, bool Complex, bool Upper, int B>
HWY_INLINE void solve_block(const Place& at, const double* inverse_diagonal) {
  if constexpr (Upper) {
    Kernel<W, Complex, B>::upper(at, inverse_diagonal);
  } else {
    Kernel<W, Complex, B>::lower(at);
  }
}

template <int W, bool Complex, bool Upper>
void solve_blocks(const BlockPattern& pattern, const double* values, const double* inverse_diagonal, Range segments,
                  SplitPanel x) {
  constexpr int parts = Complex ? 2 : 1;
  const BlockPattern::Mark start = pattern.marks[Upper ? segments.last : segments.first];
  const Index count = pattern.marks[segments.last].block - pattern.marks[segments.first].block;
  const BlockPattern::Block* block = pattern.blocks.data() + start.block;
  Place at{
      values + parts * start.value, pattern.rows.data() + start.row, 0, start.column, x.real.data, x.imaginary.data};
  for (Index done = 0; done < count; ++done) {
    if (Upper) --block;
    const Index columns = block->columns;
    at.row_count = block->rows;
    const Index size = parts * (columns * (columns - 1) / 2 + columns * at.row_count);
    if (Upper) {
      at.values -= size;
      at.rows -= at.row_count;
      at.column -= columns;
    }
    // clang-format off
    switch (columns) {
      case 1: solve_block<W, Complex, Upper, 1>(at, inverse_diagonal); break;
      case 2: solve_block<W, Complex, Upper, 2>(at, inverse_diagonal); break;
      case 3: solve_block<W, Complex, Upper, 3>(at, inverse_diagonal); break;
      case 4: solve_block<W, Complex, Upper, 4>(at, inverse_diagonal); break;
      case 6: solve_block<W, Complex, Upper, 6>(at, inverse_diagonal); break;
      default: solve_block<W, Complex, Upper, 8>(at, inverse_diagonal); break;
    }
    // clang-format on
    if (!Upper) {
      at.values += size;
      at.rows += at.row_count;
      at.column += columns;
      ++block;
    }
  }
}

/// Solves with the lower factor if there is no diagonal, else with the upper.
template <int W>
void solve_width(const BlockPattern& pattern, const double* values, const double* inverse_diagonal, Range segments,
                 SplitPanel x) {
  const auto lower = x.is_complex() ? solve_blocks<W, true, false> : solve_blocks<W, false, false>;
  const auto upper = x.is_complex() ? solve_blocks<W, true, true> : solve_blocks<W, false, true>;
  (inverse_diagonal == nullptr ? lower : upper)(pattern, values, inverse_diagonal, segments, x);
}

void solve_kernel(const BlockPattern& pattern, const double* values, const double* inverse_diagonal, Range segments,
                  SplitPanel x) {
  PARAKUTTA_FOR_WIDTH(x.real.width, solve_width, pattern, values, inverse_diagonal, segments, x);
}

int block_columns_kernel() { return vector_registers / 4; }

}  // namespace
}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(solve_kernel);
HWY_EXPORT(block_columns_kernel);

int best_block_columns() { return HWY_DYNAMIC_DISPATCH(block_columns_kernel)(); }

void solve_lower(const BlockPattern& pattern, const double* values, Range segments, SplitPanel x) {
  HWY_DYNAMIC_DISPATCH(solve_kernel)(pattern, values, nullptr, segments, x);
}

void solve_upper(const BlockPattern& pattern, const double* values, const double* inverse_diagonal, Range segments,
                 SplitPanel x) {
  HWY_DYNAMIC_DISPATCH(solve_kernel)(pattern, values, inverse_diagonal, segments, x);
}

}  // namespace parakutta
#endif
