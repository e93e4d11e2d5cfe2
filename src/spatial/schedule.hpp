#pragma once

#include <cstdint>
#include <vector>

#include "spatial/supernodes.hpp"

namespace parakutta {

/// The columns of a factor, cut into segments for two ends. A segment's rows stay in cache, so a step can build
/// their right-hand side and solve with every shift in one pass. And threads can share one solve: each part is a set
/// of subtrees of the elimination tree, which touch no rows but their own and those of the top.
struct Schedule {
  static constexpr int top = -1;

  struct Segment {
    Range columns;
    int part = top;
    std::vector<std::int32_t> fresh_rows;  ///< Those outside the top that no earlier segment touches.
  };

  int parts = 1;
  std::vector<Segment> segments;  ///< In the order of the columns.
  std::vector<std::int32_t> top_rows;
};

/// With at most this many parts. One part has no top.
Schedule make_schedule(const Supernodes& factor, int parts);

}  // namespace parakutta
