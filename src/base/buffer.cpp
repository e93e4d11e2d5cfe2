#include "base/buffer.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <new>

namespace parakutta {
namespace {

constexpr Index cache_line = 64;
constexpr Index huge_page = Index{2} << 20;
// Arrays that all began on a huge page would compete for the same cache sets, so each gets one of these offsets.
constexpr Index offsets = 509;

char* align(void* address, Index alignment) {
  const auto position = reinterpret_cast<Index>(address);
  return static_cast<char*>(address) + (round_up(position, alignment) - position);
}

}  // namespace

Buffer::Buffer(Index size) : size_(size) {
  if (size < 0 || size > (Index{1} << 56)) throw std::bad_alloc();
  const Index bytes = round_up(size * Index{sizeof(double)}, cache_line) + 2 * cache_line;
  if (bytes < huge_page / 2) {
    // glibc's aligned_alloc cannot reuse a freed block of the same size, so a temporary would make the heap grow.
    block_ = std::malloc(bytes + cache_line);
    if (block_ == nullptr) throw std::bad_alloc();
    char* start = align(block_, cache_line);
    std::memset(start, 0, bytes);
    data_ = reinterpret_cast<double*>(start + cache_line);
    return;
  }
  const Index span = bytes + offsets * cache_line;
  mapped_bytes_ = round_up(span, huge_page) + huge_page;
  block_ = mmap(nullptr, mapped_bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (block_ == MAP_FAILED) throw std::bad_alloc();
  char* start = align(block_, huge_page);
#ifdef MADV_HUGEPAGE
  // A tail of less than half a huge page stays on ordinary pages, where it wastes no memory.
  madvise(start, (span + huge_page / 2) / huge_page * huge_page, MADV_HUGEPAGE);
#endif
  const Index offset = reinterpret_cast<Index>(start) / huge_page * 37 % offsets;
  data_ = reinterpret_cast<double*>(start + (offset + 1) * cache_line);
}

double Buffer::resident_bytes(double size) {
  constexpr auto page = static_cast<double>(huge_page);
  const double bytes = size * sizeof(double) + 3 * cache_line;
  if (bytes < page / 2) return bytes;
  const double span = bytes + offsets * cache_line;
  return std::max(span, std::round(span / page) * page);
}

Buffer::Buffer(const Buffer& other) : Buffer(other.size_) { std::copy_n(other.data_, size_, data_); }

Buffer::~Buffer() {
  if (mapped_bytes_ > 0) {
    munmap(block_, mapped_bytes_);
  } else {
    std::free(block_);
  }
}

}  // namespace parakutta
