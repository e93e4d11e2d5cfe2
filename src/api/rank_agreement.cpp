#include "api/rank_agreement.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parakutta/errors.hpp"
#include "problem/option_table.hpp"
#include "problem/stage_signal.hpp"

namespace parakutta {
namespace {

constexpr double assembly_rounding = 1e-13;
constexpr double signal_rounding = 1e-9;

/// One term of a sum that depends on the size, the sign and the place of every value, but hardly on its last bits.
double weighed(double value, Index row, Index column = 0) {
  return std::abs(value) * static_cast<double>(997 + (31 * row + 577 * column) % 1009 + (value < 0 ? 1009 : 0));
}

double digest(std::span<const double> values) {
  double sum = 0;
  for (Index i = 0; i < std::ssize(values); ++i) sum += weighed(values[i], i);
  return sum;
}

/// Of the entries, cut down to a cap.
double digest(const SparseMatrix& matrix, double cap = std::numeric_limits<double>::infinity()) {
  double sum = 0;
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) sum += weighed(std::clamp(value, -cap, cap), i, j);
  }
  return sum;
}

/// A penalty would hide all else, so this cuts the entries down to a thousand times the median of the diagonal.
double digest_without_penalties(const SparseMatrix& matrix) {
  std::vector<double> sizes = diagonal(matrix);
  if (sizes.empty()) return 0;
  for (double& size : sizes) size = std::abs(size);
  const auto median = sizes.begin() + std::ssize(sizes) / 2;
  std::ranges::nth_element(sizes, median);
  return digest(matrix, 1e3 * *median);
}

/// What is not finite counts as 1.
double digest_of_finite(std::vector<double> values) {
  for (double& value : values) value = std::isfinite(value) ? value : 1;
  return digest(values);
}

std::vector<Digest> digest_data(const Problem& problem) {
  std::vector<double> loads{digest(problem.corners)};
  for (const Load& load : problem.loads) loads.push_back(load.matrix ? digest(*load.matrix) : -1);
  const std::array sizes{problem.mass.rows, problem.state_size(), problem.output.rows};
  return {{"the sizes", {sizes.begin(), sizes.end()}},
          {"the matrices",
           {digest(problem.mass), digest(problem.stiffness), digest_without_penalties(problem.stiffness),
            digest(problem.output), problem.constraint ? digest(problem.constraint->matrix) : 0},
           assembly_rounding},
          {"the initial values", {digest(problem.initial)}, assembly_rounding},
          {"the bounds or the absolute tolerances",
           {digest_of_finite(problem.bounds.lowest), digest_of_finite(problem.bounds.highest),
            digest_of_finite(problem.absolute_tolerances)},
           assembly_rounding},
          {"the loads", loads, assembly_rounding},
          {"the callers' own solvers", {problem.custom_solver ? 1.0 : 0.0}}};
}

Digest digest_signals(const Problem& problem, const TimeOptions& time) {
  const std::vector<double> times = scattered_times(time.start, time.end, lane_group);
  Digest result{"the signals of the loads", {}, signal_rounding};
  for (const Load& load : problem.loads) {
    double& sum = result.values.emplace_back();
    try {
      sample_signal(load.signal, load.matrix ? load.matrix->columns : problem.state_size(), times,
                    [&](Index i, std::span<const double> values) { sum += weighed(digest(values), i); });
    } catch (const NumericalError&) {
      sum = -1;  // A signal that is not finite is for the run to report, if it meets that time.
    }
  }
  return result;
}

/// Near the initial state and not at it, since many an N vanishes there.
Digest digest_nonlinear_term(const Problem& problem, const TimeOptions& time) {
  constexpr double nudge = 1e-3;
  Digest result{"the values of the nonlinear term", {}, signal_rounding};
  if (!problem.nonlinear) return result;
  std::vector<double> state = problem.initial;
  for (double& value : state) value = value == 0 ? nudge : (1 - nudge) * value;
  for (Index i = 0; i < std::ssize(problem.bounds.lowest); ++i) state[i] = problem.bounds.clamp(i, state[i]);
  std::vector<double> values(state.size());
  for (const double t : scattered_times(time.start, time.end, 2)) {
    problem.nonlinear->evaluate({{&t, 1}, as_const_panel(state), {}}, {}, as_panel(values));
    result.values.push_back(digest_of_finite(values));
  }
  return result;
}

}  // namespace

void require_agreement(const Communicator& ranks, const std::vector<Digest>& digests) {
  for (const Digest& part : digests) {
    const bool alike = std::ranges::equal(part.values, ranks.share(part.values, 0), [&](double a, double b) {
      return a == b || std::abs(a - b) <= part.tolerance * std::abs(b);
    });
    const double first = ranks.min(alike ? ranks.size() : ranks.rank());
    if (first == ranks.size()) continue;
    throw InputError(
        fmt::format("{} on rank {} differ from those on rank 0\n"
                    "  the ranks share the time steps, so each needs the whole of the same input, and the same options",
                    part.what, first));
  }
}

void require_same_options(const Communicator& ranks, const Options& options) {
  for (const Option& row : option_table()) {
    if (row.may_differ_between_ranks) continue;
    require_agreement(ranks, {{fmt::format("the values of {}", row.key), row.member.get(options), assembly_rounding}});
  }
}

void require_same_problem(const RankGrid& grid, const Problem& problem, const TimeOptions* time) {
  if (grid.time.size() == 1) return;
  std::vector<Digest> digests;
  grid.all.together([&] {
    digests = digest_data(problem);
    if (time != nullptr)
      digests.insert(digests.end(), {digest_signals(problem, *time), digest_nonlinear_term(problem, *time)});
  });
  grid.all.together([&] { require_agreement(grid.time, digests); });
}

}  // namespace parakutta
