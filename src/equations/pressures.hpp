#pragma once

#include <vector>

#include "algebra/sparse_matrix.hpp"
#include "elements/term.hpp"

namespace parakutta {

/// The pressure of a flow, whose values come last.
struct Pressures : FieldLayout {
  Pressures(const Mesh& mesh, const Fields& fields, bool enclosed);

  bool is_enclosed;
  std::vector<double> mean_weights;  ///< Then ∫ψᵢ / |Ω|, or 0 for a ghost. Otherwise it is empty.

  [[nodiscard]] Index size() const { return std::ssize(corners); }
};

/// The matrix that takes the pressure from the corners to all nodes.
SparseMatrix pressure_interpolation(const Mesh& mesh, const Pressures& pressures);

}  // namespace parakutta
