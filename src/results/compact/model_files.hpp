#pragma once

#include <filesystem>
#include <span>
#include <string>

#include "base/embedded.hpp"
#include "problem/modal_model.hpp"

namespace parakutta {

/// Writes a compact model into a folder in all its formats, `report.json` last. Throws std::runtime_error.
void save_model(const Reduction& reduction, const std::filesystem::path& folder);

/// A subcircuit named `model`, with a node for each state. Pins keep the users' names as far as SPICE allows.
std::string spice_netlist(const Reduction& reduction);

/// The bytes of an FMU.
std::string fmu_of(const Reduction& reduction);
/// The source and the binary of every FMU. cmake/Embed.cmake generates it.
std::span<const EmbeddedFile> fmu_files();

}  // namespace parakutta
