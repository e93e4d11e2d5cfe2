#include "strategies/reduced/galerkin/small_steps.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "algebra/dense_view.hpp"
#include "algebra/kernels.hpp"
#include "parakutta/errors.hpp"
#include "strategies/reduced/modal_step.hpp"

namespace parakutta {
namespace {

/// Steps whose loads and results are transformed in one product.
constexpr Index steps_in_a_product = 64;
constexpr double small_step_accuracy = 1e-5;
constexpr int most_chord_iterations = 40;

Panel flat(DenseMatrix& a) { return {a.data(), a.rows() * a.columns()}; }

/// The steps in the modes of M and of K with the gⱼ frozen at some values.
class FrozenSteps {
 public:
  FrozenSteps(const SmallSystem& system, std::vector<double> frozen)
      : system_(system),
        frozen_(std::move(frozen)),
        modes_(find_modes()),
        a_(diagonalize(system.tableau)),
        step_(modes_.schur, a_, {}, 0),
        guess_(system.tableau.stages(), system.mass.rows()),
        forcing_(guess_),
        scaled_(guess_),
        coordinates_(guess_),
        solved_(guess_.rows() + 1, guess_.columns()) {
    for (const DenseMatrix& part : system.varying)
      couplings_.push_back(product_of(product_of(modes_.left, part), modes_.right).transpose().scaled(-system.gamma));
  }

  /// Takes steps from `first` on, counted from the start of the system's, and returns the first that it has not taken.
  /// It stops where the iteration fails, or where its needless rounds have cost as much as new modes would.
  Index take(Index first, const DenseMatrix& load, StageValues& values, int threads) {
    const Index stages = guess_.rows();
    const Index size = guess_.columns();
    Index spare_iterations = size * (modes_.schur.columns.rows() > 0 ? 6 : 2);
    DenseMatrix start = product_of(DenseView(values).rows_in({first * stages, first * stages + 1}),
                                   DenseView(modes_.right_inverse).transpose());
    for (Index step = first; step < system_.steps.size();) {
      const Range batch{step, std::min(system_.steps.size(), step + steps_in_a_product)};
      DenseMatrix rows = product_of(DenseView(load).rows_in({batch.first * stages, batch.last * stages}),
                                    DenseView(modes_.left).transpose(), threads);
      for (; step < batch.last && spare_iterations >= 0; ++step) {
        double* stage_rows = rows.row((step - batch.first) * stages);
        const int iterations = iterate(step, start, stage_rows);
        if (iterations > most_chord_iterations) break;
        spare_iterations -= std::max(0, iterations - 4);
        std::copy_n(guess_.data(), stages * size, stage_rows);
        std::copy_n(guess_.row(stages - 1), size, start.data());
      }
      const Index done = (step - batch.first) * stages;
      multiply_dense(DenseView(rows).rows_in({0, done}), DenseView(modes_.right).transpose(),
                     rows_of(values).slice(1 + batch.first * stages, done), 1, 0, threads);
      if (step < batch.last) return step;
    }
    return system_.steps.size();
  }

 private:
  [[nodiscard]] PencilModes find_modes() const {
    DenseMatrix shifted = system_.stiffness;
    for (std::size_t j = 0; j < frozen_.size(); ++j) shifted += system_.varying[j].scaled(frozen_[j]);
    shifted = shifted.scaled(system_.gamma);
    shifted += system_.mass;
    return pencil_modes(system_.mass, shifted);
  }

  /// The chord iteration Z ← step(F − Σ (gⱼ − frozen) Kⱼ Z), until θ / (1 − θ) times its last change is small. It
  /// leaves Z in `guess_`, and returns its count of rounds.
  int iterate(Index step, const DenseMatrix& start, const double* load) {
    const Index stages = guess_.rows();
    const Index size = guess_.columns();
    for (Index i = 0; i < stages; ++i) std::copy_n(start.data(), size, guess_.row(i));
    double last_change = 0;
    for (int round = 1; round <= most_chord_iterations; ++round) {
      combine(system_.gamma, {load, stages * size}, 0, flat(forcing_));
      for (Index j = 0; j < std::ssize(couplings_); ++j) {
        for (Index i = 0; i < stages; ++i)
          combine(system_.scales(step * stages + i, j) - frozen_[j], {guess_.row(i), size}, 0, {scaled_.row(i), size});
        multiply_dense(scaled_, couplings_[j], rows_of(forcing_), 1, 1);
      }
      mix_stages(a_.into, flat(forcing_), flat(coordinates_));
      step_.find_stages(system_.gamma / system_.grid.length(system_.steps.first + step), coordinates_.data(),
                        start.data(), solved_.data());
      mix_stages(a_.back, {solved_.data(), stages * size}, flat(scaled_));
      std::swap(guess_, scaled_);
      if (couplings_.empty()) return round;
      combine(-1, flat(guess_), 1, flat(scaled_));
      const double change = max_abs(flat(scaled_))[0];
      const double allowed = small_step_accuracy * max_abs(flat(guess_))[0];
      if (!std::isfinite(change)) break;
      if (change <= small_step_accuracy * allowed || change * change <= allowed * (last_change - change)) return round;
      last_change = change;
    }
    return most_chord_iterations + 1;
  }

  const SmallSystem& system_;
  std::vector<double> frozen_;
  PencilModes modes_;
  Diagonalization a_;
  ModalStep step_;
  std::vector<DenseMatrix> couplings_;  // −γ Kⱼᵀ, in the modes.
  DenseMatrix guess_, forcing_, scaled_, coordinates_, solved_;
};

/// The middle of each gⱼ's range over some rows. About that, the iteration contracts wherever K(t) stays definite.
std::vector<double> midrange(const DenseMatrix& scales, Range rows) {
  std::vector<double> result(scales.columns());
  for (Index j = 0; j < scales.columns(); ++j) {
    double least = scales(rows.first, j);
    double most = least;
    for (Index i = rows.first; i < rows.last; ++i) {
      least = std::min(least, scales(i, j));
      most = std::max(most, scales(i, j));
    }
    result[j] = std::midpoint(least, most);
  }
  return result;
}

}  // namespace

DenseMatrix stage_slopes(const SmallSystem& system, const StageValues& values) {
  const int stages = system.tableau.stages();
  const Index size = values.columns();
  const DenseMatrix inverted = inverse(system.tableau);
  DenseMatrix slopes(values.rows() - 1, size);
  DenseMatrix changes(stages, size);
  for (Index k = 0; k < system.steps.size() && size > 0; ++k) {
    const double rate = 1 / system.grid.length(system.steps.first + k);
    for (int i = 0; i < stages; ++i) {
      for (Index j = 0; j < size; ++j) changes(i, j) = rate * (values(k * stages + 1 + i, j) - values(k * stages, j));
    }
    mix_stages(inverted, flat(changes), {slopes.row(k * stages), stages * size});
  }
  return slopes;
}

StageValues take_small_steps(const SmallSystem& system, const DenseMatrix& load, Index& decompositions, int threads) {
  const int stages = system.tableau.stages();
  StageValues values(load.rows() + 1, load.columns());
  Range reference{0, load.rows()};
  for (Index step = 0; step < system.steps.size() && load.columns() > 0; ++decompositions) {
    const Index reached = FrozenSteps(system, midrange(system.scales, reference)).take(step, load, values, threads);
    if (reached == step && reference.size() == stages) throw NumericalError("K changes too much within a step");
    step = reached;
    reference = {step * stages, (step + 1) * stages};
  }
  return values;
}

}  // namespace parakutta
