#include "spatial/analysis.hpp"

#include <cholmod.h>

#include <algorithm>
#include <cmath>
#include <new>

#include "base/assert.hpp"
#include "base/disjoint_sets.hpp"
#include "base/private_rand.hpp"

namespace parakutta {
namespace {

using Long = SuiteSparse_long;

/// |A| + |Aᵀ|
SparseMatrix symmetrized(const SparseMatrix& matrix) {
  const SparseMatrix sizes = magnitudes(matrix);
  return weighted_sum(1, sizes, 1, transpose(sizes));
}

/// CHOLMOD's analysis of one symmetric pattern.
class Cholmod {
 public:
  explicit Cholmod(const SparseMatrix& pattern)
      : start_(pattern.row_start.begin(), pattern.row_start.end()),
        index_(pattern.column.begin(), pattern.column.end()) {
    index_.push_back(0);  // CHOLMOD refuses a null array, even for a matrix with no entries.
    cholmod_l_start(&common);
    common.print = 0;
    common.nmethods = 1;
    common.metis_memory = 1;  // METIS ends the process when memory runs out, so CHOLMOD tries the allocation first.
    common.supernodal = CHOLMOD_SIMPLICIAL;
    matrix_.nrow = matrix_.ncol = pattern.rows;
    matrix_.nzmax = index_.size();
    matrix_.p = start_.data();
    matrix_.i = index_.data();
    matrix_.stype = 1;
    matrix_.itype = CHOLMOD_LONG;
    matrix_.xtype = CHOLMOD_PATTERN;
    matrix_.dtype = CHOLMOD_DOUBLE;
    matrix_.sorted = matrix_.packed = 1;
  }
  Cholmod(const Cholmod&) = delete;
  Cholmod& operator=(const Cholmod&) = delete;
  ~Cholmod() {
    cholmod_l_free_factor(&factor_, &common);
    cholmod_l_finish(&common);
  }

  /// The result lives until the next call.
  const cholmod_factor& analyze(int method, Long* given = nullptr) {
    cholmod_l_free_factor(&factor_, &common);
    common.method[0].ordering = method;
    factor_ = cholmod_l_analyze_p(&matrix_, given, nullptr, 0, &common);
    if (factor_ == nullptr && method == CHOLMOD_NESDIS) return analyze(CHOLMOD_AMD);  // No METIS, or no room for it.
    if (common.status == CHOLMOD_OUT_OF_MEMORY || common.status == CHOLMOD_TOO_LARGE) throw std::bad_alloc();
    PARAKUTTA_ASSERT(factor_ != nullptr);
    return *factor_;
  }

  cholmod_common common{};

 private:
  std::vector<Long> start_;
  std::vector<Long> index_;
  cholmod_sparse matrix_{};
  cholmod_factor* factor_ = nullptr;
};

std::vector<Long> order_of(const cholmod_factor& factor) {
  const auto* first = static_cast<const Long*>(factor.Perm);
  return {first, first + factor.n};
}

/// CHOLMOD's own dissection asks METIS only for separators. METIS's whole ordering is no better, and takes over the
/// process's handlers of SIGTERM and SIGABRT while it runs. Both seed `rand`.
std::vector<Long> dissect(Cholmod& cholmod) {
  const PrivateRand rand;
  return order_of(cholmod.analyze(CHOLMOD_NESDIS));
}

/// Moves each unknown with a zero diagonal back until the unknowns before it hold most of the weight of its row.
/// Their elimination then leaves it a pivot of the natural size, at far less fill than waiting for all of them.
void delay_zero_pivots(const SparseMatrix& pattern, const std::vector<double>& pivots, std::vector<Long>& order) {
  constexpr double share = 0.55;
  std::vector<Index> key(order.size());
  for (Index k = 0; k < std::ssize(order); ++k) key[order[k]] = 2 * k;
  std::vector<std::pair<Index, double>> neighbours;
  for (Index i = 0; i < pattern.rows; ++i) {
    if (pivots[i] != 0) continue;
    neighbours.clear();
    double total = 0;
    for (const auto [j, value] : pattern.row(i)) {
      if (pivots[j] == 0) continue;
      neighbours.emplace_back(key[j], value * value / pivots[j]);
      total += neighbours.back().second;
    }
    std::ranges::sort(neighbours);
    double held = 0;
    for (const auto& [position, weight] : neighbours) {
      if (held < share * total) key[i] = std::max(key[i], position + 1);
      held += weight;
    }
  }
  std::ranges::stable_sort(order, {}, [&](Long i) { return key[i]; });
}

}  // namespace

Analysis analyze(const SparseMatrix& matrix, Ordering ordering) {
  const SparseMatrix pattern = symmetrized(matrix);
  Cholmod cholmod(pattern);
  std::vector<Long> order =
      ordering == Ordering::minimum_degree ? order_of(cholmod.analyze(CHOLMOD_AMD)) : dissect(cholmod);
  const std::vector<double> pivots = diagonal(pattern);
  if (std::ranges::count(pivots, 0.0) > 0) {
    delay_zero_pivots(pattern, pivots, order);
    order = order_of(cholmod.analyze(CHOLMOD_GIVEN, order.data()));
  }
  return {ordering, {order.begin(), order.end()}, cholmod.common.lnz, cholmod.common.fl / 2};
}

std::vector<std::int32_t> connected_components(const SparseMatrix& matrix) {
  DisjointSets sets(matrix.columns);
  for_entries(matrix, [&](std::int32_t i, std::int32_t j, double value) {
    if (value != 0) sets.join(i, j);
  });
  std::vector<std::int32_t> least(matrix.columns);
  for (std::int32_t j = 0; j < matrix.columns; ++j) least[j] = sets.find(j);
  return least;
}

Supernodes symbolic_factor(const SparseMatrix& matrix) {
  Cholmod cholmod(symmetrized(matrix));
  cholmod.common.supernodal = CHOLMOD_SUPERNODAL;
  cholmod.common.postorder = 0;
  // No padding here: the blocks of the solve kernels are padded later, by their own costs.
  std::ranges::fill(cholmod.common.nrelax, 0);
  std::ranges::fill(cholmod.common.zrelax, 0);
  const cholmod_factor& factor = cholmod.analyze(CHOLMOD_NATURAL);
  const auto* first_column = static_cast<const Long*>(factor.super);
  const auto* row_start = static_cast<const Long*>(factor.pi);
  const auto* rows = static_cast<const Long*>(factor.s);

  // Wide supernodes are cut up: a rectangle wastes its upper corner, and the BLAS works best on moderate panels.
  constexpr Index widest = 96;
  Supernodes result;
  for (std::size_t node = 0; node < factor.nsuper; ++node) {
    const Index width = first_column[node + 1] - first_column[node];
    for (Index done = 0; done < width; done += widest) {
      result.rows.insert(result.rows.end(), rows + row_start[node] + done, rows + row_start[node + 1]);
      result.close(std::min(widest, width - done));
    }
  }
  return result;
}

}  // namespace parakutta
