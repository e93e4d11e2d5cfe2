#include "base/assert.hpp"

#include <fmt/core.h>

#include <cstring>
#include <stdexcept>

namespace parakutta {

void assertion_failed(const char* condition, const char* file, int line) {
  const char* slash = std::strrchr(file, '/');
  throw std::logic_error(fmt::format("a bug in parakutta: {} does not hold at {}:{}", condition,
                                     slash != nullptr ? slash + 1 : file, line));
}

}  // namespace parakutta
