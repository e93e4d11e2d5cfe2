#pragma once

#include <memory>

#include "algebra/dense_matrix.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// With every entry, in the same order.
SparseMatrix as_sparse(const DenseMatrix& matrix);

/// The Kⱼ of one term of a `VaryingStiffness`.
std::vector<SparseMatrix> scaled_matrices(SparseMatrix pattern, const Load& term);

/// The Galerkin projection of a problem on the states u = u₀ + V y:
///
///     d/dt Vᵀ(M V y + H(u)) + VᵀK(t) u + VᵀN(t, u) = Vᵀf(t),   y = 0 at the start.
///
/// It is a problem like any other, with dense matrices, and it reports the outputs and the functionals of u. It shares
/// the signals of the load and of K(t), each of whose matrices is projected once. H and N are evaluated in full. The
/// bounds and the absolute tolerances of u say nothing of y, and are left out.
///
/// The columns of V must be independent. The problem must have no constraint, and must outlive it. Where space is split
/// it must be linear, and the result is this rank's share of a sum: see `solve_sum_on_root`.
Problem project(const Problem& problem, const std::vector<double>& start,
                const std::shared_ptr<const DenseMatrix>& basis, int threads = 1);

}  // namespace parakutta
