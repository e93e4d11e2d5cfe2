#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// The numbers of a range, ascending.
template <class Number = std::int32_t>
std::vector<Number> listed(Range range) {
  std::vector<Number> numbers(range.size());
  std::iota(numbers.begin(), numbers.end(), static_cast<Number>(range.first));
  return numbers;
}

/// The items at these positions, where an item is `each` consecutive values.
template <class Values>
auto picked(const Values& values, std::span<const std::int32_t> positions, Index each = 1) {
  std::vector<typename Values::value_type> chosen;
  chosen.reserve(positions.size() * each);
  for (const Index position : positions) {
    for (Index k = 0; k < each; ++k) chosen.push_back(values[position * each + k]);
  }
  return chosen;
}

}  // namespace parakutta
