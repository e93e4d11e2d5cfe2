#pragma once

namespace parakutta {

/// Makes sure that MPI is running, which hypre needs even on one rank. If it is not, it is started for the rest of
/// the process's life, without a daemon or a network. Throws InputError if MPI has already been finalised.
void require_mpi();

}  // namespace parakutta
