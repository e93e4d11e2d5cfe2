#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <string_view>

#include "base/embedded.hpp"

namespace parakutta {

/// Sorted by their paths under examples/, whose first part, without an extension, names the example.
std::span<const EmbeddedFile> example_files();

/// A line for each example, with the first sentence of its case.
std::string list_examples();

/// Writes an example into a folder, by default of its name, and returns how to run it. Throws InputError, before it
/// writes anything, if the name is unknown or a file there has other contents.
std::string write_example(std::string_view name, std::filesystem::path folder);

}  // namespace parakutta
