#pragma once

#include <span>

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// y = (I ⊗ A) x + beta y, in these rows of every stage. It reads A once for several stages. Where beta is zero, the
/// old result is not read. Each stage of x has its ghosts.
void multiply_stages(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta);

/// Likewise with a beta of 1, for a diagonal A and one lane. x has no ghosts.
void add_diagonal_product(std::span<const double> diagonal, Range rows, ConstPanel x, Panel y);

}  // namespace parakutta
