#include "cli/examples.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <vector>

#include "formats/output_file.hpp"
#include "formats/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

std::string_view example_of(const EmbeddedFile& file) { return file.path.substr(0, file.path.find_first_of("/.")); }

std::filesystem::path place_in(const std::filesystem::path& folder, const EmbeddedFile& file) {
  return folder / std::filesystem::path(file.path).filename();
}

/// The first case file of each example.
std::vector<EmbeddedFile> main_cases() {
  std::vector<EmbeddedFile> cases;
  for (const EmbeddedFile& file : example_files()) {
    if (file.path.ends_with(".toml") && (cases.empty() || example_of(cases.back()) != example_of(file)))
      cases.push_back(file);
  }
  return cases;
}

}  // namespace

std::string list_examples() {
  std::string text;
  for (const EmbeddedFile& file : main_cases()) {
    const std::string_view comment = file.bytes.substr(2, file.bytes.find('\n') - 2);
    text += fmt::format("{:<14} {}\n", example_of(file), comment.substr(0, comment.find_first_of(".:")));
  }
  return text + "\nparakutta example NAME writes one into the folder NAME.\n";
}

std::string write_example(std::string_view name, std::filesystem::path folder) {
  const std::vector<EmbeddedFile> cases = main_cases();
  std::vector<std::string_view> names;
  std::ranges::transform(cases, std::back_inserter(names), example_of);
  const auto found = find_spelling(name, names);
  if (!found) {
    throw InputError(
        fmt::format("{} is not an example\n  this version has {}", in_quotes(name), join_words(names, "and")));
  }
  if (folder.empty()) folder = names[*found];
  std::map<std::filesystem::path, std::string> files;
  for (const EmbeddedFile& file : example_files()) {
    if (example_of(file) == names[*found]) files[place_in({}, file)] = file.bytes;
  }
  write_new_files(folder, files, "the example's");
  return fmt::format("Wrote {} into {}. To run it:\n  parakutta run {}\n", counted(std::ssize(files), "file"),
                     printable(folder.string()), printable(place_in(folder, cases[*found]).string()));
}

}  // namespace parakutta
