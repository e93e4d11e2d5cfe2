#include "stage/stage_system.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "algebra/kernels.hpp"
#include "algebra/rounding.hpp"
#include "stage/stage_product.hpp"
#include "stage/stagewise_solver.hpp"

namespace parakutta {

SparseMatrix stage_matrix(const SparseMatrix& mass, std::span<const SparseMatrix> stiffnesses,
                          const DenseMatrix& scaled_a) {
  std::vector<Triplet> entries;
  const auto place = [&](const SparseMatrix& block, Index i, Index j, double factor) {
    append_entries(block, entries, i * block.rows, j * block.rows, factor);
  };
  const Index stages = std::ssize(stiffnesses);
  for (Index i = 0; i < stages; ++i) {
    place(mass, i, i, 1);
    for (Index j = 0; j < stages; ++j) place(stiffnesses[i], i, j, scaled_a(i, j));
  }
  return from_triplets(stages * mass.rows, stages * mass.rows, entries);
}

StageSystem::StageSystem(const ScaledSystem& system, const Tableau& tableau,
                         std::shared_ptr<const StageFactors> factors)
    : system_(system),
      factors_(std::move(factors)),
      scaled_a_(tableau.a.scaled(step_length())),
      a_inverse_(inverse(tableau)),
      identity_(DenseMatrix::identity(tableau.stages())),
      ones_(tableau.stages(), 1.0),
      all_rows_(system.size()),
      layout_(system, tableau.stages()) {
  for (const double weight : tableau.b) weights_.push_back(step_length() * weight);
  std::iota(all_rows_.begin(), all_rows_.end(), 0);
  if (factors_->schedule == nullptr) return;
  direct_step_ = std::make_unique<DirectStep>(system, layout_, diagonalize(tableau), step_length(), factors_->triangles,
                                              *factors_->schedule);
}

std::optional<LaneValues> StageSystem::stretch(const StepData& steps) const {
  const auto fits = [&](double length, double slack) {
    return length == 0 || std::abs(length - step_length()) <= slack;
  };
  if (std::ranges::equal(steps.lengths, steps.slack, fits)) return std::nullopt;
  LaneValues ratios = steps.lengths;
  for (double& ratio : ratios) ratio /= step_length();
  return ratios;
}

bool StageSystem::varies(const StepData& steps) const {
  return (system_.is_nonlinear() ? steps.term_jacobians : steps.variation).rows > 0;
}

bool StageSystem::is_made_for(const StepData& steps) const { return !varies(steps) && !stretch(steps); }

void StageSystem::add_varying_part(const StepData& steps, Index stage, ConstPanel x, Panel result, double alpha) const {
  if (steps.variation.rows > 0)
    multiply_lanewise(system_.variation.pattern, steps.variation.part(stage, stages()), x, result, alpha);
  if (steps.term_jacobians.rows > 0)
    multiply_lanewise(system_.nonlinear.pattern, steps.term_jacobians.part(stage, stages()), x, result, alpha);
}

void StageSystem::add_change_of_enthalpy(const StepData& steps, Index stage, ConstPanel change, Panel result,
                                         double alpha) const {
  for (Index i = 0; i < stages(); ++i) {
    LaneValues weights = steps.lengths;
    for (double& weight : weights) weight = alpha * a_inverse_(i, stage) / weight;
    combine(weights, change, 1, result.part(i, stages()));
  }
}

void StageSystem::apply(const StepData& steps, ConstPanel slopes, Panel result, double beta, Panel scratch,
                        int threads) const {
  const Index stages = std::ssize(weights_);
  mix_stages(scaled_a_, slopes, scratch);
  if (const auto ratios = stretch(steps)) combine(*ratios, scratch, 0, scratch);
  const bool is_tangent = steps.term_jacobians.rows > 0;
  const SparseMatrix& mass = is_tangent ? system_.nonlinear.mass : system_.mass;
  const SparseMatrix& stiffness = is_tangent ? system_.nonlinear.stiffness : system_.stiffness;
  if (is_tangent || !preconditioner().apply_pencil(slopes, scratch, result, beta, threads))
    multiply_pencil(mass, slopes, stiffness, scratch, result, beta, threads);
  if (!varies(steps)) return;
  for (Index i = 0; i < stages; ++i) add_varying_part(steps, i, scratch.part(i, stages), result.part(i, stages), 1);
  for (Index j = 0; j < stages && steps.enthalpy_jacobians.rows > 0; ++j) {
    PanelStore change(system_.size(), result.width);
    multiply_lanewise(system_.nonlinear.pattern, steps.enthalpy_jacobians.part(j, stages + 1), scratch.part(j, stages),
                      change, 1);
    add_change_of_enthalpy(steps, j, change, result, 1);
  }
}

void StageSystem::right_hand_side(const StepData& steps, ConstPanel state, Panel result) const {
  const bool is_tangent = steps.term_jacobians.rows > 0;
  write_stage_rhs({system_, layout_, identity_, ones_},
                  WithGhosts(system_.stiffness, is_tangent ? ConstPanel() : state), steps.signals, all_rows_, result);
  if (!varies(steps) || state.rows == 0) return;
  for (Index i = 0; i < stages(); ++i) {
    if (is_tangent) multiply(system_.nonlinear.stiffness, state, result.part(i, stages()), -1, 1);
    add_varying_part(steps, i, state, result.part(i, stages()), -1);
  }
  for (Index j = 0; j < stages() && steps.enthalpy_jacobians.rows > 0; ++j) {
    PanelStore change(system_.size(), result.width);
    multiply_lanewise(system_.nonlinear.pattern, steps.enthalpy_jacobians.part(j, stages() + 1), state, change, 1);
    multiply_lanewise(system_.nonlinear.pattern, steps.enthalpy_jacobians.part(stages(), stages() + 1), state, change,
                      -1);
    add_change_of_enthalpy(steps, j, change, result, -1);
  }
}

void StageSystem::add_magnitudes(const StepData& steps, ConstPanel slopes, ConstPanel state, Panel result,
                                 Panel scratch) const {
  const LaneValues ratios = stretch(steps).value_or(LaneValues{});
  const SparseMatrix& pattern = system_.variation.pattern;
  for (Index i = 0; i < stages(); ++i) {
    const Panel values = scratch.part(i, stages());  // Of the stage, in magnitudes.
    const Panel sums = result.part(i, stages());
    for (Index k = 0; k < values.size(); ++k) {
      double sum = 0;
      for (Index j = 0; j < stages(); ++j) sum += std::abs(scaled_a_(i, j) * slopes.data[j * values.size() + k]);
      const double ratio = ratios[k & (values.width - 1)];
      values.data[k] = (ratio == 0 ? sum : ratio * sum) + (state.rows > 0 ? std::abs(state.data[k]) : 0);
    }
    parakutta::add_magnitudes(system_.mass, slopes.part(i, stages()), sums);
    parakutta::add_magnitudes(system_.stiffness, values, sums);
    if (steps.variation.rows == 0) continue;
    const ConstPanel entries = steps.variation.part(i, stages());
    const WithGhosts all_values(pattern, values);
    for (Index row = 0; row < pattern.rows; ++row) {
      for (Index k = pattern.row_start[row]; k < pattern.row_start[row + 1]; ++k) {
        for (int lane = 0; lane < sums.width; ++lane)
          sums(row, lane) += std::abs(entries(k, lane)) * all_values.view()(pattern.column[k], lane);
      }
    }
  }
}

SparseMatrix StageSystem::matrix(const StepData& steps) const {
  const auto ratios = stretch(steps);
  std::vector<SparseMatrix> stiffnesses;
  for (Index i = 0; i < stages(); ++i)
    stiffnesses.push_back(add_entries(system_.stiffness, system_.variation.pattern, steps.variation.part(i, stages())));
  return stage_matrix(system_.mass, stiffnesses, scaled_a_.scaled(ratios ? ratios->front() : 1));
}

void StageSystem::update(const StepData& steps, ConstPanel slopes, Panel state) const {
  const auto ratios = stretch(steps);
  if (!ratios) return add_stages(weights_, slopes, {0, state.rows}, state);
  for (Index i = 0; i < std::ssize(weights_); ++i) {
    LaneValues weights = *ratios;
    for (double& weight : weights) weight *= weights_[i];
    combine(weights, slopes.part(i, std::ssize(weights_)), 1, state);
  }
}

}  // namespace parakutta
