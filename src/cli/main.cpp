#include <fmt/core.h>

#include <chrono>
#include <csignal>
#include <cstdio>
#include <new>
#include <optional>
#include <thread>

#include "algebra/blas.hpp"
#include "base/communicator.hpp"
#include "base/launch.hpp"
#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "cli/exit_status.hpp"
#include "parakutta/errors.hpp"

namespace {

using namespace parakutta;

/// The processes of one launch, and which of them speaks. MPI can join them only once, so only a command that
/// integrates does that. Under any other they work each for itself.
class Processes {
 public:
  void join() {
    if (launch_.needs_mpi()) {
      session_.emplace(launch_);
      communicator_ = Communicator::world();
    } else if (launch_.size > 1) {
      fmt::print(stderr,
                 "notice: srun has started {} tasks without MPI, so this one runs the whole case alone. To share the "
                 "steps, add --mpi=pmix or use mpirun.\n",
                 launch_.size);
    }
  }
  /// Lets this process plan for all.
  void stand_in() {
    if (launch_.needs_mpi()) communicator_ = Communicator::stand_in(launch_);
  }

  [[nodiscard]] const Communicator& communicator() const { return communicator_; }
  [[nodiscard]] int rank() const { return session_ ? communicator_.rank() : launch_.offers_mpi ? launch_.rank : 0; }

  /// For a failure that every rank has met, if they are joined.
  [[nodiscard]] int fail_together(const char* message, ExitStatus status) const {
    if (!session_) return fail_alone(message, status);
    if (rank() == 0) print_error(message);
    return status;
  }

  /// For a failure that may have hit this process alone, while the others wait for it.
  [[nodiscard]] int fail_alone(const char* message, ExitStatus status = other_failure) const {
    // If the first has failed too, the launch ends meanwhile, and the message appears once.
    if (rank() > 0) std::this_thread::sleep_for(std::chrono::seconds(session_ ? 5 : 2));
    print_error(rank() > 0 ? fmt::format("on rank {}: {}", rank(), message).c_str() : message);
    if (session_) communicator_.abort(status);
    return status;
  }

 private:
  Launch launch_ = read_launch();
  std::optional<MpiSession> session_;
  Communicator communicator_;
};

}  // namespace

int main(int count, char** words) {
  using Command = Arguments::Command;
  std::signal(SIGXFSZ, SIG_IGN);  // A limit on the size of files is then reported like a full disk.
  Processes processes;
  try {
    const Arguments arguments = parse_arguments(count, words);
    if (arguments.command == Command::run || arguments.command == Command::converge) {
      end_blas_threads();
      processes.join();
    } else if (arguments.command == Command::check) {
      processes.stand_in();
    } else if (processes.rank() > 0) {
      return success;
    }
    const bool speaks = processes.rank() == 0;
    const std::string text = execute(arguments, processes.communicator(), speaks);
    if (speaks && (std::fputs(text.c_str(), stdout) == EOF || std::fflush(stdout) != 0)) {
      return processes.fail_alone("standard output cannot be written");
    }
    return success;
  } catch (const InputError& error) {
    return processes.fail_together(error.what(), bad_input);
  } catch (const NumericalError& error) {
    return processes.fail_together(error.what(), numerical_failure);
  } catch (const std::bad_alloc&) {
    return processes.fail_alone("out of memory\n  set solver.memory lower, or use fewer ranks on each machine");
  } catch (const std::exception& error) {
    return processes.fail_alone(error.what());
  }
}
