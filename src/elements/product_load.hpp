#pragma once

#include <array>
#include <memory>
#include <vector>

#include "elements/numbering.hpp"
#include "elements/quadrature_load.hpp"
#include "elements/scratch_panel.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// A Signal that is the whole load of sources f(x, t) g(y, t) h(z, t) on a box. Basis and quadrature are products too,
/// so the integral for node (i, j, k) is Fᵢ Gⱼ Hₖ, with each factor a load on a line of cells.
class ProductLoad {
 public:
  ProductLoad(const Mesh& box, std::shared_ptr<const FieldRows> equations);

  void add(const std::array<Formula, 3>& factors, int component);

  void operator()(const StepBatch& steps, Panel values);

 private:
  struct Factor {
    QuadratureLoad signal;
    ScratchPanel values;
  };
  using Product = std::array<Factor, 3>;

  std::shared_ptr<const std::vector<Mesh>> lines_;  // Along each direction of the box.
  std::array<Index, 3> nodes_{1, 1, 1};
  std::shared_ptr<const FieldRows> equations_;
  std::vector<std::vector<Product>> products_;  // For each component.
  std::vector<const double*> along_;            // For each product, F.
  std::vector<double> across_;                  // For each product, Gⱼ Hₖ in every lane.
  bool has_other_rows_ = false;
};

}  // namespace parakutta
