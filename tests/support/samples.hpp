#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <random>

#include "algebra/panel.hpp"
#include "algebra/simd.hpp"
#include "algebra/sparse_matrix.hpp"

/// Seeded inputs for tests of kernels.
namespace parakutta::samples {

/// Entries between −1 and 1.
inline PanelStore panel(Index rows, int width, unsigned seed) {
  std::mt19937 random(seed);
  PanelStore result(rows, width);
  for (Index k = 0; k < rows * width; ++k) result.view().data[k] = std::uniform_real_distribution(-1.0, 1.0)(random);
  return result;
}

/// About three such entries in a row, and none in some.
inline SparseMatrix sparse(Index size, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_int_distribution<std::int32_t> place(0, static_cast<std::int32_t>(size - 1));
  std::vector<Triplet> entries(3 * size);
  for (Triplet& entry : entries)
    entry = {place(random), place(random), std::uniform_real_distribution(-1.0, 1.0)(random)};
  return from_triplets(size, size, entries);
}

inline void on_every_target_and_width(const std::function<void(int width)>& test) {
  for (const std::string& target : simd_targets()) {
    const ForceSimdTarget force(target);
    ASSERT_EQ(simd_target(), target);
    for (const int width : {1, half_group, lane_group, max_lanes}) {
      SCOPED_TRACE(target + " with " + std::to_string(width) + " lanes");
      test(width);
    }
  }
}

}  // namespace parakutta::samples
