#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

#include "base/index.hpp"

namespace parakutta {

/// The length and the CRC-32 of a stream of bytes.
struct Checksum {
  Index bytes = 0;
  std::uint32_t crc = 0;

  void add(std::string_view more);
  /// The same for bytes of which only the checksum is at hand.
  void add(const Checksum& more);
  bool operator==(const Checksum&) const = default;
};

Checksum checksum_of(std::string_view bytes);

/// Of the bytes as they are stored, or of as many of the first `most` as can be read.
Checksum checksum_of_file(const std::filesystem::path& file, Index most = INT64_MAX);

}  // namespace parakutta
