#include "problem/scaled_system.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "algebra/kernels.hpp"
#include "base/assert.hpp"
#include "base/lists.hpp"
#include "parakutta/errors.hpp"
#include "problem/constraint.hpp"
#include "problem/equilibrate.hpp"
#include "problem/instant.hpp"
#include "problem/nonlinear_evaluator.hpp"
#include "problem/stage_signal.hpp"

namespace parakutta {
namespace {

SparseMatrix padded(SparseMatrix matrix, Index size) {
  const Index columns = matrix.halo ? matrix.columns : size;
  return placed(std::move(matrix), 0, 0, size, columns);
}

void zero_signal(const StepBatch& /*steps*/, Panel values) { fill_zero(values); }

/// Gives a rank's part of a pattern a zero on the diagonal, if it has no entry.
SparseMatrix with_an_entry(SparseMatrix pattern) {
  if (!pattern.halo || pattern.entries() > 0) return pattern;
  return weighted_sum(1, pattern, 1, from_triplets(pattern.rows, pattern.rows, std::array{Triplet{}}));
}

void add_variation(const VaryingStiffness& varying, double time, ScaledSystem& system) {
  ScaledSystem::Variation& variation = system.variation;
  variation = {system.stiffness, with_an_entry(padded(varying.pattern, system.size())), varying.values};
  if (system.is_split() && (varying.pattern.entries() == 0 || variation.terms.empty()))
    variation.terms = {{zero_matrix(variation.pattern.entries(), 1), zero_signal}};
  for (Load& term : variation.terms) {
    if (!term.matrix) term.matrix = identity_matrix(variation.pattern.entries());
  }
  system.freeze(time);
}

/// Returns the entries of B.
std::vector<Triplet> add_signals(const Problem& problem, ScaledSystem& system) {
  const Index n = system.size();
  std::vector<Triplet> entries;
  Index& columns = system.load.columns = 0;
  system.signals.clear();
  for (const Load& term : problem.loads) {
    PARAKUTTA_ASSERT(!term.matrix || term.matrix->rows == n);
    system.signals.push_back({term.signal, term.matrix ? term.matrix->columns : n});
    if (columns + system.signals.back().count > std::numeric_limits<std::int32_t>::max()) {
      throw InputError(fmt::format("the loads have more than {} signals", std::numeric_limits<std::int32_t>::max()));
    }
    append_entries(term.matrix ? without_zeros(*term.matrix) : identity_matrix(n), entries, 0, columns);
    columns += system.signals.back().count;
  }
  if (system.space().any(columns > 0) && columns == 0) system.signals.push_back({zero_signal, columns = 1});
  return entries;
}

ScaledSystem::Extent measure_extent(const ScaledSystem& system) {
  const auto largest = [&](Index count) { return system.space().max_count(count); };
  const auto filled_rows = [](const SparseMatrix& matrix) {
    Index count = 0;
    for (Index i = 0; i < matrix.rows; ++i) count += matrix.row_size(i) > 0 ? 1 : 0;
    return count;
  };
  Index scaled_matrices = 0;
  for (const Load& term : system.variation.terms) scaled_matrices += term.matrix->columns;
  return {largest(system.size()),
          largest(system.mass.entries()),
          largest(system.stiffness.entries()),
          largest(system.variation.pattern.entries()),
          largest(system.nonlinear.pattern.entries()),
          largest(system.load.columns),
          largest(system.output.rows),
          largest(scaled_matrices),
          largest(filled_rows(system.nonlinear.pattern)),
          largest(system.size() - filled_rows(system.mass)),
          largest(system.size() - system.first_multiplier)};
}

/// Applies T to the entries of B in the rows of the constraint.
void recombine_loads(const Redundancy& redundancy, Range rows, Index columns, std::vector<Triplet>& entries) {
  const auto first =
      std::partition(entries.begin(), entries.end(), [&](const Triplet& entry) { return entry.row < rows.first; });
  const std::span<Triplet> of_constraint(first, entries.end());
  for (Triplet& entry : of_constraint) entry.row -= static_cast<std::int32_t>(rows.first);
  const SparseMatrix recombined = redundancy.recombined(from_triplets(rows.size(), columns, of_constraint));
  entries.erase(first, entries.end());
  append_entries(without_zeros(recombined), entries, rows.first);
}

std::vector<ScaledSystem::Solvability> weigh_signals(std::span<const Triplet> load, Index signals,
                                                     Index first_multiplier, std::span<const double> null_vector) {
  if (null_vector.empty()) return {};
  std::vector<ScaledSystem::Solvability> result(signals);
  for (const Triplet& entry : load) {
    if (entry.row < first_multiplier) continue;
    const double share = null_vector[entry.row - first_multiplier] * entry.value;
    result[entry.column].weight += share;
    result[entry.column].size += std::abs(share);
  }
  return result;
}

/// Gives a system that is scaled and ordered the problem's B and signals.
void set_loads(const Problem& problem, const Redundancy& redundancy, ScaledSystem& system) {
  std::vector<Triplet> entries = add_signals(problem, system);
  const Index columns = system.load.columns;
  const Range constraint{system.first_multiplier, system.size()};
  if (!redundancy.recombinations.empty()) recombine_loads(redundancy, constraint, columns, entries);
  system.solvability = weigh_signals(entries, columns, constraint.first, redundancy.null_vector);
  std::vector<char> pinned(system.size());
  for (const Index row : redundancy.rows) pinned[constraint.first + row] = 1;
  std::erase_if(entries, [&](const Triplet& entry) { return pinned[entry.row] != 0; });
  system.load = from_triplets(system.size(), columns, entries);
  if (!std::ranges::is_sorted(system.origin)) system.load = select_rows(system.load, system.origin);
  scale(system.load, system.row_scale, {});
  system.extent = measure_extent(system);
}

void scale(ScaledSystem::Variation& variation, const Scaling& scaling) {
  SparseMatrix factors = variation.pattern;
  std::ranges::fill(factors.value, 1);
  scale(factors, scaling.row, scaling.column);
  for (Load& term : variation.terms) scale(*term.matrix, factors.value, {});
  scale(variation.constant, scaling.row, scaling.column);
  scale(variation.pattern, scaling.row, scaling.column);
}

/// Returns where each entry was before.
std::vector<std::int32_t> permute_pattern(SparseMatrix& pattern, std::span<const std::int32_t> order) {
  SparseMatrix numbered = pattern;
  std::iota(numbered.value.begin(), numbered.value.end(), 1);
  numbered = select_square(numbered, order);
  std::vector<std::int32_t> entries;
  for (const double number : numbered.value) entries.push_back(static_cast<std::int32_t>(number) - 1);
  numbered.value = picked(pattern.value, entries);
  pattern = std::move(numbered);
  return entries;
}

void permute(ScaledSystem::Variation& variation, std::span<const std::int32_t> order) {
  const std::vector<std::int32_t> entries = permute_pattern(variation.pattern, order);
  for (Load& term : variation.terms) term.matrix = select_rows(*term.matrix, entries);
  variation.constant = select_square(variation.constant, order);
}

void permute(ScaledSystem::Nonlinear& nonlinear, std::span<const std::int32_t> order) {
  nonlinear.entry_origin = picked(nonlinear.entry_origin, permute_pattern(nonlinear.pattern, order));
  nonlinear.mass = select_square(nonlinear.mass, order);
  nonlinear.stiffness = select_square(nonlinear.stiffness, order);
}

/// The problem's values for the differential unknowns, and `absent` for the rest.
std::vector<double> filled_up(std::vector<double> values, Index size, double absent) {
  values.resize(size, absent);
  return values;
}

/// Gives a system that is not yet scaled the problem's bounds and absolute tolerances.
void add_limits(const Problem& problem, ScaledSystem& system) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  if (system.space().any(!problem.bounds.empty())) {
    system.bounds = {filled_up(problem.bounds.lowest, system.size(), -infinity),
                     filled_up(problem.bounds.highest, system.size(), infinity)};
  }
  const double least = least_absolute_tolerance(problem).value_or(1);
  system.absolute_tolerance.factors = filled_up(problem.absolute_tolerances, system.size(), least);
  for (double& factor : system.absolute_tolerance.factors) factor /= least;
}

/// The vectors that are in the units of the state.
std::array<std::vector<double>*, 3> limits_of(ScaledSystem& system) {
  return {&system.bounds.lowest, &system.bounds.highest, &system.absolute_tolerance.factors};
}

/// Gives a system that is not yet scaled the problem's nonlinear term.
void add_nonlinear_term(const Problem& problem, ScaledSystem& system) {
  const Index n = system.size();
  SparseMatrix pattern = with_an_entry(padded(problem.nonlinear->pattern, n));
  const Index entries = pattern.entries();
  system.nonlinear = {&*problem.nonlinear, system.mass, system.varies() ? system.variation.constant : system.stiffness,
                      std::move(pattern), listed({0, entries})};
  system.nonlinear.pattern.value.assign(entries, problem.nonlinear->pattern.entries() > 0 ? 1 : 0);
  std::ranges::fill(system.variation.pattern.value, 0);
  system.unit = system.row_scale = std::vector<double>(n, 1);
}

/// Freezes the Jacobians at a state of the problem. Throws InputError if the term is not finite there.
void linearize(std::span<const double> at, double time, ScaledSystem& system) {
  const Index n = system.size();
  const Index entries = system.nonlinear.pattern.entries();
  NonlinearEvaluator evaluator(system, euler_tableau(), 1, 1);
  evaluator.move_to(StepTimes::at_rest(time), 1);
  PanelStore state(n, 1);
  PanelStore values(2 * n, 1);
  system.from_problem(at, state);
  evaluator.evaluate({0, 1}, state, values.view().part(0, 2), values.view().part(1, 2));
  if (!std::isfinite(max_abs(values, system.space())[0])) {
    const std::string reason = evaluator.explain({0, 1}, state);
    throw InputError(fmt::format(
        "the equations cannot be evaluated at the initial state{}{}\n  start from a state within their range",
        reason.empty() ? "" : ": ", reason));
  }
  ScaledSystem::Jacobians jacobians{time, std::vector<double>(entries), std::vector<double>(entries)};
  evaluator.differentiate({0, 1}, state, true, as_panel(jacobians.enthalpy), as_panel(jacobians.term));
  system.freeze(jacobians);
}

}  // namespace

std::optional<double> least_absolute_tolerance(const Problem& problem) {
  constexpr double none = std::numeric_limits<double>::infinity();
  const std::vector<double>& each = problem.absolute_tolerances;
  const double least = space_of(problem.mass).min(each.empty() ? none : std::ranges::min(each));
  return least < none ? std::optional(least) : std::nullopt;
}

// In extended precision, since the terms of a recombined row nearly cancel.
SparseMatrix Redundancy::recombined(SparseMatrix matrix) const {
  for (const SparseMatrix& factor : recombinations) {
    std::vector<Triplet> entries;
    for (std::int32_t i = 0; i < factor.rows; ++i) {
      std::map<std::int32_t, long double> row;
      for (const auto [column, entry] : factor.row(i)) {
        for (const auto [j, value] : matrix.row(column)) row[j] += static_cast<long double>(entry) * value;
      }
      for (const auto& [j, value] : row) entries.push_back({i, j, static_cast<double>(value)});
    }
    matrix = from_triplets(factor.rows, matrix.columns, entries);
  }
  return matrix;
}

void Redundancy::restore_multipliers(std::span<double> multipliers) const {
  for (auto factor = recombinations.rbegin(); factor != recombinations.rend(); ++factor) {
    const std::vector<double> given(multipliers.begin(), multipliers.end());
    multiply(transpose(*factor), as_const_panel(given), as_panel(multipliers));
  }
}

SystemMatrices::Pair& SystemMatrices::writable() {
  PARAKUTTA_ASSERT(!pair_->is_sealed);
  return *pair_;
}

ScaledSystem::ScaledSystem(const Problem& problem, double length, const Redundancy& redundancy, double time,
                           std::span<const double> state)
    : output(problem.output.rows > 0 ? problem.output : zero_matrix(0, problem.state_size())),
      properties(problem.properties),
      outputs_are_local(problem.outputs_are_local),
      origin(listed({0, problem.state_size()})),
      step_length(length),
      first_multiplier(problem.mass.rows) {
  const Index n = problem.state_size();
  if (n == 0) {
    throw InputError("the problem has no unknowns\n  on a mesh, take more cells: every node has a given value");
  }
  writable().mass = padded(without_zeros(problem.mass), n);
  writable().stiffness =
      problem.constraint
          ? saddle_point_matrix(problem, redundancy.recombined(problem.constraint->matrix), redundancy.rows)
          : without_zeros(problem.stiffness);
  PARAKUTTA_ASSERT(stiffness.rows == n && stiffness.halo == mass.halo && output.columns == n);
  if (problem.varying_stiffness && space().any(problem.varying_stiffness->pattern.entries() > 0)) {
    add_variation(*problem.varying_stiffness, time, *this);
  } else {
    symmetric = is_symmetric(mass) && is_symmetric(stiffness);
  }
  add_limits(problem, *this);
  if (problem.nonlinear) {
    add_nonlinear_term(problem, *this);
    linearize(state.empty() ? problem.initial : state, time, *this);
  }

  Scaling scaling = equilibrate(mass, stiffness, step_length, symmetric);
  scaling.column = with_ghosts(stiffness, std::move(scaling.column));
  scale(output, {}, scaling.column);
  if (varies()) scale(variation, scaling);
  for (SparseMatrix* part :
       {&writable().mass, &writable().stiffness, &nonlinear.mass, &nonlinear.stiffness, &nonlinear.pattern})
    scale(*part, scaling.row, scaling.column);
  unit = std::move(scaling.column);
  unit.resize(n);
  for (std::vector<double>* values : limits_of(*this)) {
    for (std::size_t i = 0; i < values->size(); ++i) (*values)[i] /= unit[i];
  }
  row_scale = std::move(scaling.row);
  set_loads(problem, redundancy, *this);
}

void ScaledSystem::pose(const Problem& problem, const Redundancy& redundancy, double time) {
  PARAKUTTA_ASSERT(problem.state_size() == size() && problem.nonlinear.has_value() == is_nonlinear());
  set_loads(problem, redundancy, *this);
  if (is_nonlinear()) {
    nonlinear.term = &*problem.nonlinear;
    linearize(problem.initial, time, *this);
  } else if (varies()) {
    freeze(time);
  }
}

void ScaledSystem::drop_mass() {
  writable().mass = {size(), mass.columns, std::vector<Index>(size() + 1), {}, {}, mass.halo};
  variation = {};
  symmetric = is_symmetric(stiffness);
}

void ScaledSystem::reorder(std::span<const std::int32_t> order) {
  writable().mass = select_square(mass, order);
  writable().stiffness = select_square(stiffness, order);
  load = select_rows(load, order);
  output = select_columns(output, order);
  if (varies()) permute(variation, order);
  if (is_nonlinear()) permute(nonlinear, order);
  origin = picked(origin, order);
  unit = picked(unit, order);
  for (std::vector<double>* values : limits_of(*this)) {
    if (!values->empty()) *values = picked(*values, order);
  }
  row_scale = picked(row_scale, order);
}

std::vector<double> ScaledSystem::variation_at(double time) const {
  const std::vector<double> starts(lane_group, time - std::max(1e-9 * std::abs(time), 1e-100));
  const std::vector<double> ends(lane_group, time);
  std::vector<double> values(variation.pattern.entries());
  space().together([&] {
    LoadSum(variation.terms, std::ssize(values)).add_to({starts, ends, euler_tableau()}, 1, values);
  });
  return values;
}

std::vector<double> ScaledSystem::signals_at_rest(double time) const {
  std::vector<double> values;
  space().together([&] {
    for (const SignalGroup& group : signals)
      std::ranges::copy(sample_at_rest(group.signal, group.count, time), std::back_inserter(values));
  });
  return values;
}

void ScaledSystem::freeze(double time) {
  variation.pattern.value = variation_at(time);
  variation.frozen_at = time;
  writable().stiffness = weighted_sum(1, variation.constant, 1, variation.pattern);
  symmetric = is_symmetric(mass) && is_symmetric(stiffness);
}

void ScaledSystem::freeze(const Jacobians& jacobians) {
  const auto sum = [](const SparseMatrix& linear, SparseMatrix pattern, std::vector<double> values) {
    pattern.value = std::move(values);
    return weighted_sum(1, linear, 1, pattern);
  };
  if (nonlinear.term->has_enthalpy) writable().mass = sum(nonlinear.mass, nonlinear.pattern, jacobians.enthalpy);
  writable().stiffness = sum(nonlinear.stiffness, nonlinear.pattern, jacobians.term);
  if (varies()) writable().stiffness = sum(stiffness, variation.pattern, variation_at(jacobians.time));
  symmetric = is_symmetric(mass) && is_symmetric(stiffness);
}

void ScaledSystem::broadcast_frozen(const Communicator& ranks) {
  ranks.broadcast(writable().mass.value, 0);
  ranks.broadcast(writable().stiffness.value, 0);
  symmetric = is_symmetric(mass) && is_symmetric(stiffness);
}

void ScaledSystem::observe(ConstPanel x, Panel y) const {
  multiply(output, x, y);
  sum_outputs(y);
}

void ScaledSystem::sum_outputs(Panel y) const {
  if (is_split() && !outputs_are_local && y.rows > 0) space().sum({y.data, static_cast<std::size_t>(y.size())});
}

std::vector<double> ScaledSystem::multiplier_columns() const {
  std::vector<double> flags(size());
  for (Index i = 0; i < size(); ++i) flags[i] = is_multiplier(i) ? 1 : 0;
  return with_ghosts(stiffness, std::move(flags));
}

std::vector<char> ScaledSystem::differential_unknowns() const {
  std::vector<double> uses(mass.columns);
  for (const std::int32_t column : mass.column) uses[column] = 1;
  std::vector<char> result;
  for (const double count : summed_by_owners(mass, std::move(uses))) result.push_back(count > 0 ? 1 : 0);
  return result;
}

std::vector<double> ScaledSystem::lumped_mass() const {
  std::vector<double> weights = row_sums_of_magnitudes(mass);
  std::array sums{static_cast<double>(size() - std::ranges::count(weights, 0.0)),
                  std::reduce(weights.begin(), weights.end())};
  space().sum(sums);
  std::ranges::replace(weights, 0.0, sums[0] == 0 ? 1 : sums[1] / sums[0]);
  return weights;
}

void ScaledSystem::from_problem(std::span<const double> state, Panel x) const {
  for (Index i = 0; i < size(); ++i) x(i, 0) = origin[i] < std::ssize(state) ? state[origin[i]] / unit[i] : 0;
}

void ScaledSystem::to_problem(ConstPanel x, Panel state) const {
  for (Index i = 0; i < size(); ++i) {
    for (int lane = 0; lane < x.width; ++lane) state(origin[i], lane) = unit[i] * x(i, lane);
  }
}

std::vector<double> ScaledSystem::to_problem(ConstPanel x) const {
  std::vector<double> state(size());
  to_problem(x, as_panel(state));
  return state;
}

double ScaledSystem::largest_in_units(ConstPanel x) const {
  double largest = 0;
  for (Index i = 0; i < size(); ++i) {
    for (int lane = 0; lane < x.width && !is_multiplier(i); ++lane)
      largest = std::max(largest, unit[i] * std::abs(x(i, lane)));
  }
  return space().max(largest);
}

std::string ScaledSystem::place(Index i) const {
  if (is_nonlinear() && nonlinear.term->place) return nonlinear.term->place(origin[i]);
  return fmt::format("unknown {}", position(i) + 1);
}

}  // namespace parakutta
