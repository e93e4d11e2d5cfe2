#include "integrate/feedback/loop_layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "parakutta/errors.hpp"
#include "problem/coloured_differences.hpp"
#include "problem/instant.hpp"
#include "stage/dense_eigenvalues.hpp"
#include "strategies/reduced/projected_problem.hpp"

namespace parakutta {
namespace {

/// A raw output is needed if a probe notices that it is not a number.
std::vector<std::int32_t> find_needed_outputs(const LoopLayout& layout) {
  const Problem& open = layout.open;
  const std::vector<double> slots(layout.controller.slots(), 1);
  const FeedbackScope scope(slots);
  const Index count = open.output.rows + open.nonlinear_outputs.count;
  std::vector<std::int32_t> needed;
  for (std::int32_t k = 0; k < count && !layout.probes.empty(); ++k) {
    std::vector<double> row(count, 1);
    row[k] = NAN;
    if (open.finish_outputs) open.finish_outputs(0, row);
    const auto notices = [&](Index probe) { return std::isnan(row[layout.controller.variables[probe].output]); };
    if (std::ranges::any_of(layout.probes, notices)) needed.push_back(k);
  }
  return needed;
}

}  // namespace

LoopLayout::LoopLayout(const Problem& problem)
    : open(problem),
      controller(*problem.controller),
      value_of(controller.variables.size(), -1),
      slope_of(controller.variables.size(), -1) {
  const std::vector<Controller::Variable>& variables = controller.variables;
  for (Index k = 0; k < std::ssize(variables); ++k) {
    if (variables[k].kind != Controller::Variable::probe) {
      value_of[k] = size++;
    } else if (variables[k].is_read) {
      probes.push_back(k);
    }
  }
  for (const Index k : probes) slope_of[k] = variables[k].slope_is_read ? size++ : -1;
  shown = size;
  for (const Index k : probes) value_of[k] = size++;
  needed = find_needed_outputs(*this);
  needed_rows = select_rows(open.output, {needed.begin(), std::ranges::lower_bound(needed, open.output.rows)});
}

bool LoopLayout::has_slopes() const {
  return std::ranges::any_of(slope_of, [](Index i) { return i >= 0; });
}

std::vector<double> LoopLayout::unknowns(std::span<const double> slots) const {
  std::vector<double> z(size);
  for (std::size_t k = 0; k < value_of.size(); ++k) {
    if (value_of[k] >= 0) z[value_of[k]] = slots[2 * k];
    if (slope_of[k] >= 0) z[slope_of[k]] = slots[2 * k + 1];
  }
  return z;
}

void LoopLayout::fill_slots(double t, std::span<const double> z, bool is_moving, std::vector<double>& slots) const {
  slots.assign(controller.slots(), 0);
  for (std::size_t k = 0; k < value_of.size(); ++k) {
    if (value_of[k] < 0) continue;
    const bool is_switch = controller.variables[k].kind == Controller::Variable::toggle;
    slots[2 * k] = is_switch ? std::round(z[value_of[k]]) + 0.0 : z[value_of[k]];
  }
  const FeedbackScope scope(slots);
  for (std::size_t k = 0; k < value_of.size() && is_moving; ++k) {
    const Controller::Variable& variable = controller.variables[k];
    if (slope_of[k] >= 0) slots[2 * k + 1] = z[slope_of[k]];
    if (variable.rate && variable.slope_is_read) slots[2 * k + 1] = variable.rate(t);
  }
}

std::string describe(const Controller::Variable& variable) {
  constexpr std::array kinds{"probe", "state", "switch"};
  return fmt::format("the {} {}", kinds[variable.kind], variable.name);
}

std::string LoopLayout::name_of(Index unknown) const {
  if (const auto found = std::ranges::find(value_of, unknown); found != value_of.end())
    return describe(controller.variables[found - value_of.begin()]);
  return "the slope of " + describe(controller.variables[std::ranges::find(slope_of, unknown) - slope_of.begin()]);
}

std::vector<double> ProbeReader::raw_outputs(double t, std::span<const double> state) {
  const SparseMatrix& rows = layout_->needed_rows;
  const Index linear = layout_->open.output.rows;
  std::vector<double> raw(linear + nonlinear_.count);
  for (Index i = 0; i < rows.rows; ++i) {
    for (const auto [j, value] : rows.row(i)) raw[layout_->needed[i]] += value * state[j];
  }
  if (!layout_->needs_nonlinear_outputs()) return raw;
  std::ranges::copy(evaluate_at(nonlinear_, t, as_const_panel(state.first(layout_->first))), raw.begin() + linear);
  return raw;
}

std::vector<double> ProbeReader::finished(double t, std::vector<double> raw) {
  if (finish_) finish_(t, raw);
  return raw;
}

// Most probes depend on no other, so that one substitution settles them. The rest take Newton's method.
std::vector<double> ProbeReader::settle(double t, const std::vector<double>& raw, std::span<double> z,
                                        std::vector<double>& slots) {
  constexpr int most_iterations = 50;
  constexpr double settled = 1e-12;
  constexpr double noise = 1e-7;
  const Index count = std::ssize(layout_->probes);
  const std::span<double> probes = z.last(count);
  std::vector<double> row;
  const auto read = [&](std::span<const double> given, std::span<double> values) {
    std::ranges::copy(given, probes.begin());
    layout_->fill_slots(t, z, true, slots);
    const FeedbackScope scope(slots);
    row = finished(t, raw);
    for (Index k = 0; k < count; ++k) values[k] = row[layout_->controller.variables[layout_->probes[k]].output];
  };
  std::vector<double> guess(probes.begin(), probes.end());
  std::vector<double> values(count);
  double last_miss = INFINITY;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    read(guess, values);
    double miss = 0;
    for (Index k = 0; k < count; ++k) {
      if (values[k] != guess[k]) miss += std::abs(values[k] - guess[k]) / (std::abs(values[k]) + std::abs(guess[k]));
    }
    if (miss <= settled || (miss <= noise && miss > last_miss / 2)) return row;
    last_miss = miss;
    if (iteration == 0) {
      guess = values;
      continue;
    }
    if (!std::isfinite(miss)) break;
    DenseMatrix jacobian(count, count);
    ColouredDifferences(as_sparse(jacobian)).differentiate(read, guess, {jacobian.data(), jacobian.row(count)});
    jacobian += DenseMatrix::identity(count).scaled(-1);
    DenseMatrix misses(count, 1);
    std::ranges::transform(guess, values, misses.data(), std::minus());
    const std::optional<DenseMatrix> step = solve_dense(jacobian, misses);
    if (!step) break;
    std::transform(guess.begin(), guess.end(), step->data(), guess.begin(), std::plus());
    const auto is_rounding = [&](double value, double change) { return std::abs(change) <= settled * std::abs(value); };
    if (std::equal(guess.begin(), guess.end(), step->data(), is_rounding)) return read(guess, values), row;
  }
  Index worst = 0;
  while (worst + 1 < count && values[worst] == probes[worst]) ++worst;
  throw NumericalError(fmt::format("at t = {}, the feedback loop has no solution: no value of {} gives itself again", t,
                                   layout_->name_of(layout_->shown + worst)));
}

}  // namespace parakutta
