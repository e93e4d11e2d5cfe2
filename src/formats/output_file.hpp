#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>

namespace parakutta {

/// A file that is being written. Every failure, such as a full disk, throws std::runtime_error naming the file.
class OutputFile {
 public:
  enum class Mode {
    atomic,   ///< The file appears, whole, at `finish`. Without that call nothing is changed.
    durable,  ///< Likewise, and it is on the disk before it replaces an earlier one.
    streamed  ///< The file grows in place, and what was written is kept.
  };

  /// A streamed file goes on after its first `kept` bytes.
  explicit OutputFile(std::filesystem::path path, Mode mode = Mode::atomic, std::int64_t kept = 0);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  /// Hands what was written to the operating system, so that other programs see it.
  void flush();
  void finish();

 private:
  Mode mode_;
  std::filesystem::path path_;
  std::filesystem::path draft_;  // Empty when streamed or finished.
  std::FILE* file_ = nullptr;
};

/// Waits until a file or a folder is on the disk, where the file system can tell.
void sync_to_disk(const std::filesystem::path& path);

/// Writes a whole file atomically.
void write_file(const std::filesystem::path& path, std::string_view bytes);

/// Writes files into a folder, which it makes. If one exists and differs from `source`, as "the example's", it writes
/// none, and throws InputError.
void write_new_files(const std::filesystem::path& folder, const std::map<std::filesystem::path, std::string>& files,
                     std::string_view source);

}  // namespace parakutta
