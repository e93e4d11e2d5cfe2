#pragma once

#include <vector>

#include "io/case.hpp"

namespace parakutta {

/// Adds the `[[load]]` entries of the top table to a case whose matrices have been read. Throws InputError.
void read_loads(const Setting& root, const TimeOptions& time, int threads, Case& into);

/// The sum of each column, or exactly 0 where it is no more than rounding.
std::vector<double> column_sums(const SparseMatrix& matrix);

}  // namespace parakutta
