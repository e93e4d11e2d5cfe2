#include "stage/stage_equations.hpp"

#include <algorithm>
#include <numeric>

#include "base/assert.hpp"
#include "base/threads.hpp"
#include "stage/stage_product.hpp"
#include "stage/stage_system.hpp"
#include "stage/stagewise_solver.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {

StageEquations::StageEquations(const ScaledSystem& system, const Tableau& tableau, int width, int threads)
    : system_(system),
      tableau_(tableau),
      stages_(tableau.stages()),
      threads_(threads),
      evaluator_(system, tableau, width, threads),
      layout_(system, stages_),
      a_inverse_(inverse(tableau)),
      all_rows_(system.size()),
      load_(stages_ * system.size(), width),
      values_((stages_ + 1) * system.size(), width),
      enthalpy_((stages_ + 1) * system.size(), width),
      term_((stages_ + 1) * system.size(), width) {
  std::iota(all_rows_.begin(), all_rows_.end(), 0);
  const SparseMatrix& mass = system.nonlinear.mass;
  is_lumped_ = width == 1 && mass.column == all_rows_ &&
               std::ranges::equal(all_rows_, std::span(mass.row_start).first(mass.rows));
}

void StageEquations::pose(const NonlinearStep& step) {
  data_ = step.data;
  data_.signals = {};
  knows_start_ = !system_.nonlinear.term->has_enthalpy;
  evaluator_.move_to(step.times, step.lanes);
  const Panel start = values_.view().part(stages_, stages_ + 1);
  copy(step.state, start);
  for (int lane = step.lanes; lane < start.width; ++lane) copy_lane(step.state, 0, start, lane);
  if (!has_load()) return;
  const std::vector<double> ones(stages_, 1);
  write_stage_rhs({system_, layout_, DenseMatrix::identity(stages_), ones}, {}, step.data.signals, all_rows_, load_);
}

void StageEquations::change_of_values(ConstPanel slopes, Panel result) const {
  if (result.width == 1) return mix_stages(tableau_.a.scaled(data_.lengths[0]), slopes, result);
  mix_stages(tableau_.a, slopes, result);
  combine(data_.lengths, result, 0, result);
}

void StageEquations::change_of_slopes(ConstPanel values, Panel result) const {
  LaneValues rates = data_.lengths;
  for (double& rate : rates) rate = 1 / rate;
  mix_stages(a_inverse_, values, result);
  combine(rates, result, 0, result);
}

SparseMatrix StageEquations::matrix(const StepData& tangent) const {
  const ScaledSystem::Nonlinear& nonlinear = system_.nonlinear;
  std::vector<SparseMatrix> stiffnesses;
  for (Index i = 0; i < stages_; ++i) {
    stiffnesses.push_back(
        add_entries(add_entries(nonlinear.stiffness, nonlinear.pattern, tangent.term_jacobians.part(i, stages_)),
                    system_.variation.pattern, tangent.variation.part(i, stages_)));
  }
  return stage_matrix(nonlinear.mass, stiffnesses, tableau_.a.scaled(tangent.lengths[0]));
}

// The difference comes first, since H may be far larger than its change.
void StageEquations::add_change_of_enthalpy(Panel result) {
  const Panel changes = parts(enthalpy_, stages_);
  const ConstPanel at_start = enthalpy_.view().part(stages_, stages_ + 1);
  for (int i = 0; i < stages_; ++i) combine(-1, at_start, 1, changes.part(i, stages_));
  if (result.width == 1) return mix_stages(a_inverse_.scaled(1 / data_.lengths[0]), changes, result, 1);
  LaneValues rates = data_.lengths;
  for (double& rate : rates) rate = 1 / rate;
  mix_stages(a_inverse_, changes, parts(term_, stages_));
  combine(rates, parts(term_, stages_), 1, result);
}

void StageEquations::residual(ConstPanel slopes, Panel result) {
  const ScaledSystem::Nonlinear& nonlinear = system_.nonlinear;
  const Panel values = parts(values_, stages_);
  change_of_values(slopes, values);
  for (int i = 0; i < stages_; ++i) combine(1, start(), 1, values.part(i, stages_));
  const Index points = std::exchange(knows_start_, true) ? stages_ : stages_ + 1;
  evaluator_.evaluate({0, points}, parts(values_, points), parts(enthalpy_, points),
                      points == stages_ ? result : parts(term_, points));
  if (points > stages_) copy(parts(term_, stages_), result);
  if (has_load()) combine(-1, load_, 1, result);
  if (nonlinear.term->has_enthalpy) add_change_of_enthalpy(result);
  constexpr Index few_entries = 50'000;
  const int pieces = nonlinear.stiffness.entries() + nonlinear.mass.entries() < few_entries ? 1 : threads_;
  const WithGhosts all_values(system_.stiffness, values);
  const WithGhosts all_slopes(system_.stiffness, slopes);
  parallel_for(pieces, pieces, [&](Index piece, int) {
    const Range rows = Range{0, system_.size()}.piece(piece, pieces);
    if (nonlinear.stiffness.entries() > 0) multiply_stages(nonlinear.stiffness, rows, all_values, result, 1);
    if (is_lumped_) return add_diagonal_product(nonlinear.mass.value, rows, slopes, result);
    if (nonlinear.mass.entries() > 0) multiply_stages(nonlinear.mass, rows, all_slopes, result, 1);
  });
  for (int i = 0; i < stages_ && data_.variation.rows > 0; ++i) {
    multiply_lanewise(system_.variation.pattern, data_.variation.part(i, stages_), values.part(i, stages_),
                      result.part(i, stages_), 1);
  }
}

void StageEquations::reserve_jacobians() {
  if (term_jacobians_.view().rows > 0) return;
  const bool has_enthalpy = system_.nonlinear.term->has_enthalpy;
  const Index rows = (has_enthalpy ? stages_ + 1 : stages_) * system_.nonlinear.pattern.entries();
  term_jacobians_ = PanelStore(rows, load_.view().width);
  enthalpy_jacobians_ = PanelStore(has_enthalpy ? rows : 0, load_.view().width);
}

StepData StageEquations::linearize(int iterate) {
  reserve_jacobians();
  const Index points = system_.nonlinear.term->has_enthalpy ? stages_ + 1 : stages_;
  evaluator_.differentiate({0, points}, parts(values_, points), iterate > 0, enthalpy_jacobians_, term_jacobians_,
                           iterate);
  StepData data = data_;
  data.enthalpy_jacobians = enthalpy_jacobians_;
  data.term_jacobians = term_jacobians_.view().slice(0, stages_ * system_.nonlinear.pattern.entries());
  return data;
}

// Central differences, since the product for a slow mode may be a millionth of its terms.
void StageEquations::add_remote_product(const StepData& tangent, ConstPanel slopes, Panel result) {
  constexpr double relative_change = 3e-6;
  PARAKUTTA_ASSERT(slopes.width == 1);
  const ConstPanel at = values();
  if (remote_.view().rows == 0) remote_ = PanelStore(3 * at.rows, 1);
  const Panel moved = remote_.view().part(0, 3);
  const Panel term = remote_.view().part(1, 3);
  change_of_values(slopes, moved);
  for (int i = 0; i < stages_; ++i) {
    multiply_lanewise(system_.nonlinear.pattern, tangent.term_jacobians.part(i, stages_), moved.part(i, stages_),
                      result.part(i, stages_), -1);
  }
  const double least = 1e-3 * max_abs(at, system_.space())[0] + std::numeric_limits<float>::min();
  double largest = 0;
  for (Index k = 0; k < at.rows; ++k) {
    const double scale = system_.nonlinear.term->remote_scale.value() / system_.unit[k % system_.size()];
    largest = std::max(largest, std::abs(moved.data[k]) / (std::abs(at.data[k]) + scale + least));
  }
  largest = system_.space().max(largest);
  if (largest == 0) return;
  for (const double step : {relative_change / largest, -relative_change / largest}) {
    change_of_values(slopes, moved);
    combine(1, at, step, moved);
    evaluator_.evaluate({0, stages_}, moved, remote_.view().part(2, 3), term);
    combine(0.5 / step, term, 1, result);
  }
}

ScaledSystem::Jacobians StageEquations::rough_jacobians(int stage) {
  const Index entries = system_.nonlinear.pattern.entries();
  const int width = load_.view().width;
  std::array panels{PanelStore(entries, width), PanelStore(entries, width)};
  evaluator_.differentiate({stage, stage + 1}, values().part(stage, stages_), true, panels[0], panels[1]);
  ScaledSystem::Jacobians result{evaluator_.time(stage, 0), std::vector<double>(entries), std::vector<double>(entries)};
  copy_lane(panels[0], 0, as_panel(result.enthalpy), 0);
  copy_lane(panels[1], 0, as_panel(result.term), 0);
  return result;
}

void StageEquations::extrapolate(ConstPanel slopes, Panel end) const {
  copy(start(), end);
  for (int i = 0; i < stages_; ++i) {
    LaneValues weights = data_.lengths;
    for (double& weight : weights) weight *= tableau_.b[i];
    combine(weights, slopes.part(i, stages_), 1, end);
  }
}

void StageEquations::pose_closing(ConstPanel slopes) {
  PanelStore scratch(slopes.rows, slopes.width);
  residual(slopes, scratch);  // It leaves H(Uⱼ) − H(u).
  const Panel end = scratch.view().part(0, stages_);
  extrapolate(slopes, end);
  closed_ = PanelStore(system_.size(), slopes.width);
  multiply(system_.nonlinear.mass, end, closed_);
  DenseMatrix weights(1, stages_);
  std::ranges::copy(tableau_.b, weights.data());
  mix_stages(weights * a_inverse_, parts(enthalpy_, stages_), closed_, 1);
  combine(1, enthalpy_.view().part(stages_, stages_ + 1), 1, closed_);
}

void StageEquations::closing_residual(ConstPanel end, Panel result) {
  evaluator_.evaluate({stages_ + 1, stages_ + 2}, end, result, parts(term_, 1));
  multiply(system_.nonlinear.mass, end, result, 1, 1);
  combine(-1, closed_, 1, result);
}

void StageEquations::linearize_closing(ConstPanel end, int iterate) {
  reserve_jacobians();
  evaluator_.differentiate({stages_ + 1, stages_ + 2}, end, true, enthalpy_jacobians_.view().part(0, stages_ + 1),
                           term_jacobians_.view().part(0, stages_ + 1), iterate);
}

SparseMatrix StageEquations::closing_matrix() const {
  return add_entries(system_.nonlinear.mass, system_.nonlinear.pattern,
                     enthalpy_jacobians_.view().part(0, stages_ + 1));
}

void StageEquations::apply_closing(ConstPanel x, Panel result) const {
  multiply(system_.nonlinear.mass, x, result);
  multiply_lanewise(system_.nonlinear.pattern, enthalpy_jacobians_.view().part(0, stages_ + 1), x, result, 1);
}

}  // namespace parakutta
