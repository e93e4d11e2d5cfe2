#pragma once

#include <cstdint>

namespace parakutta {

/// Counts and positions: rows, entries, steps. Long arrays of row numbers are stored in 32 bits.
using Index = std::int64_t;

constexpr Index divide_up(Index count, Index divisor) { return (count + divisor - 1) / divisor; }
constexpr Index round_up(Index count, Index multiple) { return divide_up(count, multiple) * multiple; }

/// The half-open interval [first, last).
struct Range {
  Index first = 0;
  Index last = 0;

  [[nodiscard]] constexpr Index size() const { return last - first; }
  [[nodiscard]] constexpr bool empty() const { return last <= first; }
  [[nodiscard]] constexpr bool contains(Index i) const { return first <= i && i < last; }

  /// Piece `part` of `parts` consecutive pieces whose sizes differ by at most one, the longer ones first.
  [[nodiscard]] constexpr Range piece(Index part, Index parts) const {
    const Index shortest = size() / parts;
    const Index longer = size() % parts;
    const Index start = first + part * shortest + (part < longer ? part : longer);
    return {start, start + shortest + (part < longer ? 1 : 0)};
  }

  /// Which of `parts` pieces contains i.
  [[nodiscard]] constexpr Index piece_of(Index i, Index parts) const {
    const Index shortest = size() / parts;
    const Index longer = size() % parts;
    const Index in_longer = longer * (shortest + 1);
    return i - first < in_longer ? (i - first) / (shortest + 1) : longer + (i - first - in_longer) / shortest;
  }
};

}  // namespace parakutta
