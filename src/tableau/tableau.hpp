#pragma once

#include <vector>

#include "algebra/dense_matrix.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

/// The eigenvectors of A lose about half a digit with each stage; at this many, ten digits are left.
inline constexpr int max_stages = 12;

/// A Butcher tableau. A is invertible.
struct Tableau {
  Method method = Method::radau_iia;
  int order = 0;
  bool l_stable = true;  ///< Whether a step removes infinitely stiff modes, R(∞) = 0.
  DenseMatrix a;
  std::vector<double> b;
  std::vector<double> c;

  [[nodiscard]] int stages() const { return static_cast<int>(b.size()); }
};

/// Computed in extended precision.
/// Throws InputError for a count of stages that the method does not have.
Tableau make_tableau(Method method, int stages);

/// Backward Euler, which is one stage of Radau IIA.
const Tableau& euler_tableau();

}  // namespace parakutta
