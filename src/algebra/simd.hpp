#pragma once

#include <string>
#include <vector>

namespace parakutta {

/// The instruction set that the kernels run on now, such as "AVX3" for AVX-512.
std::string simd_target();

/// The instruction sets that were compiled and that this processor has, best first. The last is portable scalar code.
std::vector<std::string> simd_targets();

/// Makes all kernels of the process run on one of `simd_targets()` for its own lifetime. For tests and benchmarks.
class ForceSimdTarget {
 public:
  explicit ForceSimdTarget(const std::string& name);
  ForceSimdTarget(const ForceSimdTarget&) = delete;
  ForceSimdTarget& operator=(const ForceSimdTarget&) = delete;
  ~ForceSimdTarget();
};

}  // namespace parakutta
