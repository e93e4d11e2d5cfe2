#pragma once

#include <string_view>

namespace parakutta {

/// A file that `parakutta_embed` in cmake/Embed.cmake has compiled into the program.
struct EmbeddedFile {
  std::string_view path;
  std::string_view bytes;
};

}  // namespace parakutta
