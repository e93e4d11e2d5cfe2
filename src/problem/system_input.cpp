#include "problem/system_input.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>

#include "parakutta/errors.hpp"
#include "problem/matrix_notices.hpp"
#include "problem/spikes.hpp"
#include "problem/stage_signal.hpp"

namespace parakutta {
namespace {

using InputMatrix = SystemInput::Matrix;

std::string count_of(Index count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

/// `side` is "row" or "column", and `each` is what one of them stands for.
void require_side(const InputMatrix& matrix, std::string_view side, Index wanted, std::string_view each) {
  const bool fits_transposed = (side == "row" ? matrix.columns : matrix.rows) == wanted;
  require_shape((side == "row" ? matrix.rows : matrix.columns) == wanted, matrix,
                fmt::format("have {}, one for each {}{}", count_of(wanted, side), each,
                            fits_transposed ? "\n  it seems to be transposed" : ""));
}

void require_finite(const InputMatrix& matrix) {
  const auto bad = std::ranges::find_if_not(matrix.value, [](double value) { return std::isfinite(value); });
  if (bad == matrix.value.end()) return;
  const Index k = bad - matrix.value.begin();
  const Index row = std::ranges::upper_bound(matrix.row_start, k) - matrix.row_start.begin() - 1;
  const SystemInput::Label& label = matrix.label;
  throw InputError(label.says(fmt::format("is {} at ({}, {}), but must be finite", *bad, label.position(row),
                                          label.position(matrix.column[k]))));
}

[[noreturn]] void refuse_entry(SystemInput::Label label, std::optional<Index> i, double value,
                               std::string_view requirement) {
  if (i) label.name += fmt::format("[{}]", label.position(*i));
  throw InputError(label.says(fmt::format("is {}, but must be {}", value, requirement)));
}

/// A limit that is given once holds for all unknowns, and so has no index.
[[noreturn]] void refuse_limit(const SystemInput::Vector& given, Index i, double value, std::string_view requirement) {
  refuse_entry(given.label, given.values.size() > 1 ? std::optional(i) : std::nullopt, value, requirement);
}

void require_finite(const SystemInput::Vector& vector) {
  const auto bad = std::ranges::find_if_not(vector.values, [](double value) { return std::isfinite(value); });
  if (bad != vector.values.end()) refuse_entry(vector.label, bad - vector.values.begin(), *bad, "finite");
}

/// Checks the matrices but those of the loads, and returns the count of unknowns, which is the size of the first term
/// of K.
Index check_matrices(const SystemInput& input) {
  const InputMatrix& first = input.stiffness.front().matrix;
  const std::string row_of_first = "row of " + first.label.name;
  const auto require_square = [&](const InputMatrix& matrix) {
    require_shape(input.first_row || (matrix.rows > 0 && matrix.columns == matrix.rows), matrix,
                  "be square, with at least one row");
    if (input.first_row) require_side(matrix, "column", first.columns, "unknown of all ranks");
    require_side(matrix, "row", first.rows, row_of_first);
    require_finite(matrix);
  };
  for (const SystemInput::StiffnessTerm& term : input.stiffness) require_square(term.matrix);
  if (input.mass) require_square(*input.mass);
  for (const std::optional<InputMatrix>* map : {&input.constraint, &input.output}) {
    if (!*map) continue;
    require_side(**map, "column", first.rows, input.first_row ? "unknown of this rank" : "unknown");
    require_finite(**map);
  }
  if (input.constraint) require_shape(input.constraint->rows > 0, *input.constraint, "have at least one row");
  return first.rows;
}

std::vector<double> for_each_unknown(const SystemInput::Vector& given, Index size, double absent) {
  const Index count = std::ssize(given.values);
  if (count <= 1) return std::vector<double>(size, count == 0 ? absent : given.values[0]);
  if (count == size) return given.values;
  throw InputError(
      given.label.says(fmt::format("has {} values, but must have one, or {}: one for each unknown", count, size)));
}

void set_bounds(const SystemInput& input, Problem& problem) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const Index size = std::ssize(problem.initial);
  problem.bounds = {for_each_unknown(input.lowest, size, -infinity), for_each_unknown(input.highest, size, infinity)};
  for (Index i = 0; i < size; ++i) {
    const double lowest = problem.bounds.lowest[i];
    const double highest = problem.bounds.highest[i];
    const double initial = problem.initial[i];
    if (std::isnan(highest)) refuse_limit(input.highest, i, highest, "a number");
    if (!(lowest < highest)) refuse_limit(input.lowest, i, lowest, fmt::format("under the upper bound, {}", highest));
    if (lowest <= initial && initial <= highest) continue;
    const bool is_under = initial < lowest;
    refuse_limit(is_under ? input.lowest : input.highest, i, is_under ? lowest : highest,
                 fmt::format("at {} {}, the initial value of unknown {}", is_under ? "most" : "least", initial,
                             input.lowest.label.position(i)));
  }
}

void set_absolute_tolerances(const SystemInput::Vector& given, const TimeOptions& time, Problem& problem) {
  if (!time.tolerance) throw InputError(given.label.says("is set, but time.tolerance is not\n  set both, or neither"));
  if (time.absolute_tolerance)
    throw InputError(given.label.says("is set, and so is time.absolute_tolerance\n  keep one of them"));
  problem.absolute_tolerances = for_each_unknown(given, std::ssize(problem.initial), 0);
  for (Index i = 0; i < std::ssize(problem.initial); ++i) {
    const double value = problem.absolute_tolerances[i];
    if (!(value > 0) || std::isinf(value)) refuse_limit(given, i, value, "positive and finite");
  }
}

/// Column j of B holds the entries of matrices[j], at their positions in the union of the patterns.
VaryingStiffness vary(const std::vector<SparseMatrix>& matrices, Signal scales) {
  SparseMatrix pattern = matrices.front();
  for (const SparseMatrix& matrix : std::span(matrices).subspan(1)) pattern = weighted_sum(1, pattern, 1, matrix);
  std::vector<Triplet> entries;
  for (std::int32_t j = 0; j < std::ssize(matrices); ++j) {
    const SparseMatrix& matrix = matrices[j];
    for (Index i = 0; i < matrix.rows; ++i) {
      Index position = pattern.row_start[i];
      for (const auto [column, value] : matrix.row(i)) {
        while (pattern.column[position] != column) ++position;
        entries.push_back({static_cast<std::int32_t>(position), j, value});
      }
    }
  }
  Load values{from_triplets(pattern.entries(), std::ssize(matrices), entries), std::move(scales)};
  return {std::move(pattern), {std::move(values)}};
}

/// Moves the terms of K into its constant and its varying part.
void sum_stiffness(SystemInput& input, Problem& into) {
  std::optional<SparseMatrix> constant;
  std::vector<SparseMatrix> varying;
  for (SystemInput::StiffnessTerm& term : input.stiffness) {
    SparseMatrix addend = std::move(term.matrix);
    for (double& value : addend.value) value *= term.factor;
    if (term.varies) {
      varying.push_back(std::move(addend));
    } else {
      constant = constant ? weighted_sum(1, *constant, 1, addend) : std::move(addend);
    }
  }
  into.stiffness = constant ? *std::move(constant) : zero_matrix(into.mass.rows, into.mass.columns);
  if (!std::ranges::all_of(into.stiffness.value, [](double value) { return std::isfinite(value); })) {
    throw InputError(input.stiffness_label.says(
        "has entries that are not finite once they are scaled\n  change the scales or the units"));
  }
  if (!varying.empty()) into.varying_stiffness = vary(varying, std::move(input.scales));
}

/// The sum of each column, or exactly 0 where it is no more than rounding.
std::vector<double> column_sums(const SparseMatrix& matrix) {
  std::vector<double> sums(matrix.columns);
  std::vector<double> sizes(matrix.columns);
  double largest = 0;
  for (Index k = 0; k < matrix.entries(); ++k) {
    sums[matrix.column[k]] += matrix.value[k];
    sizes[matrix.column[k]] += std::abs(matrix.value[k]);
    largest = std::max(largest, std::abs(matrix.value[k]));
  }
  // A column may hold nothing but the rounding errors of an assembly, which are small only beside the other columns.
  for (Index j = 0; j < matrix.columns; ++j) {
    if (std::abs(sums[j]) <= 1e-12 * sizes[j] + 1e-13 * largest) sums[j] = 0;
  }
  return sums;
}

/// If Jᵀ1 = 0, then J v = g has a solution only where the entries of g add up to 0. The solvers drop one row of J and
/// would never notice, so that sum is sampled here.
void require_balance(const SparseMatrix& constraint, const std::vector<Load>& loads, const SystemInput::Label& label,
                     const TimeOptions& time) {
  const std::vector<double> times = scattered_times(time.start, time.end, 256);
  std::vector<double> net(times.size());
  std::vector<double> gross(times.size());
  for (const Load& load : loads) {
    const SparseMatrix& matrix = *load.matrix;
    const std::vector<double> sums = column_sums(matrix);
    std::vector<double> sizes(matrix.columns);
    for (Index k = 0; k < matrix.entries(); ++k) sizes[matrix.column[k]] += std::abs(matrix.value[k]);
    sample_signal(load.signal, matrix.columns, times, [&](Index i, std::span<const double> values) {
      for (Index j = 0; j < matrix.columns; ++j) {
        net[i] += sums[j] * values[j];
        gross[i] += sizes[j] * std::abs(values[j]);
      }
    });
  }
  // A g that should be zero is often the rounding error of J times boundary values, taken here to be of order 1.
  double rounding = 1e-9 * std::ranges::max(gross);
  for (const double value : constraint.value) rounding += 1e-12 * std::abs(value);
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (std::abs(net[i]) <= rounding) continue;
    throw InputError(label.says(
        fmt::format("makes J v = g unsolvable: the rows of J add up to 0, but g adds up to {:.6g} at t = {:.6g}\n"
                    "  balance the inflow and the outflow",
                    net[i], times[i])));
  }
}

SparseMatrix identity_rows(Index count, Index first, Index columns) {
  SparseMatrix rows = identity_matrix(count);
  for (std::int32_t& column : rows.column) column += static_cast<std::int32_t>(first);
  rows.columns = columns;
  return rows;
}

/// The terms act on these rows of the state, each of which stands for one `equation`. Their corners join the problem's.
std::vector<Load> make_loads(std::vector<SystemInput::LoadTerm>& terms, Range rows, std::string_view equation,
                             const TimeOptions& time, Problem& problem, std::vector<std::string>& notices) {
  std::vector<Load> loads;
  for (SystemInput::LoadTerm& term : terms) {
    Load& load = loads.emplace_back();
    if (term.matrix) {
      require_side(*term.matrix, "row", rows.size(), equation);
      require_shape(term.matrix->columns > 0, *term.matrix, "have at least one column");
      require_finite(*term.matrix);
      load.matrix = *std::move(term.matrix);
    } else if (rows.size() < problem.state_size()) {
      load.matrix = identity_matrix(rows.size());
    }
    const Index count = load.matrix ? load.matrix->columns : rows.size();
    if (load.matrix) load.matrix = placed(*std::move(load.matrix), rows.first, 0, problem.state_size(), count);
    SystemInput::Signals signals = term.make_signals(count);
    const auto spike = signals.table ? find_unseen_spike(*signals.table, time)
                                     : find_unseen_spike(signals.signal, count, signals.corners, time);
    if (spike) {
      const std::string which = count > 1 ? fmt::format(" in signal {}", signals.label.position(spike->signal)) : "";
      notices.push_back(signals.label.says(fmt::format("has a spike{} {}", which, spike->describe())));
    }
    problem.corners.insert(problem.corners.end(), signals.corners.begin(), signals.corners.end());
    load.signal = std::move(signals.signal);
  }
  return loads;
}

void add_constraint_loads(SystemInput& input, const TimeOptions& time, Problem& problem,
                          std::vector<std::string>& notices) {
  if (input.constraint_loads.empty()) return;
  const SystemInput::Label& label = input.constraint_loads.back().label;
  if (!problem.constraint) {
    throw InputError(label.says("belongs to J u = g, but the system has none\n  give the constraint J, or remove it"));
  }
  std::vector<Load> loads = make_loads(input.constraint_loads, {problem.mass.rows, problem.state_size()},
                                       "row of the constraint", time, problem, notices);
  if (problem.constraint->constant_is_free) require_balance(problem.constraint->matrix, loads, label, time);
  std::ranges::move(loads, std::back_inserter(problem.loads));
}

}  // namespace

void require_shape(bool condition, const InputMatrix& matrix, std::string_view requirement) {
  if (condition) return;
  const std::string file = matrix.label.file.empty() ? "" : matrix.label.file + ", of size ";
  throw InputError(
      matrix.label.says(fmt::format("is {}{} × {}, but must {}", file, matrix.rows, matrix.columns, requirement)));
}

std::string SystemInput::Label::says(std::string_view text) const {
  return fmt::format("{}{}{} {}", place, place.empty() ? "" : ": ", name, text);
}

void restate_problem(SystemInput& input, const TimeOptions& time, Problem& problem, std::vector<std::string>& notices) {
  const Index size = problem.mass.rows;
  if (input.initial) {
    if (const Index count = std::ssize(input.initial->values); count != size) {
      throw InputError(input.initial->label.says(
          fmt::format("has {}, but must have {}, one for each row of {}", count_of(count, "value"), size,
                      input.stiffness.empty() ? "K" : input.stiffness.front().matrix.label.name)));
    }
    require_finite(*input.initial);
  }
  require_finite(input.corners);
  problem.initial = input.initial ? std::move(input.initial->values) : std::vector(size, input.uniform_initial);
  if (!input.lowest.values.empty() || !input.highest.values.empty()) set_bounds(input, problem);
  problem.absolute_tolerances.clear();
  if (!input.absolute_tolerances.values.empty()) set_absolute_tolerances(input.absolute_tolerances, time, problem);
  problem.corners = std::move(input.corners.values);
  problem.loads = make_loads(input.loads, {0, size}, "unknown", time, problem, notices);
  add_constraint_loads(input, time, problem, notices);
  if (!std::ranges::is_sorted(problem.corners)) std::ranges::sort(problem.corners);
  problem.corners.erase(std::unique(problem.corners.begin(), problem.corners.end()), problem.corners.end());
}

Problem make_problem(SystemInput input, const TimeOptions& time, std::vector<std::string>& notices) {
  const Index size = check_matrices(input);
  if (!input.first_row) std::ranges::move(find_triangles(input), std::back_inserter(notices));

  Problem problem;
  problem.mass = input.mass ? *std::move(input.mass)
                            : identity_rows(size, input.first_row.value_or(0), input.stiffness.front().matrix.columns);
  if (input.constraint) {
    const bool is_free = std::ranges::all_of(column_sums(*input.constraint), [](double sum) { return sum == 0; });
    problem.constraint = Constraint{*std::move(input.constraint), is_free, std::nullopt};
  }
  if (input.output || input.outputs_state) {
    problem.output = input.output ? *std::move(input.output) : identity_matrix(size);
  }
  problem.outputs_are_local = input.first_row && !input.output;
  problem.output.columns = problem.state_size();
  restate_problem(input, time, problem, notices);

  if (!input.has_nonlinear_term &&
      !input.first_row)  // Beside an N, no K is suspect, and a block is too little evidence.
    std::ranges::move(find_stiffness_mistakes(input, problem, time), std::back_inserter(notices));
  sum_stiffness(input, problem);
  return problem;
}

}  // namespace parakutta
