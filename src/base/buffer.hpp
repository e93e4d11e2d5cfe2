#pragma once

#include <span>
#include <utility>

#include "base/index.hpp"

namespace parakutta {

/// An array of doubles that starts as zeros and is aligned to a cache line. A large one lies on huge pages and
/// goes back to the operating system when it is destroyed. A kernel may read one cache line past either end.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size);
  Buffer(const Buffer& other);
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer other) noexcept {
    swap(other);
    return *this;
  }
  ~Buffer();

  /// The memory that a buffer of `size` numbers takes once it is written to, with the unused end of its last huge page.
  [[nodiscard]] static double resident_bytes(double size);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double* data() { return data_; }
  [[nodiscard]] const double* data() const { return data_; }
  [[nodiscard]] std::span<double> span() { return {data_, static_cast<std::size_t>(size_)}; }
  [[nodiscard]] std::span<const double> span() const { return {data_, static_cast<std::size_t>(size_)}; }

 private:
  void swap(Buffer& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(block_, other.block_);
    std::swap(mapped_bytes_, other.mapped_bytes_);
  }

  double* data_ = nullptr;
  Index size_ = 0;
  void* block_ = nullptr;
  std::size_t mapped_bytes_ = 0;  // Zero when the block comes from the heap.
};

}  // namespace parakutta
