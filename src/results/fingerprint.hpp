#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "case/case.hpp"

namespace parakutta {

/// A digest of each part of a case that bears on its results, under the name of its table. Solver settings, comments,
/// the order of keys and the names of files do not count; the contents of files do.
/// Checkpoints store these digests, so how they are computed belongs to the format.
using Fingerprint = std::map<std::string, std::uint32_t>;

/// `read` is the case that was read from `root`. Collective, and the same on any grid of ranks.
Fingerprint take_fingerprint(const Setting& root, const Case& read);

/// The name of a part in which the two differ.
std::optional<std::string> first_difference(const Fingerprint& a, const Fingerprint& b);

}  // namespace parakutta
