#include "problem/nonlinear_evaluator.hpp"

#include <algorithm>
#include <cmath>

#include "base/threads.hpp"

namespace parakutta {
namespace {

/// Below this many rows, threads cost more than they gain in moving them.
constexpr Index few_rows = 8192;

Panel shaped(Buffer& buffer, Index rows, int width) {
  if (buffer.size() < rows * width) buffer = Buffer(rows * width);
  return {buffer.data(), rows, width};
}

void for_rows(int threads, Index rows, const std::function<void(Range)>& body) {
  const int pieces = rows < few_rows ? 1 : threads;
  parallel_for(pieces, pieces, [&](Index piece, int) { body(Range{0, rows}.piece(piece, pieces)); });
}

/// A loop of constant length, which the compiler vectorises.
void scale_group(double factor, const double* from, double* to) {
#pragma omp simd
  for (int lane = 0; lane < lane_group; ++lane) to[lane] = factor * from[lane];
}

// For single vectors: to[origin[i]] = factors[i] from[i], and to[i] = factors[i] from[origin[i]]. An origin may lie
// outside, as that of a multiplier does.

void scatter_scaled(std::span<const std::int32_t> origin, std::span<const double> factors, Range rows, ConstPanel from,
                    Panel to) {
  for (Index i = rows.first; i < rows.last; ++i) {
    if (origin[i] < to.rows) to.data[origin[i]] = factors[i] * from.data[i];
  }
}

void gather_scaled(std::span<const std::int32_t> origin, std::span<const double> factors, Range rows, ConstPanel from,
                   Panel to) {
  for (Index i = rows.first; i < rows.last; ++i)
    to.data[i] = origin[i] < from.rows ? factors[i] * from.data[origin[i]] : 0;
}

}  // namespace

NonlinearEvaluator::NonlinearEvaluator(const ScaledSystem& system, const Tableau& tableau, int width, int threads)
    : system_(system),
      tableau_(tableau),
      term_(*system.nonlinear.term),
      bounds_(&system.bounds),
      width_(width),
      threads_(threads),
      step_data_((tableau.stages() + 2) * term_.data_count, std::max(width, lane_group)) {
  term_.pattern = {};
}

void NonlinearEvaluator::move_to(const StepTimes& times, int lanes) {
  steps_ = times;
  lanes_ = lanes;
  system_.space().together([&] {
    if (term_.data) term_.data(steps_.batch(tableau_, step_data_.view().width), step_data_);
  });
}

double NonlinearEvaluator::time(Index point, int lane) const {
  const Index stages = tableau_.stages();
  return steps_.batch(tableau_, max_lanes).time_at(point < stages ? tableau_.c[point] : point == stages ? 0 : 1, lane);
}

TrialStates NonlinearEvaluator::pack(Range points, ConstPanel states) {
  const int used = width_ == 1 ? static_cast<int>(points.size()) : lanes_;
  const int width = width_ == 1 && term_.gains_from_lanes ? static_cast<int>(round_up(used, lane_group)) : width_;
  const Panel data = shaped(data_, term_.data_count, width);
  std::array<Index, max_lanes> offsets{};  // Of each lane's state among `states`.
  for (int lane = 0; lane < width; ++lane) {
    const int source = std::min(lane, used - 1);
    const Index point = points.first + (width_ == 1 ? source : 0);
    const int step = width_ == 1 ? 0 : source;
    times_[lane] = time(point, step);
    offsets[lane] = width_ == 1 ? source * system_.size() : source;
    copy_lane(step_data_.view().part(point, tableau_.stages() + 2), step, data, lane);
  }
  const std::shared_ptr<const Halo>& halo = system_.stiffness.halo;
  const Panel state = shaped(state_, halo ? system_.stiffness.columns : system_.first_multiplier, width);
  for_rows(threads_, system_.size(), [&](Range rows) {
    if (width == 1) return scatter_scaled(system_.origin, system_.unit, rows, states, state);
    for (Index i = rows.first; i < rows.last; ++i) {
      if (system_.is_multiplier(i)) continue;
      const double unit = system_.unit[i];
      const double* from = states.row(i);
      double* to = state.row(system_.origin[i]);
      if (used == lane_group && width_ == lane_group) {
        scale_group(unit, from, to);
      } else {
        for (int lane = 0; lane < width; ++lane) to[lane] = unit * from[offsets[lane]];
      }
    }
  });
  if (halo) halo->fill_ghosts(std::array<ConstPanel, 1>{state}, std::array{state.slice(halo->owned(), halo->ghosts())});
  return {std::span(times_).first(width), state, data, used, threads_};
}

// Row i of each point is factors[i] times row origin[i] of `from`, or zero if there is none, as for a multiplier.
void NonlinearEvaluator::unpack(ConstPanel from, std::span<const std::int32_t> origin, std::span<const double> factors,
                                Index points, Panel to) const {
  const Index count = std::ssize(origin);
  const LaneValues zeros{};
  for_rows(threads_, count, [&](Range rows) {
    if (from.width == 1) return gather_scaled(origin, factors, rows, from, to);
    for (Index i = rows.first; i < rows.last; ++i) {
      const double* row = origin[i] < from.rows ? from.row(origin[i]) : zeros.data();
      const double factor = factors[i];
      if (width_ == 1) {
        for (Index point = 0; point < points; ++point) to.data[point * count + i] = factor * row[point];
      } else if (lanes_ == lane_group && width_ == lane_group) {
        scale_group(factor, row, to.row(i));
      } else {
        for (int lane = 0; lane < lanes_; ++lane) to(i, lane) = factor * row[lane];
        for (int lane = lanes_; lane < width_; ++lane) to(i, lane) = factor * row[0];
      }
    }
  });
}

// Returns the very panel that it is given if that is within them.
ConstPanel NonlinearEvaluator::within_bounds(ConstPanel states, bool mirrored) {
  if (bounds_->empty()) return states;
  const Panel result = shaped(within_, states.rows, states.width);
  bool has_moved = false;
  for (Index first = 0; first < states.rows; first += system_.size()) {
    for (Index i = 0; i < system_.size(); ++i) {
      for (int lane = 0; lane < states.width; ++lane) {
        const double value = states(first + i, lane);
        const double nearest = bounds_->clamp(i, value);
        const bool is_outside = nearest < value || nearest > value;
        result(first + i, lane) = is_outside && mirrored ? bounds_->clamp(i, 2 * nearest - value) : nearest;
        has_moved = has_moved || is_outside;
      }
    }
  }
  return system_.space().any(has_moved) ? result : states;
}

void NonlinearEvaluator::evaluate(Range points, ConstPanel states, Panel enthalpy, Panel term) {
  const ConstPanel mirrored = within_bounds(states, true);
  evaluate_within(points, mirrored, enthalpy, term);
  if (mirrored.data == states.data) return;
  PanelStore nearest_enthalpy(term_.has_enthalpy ? enthalpy.rows : 0, term.width);
  PanelStore nearest_term(term.rows, term.width);
  evaluate_within(points, within_bounds(states, false), nearest_enthalpy, nearest_term);
  combine(2, nearest_term, -1, term);
  if (term_.has_enthalpy) combine(2, nearest_enthalpy, -1, enthalpy);
}

void NonlinearEvaluator::evaluate_within(Range points, ConstPanel states, Panel enthalpy, Panel term) {
  const Index count = points_in_a_call(points);
  const Index calls = points.size() / count;
  for (Index call = 0; call < calls; ++call) {
    const TrialStates at = pack(points.piece(call, calls), states.part(call, calls));
    const Index rows = system_.first_multiplier;
    const Panel results = shaped(results_, (term_.has_enthalpy ? 2 : 1) * rows, at.state.width);
    const Panel raw_enthalpy = results.slice(rows, results.rows - rows);
    term_.evaluate(at, raw_enthalpy, results.slice(0, rows));
    unpack(results.slice(0, rows), system_.origin, system_.row_scale, count, term.part(call, calls));
    if (term_.has_enthalpy) unpack(raw_enthalpy, system_.origin, system_.row_scale, count, enthalpy.part(call, calls));
  }
}

void NonlinearEvaluator::differentiate(Range points, ConstPanel states, bool roughly, Panel enthalpy, Panel term,
                                       int iterate) {
  const ScaledSystem::Nonlinear& nonlinear = system_.nonlinear;
  states = within_bounds(states, true);  // Exact for the unknowns that are outside, and near enough for the others.
  const Index count = points_in_a_call(points);
  const Index calls = points.size() / count;
  const Index entries = nonlinear.pattern.entries();
  const auto take = [&](ConstPanel from, Panel to) {
    unpack(from, nonlinear.entry_origin, nonlinear.pattern.value, count, to);
    std::replace_if(
        to.data, to.data + to.size(), [](double value) { return !std::isfinite(value); }, 0);
  };
  for (Index call = 0; call < calls; ++call) {
    TrialStates at = pack(points.piece(call, calls), states.part(call, calls));
    at.iterate = calls == 1 ? iterate : 0;
    const bool is_narrow = term_.takes_narrow_jacobians && width_ == 1 && at.lanes <= half_group;
    const int width = !is_narrow ? at.state.width : at.lanes == 1 ? 1 : half_group;
    const Panel results = shaped(results_, (term_.has_enthalpy ? 2 : 1) * entries, width);
    const Panel raw_enthalpy = results.slice(entries, results.rows - entries);
    term_.differentiate(at, roughly, raw_enthalpy, results.slice(0, entries));
    take(results.slice(0, entries), term.part(call, calls));
    if (term_.has_enthalpy) take(raw_enthalpy, enthalpy.part(call, calls));
  }
}

std::string NonlinearEvaluator::explain(Range points, ConstPanel states) {
  const Index calls = points.size() / points_in_a_call(points);
  states = within_bounds(states, true);
  std::string reason;
  for (Index call = 0; call < calls && reason.empty(); ++call) {
    const TrialStates at = pack(points.piece(call, calls), states.part(call, calls));
    for (int lane = 0; lane < at.lanes && reason.empty() && term_.explain; ++lane) reason = term_.explain(at, lane);
    reason = first_text(system_.space(), reason);
  }
  return reason;
}

}  // namespace parakutta
