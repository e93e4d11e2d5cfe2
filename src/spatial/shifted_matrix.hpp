#pragma once

#include <complex>

#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// M + σK, where M and K are stored on one pattern.
struct ShiftedMatrix {
  const SparseMatrix& mass;
  const SparseMatrix& stiffness;
  std::complex<double> shift;

  /// The doubles in one value.
  [[nodiscard]] int parts() const { return shift.imag() == 0 ? 1 : 2; }
  [[nodiscard]] std::complex<double> value(Index entry) const {
    return mass.value[entry] + shift * stiffness.value[entry];
  }
};

}  // namespace parakutta
