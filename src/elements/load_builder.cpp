#include "elements/load_builder.hpp"

#include <numbers>
#include <optional>
#include <utility>

#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "elements/product_load.hpp"
#include "elements/quadrature_load.hpp"
#include "formula/separation.hpp"
#include "formula/signal.hpp"

namespace parakutta {

std::int32_t FormulaList::index_of(const Formula& formula) {
  const auto [entry, is_new] = index_.emplace(formula, formulas_.size());
  if (is_new) formulas_.push_back(formula);
  return entry->second;
}

Signal sum_of_loads(std::vector<Load> terms) {
  std::vector<Signal> signals;
  signals.reserve(terms.size());
  for (const Load& term : terms) signals.push_back(term.signal);
  return [shared = std::make_shared<const std::vector<Load>>(std::move(terms)), signals, scratch = ScratchPanel()](
             const StepBatch& steps, Panel sum) mutable {
    const int stages = steps.tableau.stages();
    for (std::size_t k = 0; k < signals.size(); ++k) {
      const SparseMatrix& matrix = (*shared)[k].matrix.value();
      const Panel values = scratch.shaped(stages * matrix.columns, sum.width);
      signals[k](steps, values);
      for (int i = 0; i < stages; ++i) multiply(matrix, values.part(i, stages), sum.part(i, stages), 1, k == 0 ? 0 : 1);
    }
  };
}

LoadBuilder::LoadBuilder(const Mesh& mesh, std::shared_ptr<const FieldRows> equations, const Domain& domain)
    : mesh_(mesh), equations_(std::move(equations)), domain_(domain), moments_(mesh.size()) {}

void LoadBuilder::add_density(const Piece& density, int component) {
  Separation parts = separate(density.datum.formula, space_by_time, domain_);
  for (const auto& product : parts.products) {
    add_column(density.with(product[0]), component, product[1]);
  }
  if (parts.rest.is(0)) return;
  nodal_.rests.push_back({density.with(parts.rest), component});
  if (density.test.is_basis() && mesh_.axes.size() > 1 && mesh_.blocks[density.block].dimension() == mesh_.dimension) {
    parts = separate(parts.rest, direction_by_direction, domain_);
    const Formula ring = mesh_.axisymmetric ? 2 * std::numbers::pi * Formula::of_variable(variable::x) : 1;
    for (const auto& [f, g, h] : parts.products) products_.push_back({component, {ring * f, g, h}});
  }
  if (!parts.rest.is(0)) general_.push_back({density.with(parts.rest), component});
}

void LoadBuilder::add_column(const Piece& shape, int component, const Formula& history) {
  add_moments(mesh_, shape, mesh_.degree, moments_);
  nodal_.products.push_back({shape.block, history, {}});
  std::optional<std::int32_t> column;
  for (const std::int32_t node : mesh_.blocks[shape.block].nodes) {
    const double moment = std::exchange(moments_[node], 0);
    if (moment == 0) continue;
    const std::int32_t value = node * equations_->components + component;
    nodal_.products.back().moments.push_back({equations_->first + value, moment});
    const std::int32_t row = equations_->row_of[value];
    if (row == Numbering::fixed) continue;
    if (!column) column = histories_.index_of(history);
    columns_.push_back({row, *column, moment});
  }
}

void LoadBuilder::add_constant(std::span<const double> vector) {
  const Formula always = 1;
  for (std::int32_t row = 0; row < std::ssize(vector); ++row) {
    if (vector[row] != 0) columns_.push_back({row, histories_.index_of(always), vector[row]});
  }
}

std::vector<Load> LoadBuilder::loads() const {
  std::vector<Load> result;
  if (const std::vector<Formula>& histories = histories_.formulas(); !histories.empty()) {
    result.push_back({from_triplets(equations_->rows, std::ssize(histories), columns_), make_signal(histories)});
  }
  if (!products_.empty()) {
    ProductLoad signal(mesh_, equations_);
    for (const Product& product : products_) signal.add(product.factors, product.component);
    result.push_back({std::nullopt, std::move(signal)});
  }
  if (!general_.empty()) {
    Load load = general_load();
    if (!load.matrix || load.matrix->columns > 0) result.push_back(std::move(load));
  }
  return result;
}

/// A load that reaches few equations, as a flux does, has a signal for those alone and a matrix that places them.
Load LoadBuilder::general_load() const {
  const Index unknowns = equations_->rows;
  const auto row_of = [&](const NodalLoad::Rest& rest, std::int32_t node) {
    return equations_->row_of[node * equations_->components + rest.component];
  };
  std::vector<std::int32_t> entry_of(unknowns, Numbering::fixed);
  std::vector<Triplet> placement;
  for (const NodalLoad::Rest& rest : general_) {
    for (const std::int32_t node : mesh_.blocks[rest.density.block].nodes) {
      const std::int32_t row = row_of(rest, node);
      if (row == Numbering::fixed || entry_of[row] != Numbering::fixed) continue;
      entry_of[row] = static_cast<std::int32_t>(placement.size());
      placement.push_back({row, entry_of[row], 1});
    }
  }
  const bool few = 2 * std::ssize(placement) < unknowns;
  QuadratureLoad signal;
  for (const NodalLoad::Rest& rest : general_) {
    signal.add(mesh_, rest.density, [&](std::int32_t node) {
      const std::int32_t row = row_of(rest, node);
      return few && row != Numbering::fixed ? entry_of[row] : row;
    });
  }
  if (!few) return {std::nullopt, std::move(signal)};
  return {from_triplets(unknowns, std::ssize(placement), placement), std::move(signal)};
}

}  // namespace parakutta
