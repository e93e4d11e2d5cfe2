#include "algebra/simd.hpp"

#include <hwy/targets.h>

#include "base/assert.hpp"

namespace parakutta {

std::string simd_target() { return simd_targets().front(); }

std::vector<std::string> simd_targets() {
  std::vector<std::string> names;
  for (const auto target : hwy::SupportedAndGeneratedTargets()) names.emplace_back(hwy::TargetName(target));
  return names;
}

ForceSimdTarget::ForceSimdTarget(const std::string& name) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    if (name == hwy::TargetName(target)) hwy::SetSupportedTargetsForTest(target);
  }
  PARAKUTTA_ASSERT(simd_target() == name);
}

ForceSimdTarget::~ForceSimdTarget() { hwy::SetSupportedTargetsForTest(0); }

}  // namespace parakutta
