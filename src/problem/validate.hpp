#pragma once

#include "parakutta/options.hpp"

namespace parakutta {

/// Throws InputError for a value out of range or settings that contradict each other. The message starts with the
/// dotted key of the case file, such as "time.steps", so that a reader can put the file and line before it.
void validate(const Options& options);

}  // namespace parakutta
