#include "window/dense_output.hpp"

#include <algorithm>
#include <cmath>

#include "parakutta/errors.hpp"
#include "tableau/interpolation.hpp"

namespace parakutta {

namespace {

/// One of the lanes' steps; negative if there is none.
Index any_step(const LaneSteps& steps) { return std::ranges::max(steps); }

/// Of a step, to either side of its start.
constexpr double reach_of_a_jump = 1e-6;

/// Whether the change is far more than smooth data of this size have within that reach.
bool is_jump(double before, double after, double size) {
  constexpr double least_jump = 1e-4;
  return std::abs(after - before) > least_jump * std::max(size, std::abs(before));
}

}  // namespace

DenseOutput::DenseOutput(Stepping& stepping, Recorder& recorder, int width, int thread)
    : system_(stepping.system),
      tableau_(stepping.tableau),
      recorder_(recorder),
      cache_(stepping.cache),
      loader_(stepping.loader(width, thread)),
      stepper_(stepping.stepper(width, thread)),
      outputs_((tableau_.stages() + 2) * system_.output.rows, width),

      limit_loader_(system_, euler_tableau(), lane_group, stepping.counts[thread].load_seconds),
      nonlinear_outputs_(system_, recorder.problem().nonlinear_outputs, 1),
      inner_state_(nonlinear_outputs_.is_used() || !system_.bounds.empty() ? system_.size() : 0) {
  constexpr double accuracy_of_a_jump = 1e-8;  // The stepper of a nonlinear problem serves nothing else.
  if (system_.is_nonlinear()) stepper_.guess_to(accuracy_of_a_jump);
}

bool DenseOutput::has_inner_rows(Index step) const {
  if (step < 0) return false;
  const Range rows = recorder_.rows_in({step, step + 1});
  return !rows.empty() && !recorder_.is_at_end(rows.first);
}

// Steps 0, 2 and 3 of `around` end just before the start of the step, just after it, and at its end.
bool DenseOutput::data_jump(const TimeGrid& around, int lane) {
  const SignalLayout layout(system_, tableau_.stages());
  const StepData limits = limit_loader_.load(around, std::array<Index, 2>{0, 2});
  for (Index j = 0; j < limits.signals.rows; ++j) {
    double size = 0;
    for (int i = 0; i < tableau_.stages(); ++i) size = std::max(size, std::abs(data_.signals(layout.row(j, i), lane)));
    if (is_jump(limits.signals(j, 0), limits.signals(j, 1), size)) return true;
  }
  for (Index k = 0; k < limits.variation.rows; ++k) {
    if (is_jump(limits.variation(k, 0), limits.variation(k, 1), std::abs(system_.variation.pattern.value[k])))
      return true;
  }
  return false;
}

// The state is held, so a row that does not depend on time does not change at all.
bool DenseOutput::term_jumps(const TimeGrid& around, ConstPanel state, int lane) {
  if (!system_.is_nonlinear()) return false;
  if (!limit_term_) limit_term_.emplace(system_, euler_tableau(), 1, 1);
  PanelStore held(state.rows, 1);
  PanelStore enthalpy(state.rows, 1);
  std::array terms{held, held, held};
  copy_lane(state, lane, held, 0);
  for (const Index k : {0, 1, 2}) {
    limit_term_->move_to(StepTimes::of(around, std::array{k == 0 ? k : k + 1}), 1);
    limit_term_->evaluate({0, 1}, held, enthalpy, terms[k]);
  }
  for (Index i = 0; i < state.rows; ++i) {
    if (is_jump(terms[0].view()(i, 0), terms[1].view()(i, 0), std::abs(terms[2].view()(i, 0)))) return true;
  }
  return false;
}

std::array<bool, max_lanes> DenseOutput::find_jumps(const Window& window, const LaneSteps& steps, ConstPanel state) {
  std::array<bool, max_lanes> jumps{};
  const double run_start = recorder_.options().time.start;
  for (int lane = 0; lane < max_lanes; ++lane) {
    if (!has_inner_rows(steps[lane])) continue;
    const double t = window.grid.time(steps[lane]);
    const double distance = reach_of_a_jump * window.grid.length(steps[lane]) + 32 * time_rounding(t, run_start);
    if (t - 2 * distance < run_start) continue;
    const std::array points{t - distance, t, t + distance,
                            std::max(window.grid.time(steps[lane] + 1), t + 2 * distance)};
    const TimeGrid around{t - 2 * distance, points.back(), 4, points};
    jumps[lane] = system_.space().any(data_jump(around, lane)) || system_.space().any(term_jumps(around, state, lane));
  }
  return jumps;
}

// The frozen Jacobian may be from before the jump. It has to do where GMRES fails, as it may at a melting front.
bool DenseOutput::advance_by_tangent(const StageSystem& stages, const NonlinearStep& step, Panel change) {
  StageEquations equations(system_, tableau_, step.state.width, 1);
  equations.pose(step);
  equations.residual(stepper_.slopes(), stepper_.rhs());
  try {
    stepper_.advance(stages, equations.linearize(), change, false);
  } catch (const NumericalError&) {
    return false;
  }
  return true;
}

// The polynomial through the stage values alone misses the start by some d. Of that, the part which one step wipes out,
// d − R d, has jumped; the rest is the error of that polynomial.
PanelStore DenseOutput::find_jump_of_state(const Window& window, const LaneSteps& steps, ConstPanel state) {
  const std::vector<double> weights = stage_polynomial_weights(tableau_, 0);
  PanelStore distance(system_.size(), stepper_.slopes().width);
  for (int i = 0; i < tableau_.stages(); ++i) {
    LaneValues factors = data_.lengths;
    for (double& factor : factors) factor *= weights[i];
    combine(factors, stepper_.slopes().part(i, tableau_.stages()), 1, distance);
  }
  PanelStore jump(system_.size(), stepper_.slopes().width);
  copy(distance, jump);
  PanelStore slopes(inner_state_.empty() ? 0 : stepper_.slopes().rows, stepper_.slopes().width);  // Still needed.
  copy(stepper_.slopes().slice(0, slopes.view().rows), slopes);
  StepData unloaded = data_;
  unloaded.signals = {};
  const SharedStages cached = window.systems.empty() ? cache_->for_steps(data_.lengths[0], data_.slack[0], 1) : nullptr;
  const StageSystem& stages = cached ? *cached : window.system_for(any_step(steps));
  if (!system_.is_nonlinear() ||
      !advance_by_tangent(stages, {data_, StepTimes::of(window.grid, steps), state, state.width}, distance))
    stepper_.advance(stages, unloaded, distance, false);
  copy(slopes, stepper_.slopes().slice(0, slopes.view().rows));
  combine(-1, distance, 1, jump);
  return jump;
}

void DenseOutput::write_rows(const Window& window, Index step, int lane, ConstPanel state, ConstPanel jump) {
  const bool jumps = jump.rows > 0;
  const int stages = tableau_.stages();
  const auto known = [&](int i, Index j) { return outputs_.view().part(i, stages + 2)(j, lane); };
  const double length = window.grid.length(step);
  const Range rows = recorder_.rows_in({step, step + 1});
  for (Index row = rows.first; row < rows.last && !recorder_.is_at_end(row); ++row) {
    const double theta = (recorder_.row_time(row) - window.grid.time(step)) / length;
    const std::vector<double> weights = dense_weights(tableau_, theta);
    double share_of_start = 1;
    for (const double c : tableau_.c) share_of_start *= 1 - theta / c;
    const std::span<double> outputs = recorder_.outputs(row);
    for (Index j = 0; j < std::ssize(outputs); ++j) {
      double slope = 0;
      for (int i = 0; i < stages; ++i) slope += weights[i] * known(i, j);
      outputs[j] = known(stages, j) + length * slope + (jumps ? share_of_start * known(stages + 1, j) : 0);
    }
    if (inner_state_.empty()) continue;
    const ConstPanel slopes = stepper_.slopes();
    for (Index j = 0; j < state.rows; ++j) {
      double slope = 0;
      for (int i = 0; i < stages; ++i) slope += weights[i] * slopes(i * state.rows + j, lane);
      inner_state_[j] = state(j, lane) + length * slope + (jumps ? share_of_start * jump(j, lane) : 0);
      if (!system_.bounds.empty()) inner_state_[j] = system_.bounds.clamp(j, inner_state_[j]);
    }
    if (!system_.bounds.empty()) system_.observe(as_const_panel(inner_state_), as_panel(outputs));
    if (!nonlinear_outputs_.is_used()) continue;
    nonlinear_outputs_.push(as_const_panel(inner_state_), std::array{recorder_.row_time(row)});
    nonlinear_outputs_.send(0, recorder_.nonlinear_outputs(row));
  }
}

ConstPanel DenseOutput::solve(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes) {
  data_ = loader_.load(window.grid, steps);
  if (slopes.rows > 0) {
    copy(slopes, stepper_.slopes());
    return slopes;
  }
  const StageSystem& system = window.system_for(any_step(steps));
  system.right_hand_side(data_, state, stepper_.rhs());
  stepper_.solve(system, data_);
  return stepper_.slopes();
}

void DenseOutput::interpolate(const Window& window, const LaneSteps& steps, ConstPanel state) {
  const int stages = tableau_.stages();
  const auto known = [&](int i) { return outputs_.view().part(i, stages + 2); };
  for (int i = 0; i <= stages; ++i) system_.observe(i < stages ? stepper_.slopes().part(i, stages) : state, known(i));

  // A method with a stage at the start does not use the state before the jump, and Gauss cannot follow one.
  const bool uses_start = tableau_.c.front() > 0 && tableau_.l_stable;
  const auto jumps = uses_start ? find_jumps(window, steps, state) : std::array<bool, max_lanes>{};
  PanelStore jump;
  if (std::ranges::count(jumps, true) > 0) {
    jump = find_jump_of_state(window, steps, state);
    system_.observe(jump, known(stages + 1));
  }
  for (int lane = 0; lane < state.width; ++lane) {
    if (steps[lane] >= 0) write_rows(window, steps[lane], lane, state, jumps[lane] ? ConstPanel(jump) : ConstPanel());
  }
}

void DenseOutput::record(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes) {
  LaneSteps left = steps;
  for (Index& step : left) step = has_inner_rows(step) ? step : -1;
  // Lanes whose steps have different preconditioners take turns.
  while (any_step(left) >= 0) {
    const auto system_of = [&](Index step) { return window.systems.empty() ? nullptr : &window.system_for(step); };
    const StageSystem* system = system_of(any_step(left));
    LaneSteps turn = left;
    for (int lane = 0; lane < max_lanes; ++lane) {
      (left[lane] >= 0 && system_of(left[lane]) == system ? left : turn)[lane] = -1;
    }
    solve(window, turn, state, slopes);
    interpolate(window, turn, state);
  }
}

}  // namespace parakutta
