#pragma once

#include <vector>

#include "problem/problem.hpp"

namespace parakutta {

/// [K Jᵀ; J 0] for a problem with a constraint, and this J. A pinned row of J gives way to one that holds its
/// multiplier at zero. Collective.
SparseMatrix saddle_point_matrix(const Problem& problem, const SparseMatrix& constraint,
                                 std::span<const std::int32_t> pinned_rows = {});

/// The reverse, for a problem whose M, K and `initial` have rows for the multipliers too. Those are its last, and
/// flagged among the columns.
void separate_constraint(const std::vector<bool>& is_multiplier, Problem& problem);

}  // namespace parakutta
