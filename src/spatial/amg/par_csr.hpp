#pragma once

#include <HYPRE.h>
#include <_hypre_parcsr_ls.h>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "algebra/halo.hpp"

namespace parakutta {

// Between our matrices and hypre's ParCSR. Where space is split, all of it is collective.

template <class Object, auto destroy>
using HypreOwner = std::unique_ptr<Object, std::integral_constant<decltype(destroy), destroy>>;
using ParCsr = HypreOwner<hypre_ParCSRMatrix, hypre_ParCSRMatrixDestroy>;

/// hypre keeps its state and its error flag in globals, so it is used under this lock.
std::unique_lock<std::recursive_mutex> enter_hypre();

/// hypre's waits hear no alarm, so the ranks meet just before each of its collective calls.
void meet_for_hypre(const Communicator& space);

/// With its rows multiplied by the weights, if there are any. `is_square` puts each diagonal entry first in its row.
ParCsr to_hypre(const SparseMatrix& matrix, bool is_square, std::span<const double> row_weights = {});

/// For matrices whose columns are split alike. The results share one halo.
std::vector<SparseMatrix> from_hypre(std::span<hypre_ParCSRMatrix* const> matrices, const Communicator& space);

}  // namespace parakutta
