#pragma once

#include <vector>

#include "problem/scaled_system.hpp"

namespace parakutta {

/// Some unknowns of a system, which form a block. Where space is split it has a halo of its own, and an idle unknown on
/// a rank that would have none.
struct BlockRows {
  using Rows = std::vector<std::int32_t>;

  Rows rows = {};
  Rows ghosts = {};
  std::shared_ptr<const Halo> halo = {};

  /// Collective.
  void make_halo(const Halo& whole);
  /// These columns of a matrix and then those of the ghosts. It gets an idle row if it has none.
  [[nodiscard]] SparseMatrix columns_of(const SparseMatrix& matrix, Rows columns) const;
};

/// The unknowns of a flow other than its pressures, node by node. The components of the velocity share one row of a
/// block that is so many times smaller, and are solved for side by side in lanes. That leaves out what a Jacobian has
/// between them, on which Gauss–Seidel would diverge. Under slip, or where a varying viscosity couples them in a linear
/// flow, each unknown is a node by itself, as a temperature always is.
class VelocityNodes {
 public:
  /// What a vector holds. The two are scaled differently.
  enum class Holds : std::uint8_t { residual, state };

  /// The system must not have been reordered. Collective.
  VelocityNodes(const ScaledSystem& system, const PressureOperators& flow);
  /// Makes node order[i] the i-th. Not where space is split.
  void reorder(std::span<const std::int32_t> order);

  [[nodiscard]] int components() const { return components_; }
  /// The first unknown of each node, whose `unit` scales both the rows and the columns of the blocks.
  [[nodiscard]] const BlockRows::Rows& leaders() const { return nodes_.rows; }
  /// The mean of the components' blocks in a matrix of the system. `are_alike` is cleared unless it stands for them
  /// exactly, on this rank.
  [[nodiscard]] SparseMatrix block_of(const SparseMatrix& matrix, bool* are_alike = nullptr) const;

  /// A panel of the system becomes so many panels of the blocks, of `block_width`: one with a lane for each component
  /// if it is a single vector, and otherwise one for each component.
  [[nodiscard]] int passes(int width) const { return width == 1 ? 1 : components_; }
  [[nodiscard]] int block_width(int width) const { return width == 1 && components_ > 1 ? half_group : width; }
  /// Both panels may hold several stages.
  void gather(Holds what, int pass, ConstPanel whole, Panel block) const;
  /// whole = block + beta whole, in the rows of that pass.
  void scatter(Holds what, int pass, ConstPanel block, double beta, Panel whole) const;

 private:
  template <class Visit>
  void for_lanes(Holds what, int pass, ConstPanel whole, const Visit& visit) const;
  [[nodiscard]] int components_at(Index column) const { return component_[column] < 0 ? 1 : components_; }

  int components_;
  bool omits_couplings_ = false;
  BlockRows nodes_;
  std::vector<double> component_;  // For each column of the system; negative unless it is one of several.
  /// For each unknown, from its own scale to that of the blocks: of its residual, and of its value.
  std::array<std::vector<double>, 2> factors_;
};

}  // namespace parakutta
