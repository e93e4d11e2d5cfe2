#include "algebra/rounding.hpp"
#include "algebra/halo.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace parakutta {

void add_magnitudes(const SparseMatrix& a, ConstPanel x, Panel y, double factor) {
  const WithGhosts whole(a, x);
  const ConstPanel values = whole.view();
  for (Index i = 0; i < a.rows; ++i) {
    double* sum = y.row(i);
    if (x.width == 1) {
      double alone = 0;
      for (const auto [j, value] : a.row(i)) alone += std::abs(value * values.data[j]);
      *sum += factor * alone;
      continue;
    }
    for (const auto [j, value] : a.row(i)) {
      const double* row = values.row(j);
      for (int lane = 0; lane < x.width; ++lane) sum[lane] += factor * std::abs(value * row[lane]);
    }
  }
}

void take_magnitudes(ConstPanel x, Panel y) {
  std::transform(x.data, x.data + x.size(), y.data, [](double value) { return std::abs(value); });
}

void cover_rows(ConstPanel x, int lanes, std::span<double> largest) {
  for (Index i = 0; i < x.rows; ++i) {
    double size = largest[i];
    for (int lane = 0; lane < lanes; ++lane) size = std::max(size, std::abs(x(i, lane)));
    largest[i] = size;
  }
}

// A correction for the other rows rounds this one anew, so a row that was dropped must have room to grow.
LaneValues drop_rounding(ConstPanel magnitudes, Panel residual) {
  constexpr double dropped = 2 * std::numeric_limits<double>::epsilon();
  constexpr double tolerated = 4 * dropped;
  LaneValues largest{};
  for (Index i = 0; i < residual.rows; ++i) {
    for (int lane = 0; lane < residual.width; ++lane) {
      const double size = std::abs(residual(i, lane));
      if (size <= dropped * magnitudes(i, lane)) residual(i, lane) = 0;
      if (size > tolerated * magnitudes(i, lane)) largest[lane] = std::max(largest[lane], size);
    }
  }
  return largest;
}

}  // namespace parakutta
