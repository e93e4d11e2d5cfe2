#pragma once

#include <memory>
#include <span>
#include <unordered_map>
#include <vector>

#include "elements/numbering.hpp"
#include "elements/piecewise.hpp"
#include "mesh/mesh.hpp"
#include "problem/load.hpp"

namespace parakutta {

/// Numbers distinct formulas in the order in which they first appear.
class FormulaList {
 public:
  std::int32_t index_of(const Formula& formula);
  [[nodiscard]] const std::vector<Formula>& formulas() const { return formulas_; }

 private:
  std::vector<Formula> formulas_;
  std::unordered_map<Formula, std::int32_t, Formula::Hash> index_;
};

/// The signal Σ B s(t), for one or more terms that all have a matrix.
Signal sum_of_loads(std::vector<Load> terms);

/// The load on all nodal values, those with a Dirichlet condition too, as Σ history(t) · moments + the rests.
struct NodalLoad {
  struct Product {
    int block = 0;
    Formula history;
    std::vector<NodeWeight> moments;
  };
  struct Rest {
    Piece density;
    int component = 0;
  };
  std::vector<Product> products;
  std::vector<Rest> rests;
};

/// Collects sources and fluxes, and gives each part of them to the cheapest kind of load that can hold it:
/// a column times a signal; on a box, a ProductLoad; or else a QuadratureLoad. What is zero gives no load.
class LoadBuilder {
 public:
  LoadBuilder(const Mesh& mesh, std::shared_ptr<const FieldRows> equations, const Domain& domain);

  /// Adds ∫ density · φᵢ to the equations of one component.
  void add_density(const Piece& density, int component);

  /// Adds a vector with an entry for each unknown, at all times.
  void add_constant(std::span<const double> vector);

  [[nodiscard]] std::vector<Load> loads() const;
  /// Of the densities alone.
  [[nodiscard]] const NodalLoad& nodal_load() const { return nodal_; }

 private:
  struct Product {
    int component = 0;
    std::array<Formula, 3> factors;
  };

  void add_column(const Piece& shape, int component, const Formula& history);
  [[nodiscard]] Load general_load() const;

  const Mesh& mesh_;
  std::shared_ptr<const FieldRows> equations_;
  Domain domain_;
  FormulaList histories_;
  std::vector<Triplet> columns_;
  std::vector<Product> products_;
  std::vector<NodalLoad::Rest> general_;
  NodalLoad nodal_;
  std::vector<double> moments_;  // Zeros between calls.
};

}  // namespace parakutta
