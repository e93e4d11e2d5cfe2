#pragma once

#include <mpi.h>

#include "parakutta/parakutta.hpp"

namespace parakutta {

namespace detail {
Result integrate(const System& system, const Options& options, int fortran_handle);
}

/// Shares the time steps among the ranks of a communicator. Every rank passes the whole system and the same options,
/// and gets the whole result or the same error. MPI must be running, with MPI_THREAD_FUNNELED or more if the ranks
/// have several threads; only the calling thread uses it, on a duplicate of the communicator.
inline Result integrate(const System& system, const Options& options, MPI_Comm communicator) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (started == 0 || ended != 0) {
    throw InputError("the communicator cannot be used, since MPI is not running\n  call MPI_Init_thread first");
  }
  return detail::integrate(system, options, MPI_Comm_c2f(communicator));
}

}  // namespace parakutta
