#include "strategies/reduced/galerkin/term_sweep.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "algebra/kernels.hpp"
#include "base/lists.hpp"
#include "base/threads.hpp"
#include "parakutta/errors.hpp"
#include "problem/equilibrate.hpp"
#include "problem/nonlinear_evaluator.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {

TermSweep::TermSweep(const Stepping& stepping, const SmallSystem& steps, ConstPanel start,
                     const std::vector<double>& weights)
    : stepping_(stepping), system_(stepping.system), steps_(steps), start_(start), weights_(weights) {
  const SparseMatrix& pattern = system_.nonlinear.pattern;
  std::vector<char> is_read(pattern.columns, system_.is_split() ? 1 : 0);  // A halo serves only whole vectors.
  for (const Index j : pattern.column) is_read[j] = 1;
  for (std::int32_t i = 0; i < pattern.rows; ++i) {
    if (is_read[i] != 0 || pattern.row_size(i) > 0) rows_.push_back(i);
  }
}

void TermSweep::use(const DenseBasis& basis) {
  part_of_basis_.reset();
  basis_ = std::ssize(rows_) == system_.size() ? &basis : &part_of_basis_.emplace(basis.on_rows(rows_));
}

PanelStore TermSweep::start_states(Index points) const {
  PanelStore states(points * start_.rows, lane_group);
  for (Index point = 0; point < points; ++point) fill_lanes(start_, states.view().part(point, points));
  return states;
}

/// One thread's evaluation of the term. Its points are the stages and, with an H, the start of the step. Without
/// data such as Dirichlet values, which may jump, that is the last stage of the step before.
class TermSweep::Worker {
 public:
  explicit Worker(const TermSweep& sweep)
      : sweep_(sweep),
        stages_(sweep.steps_.tableau.stages()),
        points_(sweep.system_.nonlinear.term->has_enthalpy ? stages_ + 1 : stages_),
        size_(sweep.system_.size()),
        inverted_(inverse(sweep.steps_.tableau)),
        evaluator_(sweep.system_, sweep.steps_.tableau, lane_group, 1),
        states_(sweep.start_states(points_)),
        term_(points_ * size_, lane_group),
        enthalpy_(points_ > stages_ ? points_ * size_ : 0, lane_group),
        room_(2 * std::ssize(sweep.rows_) * (steps_in_a_lift * stages_ + 1)) {}

  /// For some steps, counted from the first.
  void evaluate(Range steps, const StageValues& y, const DenseMatrix& mix, DenseMatrix& load, Panel mixed) {
    const DenseView vectors = sweep_.basis_->vectors();
    for (Index first = steps.first; first < steps.last; first += steps_in_a_lift) {
      const Index last = std::min(steps.last, first + steps_in_a_lift);
      const Range rows{first * stages_, last * stages_};
      const Panel changes{room_.data(), vectors.rows, static_cast<int>(rows.size() + 1)};
      const Panel forces{changes.row(changes.rows), vectors.rows, static_cast<int>(rows.size())};
      multiply_dense(vectors, DenseView(y).rows_in({rows.first, rows.last + 1}).transpose(), changes);
      for (Index step = first; step < last; step += lane_group)
        evaluate_lanes({step, std::min(last, step + lane_group)}, step > steps.first, (step - first) * stages_, changes,
                       forces);
      if (!std::isfinite(max_abs({forces.data, forces.size()}, sweep_.system_.space())[0]))
        throw NumericalError("a trial state is out of range");
      multiply_dense(DenseView(forces).transpose(), vectors, rows_of(load).slice(rows.first, rows.size()), -1, 1);
      multiply_dense(forces, DenseView(mix).rows_in(rows), mixed, 1, 1);
    }
  }

  [[nodiscard]] DenseMatrix force_at_rest() {
    const PanelStore changes(std::ssize(sweep_.rows_), static_cast<int>(stages_ + 1));
    DenseMatrix forces(std::ssize(sweep_.rows_), stages_);
    evaluate_lanes({0, 1}, false, 0, changes, rows_of(forces));
    DenseMatrix first(forces.rows(), 1);
    for (Index k = 0; k < forces.rows(); ++k) first(k, 0) = forces(k, 0);
    return first;
  }

 private:
  static constexpr Index steps_in_a_lift = Index{4} * lane_group;

  /// One step in each lane. `column` is that of the start of the first in `changes`, and of its first stage in
  /// `forces`. It `follows` if the last call had the steps just before.
  void evaluate_lanes(Range range, bool follows, Index column, ConstPanel changes, Panel forces) {
    const std::vector<std::int32_t>& rows = sweep_.rows_;
    const auto lanes = static_cast<int>(range.size());
    const bool knows_starts =
        points_ > stages_ && follows && sweep_.system_.space().all(sweep_.system_.nonlinear.term->data_count == 0);
    const Index points = knows_starts ? stages_ : points_;
    const auto enthalpy = [&](Index point, Index k) { return enthalpy_.view().row(point * size_ + rows[k]); };
    for (Index k = 0; k < std::ssize(rows) && knows_starts; ++k)
      enthalpy(stages_, k)[0] = enthalpy(stages_ - 1, k)[lane_group - 1];
    for (Index point = 0; point < points; ++point) {
      for (Index k = 0; k < std::ssize(rows); ++k) {
        const double* from = changes.row(k) + column + (point < stages_ ? point + 1 : 0);
        double* to = states_.view().row(point * size_ + rows[k]);
        for (int lane = 0; lane < lanes; ++lane) to[lane] = sweep_.start_(rows[k], 0) + from[lane * stages_];
      }
    }
    const Index first = sweep_.steps_.steps.first + range.first;
    const std::vector<Index> steps = listed<Index>({first, first + lanes});
    const LaneValues lengths = lengths_of(sweep_.steps_.grid, steps).lengths;
    evaluator_.move_to(StepTimes::of(sweep_.steps_.grid, steps), lanes);
    const auto used = [&](Panel all) { return all.slice(0, all.rows / points_ * points); };
    evaluator_.evaluate({0, points}, used(states_), used(enthalpy_), used(term_));

    for (Index k = 0; k < std::ssize(rows); ++k) {
      if (knows_starts) std::copy_n(enthalpy(stages_ - 1, k), lane_group - 1, enthalpy(stages_, k) + 1);
      for (Index i = 0; i < stages_; ++i) {
        std::array<double, lane_group> force{};
        for (Index j = 0; j < stages_ && points_ > stages_; ++j) {
          const double *at_stage = enthalpy(j, k), *at_start = enthalpy(stages_, k);
          for (int lane = 0; lane < lane_group; ++lane)
            force[lane] += inverted_(i, j) * (at_stage[lane] - at_start[lane]);
        }
        const double* term = term_.view().row(i * size_ + rows[k]);
        for (int lane = 0; lane < lanes; ++lane)
          forces.row(k)[column + lane * stages_ + i] =
              sweep_.weights_[rows[k]] * (term[lane] + force[lane] / lengths[lane]);
      }
    }
  }

  const TermSweep& sweep_;
  Index stages_;
  Index points_;
  Index size_;
  DenseMatrix inverted_;
  NonlinearEvaluator evaluator_;
  PanelStore states_;
  PanelStore term_;
  PanelStore enthalpy_;
  Buffer room_;
};

void TermSweep::evaluate(const StageValues& y, const DenseMatrix& mix, DenseMatrix& load) {
  if (!system_.space().is_root()) fill_zero(rows_of(load));  // The ranks' loads are added up.
  const Range groups{0, divide_up(steps_.steps.size(), lane_group)};
  workers_.resize(std::min<Index>(stepping_.threads, groups.size()));
  std::vector sums(workers_.size(), DenseMatrix(std::ssize(rows_), mix.columns()));
  parallel_for(stepping_.threads, std::ssize(workers_), [&](Index part, int) {
    const Range piece = groups.piece(part, std::ssize(workers_));
    if (!workers_[part]) workers_[part] = std::make_shared<Worker>(*this);
    workers_[part]->evaluate({piece.first * lane_group, std::min(steps_.steps.size(), piece.last * lane_group)}, y, mix,
                             load, rows_of(sums[part]));
  });
  for (std::size_t part = 1; part < sums.size(); ++part) sums[0] += sums[part];
  mixed_ = std::move(sums[0]);
  system_.space().sum({load.data(), load.row(load.rows())});
}

void TermSweep::evaluate_at_rest(const DenseMatrix& mix, DenseMatrix& load) {
  if (force_at_rest_.columns() == 0) force_at_rest_ = Worker(*this).force_at_rest();
  const DenseMatrix projected = basis_->inner_product(DenseView(force_at_rest_).transpose(), basis_->vectors());
  DenseMatrix ones(load.rows(), 1);
  std::fill_n(ones.data(), ones.rows(), 1.0);
  multiply_dense(ones, projected, rows_of(load), -1, 1);
  mixed_ = product_of(force_at_rest_, product_of(DenseView(ones).transpose(), mix));
}

void TermSweep::linearize(const StageValues& y, bool thoroughly) {
  const int groups = thoroughly ? 4 : 1;
  constexpr double golden = 0.6180339887;  // Its multiples fit no period of a load.
  const Index stages = steps_.tableau.stages();
  const bool has_enthalpy = system_.nonlinear.term->has_enthalpy;
  SparseMatrix zero = system_.nonlinear.pattern;
  std::ranges::fill(zero.value, 0);
  std::vector<double> least_sums(zero.rows, std::numeric_limits<double>::infinity());
  std::vector<double> mean_sums(zero.rows);
  const std::vector<double> unit = with_ghosts(zero, system_.unit);
  std::array means{zero, zero};
  std::array values{PanelStore(has_enthalpy ? zero.entries() : 0, lane_group), PanelStore(zero.entries(), lane_group)};
  NonlinearEvaluator evaluator(system_, steps_.tableau, lane_group, stepping_.threads);
  PanelStore states = start_states(1);
  for (int group = 0; group < groups; ++group) {
    std::array<Index, lane_group> steps{};
    DenseMatrix ends(lane_group, y.columns());
    for (int lane = 0; lane < lane_group; ++lane) {
      const double share = (group * lane_group + lane + std::fmod((group * lane_group + lane) * golden, 1));
      const auto k = static_cast<Index>(share / (groups * lane_group) * static_cast<double>(steps_.steps.size()));
      steps[lane] = steps_.steps.first + k;
      std::copy_n(y.row((k + 1) * stages), y.columns(), ends.row(lane));
    }
    const DenseMatrix changes = product_of(basis_->vectors(), DenseView(ends).transpose(), stepping_.threads);
    for (Index k = 0; k < changes.rows(); ++k) {
      for (int lane = 0; lane < lane_group; ++lane)
        states.view()(rows_[k], lane) = start_(rows_[k], 0) + changes(k, lane);
    }
    evaluator.move_to(StepTimes::of(steps_.grid, steps), lane_group);
    evaluator.differentiate({stages - 1, stages}, states, true, values[0], values[1]);
    for (const int part : {0, 1}) {
      const ConstPanel sample = values[part];
      for (Index k = 0; k < sample.rows; ++k)
        means[part].value[k] += std::reduce(sample.row(k), sample.row(k + 1)) / (groups * lane_group);
    }
    for (const Index i : rows_) {
      std::array<double, lane_group> sums{};  // In the problem's units.
      for (Index k = zero.row_start[i]; k < zero.row_start[i + 1]; ++k) {
        for (int lane = 0; lane < lane_group; ++lane) sums[lane] += values[1].view()(k, lane) / unit[zero.column[k]];
      }
      least_sums[i] = std::min(least_sums[i], std::ranges::min(sums));
      mean_sums[i] += std::reduce(sums.begin(), sums.end()) / (groups * lane_group);
    }
  }
  std::vector<Triplet> drops;
  drops.reserve(rows_.size());
  for (const std::int32_t i : rows_) drops.push_back({i, i, (least_sums[i] - mean_sums[i]) * system_.unit[i]});
  softest_jacobian_ = weighted_sum(1, means[1], 1, from_triplets(zero.rows, zero.columns, drops));
  for (int part = has_enthalpy ? 0 : 1; part < 2; ++part) {
    scale(means[part], weights_, {});
    jacobians_[part] = system_.is_split() ? means[part] : select_square(means[part], rows_);
  }
  projected_ = {};
}

void TermSweep::add_jacobians(SmallSystem& system) {
  for (int part = system_.nonlinear.term->has_enthalpy ? 0 : 1; part < 2; ++part) {
    const SparseMatrix transposed = transpose(jacobians_[part]);
    basis_->project(jacobians_[part], is_symmetric(jacobians_[part]) ? nullptr : &transposed, projected_[part]);
    (part == 0 ? system.mass : system.stiffness) += projected_[part];
  }
}

void TermSweep::add_mixed(const DenseMatrix& change, const DenseMatrix& slopes, Panel residual) const {
  DenseMatrix sum = mixed_;
  for (const auto& [jacobian, weights] : {std::pair(&jacobians_[0], &slopes), std::pair(&jacobians_[1], &change)}) {
    if (jacobian->rows == 0) continue;
    DenseMatrix lifted = product_of(basis_->vectors(), DenseView(*weights).transpose(), stepping_.threads);
    add_product(*jacobian, WithGhosts(*jacobian, rows_of(lifted)), rows_of(sum), stepping_.threads);
  }
  for (Index k = 0; k < sum.rows(); ++k)
    combine(1, {sum.row(k), sum.columns()}, 1, {residual.row(rows_[k]), sum.columns()});
}

}  // namespace parakutta
