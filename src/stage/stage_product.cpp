#include "stage/stage_product.hpp"

#include <algorithm>
#include <array>

#include "base/assert.hpp"

namespace parakutta {
namespace {

template <int Stages>
void multiply_group(const SparseMatrix& a, Range rows, const double* x, double* y, double beta) {
  const Index n = a.rows;
  const std::int32_t* column = a.column.data();
  const double* value = a.value.data();
  for (Index i = rows.first; i < rows.last; ++i) {
    std::array<double, Stages> sum{};
    for (Index k = a.row_start[i], last = a.row_start[i + 1]; k < last; ++k) {
      for (int s = 0; s < Stages; ++s) sum[s] += value[k] * x[s * n + column[k]];
    }
    for (int s = 0; s < Stages; ++s) y[s * n + i] = beta == 0 ? sum[s] : sum[s] + beta * y[s * n + i];
  }
}

}  // namespace

void multiply_stages(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta) {
  constexpr std::array kernels{multiply_group<1>, multiply_group<2>, multiply_group<3>, multiply_group<4>};
  PARAKUTTA_ASSERT(a.rows == a.columns && x.width == 1 && y.width == 1 && x.rows == y.rows);
  for (Index first = 0; first < x.rows; first += std::ssize(kernels) * a.rows) {
    const Index stages = std::min(std::ssize(kernels), (x.rows - first) / a.rows);
    kernels[stages - 1](a, rows, x.row(first), y.row(first), beta);
  }
}

}  // namespace parakutta
