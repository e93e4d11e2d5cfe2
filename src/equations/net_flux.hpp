#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/communicator.hpp"
#include "elements/piecewise.hpp"
#include "mesh/mesh.hpp"
#include "problem/load.hpp"

// An incompressible flow with a velocity g on its whole boundary exists only if ∮ g·n = 0.

namespace parakutta {

struct NetFlux {
  double time = 0;
  double outward = 0;
  std::string origin;  ///< Of the first value that is not at rest.
};

/// The flux of the values, at those of many times at which it is more than interpolating g could explain.
std::vector<NetFlux> net_fluxes(const Mesh& mesh, std::span<const Piecewise> value, Bounds time);

/// Throws InputError, with the flux, if there is such a time.
void require_no_net_flux(const Mesh& mesh, std::span<const Piecewise> value, Bounds time);

/// Makes the constraint's right-hand side sum to zero, in the constant load of the boundary values and in their varying
/// ones. What interpolation has left of the flux is spread evenly over the domain. The constraint has the last rows,
/// and `shares` is ∫ψᵢ / |Ω| for each. Collective, as the others are.
void project_out_net_flux(std::span<const double> shares, const Communicator& space, std::span<double> constant,
                          std::vector<Load>& loads);

}  // namespace parakutta
