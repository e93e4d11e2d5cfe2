#pragma once

#include <array>
#include <span>

#include "algebra/dense_matrix.hpp"
#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"

// Products and sums of panels, on the best SIMD target that the processor has. Lanes never mix, except in
// `add_mixed_lanes` and `add_lane_products`. Where beta is zero, the old result is not read.

namespace parakutta {

class Communicator;

/// One number for each lane of a panel; the rest are zero.
using LaneValues = std::array<double, max_lanes>;

/// y = alpha A x + beta y. If A has a halo, it fetches the ghosts of x, as `multiply_lanewise` does.
void multiply(const SparseMatrix& a, ConstPanel x, Panel y, double alpha = 1, double beta = 0);

/// y = these rows of A x, for an x that has its ghosts.
void multiply(const SparseMatrix& a, Range rows, ConstPanel x, Panel y);

/// y += alpha A x, where each lane has an A of its own: the pattern, with one row of `values` for each entry.
void multiply_lanewise(const SparseMatrix& pattern, ConstPanel values, ConstPanel x, Panel y, double alpha);

/// y = (A ⊗ I) x + beta y, where x has one part for each column of A, and y one for each row.
void mix_stages(const DenseMatrix& a, ConstPanel x, Panel y, double beta = 0);

/// Y += X A, where A has a row for each lane of x and a column for each lane of y. x may also have 2 lanes.
void add_mixed_lanes(ConstPanel x, const DenseMatrix& a, Panel y);

/// A += Xᵀ Y, with the shapes of `add_mixed_lanes`.
void add_lane_products(ConstPanel x, ConstPanel y, DenseMatrix& a);

/// y = alpha x + beta y. The two may be the same panel.
void combine(double alpha, ConstPanel x, double beta, Panel y);
void combine(const LaneValues& alpha, ConstPanel x, double beta, Panel y);

LaneValues dot(ConstPanel x, ConstPanel y);

/// The largest magnitude in each lane; infinity where a value is not finite.
LaneValues max_abs(ConstPanel x);
/// Both over all ranks that share the rows.
LaneValues dot(ConstPanel x, ConstPanel y, const Communicator& space);
LaneValues max_abs(ConstPanel x, const Communicator& space);

void copy(ConstPanel x, Panel y);
void fill_zero(Panel x);

/// Interleaves separate vectors into a panel, and back. A lane whose pointer is null or absent reads as zero and
/// is not written.
void gather_lanes(std::span<const double* const> vectors, Panel panel);
void scatter_lanes(ConstPanel panel, std::span<double* const> vectors);

void copy_lane(ConstPanel from, int from_lane, Panel to, int to_lane);
/// Copies a single vector into every lane.
void fill_lanes(ConstPanel vector, Panel panel);

}  // namespace parakutta
