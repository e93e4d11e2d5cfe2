#pragma once

#include <vector>

#include "elements/term.hpp"
#include "equations/heat.hpp"

namespace parakutta {

/// The terms that join two blocks of facing fragments, by Nitsche's method. With the jump [u] from the own side to the
/// other, the own side's flux q = −n·k∇u, a conductance h and s = h / (h + γ), they are Juntunen and Stenberg's
///
///     ∫ s γ [u][w] + s (q(u) [w] + q(w) [u]) − q(u) q(w) / (h + γ).
///
/// They are symmetric, hold for the exact solution, and conserve heat. A tie has s = 1. γ is a few times n·k n over the
/// cell's height, so they are no stiffer than the cells, and the meshes do not lock each other however large h is. The
/// own side is that with the smaller γ.
class JointTerms {
 public:
  /// Given the first of the two blocks, and the equation with its materials at typical temperatures.
  JointTerms(const Mesh& mesh, const Heat& frozen, int block, Bounds time);

  [[nodiscard]] int own_block() const { return block_; }
  /// Whether a conductance stays under γ, so that ∫ h [u][w] serves as well.
  [[nodiscard]] bool is_mild(const Formula& conductance) const;
  /// The coefficients are formulas of t, position and operands. `conductance` is null for a tie.
  [[nodiscard]] std::vector<Term> conduction(const Tensor& k, const Datum* conductance) const;
  /// ∫ c max(0, −v·n) [u] w on each side: what a stream brings in is what leaves the other.
  [[nodiscard]] std::vector<Term> convection() const;

 private:
  [[nodiscard]] double penalty_factor(int block) const;
  [[nodiscard]] double least_penalty(int block) const;  ///< At a typical conductivity.

  const Mesh& mesh_;
  const Heat& frozen_;
  int block_;
  Bounds time_;
};

}  // namespace parakutta
