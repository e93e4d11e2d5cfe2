#pragma once

#include <optional>
#include <vector>

#include "base/buffer.hpp"
#include "spatial/shifted_matrix.hpp"
#include "spatial/supernodes.hpp"

namespace parakutta {

/// A(row_order, column_order) = L D U, where L and U have unit diagonals.
struct LuFactors {
  struct Triangle {
    Supernodes pattern;
    Buffer values;
  };

  Triangle lower;
  Triangle upper;  ///< Uᵀ, with D on its diagonal.
  std::vector<Index> row_order;
  std::vector<Index> column_order;
};

enum class Pivoting {
  prefer_diagonal,  ///< Keeps the matrix's order unless a pivot is small.
  strict            ///< Partial pivoting, in an order of UMFPACK's choice.
};

/// By UMFPACK. Returns nothing if a pivot is exactly zero.
std::optional<LuFactors> factorize_lu(const ShiftedMatrix& matrix, Pivoting pivoting);

}  // namespace parakutta
