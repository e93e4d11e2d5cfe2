#include "stage/step_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stage/step_kernels.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {
namespace {

/// Panels up to this size stay in the caches from one step to the next.
constexpr Index cached_numbers = Index{1} << 18;

/// Rows come nearly in order, but in runs too short for the hardware to notice.
template <int W>
HWY_INLINE void fetch_ahead(const ScaledSystem& system, Index row, const double* state, const double* result,
                            Index stages, Index part) {
  constexpr Index rows = 48;
  for (const SparseMatrix* matrix : {&system.stiffness, &system.load}) {
    const Index entry = matrix->row_start[row] + 256;
    __builtin_prefetch(matrix->row_start.data() + row + 2 * rows);
    __builtin_prefetch(matrix->value.data() + entry);
    __builtin_prefetch(matrix->column.data() + entry);
  }
  PARAKUTTA_UNROLL for (int k = 0; k < (W > 1 ? W : 0); k += 8) {
    if (state != nullptr) __builtin_prefetch(state + (row + 2 * rows) * W + k, 0, 2);
    for (Index j = 0; j < stages; ++j) __builtin_prefetch(result + j * part + (row + rows) * W + k, 1, 2);
  }
}

/// What a row reads from far away: its neighbours across a separator, and a load that comes in the order of the nodes.
template <int W>
HWY_INLINE void fetch_operands(const StageRhs& rhs, Index row, const double* state, const double* signals) {
  const auto fetch = [](const double* values) {
    PARAKUTTA_UNROLL for (int k = 0; k < W; k += 8) __builtin_prefetch(values + k);
  };
  const SparseMatrix& stiffness = rhs.system.stiffness;
  const SparseMatrix& load = rhs.system.load;
  if (W > 1 && state != nullptr) {
    for (Index k = stiffness.row_start[row]; k < stiffness.row_start[row + 1]; ++k)
      fetch(state + Index{stiffness.column[k]} * W);
  }
  if (signals == nullptr || load.row_start[row] == load.row_start[row + 1]) return;
  const SignalLayout::Entry entry = rhs.layout[load.column[load.row_start[row + 1] - 1]];
  for (Index i = 0; i < rhs.into.rows(); ++i) fetch(signals + (entry.first + i * entry.stride) * W);
}

template <int W>
void rhs_rows(const StageRhs& rhs, const double* state, const double* signals, std::span<const std::int32_t> rows,
              double* result) {
  using P = Pack<W>;
  const SparseMatrix& load = rhs.system.load;
  const Index stages = rhs.into.rows();
  const Index part = rhs.system.size() * W;
  const double* row_sums = rhs.row_sums.data();
  constexpr Index operands_ahead = 16;
  const Index fetches = std::max(part, stages * load.columns * lane_group) > cached_numbers ? std::ssize(rows) : 0;
  for (Index place = -operands_ahead; place < std::ssize(rows); ++place) {
    if (place + operands_ahead < fetches) fetch_operands<W>(rhs, rows[place + operands_ahead], state, signals);
    if (place < 0) continue;
    const Index row = rows[place];
    fetch_ahead<W>(rhs.system, row, state, result, stages, part);
    const P force = state != nullptr ? row_product<W>(rhs.system.stiffness, row, state) : P::zero();
    double* out = result + row * W;
    const Index first = load.row_start[row];
    const Index last = signals != nullptr ? load.row_start[row + 1] : first;
    if (first == last) {
      for (Index j = 0; j < stages; ++j) force.times(P::all(-row_sums[j])).store(out + j * part);
      continue;
    }
    P net[max_stages];
    for (Index i = 0; i < stages; ++i) {
      P sum = force.times(P::all(-1));
      for (Index k = first; k < last; ++k) {
        const SignalLayout::Entry entry = rhs.layout[load.column[k]];
        sum.add_product(P::all(load.value[k]), P::load(signals + (entry.first + i * entry.stride) * W));
      }
      net[i] = sum;
    }
    const double* into = rhs.into.data();
    for (Index j = 0; j < stages; ++j) {
      P sum = P::zero();
      for (Index i = 0; i < stages; ++i) sum.add_product(P::all(*into++), net[i]);
      sum.store(out + j * part);
    }
  }
}

void rhs_kernel(const StageRhs& rhs, ConstPanel state, ConstPanel signals, std::span<const std::int32_t> rows,
                Panel result) {
  PARAKUTTA_FOR_WIDTH(result.width, rhs_rows, rhs, state.data, signals.data, rows, result.data);
}

template <int Count>
HWY_INLINE void add_at(std::span<const double> weights, const double* stages, Index part, double* state) {
  // The increment is summed first, so that the state is rounded once.
  auto sum = Pack<Count>::zero();
  for (const double weight : weights) {
    sum.add_product(Pack<Count>::all(weight), Pack<Count>::load(stages));
    stages += part;
  }
  sum.add(Pack<Count>::load(state));
  sum.store(state);
}

void add_kernel(std::span<const double> weights, ConstPanel stages, Range rows, Panel state) {
  Index k = rows.first * state.width;
  const Index last = rows.last * state.width;
  for (; k + max_lanes <= last; k += max_lanes)
    add_at<max_lanes>(weights, stages.data + k, state.size(), state.data + k);
  for (; k < last; ++k) add_at<1>(weights, stages.data + k, state.size(), state.data + k);
}

}  // namespace
}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(rhs_kernel);
HWY_EXPORT(add_kernel);

void write_stage_rhs(const StageRhs& rhs, ConstPanel state, ConstPanel signals, std::span<const std::int32_t> rows,
                     Panel result) {
  HWY_DYNAMIC_DISPATCH(rhs_kernel)(rhs, state, signals, rows, result);
}

void add_stages(std::span<const double> weights, ConstPanel stages, Range rows, Panel state) {
  HWY_DYNAMIC_DISPATCH(add_kernel)(weights, stages, rows, state);
}

}  // namespace parakutta
#endif
