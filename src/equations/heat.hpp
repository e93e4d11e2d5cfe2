#pragma once

#include <optional>
#include <vector>

#include "elements/probe.hpp"
#include "equations/carrying_flow.hpp"
#include "equations/cavities.hpp"
#include "equations/exchange_laws.hpp"
#include "equations/model.hpp"

namespace parakutta {

/// The row and the column of each entry of a symmetric tensor.
inline constexpr std::array<std::array<int, 2>, 6> tensor_entries{{{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}}};

/// A symmetric tensor, in the order of `tensor_entries`.
using Tensor = std::array<Formula, 6>;

/// eᵀ k e, for a direction e of length 1.
double conductivity_along(const Tensor& k, const Point& direction, double t, const Point& point);

struct TensorPiece {
  int block = 0;
  Tensor tensor;
  std::string origin;
};

/// Heat that a block of cells takes up evenly between two temperatures.
struct Melting {
  int block = 0;
  Datum latent_heat;  ///< For each unit of volume; of position alone.
  Bounds range;

  /// The share that melts for each degree, as a formula of u.
  [[nodiscard]] Formula rate() const;
};

/// c (u' + v·∇u) − ∇·(k∇u) = source, with n·k∇u = flux − the exchanges on facets, plus
/// c max(0, −v·n) (inflow − u) on some, and u = value on some elements. c, k, source, flux and conductance
/// may depend on u. Whatever lists blocks of cells alone has them in ascending order.
struct Heat {
  Piecewise capacity;                    ///< On every block of cells; it does not depend on time.
  Piecewise conductivity;                ///< On the blocks of cells where it is a scalar.
  std::vector<TensorPiece> anisotropic;  ///< The conductivity on the others.
  std::vector<Piecewise> velocity;       ///< For each direction, on the blocks of `capacity` in their order; or empty.
  std::shared_ptr<const CarryingFlow> flow;  ///< If there is one, the velocity in its cells is its `component`.
  Piecewise supply;                          ///< The source on cells, the flux on facets, and the power at points.
  Piecewise value;                           ///< At a node, the last piece holds.
  Piecewise inflow;                          ///< On exterior facets: the temperature of what a stream brings in.
  Piecewise conductance;                     ///< On twins: the flux between them is this times the jump of u.
  std::vector<std::optional<Datum>> joints;  ///< The conductance of each `Joint` of the mesh, or none for a tie.
  std::vector<Melting> melting;
  std::vector<Exchange> exchanges;  ///< Films and radiation.
  std::vector<Cavity> cavities;
  Symmetry symmetry;
  RadiationConstants radiation;
  Periodicity periodicity;
  Datum initial;
  std::optional<EarlierValues> earlier;  ///< In place of `initial`. They have been dealt out.
  Piecewise regional_initial;            ///< In place of both, on some blocks of cells.
  bool from_steady = false;              ///< In place of all three, which then start the search.
  bool is_lumped = false;                ///< Whether the capacity matrix is diagonal. The mesh then has degree 1.
  Bounds bounds;                         ///< What u must stay within.
  std::string origin_of_bounds;          ///< Empty if there are none.
  std::optional<Formula> exact;
  std::vector<Probe> probes;

  /// That of a block of cells in `capacity`.
  [[nodiscard]] std::size_t position_of(int block) const { return item_of(capacity, block) - capacity.data(); }
  [[nodiscard]] Tensor conductivity_of(int block) const;
  [[nodiscard]] bool is_fluid(int block) const { return flow && flow->fills(block); }
  [[nodiscard]] Point velocity_at(const Mesh& mesh, ElementPlace cell, double t, const Point& point) const;
  /// The same with the capacity that each block has while it melts, for estimates.
  [[nodiscard]] Heat with_apparent_capacity() const;
  /// Null where `earlier` holds.
  [[nodiscard]] const Datum* initial_of(int block) const;
  /// How to get a diagonal capacity matrix, as ", or set heat.lumped = true". Empty if it is one already.
  [[nodiscard]] std::string advice_to_lump(const Mesh& mesh) const;
  /// The outward flux, as a formula of t, position and u.
  [[nodiscard]] Formula flux_of(const Exchange& side) const;
  /// The values, inflows and ambients.
  [[nodiscard]] Piecewise surroundings() const;
};

class Equation;

std::unique_ptr<Equation> make_heat_equation(const Mesh& mesh, const Heat& heat, const Domain& domain, int threads);

/// The state is u at the nodes without a value, once for those that are periodic images. Where the time is one instant,
/// the outputs are those of a steady state. Collective; throws InputError.
Model assemble_heat(const Mesh& mesh, const Heat& heat, Bounds time, int threads = 1);

}  // namespace parakutta
