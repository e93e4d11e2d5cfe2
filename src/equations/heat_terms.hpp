#pragma once

#include "elements/nonlinear/antiderivative.hpp"
#include "equations/heat.hpp"
#include "equations/inlets.hpp"
#include "equations/upwinding.hpp"

namespace parakutta {

/// A term shape(x) · h(u) of a block's enthalpy beyond M u.
struct Enthalpy {
  int block = 0;
  Formula shape;
  std::shared_ptr<const Antiderivative> h;
  bool is_nodal = false;  ///< Whether h is taken at the nodes, and not at the quadrature points.
};

/// A heat equation as a list of terms over the field "u".
///
/// A source or a flux a·u + b gives linear terms. The enthalpy is M u + H(u): M has the capacity at one typical
/// temperature of each block, and H is the integral over u of the difference, with latent heat.
struct HeatTerms {
  /// Throws InputError.
  HeatTerms(const Mesh& mesh, const Heat& heat, Bounds time, int threads = 1);

  Heat frozen;  ///< The equation with its materials at the typical temperatures, for estimates.
  Upwinding upwinding;
  Inlets inlets;
  Fields fields;
  std::vector<Term> list;
  std::vector<std::string> description;  ///< Of the cavities.
  Piecewise supply;                      ///< As the equations have it: changed only where the exact u cannot be.
  std::vector<Enthalpy> enthalpies;
  std::string jump;           ///< As in `NonlinearTerm`.
  bool may_run_away = false;  ///< Whether a source or a flux may rise with u.
};

/// A uniform temperature from which to search for a steady state: the mean of the values, inflows and ambients, or for
/// a body that only radiation holds, that at which it radiates what it is supplied with.
double steady_guess(const Mesh& mesh, const Heat& heat, double t);

/// The initial temperature in one element of the block.
double typical_temperature(const Mesh& mesh, const Heat& heat, int block, double start);

}  // namespace parakutta
