#include "base/memory.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include <algorithm>
#include <array>
#include <fstream>
#include <limits>
#include <optional>

namespace parakutta {
namespace {

/// The number after `key` in a file of the kernel's; with an empty key, the file's first word.
std::optional<Index> read_number(const std::string& path, const std::string& key = "") {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  Index value = 0;
  if (file >> value) return value;
  return std::nullopt;
}

Index status_bytes(const std::string& key) { return 1024 * read_number("/proc/self/status", key).value_or(0); }

/// The least room left in this process's control group and its ancestors. Cached files do not count as used.
Index control_group_room() {
  Index room = std::numeric_limits<Index>::max();
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    for (std::string group = line.substr(line.rfind(':') + 1);; group.erase(group.rfind('/'))) {
      const std::string folder = (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory") + group;
      if (const auto limit = read_number(folder + (unified ? "/memory.max" : "/memory.limit_in_bytes"))) {
        room =
            std::min(room, *limit - read_number(folder + "/memory.stat", unified ? "anon" : "total_rss").value_or(0));
      }
      if (group.find('/') == std::string::npos) break;
    }
  }
  return room;
}

}  // namespace

Index resident_bytes() { return status_bytes("VmRSS:"); }

Index peak_resident_bytes() { return status_bytes("VmHWM:"); }

Index free_bytes() {
  const Index installed = Index{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE);
  const Index available = 1024 * read_number("/proc/meminfo", "MemAvailable:").value_or(installed / 1024);
  return std::max<Index>(0, std::min(available, control_group_room()));
}

Index mappable_bytes() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return std::numeric_limits<Index>::max();
  return std::max<Index>(0, static_cast<Index>(limit.rlim_cur) - status_bytes("VmSize:"));
}

void release_free_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

std::string format_bytes(double bytes) {
  constexpr std::array units{"B", "KiB", "MiB", "GiB", "TiB", "PiB"};
  std::size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < units.size(); ++unit) bytes /= 1024;
  return fmt::format("{:.{}f} {}", bytes, unit == 0 || bytes >= 100 ? 0 : bytes >= 10 ? 1 : 2, units[unit]);
}

}  // namespace parakutta
