#include "formats/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <stdexcept>
#include <system_error>
#include <utility>

#include "formats/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

[[noreturn]] void fail(const std::filesystem::path& path, int cause = errno) {
  throw std::runtime_error(
      fmt::format("{}: cannot be written: {}", path.string(), std::generic_category().message(cause)));
}

}  // namespace

OutputFile::OutputFile(std::filesystem::path path, Mode mode, std::int64_t kept) : mode_(mode), path_(std::move(path)) {
  if (mode != Mode::streamed) draft_ = path_.string() + ".partial";
  if (kept > 0 && truncate(path_.c_str(), kept) != 0) fail(path_);
  file_ = std::fopen((draft_.empty() ? path_ : draft_).c_str(), kept > 0 ? "ab" : "wb");
  if (file_ == nullptr) fail(path_);
}

OutputFile::~OutputFile() {
  if (file_ != nullptr) std::fclose(file_);
  if (!draft_.empty()) std::remove(draft_.c_str());
}

void OutputFile::write(std::string_view bytes) {
  if (!bytes.empty() && std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size()) fail(path_);
}

void OutputFile::flush() {
  if (std::fflush(file_) != 0) fail(path_);
}

void OutputFile::finish() {
  if (std::fclose(std::exchange(file_, nullptr)) != 0) fail(path_);
  if (mode_ == Mode::durable) sync_to_disk(draft_);
  if (!draft_.empty() && std::rename(draft_.c_str(), path_.c_str()) != 0) fail(path_);
  draft_.clear();
  if (mode_ == Mode::durable) sync_to_disk(path_.parent_path() / ".");
}

void sync_to_disk(const std::filesystem::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) fail(path);
  const int cause = fsync(descriptor) == 0 ? 0 : errno;
  close(descriptor);
  if (cause != 0 && cause != EINVAL && cause != EROFS) fail(path, cause);
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  OutputFile file(path);
  file.write(bytes);
  file.finish();
}

void write_new_files(const std::filesystem::path& folder, const std::map<std::filesystem::path, std::string>& files,
                     std::string_view source) {
  std::error_code error;
  for (const auto& [name, bytes] : files) {
    const std::filesystem::path path = folder / name;
    if (!std::filesystem::exists(path, error)) continue;
    std::ifstream file(path, std::ios::binary);
    if (std::filesystem::is_regular_file(path) && std::string(std::istreambuf_iterator<char>(file), {}) == bytes)
      continue;
    throw InputError(fmt::format("{} exists, and differs from {}\n  choose another folder with --out",
                                 printable(path.string()), source));
  }
  std::filesystem::create_directories(folder, error);
  if (error) throw InputError(fmt::format("{}: cannot be a folder: {}", printable(folder.string()), error.message()));
  for (const auto& [name, bytes] : files) write_file(folder / name, bytes);
}

}  // namespace parakutta
