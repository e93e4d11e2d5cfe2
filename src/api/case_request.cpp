#include "api/case_request.hpp"

#include <fmt/core.h>

#include <new>

#include "base/threads.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

RequestedCase read_requested_case(const CaseRequest& request, const Communicator& communicator) {
  const int threads = choose_threads(request.threads, communicator);
  std::optional<RequestedCase> result;
  communicator.together([&] {
    try {
      const Setting root = Setting::read(request.file, request.overrides);
      result = RequestedCase{read_case(root, threads), root};
    } catch (const std::bad_alloc&) {
      throw InputError(
          fmt::format("{}: the case does not fit in memory\n  make it smaller, or give each rank more memory",
                      request.file.string()));
    }
  });
  return *std::move(result);
}

}  // namespace parakutta
