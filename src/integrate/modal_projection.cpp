#include "integrate/modal_projection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "strategies/reduced/projected_problem.hpp"
#include "strategies/reduced/summed_problem.hpp"
#include "window/growing_modes.hpp"

namespace parakutta {
namespace {

/// However the errors of the modes add up in an unknown, they come to no more than this many tolerances.
constexpr double most_summed_tolerances = 4;

/// A mode may be off by as much as moves no unknown by more than its allowed error, divided by what the sum over all
/// modes exceeds `most_summed_tolerances`.
std::vector<double> tolerances_of_modes(const DenseMatrix& modes, std::span<const double> allowed,
                                        const Communicator& space) {
  std::vector<double> reach(modes.columns(), std::numeric_limits<double>::min());
  for (Index i = 0; i < modes.rows(); ++i) {
    for (Index k = 0; k < modes.columns(); ++k) reach[k] = std::max(reach[k], std::abs(modes(i, k)) / allowed[i]);
  }
  space.max(reach);
  double most = most_summed_tolerances;
  for (Index i = 0; i < modes.rows(); ++i) {
    double sum = 0;
    for (Index k = 0; k < modes.columns(); ++k) sum += std::abs(modes(i, k)) / reach[k];
    most = std::max(most, sum / allowed[i]);
  }
  most = space.max(most);
  for (double& value : reach) value = most_summed_tolerances / (most * value);
  return reach;
}

}  // namespace

std::vector<double> pilot_points(const Problem& problem, const ScaledSystem& system, double start, double end) {
  constexpr Index equal_steps = 128;
  constexpr Index most_graded_corners = 32;
  const double longest = (end - start) / equal_steps;
  const double shortest = std::clamp(fastest_time(system), 1e-6 * longest, longest);
  std::vector<double> corners{start};
  for (std::size_t k = 0; k < problem.corners.size(); k += 1 + problem.corners.size() / most_graded_corners)
    corners.push_back(problem.corners[k]);
  std::vector<double> points;
  for (Index k = 1; k < equal_steps; ++k) points.push_back(start + static_cast<double>(k) * longest);
  for (const double corner : corners) {
    points.push_back(corner);
    for (int k = 0; std::ldexp(shortest, 2 * k) < longest; ++k) points.push_back(corner + std::ldexp(shortest, 2 * k));
  }
  std::ranges::sort(points);
  std::vector<double> apart;
  for (const double t : points) {
    if (t - (apart.empty() ? start : apart.back()) > shortest / 2 && end - t > shortest / 2) apart.push_back(t);
  }
  apart.push_back(end);
  return apart;
}

std::vector<double> allowed_errors(const ScaledSystem& system, const TimeOptions& time, std::span<const double> sizes,
                                   double decay) {
  std::vector<double> allowed(system.size());
  for (Index i = 0; i < system.size(); ++i) {
    allowed[i] = time.absolute_tolerance.value_or(*time.tolerance) * system.absolute_tolerance.factors[i] +
                 *time.tolerance * decay * sizes[i];
  }
  return allowed;
}

ModalProjection::ModalProjection(const Problem& problem, const Stepping& stepping, const Galerkin& solution,
                                 ConstPanel state, std::span<const double> allowed)
    : space_(stepping.system.space()), start_(stepping.system.to_problem(state)) {
  const ScaledSystem& system = stepping.system;
  const SmallSystem& small = solution.small();
  DenseMatrix shifted = small.stiffness.scaled(small.gamma);
  shifted += small.mass;
  const PencilModes pencil = pencil_modes(small.mass, shifted);
  is_diagonal_ = pencil.schur.columns.rows() == 0;
  basis_ = std::make_shared<DenseMatrix>(product_of(solution.basis().vectors(), pencil.right, stepping.threads));
  DenseMatrix& modes = *basis_;
  std::vector<double> tolerances;
  if (!allowed.empty()) tolerances = tolerances_of_modes(modes, allowed, space_);
  for (Index i = 0; i < modes.rows(); ++i)
    std::for_each(modes.row(i), modes.row(i + 1), [&](double& value) { value *= system.unit[i]; });
  auto places = system.origin;  // The rows go into the problem's order, cycle by cycle.
  for (Index i = 0; i < modes.rows(); ++i) {
    for (; places[i] != i; std::swap(places[i], places[places[i]]))
      std::swap_ranges(modes.row(i), modes.row(i + 1), modes.row(places[i]));
  }
  share_ = project(problem, start_, basis_, stepping.threads);
  if (!allowed.empty()) share_.absolute_tolerances = std::move(tolerances);
}

Options ModalProjection::options_for(Options options) {
  Options plain{.time = std::move(options.time), .solver = {}, .output = {}, .threads = 1};
  plain.solver.strategy = Strategy::sequential;
  plain.solver.spatial = Spatial::direct;
  plain.solver.accuracy = options.solver.accuracy;
  plain.time.from_steady = false;
  // The absolute tolerances of the modes hold the relative one too.
  if (plain.time.tolerance) plain.time.tolerance = std::max(1e-13, *plain.time.tolerance / 100);
  return plain;
}

std::vector<double> ModalProjection::solve(const std::function<std::vector<double>(Problem&)>& solve) {
  return solve_sum_on_root(space_, std::move(share_), [&](Problem& sum) {
    for (SparseMatrix* matrix : {&sum.mass, &sum.stiffness}) {
      if (!is_diagonal_) continue;
      const std::vector<double> pivots = diagonal(*matrix);  // The rest is rounding.
      (*matrix = identity_matrix(matrix->rows)).value = pivots;
    }
    return solve(sum);
  });
}

std::vector<double> ModalProjection::lift(std::span<const double> modes) const {
  std::vector<double> state = start_;
  multiply_dense(*basis_, as_const_panel(modes), as_panel(state), 1, 1);
  return state;
}

}  // namespace parakutta
