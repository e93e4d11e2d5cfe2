#include <chrono>
#include <csignal>
#include <cstdio>
#include <new>
#include <thread>

#include "base/communicator.hpp"
#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "cli/exit_status.hpp"
#include "parakutta/errors.hpp"

namespace {

using namespace parakutta;

/// For a failure that every rank has met.
int fail_together(const char* message, ExitStatus status, const Communicator& communicator) {
  if (communicator.is_root()) print_error(message);
  return status;
}

/// For a failure that may have hit this rank alone, while the others wait for it.
int fail_alone(const char* message, const Communicator& communicator) {
  // If the root has failed too, it ends the run meanwhile, and the message appears once.
  if (!communicator.is_root()) std::this_thread::sleep_for(std::chrono::seconds(5));
  print_error(message);
  if (communicator.size() > 1) communicator.abort(other_failure);
  return other_failure;
}

}  // namespace

int main(int count, char** words) {
  std::signal(SIGXFSZ, SIG_IGN);  // A limit on the size of files is then reported like a full disk.
  const MpiSession session;
  const Communicator communicator = Communicator::world();
  try {
    const std::string text = execute(parse_arguments(count, words), communicator);
    if (communicator.is_root() && (std::fputs(text.c_str(), stdout) == EOF || std::fflush(stdout) != 0)) {
      return fail_alone("standard output cannot be written", communicator);
    }
    return success;
  } catch (const InputError& error) {
    return fail_together(error.what(), bad_input, communicator);
  } catch (const NumericalError& error) {
    return fail_together(error.what(), numerical_failure, communicator);
  } catch (const std::bad_alloc&) {
    return fail_alone("out of memory\n  set solver.memory lower, or use fewer ranks on each machine", communicator);
  } catch (const std::exception& error) {
    return fail_alone(error.what(), communicator);
  }
}
