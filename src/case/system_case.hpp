#pragma once

#include "case/case.hpp"

namespace parakutta {

/// Reads `[system]` and `[[load]]` from the top table into all of a case but its options. Collective; throws InputError
/// on every rank alike.
Case read_system_case(const Setting& root, const Options& options, const Readers& readers);

}  // namespace parakutta
