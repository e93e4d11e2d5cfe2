#pragma once

#include "problem/scaled_system.hpp"

namespace parakutta {

/// The rows of the problem's constraint that depend on the others, by SuiteSparse's rank-revealing QR of Jᵀ.
Redundancy find_redundancy(const Problem& problem);

}  // namespace parakutta
