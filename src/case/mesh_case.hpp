#pragma once

#include <memory>
#include <string>
#include <vector>

#include "case/mesh_fields.hpp"
#include "case/readers.hpp"
#include "case/setting.hpp"
#include "parakutta/options.hpp"
#include "problem/problem.hpp"

namespace parakutta {

struct Case;

/// Reads `[mesh]`, the equation, `[[region]]`, `[[boundary]]`, `[[contact]]`, `[[periodic]]` and `[[probe]]`
/// from the top table, which has heat, a flow or both. The options must have been validated. Collective;
/// throws InputError on every rank alike.
Case read_mesh_case(const Setting& root, const Options& options, const Readers& readers);

}  // namespace parakutta
