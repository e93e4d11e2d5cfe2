#pragma once

#include <span>
#include <vector>

#include "equations/model.hpp"
#include "equations/readings/reading.hpp"

namespace parakutta {

/// A reading, and where it belongs among the outputs. Those with the same place keep their order.
struct PlacedReading {
  Index place = 0;
  Reading reading;
};

/// Heat or a flow on its mesh, as its share of a model. What it is made from must outlive it.
class Equation {
 public:
  virtual ~Equation() = default;

  [[nodiscard]] virtual std::vector<HeldField> held_fields() const = 0;
  [[nodiscard]] virtual NodalSystem& system() = 0;
  /// Throws InputError if it cannot be solved for these unknowns.
  virtual void check(const Numbering& /*numbering*/) const {}
  /// Adds what is its own to a model whose equations are posed.
  virtual void complete(const Dirichlet& dirichlet, Model& model, std::vector<PlacedReading>& readings) = 0;
};

/// One problem for all the equations, whose nodal values follow one another. A flow comes last. The outputs are their
/// readings and the given ones. Collective; throws InputError.
Model assemble_model(std::span<Equation* const> equations, const Domain& domain, bool from_steady,
                     Couplings couplings = Couplings::all, std::vector<PlacedReading> readings = {});

}  // namespace parakutta
