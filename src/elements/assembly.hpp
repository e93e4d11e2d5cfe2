#pragma once

#include <span>
#include <vector>

#include "algebra/sparse_matrix.hpp"
#include "elements/term.hpp"

namespace parakutta {

/// An entry for every two nodes that share an element, or a pair of twins. It has no values.
SparseMatrix node_pattern(const Mesh& mesh);

/// The position of an entry that exists.
Index find_entry(const SparseMatrix& pattern, std::int32_t row, std::int32_t column);

/// The matrix of linear terms, with a row and a column for each nodal value. Their coefficients depend on position
/// alone. `pattern` is that of the nodes; only between two components of one field are its zeros left out.
/// Throws InputError for a coefficient that has the wrong sign at a quadrature point.
SparseMatrix assemble_matrix(const Mesh& mesh, const Fields& fields, std::span<const Term> terms,
                             const SparseMatrix& pattern);

/// Zeros wherever the Jacobians of any terms may have entries, among so many nodal values.
SparseMatrix jacobian_pattern(const Mesh& mesh, const Fields& fields, std::span<const Term> terms,
                              const SparseMatrix& pattern, Index values, Couplings couplings = Couplings::all);

/// ∫ φᵢ φⱼ and ∫ ∇φᵢ · ∇φⱼ over all cells, for a scalar field at all nodes or at the corners.
SparseMatrix mass_matrix(const Mesh& mesh, const SparseMatrix& pattern, bool on_corners = false);
SparseMatrix laplace_matrix(const Mesh& mesh, const SparseMatrix& pattern, bool on_corners = false);

/// For one scalar field: adds the matrix of a linear term to one that has the pattern of the nodes.
void add_matrix(const Mesh& mesh, const Fields& fields, const Term& term, SparseMatrix& matrix);

/// For one scalar field: the linear map from the coefficient at the term's quadrature points to the values of its
/// matrix. It has a row for each entry of the pattern, and a column for each point.
SparseMatrix matrix_at_points(const Mesh& mesh, const Fields& fields, const Term& term, const SparseMatrix& pattern);

/// The range of a coefficient at this rank's quadrature points, and at many times if it depends on time. It is then
/// collective. Throws InputError where it has the wrong sign.
Bounds checked_range(const Mesh& mesh, const Piece& coefficient, Sign sign, Bounds time = {0, 0});

/// Adds ∫ density · φᵢ to entry i, with test functions φ of the given degree. The density depends on position alone.
/// Throws InputError where it is not finite.
void add_moments(const Mesh& mesh, const Piece& density, int degree, std::vector<double>& moments);

}  // namespace parakutta
