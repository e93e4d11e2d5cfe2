#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "elements/dirichlet_signal.hpp"
#include "elements/numbering.hpp"
#include "elements/piecewise.hpp"
#include "elements/ties.hpp"

namespace parakutta {

/// Overwrites `values` with all nodal values: the state with its ghosts, and the Dirichlet values at the time of each
/// lane. Each thread needs a separate copy.
using Extension = std::function<void(std::span<const double> times, ConstPanel state, Panel values)>;

/// The prescribed nodal values, as g(t) = constant + Σ shapes · patches(t). What separates into position and time
/// has a column for each factor in time; only the rest has a column for each node.
class Dirichlet {
 public:
  /// One term weight · formula(t, point) of one row of some A g(t).
  struct Share {
    std::int32_t row = 0;
    double weight = 0;
    Formula formula;
    Point point;
  };

  /// For fields with so many nodal values. At a node the last piece holds, and a node without a value takes that of a
  /// periodic image. Collective. Throws InputError for a value that is not finite at the start.
  Dirichlet(std::span<const HeldField> fields, Index values, const Domain& domain);

  [[nodiscard]] const std::shared_ptr<const Numbering>& numbering() const { return numbering_; }

  /// These give −M g' − K g, for matrices with a row for each unknown and a column for each nodal value.
  [[nodiscard]] std::vector<double> constant_load(const SparseMatrix& stiffness) const;
  [[nodiscard]] std::vector<Load> varying_loads(const SparseMatrix& mass, const SparseMatrix& stiffness) const;

  /// Terms that add up to some of the nodal values of g, at the stages. There are none where those are zero.
  [[nodiscard]] std::vector<Load> stage_values(std::span<const std::int32_t> values) const;

  /// The terms of A g(t), for A with a column for each nodal value.
  [[nodiscard]] std::vector<Share> shares(const SparseMatrix& matrix) const;

  [[nodiscard]] Extension extension() const;

  /// What g needs of a step, as `NonlinearTerm::data` and its count of rows. It is empty where g is constant.
  [[nodiscard]] Signal step_data() const;
  [[nodiscard]] Index data_count() const;
  /// Overwrites the first nodal values, given their unknowns and one part of those data.
  void extend(ConstPanel unknowns, ConstPanel data, Panel values) const;

 private:
  struct Varying {
    std::vector<Patch> patches;
    SparseMatrix shapes;  ///< A row for each nodal value, and a column for each point of each patch.
  };
  class Collector;

  /// Of the data: the points of all patches, one part below another.
  [[nodiscard]] PatchSampler data_sampler() const;

  std::shared_ptr<const Numbering> numbering_;
  std::shared_ptr<const std::vector<double>> constant_;
  std::shared_ptr<const std::vector<Varying>> varying_;
};

}  // namespace parakutta
