#pragma once

#include "case/case.hpp"

namespace parakutta {

/// Reads `[[state]]`, `[[switch]]` and `time.stop`, and finds what the data of the case have read of them and of its
/// outputs. Unless there is nothing of the kind, the problem gets a controller, and the case the names of the new
/// outputs and of the events. Throws InputError.
void add_controller(const Setting& root, const TimeOptions& time, Case& result);

}  // namespace parakutta
