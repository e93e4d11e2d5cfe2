#include "integrate/feedback/closed_loop.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "base/lists.hpp"
#include "integrate/feedback/loop_term.hpp"
#include "problem/constraint.hpp"

namespace parakutta {
namespace {

void add_entries(SparseMatrix& matrix, std::span<const Triplet> entries) {
  matrix = weighted_sum(1, matrix, 1, from_triplets(matrix.rows, matrix.columns, entries));
}

Triplet unit_entry(Index row, Index column) {
  return {static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), 1};
}

/// The same for states of the closed loop, one lane after another if the slots matter.
Functionals with_slots(const Functionals& open, const LoopLayout& layout) {
  if (open.count == 0) return {};
  return {open.count,
          [evaluate = open.evaluate, &layout](std::span<const double> times, ConstPanel states, Panel values) {
            const ConstPanel body = states.slice(0, layout.first);
            if (!reads_feedback([&] { evaluate(times, body, values); })) return;
            PanelStore all(values.rows, values.width);
            std::vector<double> z(layout.size);
            std::vector<double> slots;
            for (int lane = 0; lane < states.width; ++lane) {
              copy_lane(states.slice(layout.first, layout.size), lane, as_panel(z), 0);
              layout.fill_slots(times[lane], z, true, slots);
              const FeedbackScope scope(slots);
              evaluate(times, body, all);
              copy_lane(all, lane, values, lane);
            }
          }};
}

}  // namespace

ClosedLoop::ClosedLoop(const Problem& open, const TimeOptions& time, std::span<const double> slots)
    : layout_(open), problem_(open) {
  problem_.controller = nullptr;
  pose_events();
  if (layout_.size == 0) return;
  std::vector<double> given(slots.begin(), slots.end());
  for (std::size_t k = 0; slots.empty() && k < layout_.value_of.size(); ++k)
    given.insert(given.end(), {layout_.controller.variables[k].initial, 0});
  const auto set_initial = [&] {
    problem_.initial.resize(layout_.first);
    std::ranges::copy(layout_.unknowns(given), std::back_inserter(problem_.initial));
  };
  set_initial();
  given = slots_of(time.start, problem_.initial);
  set_initial();
  pose_equations(time);
  pose_outputs();
}

void ClosedLoop::pose_equations(const TimeOptions& time) {
  const Index first = layout_.first;
  const Index size = first + layout_.size;
  if (const std::optional<Constraint>& constraint = problem_.constraint) {
    const Index rows = constraint->matrix.rows;
    problem_.stiffness = saddle_point_matrix(problem_, constraint->matrix,
                                             listed({constraint->constant_is_free ? rows - 1 : rows, rows}));
    problem_.constraint.reset();
  }
  for (SparseMatrix* matrix : {&problem_.mass, &problem_.stiffness})
    *matrix = placed(std::move(*matrix), 0, 0, size, size);
  std::vector<Triplet> derivatives;
  for (std::size_t k = 0; k < layout_.value_of.size(); ++k) {
    const Index value = first + layout_.value_of[k];
    if (layout_.controller.variables[k].kind != Controller::Variable::probe)
      derivatives.push_back(unit_entry(value, value));
    if (layout_.slope_of[k] >= 0) derivatives.push_back(unit_entry(first + layout_.slope_of[k], value));
  }
  add_entries(problem_.mass, derivatives);

  std::erase_if(problem_.loads, std::mem_fn(&Load::reads_feedback));
  for (Load& load : problem_.loads) {
    const SparseMatrix matrix = load.matrix.value_or(identity_matrix(first));
    load.matrix = placed(matrix, 0, 0, size, matrix.columns);
  }
  if (auto& varying = problem_.varying_stiffness) {
    std::erase_if(varying->values, std::mem_fn(&Load::reads_feedback));
    varying->pattern = placed(std::move(varying->pattern), 0, 0, size, size);
    if (varying->values.empty()) varying.reset();
  }
  problem_.nonlinear = make_loop_term(layout_, time.start, time.end > time.start ? time.end - time.start : 1);
  problem_.auxiliary_unknowns = layout_.has_slopes() ? 0 : std::ssize(layout_.probes);
  problem_.properties.is_dissipative = problem_.properties.is_diffusive_field = false;
  if (!problem_.bounds.empty()) {
    problem_.bounds.lowest.resize(size, -INFINITY);
    problem_.bounds.highest.resize(size, INFINITY);
  }
  for (Index i = std::ssize(problem_.absolute_tolerances); i > 0 && i < size; ++i) {
    problem_.absolute_tolerances.push_back(time.absolute_tolerance.value_or(*time.tolerance) +
                                           *time.tolerance * std::abs(problem_.initial[i]));
  }
}

// The raw outputs are C u, the shown part of z, and the nonlinear outputs. The probes of z serve only the stages.
void ClosedLoop::pose_outputs() {
  const Index linear = problem_.output.rows;
  problem_.output = placed(std::move(problem_.output), 0, 0, linear + layout_.shown, problem_.state_size());
  std::vector<Triplet> shown;
  for (Index i = 0; i < layout_.shown; ++i) shown.push_back(unit_entry(linear + i, layout_.first + i));
  add_entries(problem_.output, shown);
  problem_.nonlinear_outputs = with_slots(problem_.nonlinear_outputs, layout_);
  problem_.error_norms = with_slots(problem_.error_norms, layout_);
  problem_.finish_outputs = [&layout = layout_, linear, reader = ProbeReader(layout_), slots = std::vector<double>(),
                             z = std::vector(problem_.initial.end() - layout_.size, problem_.initial.end())](
                                double t, std::vector<double>& row) mutable {
    std::copy_n(row.begin() + linear, layout.shown, z.begin());
    row.erase(row.begin() + linear, row.begin() + linear + layout.shown);
    row = reader.settle(t, row, z, slots);
    for (std::size_t k = 0; k < layout.value_of.size(); ++k) {
      if (layout.controller.variables[k].kind != Controller::Variable::probe) row.push_back(slots[2 * k]);
    }
  };
}

void ClosedLoop::pose_events() {
  const Controller& controller = layout_.controller;
  const auto margin_of = [&controller](const Controller::Condition& condition, double t, std::span<const double> row) {
    const FeedbackScope scope([&](Index slot, double /*t*/) {
      const Controller::Variable& variable = controller.variables[slot / 2];
      return variable.kind == Controller::Variable::toggle ? std::round(row[variable.output]) : row[variable.output];
    });
    return condition.margin(t);
  };
  for (std::size_t k = 0; k < controller.variables.size(); ++k) {
    const Controller::Variable& variable = controller.variables[k];
    if (variable.kind != Controller::Variable::toggle) continue;
    Event& event = problem_.events.emplace_back(
        Event{.value =
                  [=, &variable](double t, std::span<const double> row) {
                    return margin_of(variable.waits_for[row[variable.output] > 0.5 ? 1 : 0], t, row);
                  },
              .is_condition = true,
              .toggles = layout_.first + layout_.value_of[k],
              .name = describe(variable)});
    std::ranges::merge(variable.waits_for[0].corners, variable.waits_for[1].corners, std::back_inserter(event.corners));
  }
  if (!controller.stop) return;
  problem_.events.push_back(
      {.value = [=, &controller](double t, std::span<const double> row) { return margin_of(*controller.stop, t, row); },
       .terminal = 1,
       .is_condition = true,
       .name = "time.stop",
       .corners = controller.stop->corners});
}

// The nonlinear outputs may read the probes too, so a second round takes them at the settled ones.
std::vector<double> ClosedLoop::slots_of(double t, std::span<const double> state) const {
  std::vector<double> z(state.end() - layout_.size, state.end());
  std::vector<double> slots;
  layout_.fill_slots(t, z, true, slots);
  if (layout_.probes.empty()) return slots;
  ProbeReader reader(layout_);
  for (int round = layout_.needs_nonlinear_outputs() ? 2 : 1; round > 0; --round) {
    const FeedbackScope scope(slots);
    reader.settle(t, reader.raw_outputs(t, state), z, slots);
  }
  return slots;
}

Milestone ClosedLoop::closed(Milestone open) const {
  std::ranges::copy(layout_.unknowns(open.feedback), std::back_inserter(open.state));
  return open;
}

void OpenLoopView::milestone(const Milestone& milestone) {
  Milestone open = milestone;
  open.feedback = loop_.slots_of(milestone.time, milestone.state);
  open.state.resize(loop_.layout().first);
  const FeedbackScope scope(open.feedback);
  observer_.milestone(open);
}

void OpenLoopView::snapshot(double t, std::span<const double> state) {
  const std::vector<double> slots = loop_.slots_of(t, state);
  const FeedbackScope scope(slots);
  observer_.snapshot(t, state.first(loop_.layout().first));
}

}  // namespace parakutta
