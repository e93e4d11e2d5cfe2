#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "formats/checksum.hpp"
#include "mesh/parts/packet.hpp"
#include "problem/observer.hpp"
#include "results/fingerprint.hpp"

namespace parakutta {

/// A milestone, and what the run had delivered when it got there. docs/formats.md gives the format.
struct Checkpoint {
  Fingerprint fingerprint;
  Milestone milestone;
  Checksum outputs;  ///< Of the start of `outputs.csv`, up to the milestone.
  std::vector<double> snapshot_times;
  std::vector<double> errors;  ///< The largest of each error norm, and then any `MeshFields::peaks`.
  std::vector<std::string> notices;
};

/// Its bytes are those of the file.
Packet encode_checkpoint(const Checkpoint& checkpoint);

/// Throws InputError, starting with the name, for bytes that are damaged or of a later format.
Checkpoint decode_checkpoint(std::string_view bytes, const std::string& name);

}  // namespace parakutta
