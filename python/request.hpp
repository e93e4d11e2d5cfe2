#pragma once

#include <nanobind/nanobind.h>

#include <string>

#include "api/system_run.hpp"

namespace parakutta::python {

/// The problem and the options that `parakutta._arguments` has described. The GIL must be held. The signals refer to
/// the description's functions, so it must outlive them; they take the GIL themselves, once for a batch of steps.
SystemRequest read_request(const nanobind::dict& description, bool with_operators = true);

/// For each keyword of the option table, the name of its type, whether it may be "auto", and whether it is the
/// solver's.
nanobind::dict describe_options();

/// The message with the keys of a case file, such as "time.steps", replaced by the keywords of `integrate`.
std::string with_keywords(std::string message);

}  // namespace parakutta::python
