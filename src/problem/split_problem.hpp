#pragma once

#include "base/communicator.hpp"
#include "problem/outline.hpp"
#include "problem/problem.hpp"

namespace parakutta {

// From a system of matrices to one rank's part of it, as `Problem` describes that. The system has
// no custom solver. Only in blocks may it have an N, which is then one without H, and only a whole one a constraint.

/// Of a whole system, which may have all of those.
Outline outline_of(const Problem& whole);

/// Partitions the root's system by METIS, and deals its rows out. Of the other ranks' systems, only the sizes and the
/// signals are used, so their matrices may lack entries. Collective.
Problem deal_out(Problem whole, const Communicator& space);

/// For a system whose ranks hold consecutive blocks of rows. Its M and K have a column for each unknown of all ranks,
/// and its C one for each unknown of this rank. Collective.
Problem join_blocks(Problem block, const Communicator& space);

}  // namespace parakutta
