#include "algebra/gmres.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/threads.hpp"

namespace parakutta {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The largest ratio over the lanes, with 0 / 0 taken as zero and NaN as infinity.
double worst_ratio(const LaneValues& values, const LaneValues& sizes) {
  double worst = 0;
  for (int lane = 0; lane < max_lanes; ++lane) {
    if (values[lane] == 0) continue;
    const double ratio = values[lane] / sizes[lane];
    worst = std::max(worst, std::isnan(ratio) ? infinity : ratio);
  }
  return worst;
}

}  // namespace

double Gmres::Recurrence::extend(const DenseMatrix& hessenberg) {
  const int j = size;
  const double below = hessenberg(j + 1, j);
  for (int i = 0; i <= j; ++i) triangle(i, j) = hessenberg(i, j);
  for (int i = 0; i < j; ++i) {
    const double upper = triangle(i, j);
    triangle(i, j) = cosine[i] * upper + sine[i] * triangle(i + 1, j);
    triangle(i + 1, j) = cosine[i] * triangle(i + 1, j) - sine[i] * upper;
  }
  const double length = std::hypot(triangle(j, j), below);
  if (length == 0) {  // The new direction adds nothing.
    active = false;
    return std::abs(rhs[j]);
  }
  cosine[j] = triangle(j, j) / length;
  sine[j] = below / length;
  triangle(j, j) = length;
  rhs[j + 1] = -sine[j] * rhs[j];
  rhs[j] *= cosine[j];
  return std::abs(rhs[++size]);
}

void Gmres::Recurrence::back_substitute() {
  for (int i = size - 1; i >= 0; --i) {
    for (int j = i + 1; j < size; ++j) rhs[i] -= triangle(i, j) * rhs[j];
    rhs[i] /= triangle(i, i);
  }
}

Gmres::Gmres(Index rows, int width, int restart, int threads, const Communicator* communicator)
    : width_(width),
      restart_(restart),
      threads_(threads),
      communicator_(communicator),
      basis_(rows, width, restart, threads, communicator),
      store_(restart * round_up(rows, lane_group), width) {
  for (int j = 0; j < restart; ++j) directions_.push_back(store_.view().part(j, restart).slice(0, rows));
  const std::vector<double> numbers(restart + 1);
  lanes_.assign(width, {DenseMatrix(restart, restart), numbers, numbers, numbers});
}

void Gmres::claim_memory() {
  parallel_for(threads_, panels(restart_),
               [&](Index j, int) { fill_zero(j < restart_ ? directions_[j] : basis_[j - restart_]); });
}

// The residual is in basis_[0]. A lane that has met its target gets zero basis vectors from then on.
GmresResult Gmres::cycle(const Operator& matrix, const Operator& preconditioner, const LaneValues& norms,
                         const LaneValues& targets, int length, int passes, Panel x,
                         const std::function<void(const LaneValues&)>& report) {
  LaneValues estimates = norms;
  LaneValues lengths = norms;
  for (int lane = 0; lane < width_; ++lane) {
    lanes_[lane].size = 0;
    lanes_[lane].rhs[0] = norms[lane];
    lanes_[lane].active = norms[lane] > targets[lane];
  }
  GmresResult result;
  result.lanes = std::ranges::count_if(lanes_, &Recurrence::active);
  for (int j = 0; j < length && std::ranges::any_of(lanes_, &Recurrence::active); ++j, ++result.iterations) {
    for (int lane = 0; lane < width_; ++lane) lengths[lane] = lanes_[lane].active ? lengths[lane] : 0;
    basis_.normalize(j, lengths);
    preconditioner(basis_[j], directions_[j]);
    matrix(directions_[j], basis_[j + 1]);
    lengths = basis_.orthogonalize(j, passes);
    for (int lane = 0; lane < width_; ++lane) {
      if (!lanes_[lane].active) continue;
      ++result.lane_iterations;
      estimates[lane] = lanes_[lane].extend(basis_.hessenberg(lane));
      if (!(estimates[lane] > targets[lane])) lanes_[lane].active = false;
    }
    if (report) report(estimates);
  }
  for (Recurrence& lane : lanes_) lane.back_substitute();
  std::vector<LaneValues> weights(result.iterations);
  for (int lane = 0; lane < width_; ++lane) {
    for (int j = 0; j < lanes_[lane].size; ++j) weights[j][lane] = lanes_[lane].rhs[j];
  }
  basis_.add_terms(weights, directions_, x);
  return result;
}

double Gmres::target_rows(const RoundingFilter& filter, ConstPanel x, const LaneValues& sizes, double row_tolerance,
                          LaneValues& norms, LaneValues& targets, GmresResult& result) {
  constexpr double most_gain = 1e-13;   // Beyond this, the true residual no longer follows the recurrence.
  constexpr double underflow = 1e-290;  // What `norm` counts as zero. Anything larger must still be reduced.
  LaneValues largest = filter(x, basis_[0]);
  if (communicator_ != nullptr) communicator_->max(largest);
  result.unsettled = worst_ratio(largest, sizes);
  norms = basis_.norm(basis_[0]);
  LaneValues wanted{};
  for (int lane = 0; lane < width_; ++lane) {
    wanted[lane] = std::max(row_tolerance * sizes[lane], underflow);
    targets[lane] = largest[lane] <= wanted[lane] ? norms[lane] : std::max(wanted[lane], most_gain * norms[lane]);
  }
  return worst_ratio(largest, wanted);
}

GmresResult Gmres::solve(const Operator& matrix, const Operator& preconditioner, ConstPanel b, Panel x, bool x_is_zero,
                         const GmresLimits& limits, const RoundingFilter& filter,
                         const std::function<void(double)>& monitor) {
  constexpr int patience = 5;          // Cycles in a row that may gain less than ...
  constexpr double least_gain = 0.01;  // ... this share of the residual.
  const LaneValues sizes = basis_.norm(b);
  LaneValues estimated{};
  const auto report = [&](const LaneValues& estimates) {
    estimated = estimates;
    if (monitor) monitor(worst_ratio(estimates, sizes));
  };
  LaneValues ones;
  ones.fill(1);
  GmresResult result;
  double best = infinity;
  for (int idle_cycles = 0;; x_is_zero = false) {
    if (!x_is_zero) matrix(x, basis_[0]);
    basis_.update(ones, b, x_is_zero ? 0 : -1, basis_[0]);
    LaneValues norms = x_is_zero ? sizes : basis_.norm(basis_[0]);
    LaneValues targets = x_is_zero || limits.floor == 0 ? LaneValues{} : basis_.norm(x);
    for (int lane = 0; lane < width_; ++lane) {
      targets[lane] = std::max(limits.floor * targets[lane], limits.tolerance * sizes[lane]);
    }
    result.residual = worst_ratio(norms, sizes);
    double error_ratio = worst_ratio(norms, targets);
    result.converged = error_ratio <= 1 && std::isfinite(result.residual);
    if (limits.row_tolerance > 0 && std::isfinite(result.residual)) {
      error_ratio = target_rows(filter, x, sizes, limits.row_tolerance, norms, targets, result);
      result.converged = result.converged || (limits.floor > 0 && result.unsettled <= limits.tolerance);
    }
    idle_cycles = error_ratio < (1 - least_gain) * best ? 0 : idle_cycles + 1;
    best = std::min(best, error_ratio);
    if (error_ratio <= 1 || !std::isfinite(result.residual) || idle_cycles == patience ||
        result.iterations >= limits.max_iterations) {
      return result;
    }
    const int length = std::min(restart_, limits.max_iterations - result.iterations);
    const GmresResult done = cycle(matrix, preconditioner, norms, targets, length, limits.is_rough ? 1 : 2, x, report);
    result.lanes = std::max(result.lanes, done.lanes);
    result.iterations += done.iterations;
    result.lane_iterations += done.lane_iterations;
    if (!limits.is_rough || worst_ratio(estimated, targets) > 1) continue;
    result.converged = true;
    result.residual = worst_ratio(estimated, sizes);
    return result;
  }
}

GmresResult Gmres::approximate(const Operator& matrix, const Operator& preconditioner, ConstPanel b, Panel x) {
  constexpr double rounding = 1e-14;
  copy(b, basis_[0]);
  fill_zero(x);
  const LaneValues norms = basis_.norm(b);
  LaneValues targets = norms;
  for (double& target : targets) target *= rounding;
  return cycle(matrix, preconditioner, norms, targets, restart_, 1, x, {});
}

}  // namespace parakutta
