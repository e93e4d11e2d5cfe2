#include "api/callers_term.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>
#include <random>

#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "parakutta/errors.hpp"
#include "problem/coloured_differences.hpp"
#include "problem/nearby_state.hpp"

namespace parakutta {
namespace {

/// Up to this many unknowns the pattern is dense anyway; and up to this many it may be, for want of another.
constexpr Index always_dense = 32;
constexpr Index largest_dense = 2000;
/// Of the states around the initial one at which the Jacobian is looked at.
constexpr double trial_reach = 1e-3;

SparseMatrix dense_pattern(Index size) {
  std::vector<Triplet> entries;
  for (std::int32_t i = 0; i < size; ++i) {
    for (std::int32_t j = 0; j < size; ++j) entries.push_back({i, j, 1});
  }
  return from_triplets(size, size, entries);
}

/// The rows in which neither M nor K has an entry.
std::vector<Index> rows_of_the_term_alone(const Problem& problem) {
  const SparseMatrix mass = without_zeros(problem.mass);
  const SparseMatrix stiffness = without_zeros(problem.stiffness);
  std::vector<Index> rows;
  for (Index i = 0; i < mass.rows; ++i) {
    if (mass.row_size(i) == 0 && stiffness.row_size(i) == 0) rows.push_back(i);
  }
  return rows;
}

/// Makes the calls for `NonlinearTerm`, one lane after another. All threads share it.
class Caller {
 public:
  Caller(CallersTerm caller, const Problem& problem, double start, std::mutex& turn, std::string& notice)
      : caller_(std::move(caller)),
        bounds_(problem.bounds),
        turn_(turn),
        notice_(notice),
        state_(problem.initial.size()),
        values_(problem.initial.size()),
        columns_(problem.mass.columns),
        pattern_(find_pattern(problem.initial, start)),
        jacobian_(pattern_.entries()) {
    if (!caller_.jacobian || (caller_.space.size() == 1 && is_misleading(problem.initial, start)))
      differences_.emplace(diagonal_block(), rows_of_the_term_alone(problem));
  }

  [[nodiscard]] const SparseMatrix& pattern() const { return pattern_; }

  void evaluate(const TrialStates& at, Panel term) {
    const std::lock_guard lock(turn_);
    if (term.width == 1)
      return call(at.times[0], std::span(at.state.data, at.state.rows), std::span(term.data, term.rows));
    for (int lane = 0; lane < at.lanes; ++lane) {
      copy_lane(at.state, lane, as_panel(state_), 0);
      call(at.times[lane], state_, values_);
      copy_lane(as_const_panel(values_), 0, term, lane);
    }
  }

  void differentiate(const TrialStates& at, Panel term) {
    const std::lock_guard lock(turn_);
    for (int lane = 0; lane < at.lanes; ++lane) {
      const double t = at.times[lane];
      copy_lane(at.state, lane, as_panel(state_), 0);
      if (differences_) {
        differences_->differentiate([&](auto state, auto values) { call(t, state, values); }, state_, jacobian_);
      } else {
        call_jacobian(t);
      }
      copy_lane(as_const_panel(jacobian_), 0, term, lane);
    }
  }

  std::string explain(const TrialStates& at, int lane) {
    const std::lock_guard lock(turn_);
    copy_lane(at.state, lane, as_panel(state_), 0);
    call(at.times[lane], state_, values_);
    const auto bad = std::ranges::find_if_not(values_, [](double value) { return std::isfinite(value); });
    if (bad == values_.end()) return {};
    const Index i = bad - values_.begin();
    return fmt::format("{}nonlinear(t, u)[{}] is {} at t = {:.6g}, where u[{}] is {:.6g}", caller_.prefix, i,
                       std::isnan(*bad) ? "not a number" : "infinite", at.times[lane], i, state_[i]);
  }

 private:
  void call(double t, std::span<const double> state, std::span<double> values) const {
    const HostArithmetic arithmetic;
    bool is_in_range = std::isfinite(max_abs(as_const_panel(state))[0]);
    for (Index i = 0; i < std::ssize(bounds_.lowest); ++i)
      is_in_range = is_in_range && bounds_.clamp(i, state[i]) == state[i];
    if (caller_.jacobian) is_in_range = caller_.space.all(is_in_range);
    std::ranges::fill(values, is_in_range ? 0 : NAN);
    if (is_in_range) caller_.nonlinear(t, state, values);
  }

  void call_jacobian(double t) {
    const HostArithmetic arithmetic;
    entries_.clear();
    caller_.jacobian(t, state_, columns_, entries_);
    std::ranges::fill(jacobian_, 0);
    for (const Triplet& entry : entries_) {
      if (const auto k = pattern_.find(entry.row, entry.column)) {
        jacobian_[*k] += entry.value;
      } else if (entry.value != 0 && notice_.empty()) {
        notice_ = fmt::format(
            "{0}jacobian has an entry at ({1}, {2}) at t = {3:.6g}, {4}. Such entries are left out, which slows "
            "Newton's method: give all their places in {0}sparsity.",
            caller_.prefix, entry.row, entry.column, t,
            caller_.sparsity ? "outside the sparsity" : "which it did not have around the initial state");
      }
    }
  }

  /// With the wrong sign, as `jac` of solve_ivp has, or far too large, a Jacobian forces steps to be tiny. One that is
  /// merely rough must pass, so nearly all rows have to show it.
  bool is_misleading(std::span<const double> initial, double start) {
    constexpr double far_too_large = 10;
    constexpr double visible_change = 1e-6;  // Of N, which may have been found in single precision.
    constexpr double nearly_all = 0.8;
    std::minstd_rand random;
    const std::array ends{state_near(initial, bounds_, trial_reach, random),
                          state_near(initial, bounds_, trial_reach, random)};
    std::vector<double> before(initial.size());
    call(start, ends[0], before);
    call(start, ends[1], values_);
    std::ranges::transform(ends[0], ends[1], state_.begin(), [](double a, double b) { return std::midpoint(a, b); });
    call_jacobian(start);
    std::vector<double> claimed(initial.size());
    for (const Triplet& entry : entries_)
      claimed[entry.row] += entry.value * (ends[1][entry.column] - ends[0][entry.column]);
    double judged = 0;
    std::vector<std::pair<std::size_t, double>> wrong;  // Rows, with their ratios.
    for (std::size_t i = 0; i < initial.size(); ++i) {
      const double change = values_[i] - before[i];
      if (!(std::abs(change) > visible_change * std::abs(before[i])) || claimed[i] == 0) continue;
      ++judged;
      if (const double ratio = claimed[i] / change; ratio < 0 || ratio > far_too_large) wrong.emplace_back(i, ratio);
    }
    if (static_cast<double>(wrong.size()) <= nearly_all * judged) return false;
    notice_ = fmt::format(
        "{0}jacobian is not the derivative of {0}nonlinear: near the initial state, its row {1} gives {2:.2g} times "
        "the true change. Differences take its place. Check its units, and its sign, which is that of N.",
        caller_.prefix, wrong.front().first, wrong.front().second);
    return true;
  }

  /// An entry may be zero at the initial state by chance, so states nearby are tried too.
  SparseMatrix pattern_around(std::span<const double> initial, double start) {
    constexpr int trials = 3;
    std::minstd_rand random;
    for (int trial = 0; trial < trials; ++trial)
      caller_.jacobian(start, state_near(initial, bounds_, trial == 0 ? 0 : trial_reach, random), columns_, entries_);
    return from_triplets(std::ssize(initial), columns_, entries_);
  }

  /// The pattern, for differences in the own unknowns.
  [[nodiscard]] SparseMatrix diagonal_block() const {
    SparseMatrix block = pattern_;
    block.columns = block.rows;
    for (std::int32_t& column : block.column) {
      column -= static_cast<std::int32_t>(caller_.first_row);
      if (column >= 0 && column < block.rows) continue;
      throw InputError(fmt::format(
          "{0}sparsity reaches the unknowns of other ranks, which differences cannot move\n  give {0}jacobian",
          caller_.prefix));
    }
    return block;
  }

  SparseMatrix find_pattern(std::span<const double> initial, double start) {
    const Index size = std::ssize(initial);
    if (const auto& sparsity = caller_.sparsity) {
      if (sparsity->rows == size && sparsity->columns == columns_) return *sparsity;
      throw InputError(sparsity->label.says(
          fmt::format("is {0} × {1}, but must be {2} × {3}, with a row and a column for each unknown", sparsity->rows,
                      sparsity->columns, size, columns_)));
    }
    const bool is_block = caller_.space.size() > 1;
    if ((size > always_dense || is_block) && caller_.jacobian) return pattern_around(initial, start);
    if (is_block)
      throw InputError(fmt::format("{0}nonlinear on own rows needs {0}jacobian or {0}sparsity", caller_.prefix));
    if (size <= largest_dense) return dense_pattern(size);
    throw InputError(
        fmt::format("{0}nonlinear has {1} unknowns, which are too many for a dense Jacobian by differences\n"
                    "  give {0}jacobian, or its pattern as {0}sparsity",
                    caller_.prefix, size));
  }

  CallersTerm caller_;
  StateBounds bounds_;
  std::mutex& turn_;  // It also guards the members below.
  std::string& notice_;
  std::vector<double> state_;
  std::vector<double> values_;
  std::vector<Triplet> entries_;
  Index columns_;
  SparseMatrix pattern_;
  std::vector<double> jacobian_;
  std::optional<ColouredDifferences> differences_;
};

}  // namespace

NonlinearTerm make_callers_term(CallersTerm caller, const Problem& problem, double start, std::mutex& turn,
                                std::string& notice) {
  const auto shared = std::make_shared<Caller>(std::move(caller), problem, start, turn, notice);
  NonlinearTerm term;
  term.pattern = shared->pattern();
  term.gains_from_lanes = false;
  term.evaluate = [shared](const TrialStates& at, Panel /*enthalpy*/, Panel values) { shared->evaluate(at, values); };
  term.differentiate = [shared](const TrialStates& at, bool /*roughly*/, Panel /*enthalpy*/, Panel values) {
    shared->differentiate(at, values);
  };
  term.explain = [shared](const TrialStates& at, int lane) { return shared->explain(at, lane); };
  term.place = [size = std::ssize(problem.initial)](Index i) {
    return i < size ? fmt::format("u[{}]", i) : fmt::format("p[{}]", i - size);
  };
  return term;
}

}  // namespace parakutta
