#pragma once

#include <vector>

#include "equations/heat.hpp"

namespace parakutta {

/// −k∇u at the nodes, as the mean over the cells of each.
class HeatFlux {
 public:
  HeatFlux(const Mesh& mesh, const Heat& heat);

  /// Given the same mesh, and u at its nodes. Collective.
  [[nodiscard]] Field operator()(const Mesh& mesh, double t, std::span<const double> u) const;

 private:
  std::vector<std::pair<int, Tensor>> conductivities_;  // Of each block of cells.
};

}  // namespace parakutta
