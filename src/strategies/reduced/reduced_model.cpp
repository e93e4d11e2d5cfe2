#include "strategies/reduced/reduced_model.hpp"

#include <algorithm>
#include <numeric>

#include "algebra/blas.hpp"
#include "strategies/reduced/modal_step.hpp"

namespace parakutta {

namespace {

/// Steps whose dense products are done together, and stay in cache.
constexpr Index steps_in_a_batch = 32;

DenseMatrix part_of(const DenseMatrix& matrix, Range rows, Range columns) {
  DenseMatrix part(rows.size(), columns.size());
  for (Index i = 0; i < rows.size(); ++i)
    std::copy_n(matrix.row(rows.first + i) + columns.first, columns.size(), part.row(i));
  return part;
}

}  // namespace

SchurForm schur_of_relation(const DenseMatrix& relation, Index size, bool symmetric) {
  return schur_form(part_of(relation, {0, size}, {relation.columns() - size, relation.columns()}), symmetric);
}

ReducedModel::ReducedModel(const DenseMatrix& relation, SchurForm schur, double gamma, const Tableau& tableau)
    : tableau_(tableau),
      gamma_(gamma),
      inputs_(relation.columns() - std::ssize(schur.diagonal)),
      a_(diagonalize(tableau)),
      end_weights_(tableau.stages()),
      schur_(std::move(schur)),
      turn_(DenseMatrix::identity(relation.columns())) {
  const Index size = std::ssize(schur_.diagonal);
  const DenseMatrix inverted = inverse(tableau);
  for (int j = 0; j < tableau.stages() && !tableau.l_stable; ++j) {
    for (int i = 0; i < tableau.stages(); ++i) end_weights_[j] += tableau.b[i] * inverted(i, j);
  }
  if (tableau.l_stable) end_weights_.back() = 1;  // The last stage is the end.
  stiff_limit_ = std::round(1 - std::reduce(end_weights_.begin(), end_weights_.end()));
  for (Index i = 0; i < size; ++i) std::copy_n(schur_.vectors.row(i), size, turn_.row(inputs_ + i) + inputs_);
  DenseMatrix forcing;
  multiply(schur_.vectors, part_of(relation, {0, size}, {0, inputs_}), forcing);
  forcing_ = forcing.transpose();
}

DenseMatrix ReducedModel::observer(const DenseMatrix& functions) const {
  DenseMatrix result;
  multiply(turn_, functions.transpose(), result);
  return result;
}

DenseMatrix ReducedModel::for_sources(const DenseMatrix& weights) const {
  DenseMatrix result;
  multiply(weights, turn_, result);
  return result;
}

// Fills in σ of the ends and the means, and σ of the stages in the eigenvectors of A.
void ReducedModel::add_signals(const Inputs& inputs, Steps& steps, std::span<double> last,
                               DenseMatrix& coordinates) const {
  const int stages = tableau_.stages();
  for (Index k = 0; k < steps.range.size(); ++k) {
    const Index row = (steps.range.first + k - inputs.steps.first) * stages;
    mix_stages(a_.into, {inputs.signals.row(row), stages * inputs_}, {coordinates.row(k * stages), stages * inputs_});
    for (Index j = 0; j < inputs_; ++j) {
      double mean = 0;
      last[j] *= stiff_limit_;
      for (int i = 0; i < stages; ++i) {
        last[j] += end_weights_[i] * inputs.signals(row + i, j);
        mean += tableau_.b[i] * inputs.signals(row + i, j);
      }
      steps.ends(k, j) = last[j];
      steps.means(k, j) = mean;
    }
  }
}

void ReducedModel::run(const Inputs& inputs, const std::function<bool(const Steps&)>& visit) const {
  const int stages = tableau_.stages();
  const Index size = forcing_.columns();
  Steps steps{{},
              DenseMatrix(steps_in_a_batch, inputs_ + size),
              DenseMatrix(steps_in_a_batch, inputs_ + size),
              std::vector<double>(steps_in_a_batch)};
  DenseMatrix coordinates(steps_in_a_batch * stages, inputs_);
  DenseMatrix forcing;
  std::vector<double> last_signals(inputs_);
  ModalStep step(schur_, a_, end_weights_, stiff_limit_);
  for (Index first = inputs.steps.first; first < inputs.steps.last; first += steps_in_a_batch) {
    steps.range = {first, std::min(inputs.steps.last, first + steps_in_a_batch)};
    add_signals(inputs, steps, last_signals, coordinates);
    multiply(coordinates, forcing_, forcing);
    for (Index k = 0; k < steps.range.size(); ++k) {
      steps.sizes[k] = step.advance(gamma_ / inputs.grid.length(first + k), forcing.row(k * stages),
                                    steps.ends.row(k) + inputs_, steps.means.row(k) + inputs_);
    }
    if (!visit(steps)) return;
  }
}

}  // namespace parakutta
