#pragma once

#include <functional>
#include <string_view>

#include "io/setting.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

/// Reads and validates `[time]` and `[solver]`. Throws InputError.
Options read_options(const Setting& root);

/// Runs the action. An InputError that starts with a dotted key, as those of the solvers do, gets that key's place.
void with_places(const Setting& root, const std::function<void()>& action);

/// Throws InputError if the table has this key, which this version knows of but cannot honour.
void refuse_unsupported(const Setting& table, std::string_view key, std::string_view advice);

}  // namespace parakutta
