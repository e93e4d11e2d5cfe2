#pragma once

#include <map>
#include <span>
#include <vector>

#include "elements/numbering.hpp"
#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// Turns the pattern of a matrix A into that of Tᵀ A T, which has so many rows. Returns the map from the entries of the
/// first to those of the second.
SparseMatrix tie_pattern(const SparseMatrix& ties, Index rows, SparseMatrix& pattern);

/// Turns a problem for the unknowns into one for the state, by Galerkin projection: M becomes Tᵀ M T, f becomes Tᵀ f,
/// and so on. It leaves the outputs alone.
void tie_unknowns(const Numbering& numbering, Problem& problem);

/// The part of T between this rank's unknowns and its state.
SparseMatrix owned_ties(const Numbering& numbering);

/// A matrix with a row and a column for each nodal value, projected likewise.
SparseMatrix between_states(const SparseMatrix& matrix, const Numbering& numbering);

/// A matrix with a column for each nodal value, as it acts on the state with its ghosts.
SparseMatrix on_state(const SparseMatrix& matrix, const Numbering& numbering);

}  // namespace parakutta
