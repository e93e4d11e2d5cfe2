#pragma once

#include <cstdio>

namespace parakutta {

enum ExitStatus : int { success = 0, other_failure = 1, bad_input = 2, numerical_failure = 3 };

/// Says why the status is not `success`.
inline void print_error(const char* message) { std::fprintf(stderr, "parakutta: %s\n", message); }

}  // namespace parakutta
