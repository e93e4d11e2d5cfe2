// Lanes in registers. Highway compiles this header once for each SIMD target, hence the toggling guard.
#if defined(PARAKUTTA_PACK_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PARAKUTTA_PACK_INL
#undef PARAKUTTA_PACK_INL
#else
#define PARAKUTTA_PACK_INL
#endif

#include <hwy/highway.h>

#include "base/assert.hpp"

/// Unrolls a loop of constant length, so that the arrays it indexes stay in registers.
#define PARAKUTTA_UNROLL _Pragma("GCC unroll 16")

/// Calls `kernel<W>(...)` with W the width of a panel.
#define PARAKUTTA_FOR_WIDTH(width, kernel, ...) \
  ((width) == 1   ? kernel<1>(__VA_ARGS__)      \
   : (width) == 4 ? kernel<4>(__VA_ARGS__)      \
   : (width) == 8 ? kernel<8>(__VA_ARGS__)      \
                  : (PARAKUTTA_ASSERT((width) == 16), kernel<16>(__VA_ARGS__)))

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr int native_lanes = hn::MaxLanes(hn::CappedTag<double, 8>());
inline constexpr int vector_registers = HWY_ARCH_X86 && native_lanes < 8 ? 16 : 32;

/// `Count` consecutive lanes, in as many vectors as they need. Pack<1> is a scalar.
template <int Count>
struct Pack {
  using Tag = hn::CappedTag<double, (Count < native_lanes ? Count : native_lanes)>;
  static constexpr int step = hn::MaxLanes(Tag());
  static constexpr int vectors = Count / step;

  hn::Vec<Tag> v[vectors];

  static HWY_INLINE Pack all(double value) {
    Pack result;
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) result.v[i] = hn::Set(Tag(), value);
    return result;
  }
  static HWY_INLINE Pack zero() { return all(0); }
  static HWY_INLINE Pack load(const double* from) {
    Pack result;
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) result.v[i] = hn::LoadU(Tag(), from + i * step);
    return result;
  }
  static HWY_INLINE Pack load(const float* from) {
    Pack result;
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) {
      result.v[i] = hn::PromoteTo(Tag(), hn::LoadU(hn::Rebind<float, Tag>(), from + i * step));
    }
    return result;
  }
  [[nodiscard]] HWY_INLINE double sum() const {
    hn::Vec<Tag> total = v[0];
    PARAKUTTA_UNROLL for (int i = 1; i < vectors; ++i) total = hn::Add(total, v[i]);
    return hn::GetLane(hn::SumOfLanes(Tag(), total));
  }
  HWY_INLINE void store(double* to) const {
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) hn::StoreU(v[i], Tag(), to + i * step);
  }
  HWY_INLINE void add(const Pack& a) {
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) v[i] = hn::Add(v[i], a.v[i]);
  }
  HWY_INLINE void add_product(const Pack& a, const Pack& b) {
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) v[i] = hn::MulAdd(a.v[i], b.v[i], v[i]);
  }
  HWY_INLINE void subtract_product(const Pack& a, const Pack& b) {
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) v[i] = hn::NegMulAdd(a.v[i], b.v[i], v[i]);
  }
  [[nodiscard]] HWY_INLINE Pack times(const Pack& a) const {
    Pack result;
    PARAKUTTA_UNROLL for (int i = 0; i < vectors; ++i) result.v[i] = hn::Mul(v[i], a.v[i]);
    return result;
  }
};

/// Row `row` of a sparse matrix times a panel of width W.
template <int W, class Matrix>
HWY_INLINE Pack<W> row_product(const Matrix& matrix, std::int64_t row, const double* x) {
  const std::int32_t* column = matrix.column.data();
  const double* value = matrix.value.data();
  const auto add_entry = [&](std::int64_t k, Pack<W>& to) HWY_ATTR {
    to.add_product(Pack<W>::all(value[k]), Pack<W>::load(x + std::int64_t{column[k]} * W));
  };
  auto sum = Pack<W>::zero();
  std::int64_t k = matrix.row_start[row];
  const std::int64_t last = matrix.row_start[row + 1];
  // One sum of a narrow row would wait for each addition, and a long row hides the next one from the processor.
  constexpr int chains = 4;
  constexpr int long_row = 32;
  if (W <= 4 && last - k >= long_row) {
    Pack<W> parts[chains];
    PARAKUTTA_UNROLL for (int c = 0; c < chains; ++c) parts[c] = Pack<W>::zero();
    for (; k + chains <= last; k += chains) {
      PARAKUTTA_UNROLL for (int c = 0; c < chains; ++c) add_entry(k + c, parts[c]);
    }
    PARAKUTTA_UNROLL for (int c = 0; c < chains; ++c) sum.add(parts[c]);
  }
  for (; k < last; ++k) add_entry(k, sum);
  return sum;
}

}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
