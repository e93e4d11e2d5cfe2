#pragma once

#include <array>

#include "algebra/panel.hpp"
#include "formula/operation.hpp"

namespace parakutta {

/// Rows of `lane_group` numbers that lie `stride` numbers apart. With a stride of 0, one row stands for all.
struct Rows {
  const double* data = nullptr;
  Index stride = lane_group;

  [[nodiscard]] const double* row(Index i) const { return data + i * stride; }
};

/// `perform` on every number of `count` rows. The result may be one of the operands.
void perform_scalar(Operation operation, const std::array<Rows, 3>& operands, Index count, double* result);

/// The same on the best SIMD target. Elementary functions are within 4 ulps of `perform`, and arguments outside the
/// range of their polynomials, infinities and NaN among them, get exactly its answer.
void perform_vector(Operation operation, const std::array<Rows, 3>& operands, Index count, double* result);

}  // namespace parakutta
