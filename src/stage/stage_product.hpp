#pragma once

#include <span>

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// y = (I ⊗ A) x + beta y, in these rows of every stage. It reads A once for several stages. Where beta is zero, the
/// old result is not read. Each stage of x has its ghosts.
void multiply_stages(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta);

/// result = (I ⊗ M) slopes + (I ⊗ K) values + beta result, in all rows. It fetches the ghosts. M may have no rows.
void multiply_pencil(const SparseMatrix& mass, ConstPanel slopes, const SparseMatrix& stiffness, ConstPanel values,
                     Panel result, double beta, int threads);

/// As `multiply_stages` with a beta of 1, for a diagonal A and one lane. x has no ghosts.
void add_diagonal_product(std::span<const double> diagonal, Range rows, ConstPanel x, Panel y);

}  // namespace parakutta
