#pragma once

#include <mpi.h>

#include "parakutta/parakutta.hpp"

namespace parakutta {

namespace detail {

Result integrate(const System& system, const Options& options, int fortran_handle);
Result integrate_rows(const SystemRows& rows, const Options& options, int fortran_handle);

inline int handle_of(MPI_Comm communicator) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (started == 0 || ended != 0) {
    throw InputError("the communicator cannot be used, since MPI is not running\n  call MPI_Init_thread first");
  }
  return MPI_Comm_c2f(communicator);
}

}  // namespace detail

/// Shares the work among the ranks of a communicator. Every rank passes the whole system and the same options, and gets
/// the whole result or the same error. MPI must be running, and a duplicate of the communicator is used. Several
/// threads on a rank need MPI_THREAD_FUNNELED, or MPI_THREAD_MULTIPLE where space is split.
inline Result integrate(const System& system, const Options& options, MPI_Comm communicator) {
  return detail::integrate(system, options, detail::handle_of(communicator));
}

/// The same for a system that is already distributed: each rank passes its own rows, and gets those of the state.
/// All ranks share space, unless `solver.space_ranks` is less; rank r then passes block r mod `space_ranks`.
inline Result integrate_rows(const SystemRows& rows, const Options& options, MPI_Comm communicator) {
  return detail::integrate_rows(rows, options, detail::handle_of(communicator));
}

}  // namespace parakutta
