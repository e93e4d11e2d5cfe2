#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace parakutta {

/// Writes `case.toml` for a deck, with `mesh.msh` and perhaps `initial.mtx`, and returns the notices. It replaces no
/// file that differs. Throws InputError.
std::vector<std::string> write_deck_case(const std::filesystem::path& deck, const std::filesystem::path& folder);

}  // namespace parakutta
