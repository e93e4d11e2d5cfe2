#include "strategies/reduced/trial.hpp"

#include <algorithm>
#include <numeric>

#include "algebra/blas.hpp"

namespace parakutta {

namespace {

/// The first step and the last stand alone. The other shares are no round numbers, so that no period of a load fits.
std::vector<Index> stretch_ends(Range steps) {
  std::vector<Index> ends{steps.first + 1, steps.last - 1, steps.last};
  for (const double share : {0.017, 0.13, 0.41, 0.73}) {
    ends.push_back(steps.first + static_cast<Index>(share * static_cast<double>(steps.size())));
  }
  std::erase(ends, steps.first);
  std::ranges::sort(ends);
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
  return ends;
}

DenseMatrix last_rows(const DenseMatrix& matrix, Index count) {
  DenseMatrix result(count, matrix.columns());
  std::copy(matrix.row(matrix.rows() - count), matrix.row(matrix.rows()), result.data());
  return result;
}

DenseMatrix stacked(const DenseMatrix& top, const DenseMatrix& bottom) {
  DenseMatrix result(top.rows() + bottom.rows(), top.columns());
  std::copy(bottom.data(), bottom.row(bottom.rows()), std::copy(top.data(), top.row(top.rows()), result.data()));
  return result;
}

/// Follows ρ through the steps.
class ResidualBound {
 public:
  ResidualBound(Index pending, bool symmetric, double gamma)
      : symmetric_(symmetric),
        gamma_(gamma),
        last_(pending),
        integral_(pending),
        largest_(pending),
        largest_integral_(pending) {}

  void add(const double* end, const double* mean, double length, double weight) {
    double slopes = 0;
    for (std::size_t j = 0; j < last_.size(); ++j) {
      integral_[j] += weight * length / gamma_ * (symmetric_ ? mean[j] : std::abs(mean[j]));
      largest_[j] = std::max({largest_[j], weight * std::abs(end[j]), weight * std::abs(mean[j])});
      largest_integral_[j] = std::max(largest_integral_[j], std::abs(integral_[j]));
      slopes += std::abs(end[j]) + gamma_ / length * (std::abs(end[j] - last_[j]) + std::abs(end[j] - mean[j]));
      last_[j] = end[j];
    }
    slope_amount_ = std::max(slope_amount_, weight * slopes);
  }

  [[nodiscard]] double slope_amount() const { return slope_amount_; }

  [[nodiscard]] std::vector<double> amounts() const {
    std::vector<double> result = largest_;
    combine(1, as_const_panel(largest_integral_), 1, as_panel(result));
    return result;
  }

 private:
  bool symmetric_;
  double gamma_;
  std::vector<double> last_, integral_, largest_, largest_integral_;
  double slope_amount_ = 0;
};

}  // namespace

Trial::Trial(const KrylovBasis& basis, const DenseMatrix& relation, SchurForm schur, const Inputs& inputs,
             const Stepping& stepping, const InnerProduct& product, double gamma, Growth growth)
    : size(basis.size()),
      model(relation, std::move(schur), gamma, stepping.tableau),
      ends(stretch_ends(inputs.steps)),
      states(lane_group, inputs.count() + size),
      integrals(lane_group, inputs.count() + size) {
  const DenseMatrix to_residual = model.observer(last_rows(relation, basis.pending()));
  const DenseMatrix to_both = model.observer(stacked(last_rows(relation, basis.pending()), basis.outputs()));
  outputs = DenseMatrix(inputs.steps.size(), to_both.columns() - basis.pending());
  ResidualBound bound(basis.pending(), stepping.system.symmetric && product.is_of_mass, gamma);
  std::array<DenseMatrix, 2> seen;  // ρ and the outputs at the ends, and the means of ρ.
  double largest = 0;
  bool is_finite = true;
  Index stretch = 0;
  model.run(inputs, [&](const ReducedModel::Steps& steps) {
    multiply(steps.ends, to_both, seen[0]);
    multiply(steps.means, to_residual, seen[1]);
    Index peak = -1;
    for (Index k = 0, step = steps.range.first; step < steps.range.last; ++k, ++step) {
      const double length = inputs.grid.length(step);
      std::copy_n(seen[0].row(k) + to_residual.columns(), outputs.columns(), outputs.row(step - inputs.steps.first));
      bound.add(seen[0].row(k), seen[1].row(k), length, growth.rate > 0 ? growth.from(inputs.grid.time(step)) : 1);
      combine(length, {steps.means.row(k), states.columns()}, 1, {integrals.row(stretch), states.columns()});
      if (step + 1 == ends[stretch]) std::copy_n(steps.ends.row(k), states.columns(), states.row(stretch++));
      if (steps.sizes[k] > largest) std::tie(largest, peak) = std::pair(steps.sizes[k], k);
      is_finite = is_finite && std::isfinite(steps.sizes[k]);
    }
    if (peak >= 0) std::copy_n(steps.ends.row(peak), states.columns(), states.row(stretches));
    return is_finite;
  });
  amounts = bound.amounts();
  slope_amount = bound.slope_amount();
  const double sum = std::reduce(amounts.begin(), amounts.end());
  relative_error = !is_finite || !std::isfinite(sum) ? std::numeric_limits<double>::infinity()
                   : sum == 0                        ? 0
                                                     : sum / std::max(largest, 1e-10 * sum);
  states = model.for_sources(states);
  integrals = model.for_sources(integrals);
}

PanelStore true_residual(const Trial& trial, const KrylovBasis& basis, const Inputs& inputs, const Stepping& stepping,
                         ConstPanel changes) {
  const ScaledSystem& system = stepping.system;
  const int stages = stepping.tableau.stages();
  PanelStore residual(system.size(), lane_group);
  PanelStore work(system.size(), lane_group);
  basis.lift(trial.integrals, work, stepping.threads);
  multiply(system.stiffness, work, residual);

  DenseMatrix differences(lane_group, lane_group);
  std::vector<DenseMatrix> signal_integrals(inputs.count(), DenseMatrix(1, lane_group));
  for (Index lane = 0, step = inputs.steps.first; lane < std::ssize(trial.ends); ++lane) {
    differences(lane, lane) = 1;
    if (lane > 0) differences(lane - 1, lane) = -1;
    for (; step < trial.ends[lane]; ++step) {
      for (int i = 0; i < stages; ++i) {
        const double weight = inputs.grid.length(step) * stepping.tableau.b[i];
        const double* signals = inputs.signals.row((step - inputs.steps.first) * stages + i);
        for (Index j = 0; j < inputs.count(); ++j) signal_integrals[j](0, lane) -= weight * signals[j];
      }
    }
  }
  fill_zero(work);
  add_mixed_lanes(changes, differences, work);
  multiply(system.mass, work, residual, 1, 1);
  for (Index j = 0; j < inputs.count(); ++j)
    add_mixed_lanes({inputs.vectors.row(j), system.size()}, signal_integrals[j], residual);
  return residual;
}

}  // namespace parakutta
