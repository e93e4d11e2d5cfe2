#pragma once

#include "equations/stokes.hpp"

namespace parakutta {

// The terms of a flow. v is the velocity, w its test function, and ν₀ = `viscosity` the least of the viscosity ν.

/// "velocity" at all nodes, and "pressure" at the corners.
Fields flow_fields(const Mesh& mesh, Index first = 0);

/// All terms of a flow. The viscous ones are
///
///     ∫ ν₀ ∇v : ∇w  +  ∫ (ν − ν₀) (∇v + ∇vᵀ) : ∇w  +  `open_side_stress`.
///
/// As ∇·∇vᵀ = ∇(∇·v) = 0, their sum is the weak form of −∇·(ν (∇v + ∇vᵀ)), and it tends to the Laplacian as ν tends to
/// a constant. ν must not depend on u. If it will, ν₀ is 0, and `least` is the least of ν for `inertia_terms`.
std::vector<Term> flow_terms(const Mesh& mesh, const Stokes& stokes, double viscosity, Bounds time, double least = 0);

/// What a viscosity that depends on u adds to those terms for a `typical` one.
std::vector<Term> thermal_viscosity_terms(const Mesh& mesh, const Stokes& stokes, const Piecewise& typical);

/// ∫ (ν − ν₀) ((∇ₛwᵀn) · v − (∇ₛvᵀn) · w) over some open sides, with ∇ₛ along the facets.
///
/// The second part frees an open side of the shear of a flow that leaves at right angles. The first is zero for such a
/// flow, and makes the pair skew, so that no mode can gain energy. Without it some do, where the viscosity jumps at an
/// open side; ν ∂v/∂n − p n = 0 is not a stable condition there.
std::vector<Term> open_side_stress(const Mesh& mesh, const Stokes& stokes, double viscosity,
                                   std::span<const int> blocks);

/// ν₀ ∫ n·(w·∇ₛ)v − (w·n) ∇ₛ·v over some exterior facets. For a flow without divergence this is ν₀ ∫ w·∇vᵀn: what the
/// true traction has beyond ν₀ ∂v/∂n.
std::vector<Term> transposed_traction(const Mesh& mesh, double viscosity, std::span<const int> blocks);

/// What slip sides add to [K Jᵀ; J 0]. On a plane that is nothing. On a curved side, K gains the symmetric part of
/// `transposed_traction`, so that a rigid rotation meets no friction. And J gains ∫ ψ v·n, which the nodes alone do not
/// make zero. So no fluid crosses the side, and a pressure drives no flow along it.
std::vector<Term> slip_terms(const Mesh& mesh, double viscosity, std::span<const int> blocks);

/// What Navier–Stokes flow adds to Stokes flow:
///
///   On cells:       ((v·∇)v + ½ (∇·v) v) · w + γ (∇·v)(∇·w),   γ = √(ν² + (h |v| / 2)²) − ν,
///   on open sides:  −½ min(v·n, 0) v · w.
///
/// The elements make ∇·v zero only on average. Temam's term ½ (∇·v) v keeps the rest from making energy, and the
/// grad-div term damps it where the viscosity cannot; h is the spacing of the nodes. The term on open sides takes out
/// the energy that backflow brings in (Braack and Mucha's directional do-nothing condition). Where fluid may be meant
/// to enter there, it acts only along the side, and so leaves a flow at right angles as it is.
std::vector<Term> inertia_terms(const Mesh& mesh, const Stokes& stokes, double viscosity, Bounds time);

}  // namespace parakutta
