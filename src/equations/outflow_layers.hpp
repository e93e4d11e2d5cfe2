#pragma once

#include <array>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "elements/term.hpp"
#include "equations/stokes.hpp"

namespace parakutta {

/// Where fluid leaves at the speed w through a side with a value, it takes on that value within a layer of width ν / w.
/// Momentum is not upwinded, so cells that miss the layer make the velocity oscillate upstream. That shows on the edges
/// that lead away from the side: the velocity in the middle lies outside the range of those at the ends.
class OutflowLayers {
 public:
  /// The viscosity must not depend on u.
  OutflowLayers(const Mesh& mesh, const Stokes& stokes, const FieldLayout& velocity);

  /// Names the worst such edge, or is empty. Collective.
  [[nodiscard]] std::string notice(std::span<const double> nodal_values) const;

 private:
  struct Edge {
    std::array<std::int32_t, 3> nodes;  ///< On the side, in the middle, and inside.
    Point normal;
    double viscosity;
  };
  void add_edges(const Mesh& mesh, const Stokes& stokes, int block);

  std::shared_ptr<const Mesh> nodes_;
  Communicator space_;
  FieldLayout velocity_;
  std::vector<Edge> edges_;
};

}  // namespace parakutta
