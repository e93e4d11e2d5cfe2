#include "formats/checksum.hpp"

#include <zlib.h>

#include <algorithm>
#include <fstream>
#include <string>

namespace parakutta {

void Checksum::add(std::string_view more) {
  if (more.empty()) return;
  bytes += std::ssize(more);
  crc = crc32_z(crc, reinterpret_cast<const Bytef*>(more.data()), more.size());
}

void Checksum::add(const Checksum& more) {
  bytes += more.bytes;
  crc = crc32_combine(crc, more.crc, more.bytes);
}

Checksum checksum_of(std::string_view bytes) {
  Checksum checksum;
  checksum.add(bytes);
  return checksum;
}

Checksum checksum_of_file(const std::filesystem::path& file, Index most) {
  Checksum checksum;
  std::ifstream stream(file, std::ios::binary);
  std::string block(1 << 16, '\0');
  while (stream && checksum.bytes < most) {
    stream.read(block.data(), std::min<Index>(std::ssize(block), most - checksum.bytes));
    checksum.add(std::string_view(block).substr(0, stream.gcount()));
  }
  return checksum;
}

}  // namespace parakutta
