#include "formats/archives.hpp"

#include <fmt/core.h>
#include <zip.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <ctime>
#include <memory>
#include <stdexcept>

#include "formats/encoding.hpp"

namespace parakutta {
namespace {

static_assert(std::endian::native == std::endian::little);

/// Of valid UTF-8.
std::u32string code_points(std::string_view text) {
  std::u32string points;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    const int ones = std::countl_one(byte);
    const char32_t bits = byte & (0x7fU >> ones);
    ones == 1 && !points.empty() ? void(points.back() = points.back() << 6 | bits) : points.push_back(bits);
  }
  return points;
}

std::string npy_of(const NamedArray& array) {
  constexpr std::string_view magic("\x93NUMPY\1\0", 8);
  const DenseMatrix& values = array.values;
  std::string type = "f8";
  std::string shape =
      array.is_vector ? fmt::format("{},", values.rows()) : fmt::format("{}, {}", values.rows(), values.columns());
  std::string data(bytes_of(std::span(values.data(), values.row(values.rows()))));
  if (!array.names.empty()) {
    std::size_t longest = 1;
    for (const std::string& name : array.names) longest = std::max(longest, code_points(name).size());
    for (const std::string& name : array.names)
      data += bytes_of(code_points(name).append(longest, 0).substr(0, longest));
    std::tie(type, shape) = std::pair(fmt::format("U{}", longest), fmt::format("{},", array.names.size()));
  }
  std::string header = fmt::format("{{'descr': '<{}', 'fortran_order': False, 'shape': ({}), }}", type, shape);
  header.append(63 - (magic.size() + 2 + header.size()) % 64, ' ') += '\n';
  return fmt::format("{}{}{}{}", magic, bytes_of(std::array{static_cast<std::uint16_t>(header.size())}), header, data);
}

enum class MatType : std::uint32_t { int8 = 1, int32 = 5, uint32 = 6, real = 9, matrix = 14, utf8 = 16 };
enum class MatClass : std::uint32_t { cell = 1, character = 4, real = 6 };

std::string mat_element(MatType type, std::string_view bytes) {
  std::string element(bytes_of(std::array{static_cast<std::uint32_t>(type), static_cast<std::uint32_t>(bytes.size())}));
  return element.append(bytes).append(-bytes.size() % 8, 0);
}

std::string mat_matrix(MatClass kind, std::string_view name, Index rows, Index columns, const std::string& contents) {
  return mat_element(
      MatType::matrix,
      mat_element(MatType::uint32, bytes_of(std::array{static_cast<std::uint32_t>(kind), 0U})) +
          mat_element(MatType::int32, bytes_of(std::array{static_cast<int>(rows), static_cast<int>(columns)})) +
          mat_element(MatType::int8, name) + contents);
}

}  // namespace

std::string zipped(std::span<const std::pair<std::string, std::string>> files) {
  constexpr std::time_t in_1980 = 316'000'000;  // The first year that a zip archive can hold.
  const auto require = [](bool condition) {
    if (!condition) throw std::runtime_error("a zip archive cannot be made in memory");
  };
  const std::unique_ptr<zip_source_t, void (*)(zip_source_t*)> buffer(zip_source_buffer_create(nullptr, 0, 0, nullptr),
                                                                      zip_source_free);
  require(buffer != nullptr);
  std::unique_ptr<zip_t, void (*)(zip_t*)> archive(zip_open_from_source(buffer.get(), ZIP_TRUNCATE, nullptr),
                                                   zip_discard);
  require(archive != nullptr);
  zip_source_keep(buffer.get());
  for (const auto& [path, bytes] : files) {
    zip_source_t* const source = zip_source_buffer(archive.get(), bytes.data(), bytes.size(), 0);
    const zip_int64_t index = source != nullptr ? zip_file_add(archive.get(), path.c_str(), source, 0) : -1;
    if (index < 0) zip_source_free(source);
    require(index >= 0 && zip_file_set_mtime(archive.get(), index, in_1980, 0) == 0);
  }
  require(zip_close(archive.get()) == 0);
  std::ignore = archive.release();
  zip_stat_t status;
  require(zip_source_stat(buffer.get(), &status) == 0 && zip_source_open(buffer.get()) == 0);
  std::string bytes(status.size, 0);
  require(zip_source_read(buffer.get(), bytes.data(), bytes.size()) == std::ssize(bytes));
  return bytes;
}

std::string npz_of(std::span<const NamedArray> arrays) {
  std::vector<std::pair<std::string, std::string>> files;
  for (const NamedArray& array : arrays) files.emplace_back(array.name + ".npy", npy_of(array));
  return zipped(files);
}

std::string mat_of(std::span<const NamedArray> arrays) {
  std::string bytes = fmt::format("{:<116}", "MATLAB 5.0 MAT-file, written by parakutta").append(9, 0) + "\1IM";
  for (const auto& [name, values, is_vector, names] : arrays) {
    std::string cells;
    for (const std::string& text : names)
      cells += mat_matrix(MatClass::character, "", 1, std::ssize(code_points(text)), mat_element(MatType::utf8, text));
    const DenseMatrix columns = values.transpose();
    bytes +=
        !names.empty()
            ? mat_matrix(MatClass::cell, name, std::ssize(names), 1, cells)
            : mat_matrix(MatClass::real, name, values.rows(), values.columns(),
                         mat_element(MatType::real, bytes_of(std::span(columns.data(), columns.row(columns.rows())))));
  }
  return bytes;
}

}  // namespace parakutta
