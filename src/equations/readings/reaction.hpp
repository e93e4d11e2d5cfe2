#pragma once

#include <span>
#include <vector>

#include "equations/model.hpp"
#include "equations/readings/reading.hpp"

namespace parakutta {

// What crosses a side where the field is held is the residual of the equations of its nodes, the reaction. Unlike the
// gradient at the side, it balances sources and storage exactly, and converges as fast as the field itself.

/// A model with all that it was assembled from.
struct Assembled {
  const Mesh& mesh;
  const NodalSystem& system;
  const Dirichlet& dirichlet;
  const Periodicity& periodicity;
  const Model& model;
  Domain domain;
};

/// The reading χᵀ(f − M w' − K w − the `NonlinearResidual`), for a weight χ on each nodal value, with f as given by
/// `load`.
///
/// The equations of the state give its derivative. So the reading is the same for ψ = χ − P z with any z, where P puts
/// a state among the nodal values, and with ψᵀ M P = 0 it no longer has that derivative in it. That takes one solve
/// with Mᵀ, or none in a steady state. With `most_iterations` that solve may stop early, and with 0 the term M w' is
/// left out. Otherwise it throws NumericalError if it fails. Collective; each rank takes the equations of its own
/// nodes.
Reading residual_reading(const Assembled& parts, const NodalLoad& load, std::vector<double> weights,
                         const Domain& domain, std::optional<int> most_iterations = {});

/// The same for some terms alone: χᵀ(fₛ − Mₛ w' − Kₛ w − Nₛ − Hₛ' w'). They are taken on `mesh`, which has the nodes
/// and the blocks of the model's. If it has fewer elements, `kept` has their positions in each block.
Reading partial_reading(const Assembled& parts, const Mesh& mesh, std::span<const Term> terms,
                        std::vector<double> weights, const Domain& domain,
                        std::span<const std::shared_ptr<std::vector<std::int32_t>>> kept = {});

/// A quadrature point on an exterior facet, as the cell behind it sees it.
struct TractionPoint {
  int cell_block = 0;
  Point position{};                     ///< Just inside the cell, where a formula has the cell's own value.
  Point normal{};                       ///< Outward, times the point's weight.
  std::span<const std::int32_t> nodes;  ///< Of the cell.
  Basis basis;                          ///< With gradients in space.
  Basis corner_basis;
};

/// The part of the reactions that belongs to some facets: Σ shares[i] · reaction of node i + Σ over the points of the
/// flux along their `normal`.
///
/// A node that these facets share with other held ones has one reaction for all. Each facet takes what the gradient in
/// its cell gives, and the remainder goes by area. So the parts add up, and are exact where the elements are.
struct ReactionShares {
  std::vector<double> shares;
  std::vector<TractionPoint> points;
};

/// `held` are the blocks with a value or slip. Of `chosen`, those count that are held or periodic.
ReactionShares share_reactions(const Mesh& mesh, std::span<const int> chosen, std::span<const int> held,
                               const Periodicity& periodicity);

}  // namespace parakutta
