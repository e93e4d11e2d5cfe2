#pragma once

#include <random>

namespace parakutta {

/// A number between 0 and 1. Unlike the standard's distributions, it is the same with every library.
inline double draw_share(std::minstd_rand& random) { return static_cast<double>(random()) / std::minstd_rand::max(); }

}  // namespace parakutta
