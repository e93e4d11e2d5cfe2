#include "problem/instant.hpp"

#include <algorithm>
#include <iterator>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"

namespace parakutta {

StepBatch Instant::batch() const {
  static const Tableau midpoint = make_tableau(Method::gauss, 1);  // Backward Euler would take slopes by differences.
  return {times_, times_, midpoint};
}

LoadSum::LoadSum(std::span<const Load> terms, Index rows, Terms which) : rows_(rows) {
  for (const Load& term : terms) {
    if (which == Terms::with_feedback && !term.reads_feedback) continue;
    const Index count = term.matrix ? term.matrix->columns : rows;
    parts_.push_back({term.matrix ? &*term.matrix : nullptr, term.signal, {count, lane_group}, {count, 1}});
  }
}

bool LoadSum::reaches(Index row) const {
  return std::ranges::any_of(
      parts_, [&](const Part& part) { return part.matrix == nullptr || part.matrix->row_size(row) > 0; });
}

void LoadSum::add_to(const StepBatch& step, double factor, std::span<double> sum) {
  const Panel rows = as_panel(sum.first(rows_));
  for (auto& [matrix, signal, lanes, values] : parts_) {
    signal(step, lanes);
    copy_lane(lanes, 0, values, 0);
    matrix != nullptr ? multiply(*matrix, values, rows, factor, 1) : combine(factor, values, 1, rows);
  }
}

std::vector<double> evaluate_at(const Functionals& functionals, double t, ConstPanel state) {
  PanelStore states(state.rows, lane_group);
  PanelStore values(functionals.count, lane_group);
  fill_lanes(state, states);
  functionals.evaluate(Instant(t).batch().start, states, values);
  std::vector<double> result(functionals.count);
  copy_lane(values, 0, as_panel(result), 0);
  return result;
}

std::vector<double> read_outputs(const SparseMatrix& output, const Functionals& others,
                                 const decltype(Problem::finish_outputs)& finish,
                                 const std::shared_ptr<const Halo>& halo, double t, std::span<const double> state) {
  std::vector<double> values(output.rows);
  if (!values.empty()) multiply(output, as_const_panel(state), as_panel(values));
  if (halo) halo->communicator().sum(values);
  if (others.count > 0)
    std::ranges::copy(evaluate_at(others, t, WithGhosts(halo, as_const_panel(state))), std::back_inserter(values));
  if (finish) finish(t, values);
  return values;
}

std::vector<double> read_outputs(const Problem& problem, double t, std::span<const double> state) {
  return read_outputs(problem.output, problem.nonlinear_outputs, problem.finish_outputs, problem.mass.halo, t, state);
}

}  // namespace parakutta
