#pragma once

namespace parakutta {

[[noreturn]] void assertion_failed(const char* condition, const char* file, int line);

}  // namespace parakutta

/// Guards against our own bugs, in every build: it throws std::logic_error. Bad input throws InputError instead.
#define PARAKUTTA_ASSERT(condition) \
  ((condition) ? static_cast<void>(0) : ::parakutta::assertion_failed(#condition, __FILE__, __LINE__))
