#include "compact/rational_krylov.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/rounding.hpp"
#include "problem/equilibrate.hpp"
#include "stage/dense_eigenvalues.hpp"
#include "strategies/reduced/reduced.hpp"
#include "window/accuracy_control.hpp"
#include "window/growing_modes.hpp"

namespace parakutta {
namespace {

/// Beside a shift of so many of the fastest times, M is rounding. Time constants may span a hundredth of that.
constexpr double endless_shift = 1e16;
constexpr double widest_span = 1e13;
/// A few vectors for each shift serve the times within a factor of ten to either side.
constexpr double widest_shift_ratio = 150;

[[noreturn]] void refuse_lossless_plant() {
  throw InputError(
      "the system has no compact model, since its responses never settle: K is singular, as for a body without any "
      "loss "
      "of heat\n  give each part a film or a value somewhere");
}

/// A run for which the planner would choose the same spatial solver: a few factors, and many solves with each.
Options options_of_plan(Options options) {
  options.time = {};
  options.time.end = 1;
  options.time.steps = 1000;
  options.time.stages = 1;
  options.output = {};
  options.solver.strategy = Strategy::sequential;
  options.solver.stage = Stage::automatic;
  return options;
}

DenseMatrix dense_of(DenseView view) {
  DenseMatrix result(view.rows, view.columns);
  for (Index i = 0; i < view.rows; ++i) {
    for (Index j = 0; j < view.columns; ++j)
      result(i, j) = view.is_transposed ? view.data[j * view.stride + i] : view.data[i * view.stride + j];
  }
  return result;
}

/// In the order and the scale of the system's rows, with a last column of zeros.
DenseMatrix forces_of(const SparseMatrix& load, const ScaledSystem& system) {
  DenseMatrix result(system.size(), load.columns + 1);
  for (Index i = 0; i < system.size(); ++i) {
    for (const auto [j, value] : load.row(system.origin[i])) result(i, j) = system.row_scale[i] * value;
  }
  return result;
}

/// A square matrix with whole new rows below it, and the top of new columns beside it.
DenseMatrix bordered(const DenseMatrix& matrix, const DenseMatrix& rows, const DenseMatrix& columns) {
  DenseMatrix result(rows.columns(), rows.columns());
  for (Index i = 0; i < matrix.rows(); ++i)
    std::copy(columns.row(i), columns.row(i + 1), std::copy(matrix.row(i), matrix.row(i + 1), result.row(i)));
  std::copy(rows.data(), rows.row(rows.rows()), result.row(matrix.rows()));
  return result;
}

}  // namespace

RationalKrylov::RationalKrylov(const Plant& plant, const Options& options)
    : plant_(plant),
      prepared_(plant.problem, options_of_plan(options), RankGrid()),
      system_(*prepared_.system),
      cache_(plant.problem, system_, prepared_.tableau, prepared_.spatial, {}, *prepared_.options.threads),
      stepping_{system_,
                prepared_.tableau,
                {30, {1e-11, rounding_floor, 2000}},
                *prepared_.options.threads,
                prepared_.spatial.sharing > 1 ? *prepared_.options.threads : 1,
                std::vector<StageCounts>(1)},
      weight_(natural_product(system_, false).weight),
      output_(select_columns(plant.output, system_.origin)),
      load_(forces_of(plant.load, system_)),
      load_of_rate_(forces_of(plant.load_of_rate, system_)),
      basis_(system_.size(), stepping_.threads) {
  scale(output_, {}, system_.unit);
  std::array states{PanelStore(system_.size(), 1), PanelStore(system_.size(), 1)};
  system_.from_problem(plant.problem.initial, states[0]);
  multiply(system_.mass, states[0], states[1]);
  copy_lane(states[1], 0, rows_of(load_of_rate_), static_cast<int>(plant.load.columns));

  const double fastest = fastest_time(system_);
  try {
    add_shift(endless_shift * fastest);
  } catch (const NumericalError&) {
    refuse_lossless_plant();
  }
  project();
  double slowest = fastest;
  for (const ModalModel::Mode& mode : model_.modes) slowest = std::max(slowest, 1 / std::abs(mode.rate));
  if (!(slowest < widest_span * fastest)) refuse_lossless_plant();
  const double span = std::max(1.0, slowest / (4 * fastest));
  const auto shifts = static_cast<int>(std::ceil(std::log(span) / std::log(widest_shift_ratio)));
  for (int k = 1; k <= shifts; ++k) add_shift(slowest * std::pow(span, -static_cast<double>(k) / shifts));
  project();
}

DenseMatrix RationalKrylov::times(const SparseMatrix& a, DenseView x) const {
  DenseMatrix columns = dense_of(x);
  DenseMatrix result(a.rows, x.columns);
  add_product(a, rows_of(columns), rows_of(result), stepping_.threads);
  return result;
}

DenseMatrix RationalKrylov::solved(Resolvent& resolvent, DenseView x, bool of_mass) {
  DenseMatrix result = of_mass ? times(system_.mass, x) : dense_of(x).scaled(resolvent.gamma());
  PanelStore panel(system_.size(), resolvent.width());
  for (Index first = 0; first < x.columns; first += resolvent.width()) {
    const Index count = std::min<Index>(resolvent.width(), x.columns - first);
    fill_zero(panel);
    for (Index i = 0; i < x.rows; ++i) std::copy_n(result.row(i) + first, count, panel.view().row(i));
    resolvent.solve(panel);
    if (!std::isfinite(std::ranges::max(max_abs(panel)))) throw NumericalError("a solve with M + γK is not finite");
    for (Index i = 0; i < x.rows; ++i) std::copy_n(panel.view().row(i), count, result.row(i) + first);
  }
  return result;
}

// Causes have units of their own, so each column counts alike.
Index RationalKrylov::add(DenseMatrix candidates) {
  std::vector<double> sizes(candidates.columns(), std::numeric_limits<double>::min());
  for (Index i = 0; i < candidates.rows(); ++i) {
    for (Index j = 0; j < candidates.columns(); ++j) sizes[j] = std::max(sizes[j], std::abs(candidates(i, j)));
  }
  for (Index i = 0; i < candidates.rows(); ++i)
    std::transform(candidates.row(i), candidates.row(i + 1), sizes.begin(), candidates.row(i), std::divides());
  return candidates.columns() == 0 ? 0 : basis_.enlarge(rows_of(candidates), candidates.columns());
}

// A step gives (M + γK)⁻¹ (γB + B₁) in the transform at 1 / γ.
void RationalKrylov::add_shift(double gamma) {
  Resolvent& resolvent =
      resolvents_.emplace_back(stepping_, cache_.resolvent_near(gamma), stepping_.settings, lane_group);
  const bool is_first = resolvents_.size() == 1;
  DenseMatrix forces = load_;
  if (is_first) {
    settled_ = solved(resolvent, load_, false);
    impulse_ = solved(resolvent, load_of_rate_, false);
  }
  forces += load_of_rate_.scaled(1 / resolvent.gamma());
  const Index first = size();
  add(solved(resolvent, forces, false));
  newest_.push_back({first, size()});
}

bool RationalKrylov::grow() {
  const Index before = size();
  auto newest = newest_.begin();
  for (Resolvent& resolvent : resolvents_) {
    const Index first = size();
    add(&resolvent == &resolvents_.front() ? dense_of(DenseView(images_).rows_in(*newest).transpose())
                                           : solved(resolvent, basis_.vectors().columns_in(*newest), true));
    *newest++ = {first, size()};
  }
  project();
  return size() > before;
}

// With x = VᵀW u for an orthonormal V and H = VᵀW S V, a step has x − x(∞) = exp(−t H⁻¹) (H⁻¹ VᵀW K⁻¹B₁ − VᵀW K⁻¹B),
// and u = K⁻¹B − S V x'.
void RationalKrylov::project() {
  const int threads = stepping_.threads;
  const DenseView all = basis_.vectors();
  const Range fresh{images_.rows(), size()};
  model_ = {{}, times(output_, settled_)};
  for (Index i = 0; i < model_.outputs(); ++i) {
    for (Index j = 0; j < model_.inputs(); ++j) model_.settled(i, j) += plant_.feedthrough(i, j);
  }
  if (size() == 0) return;
  if (!fresh.empty()) {
    Resolvent& steady = resolvents_.front();
    const DenseMatrix images = solved(steady, all.columns_in(fresh), true).scaled(steady.gamma());
    const DenseMatrix weighted = times(weight_, all.columns_in(fresh));
    images_.append_rows(images.transpose());
    const DenseMatrix rows = product_of(DenseView(weighted).transpose(), all, threads);
    gram_ = bordered(gram_, rows, rows.transpose());
    const DenseMatrix columns = product_of(all.transpose(), times(weight_, images), threads);
    relation_ = bordered(
        relation_, is_symmetric() ? columns.transpose() : product_of(images_, weighted, threads).transpose(), columns);
  }
  const DenseMatrix turn = scaled_eigenvectors(schur_form(gram_, true), -0.5, 1e-14);  // It makes V orthonormal.
  const auto tested = [&](const DenseMatrix& x) {
    return product_of(turn, product_of(all.transpose(), times(weight_, x), threads));
  };
  const DenseMatrix relation = product_of(product_of(turn, relation_), DenseView(turn).transpose());
  DenseMatrix observers(model_.outputs(), size());
  for (Index j = 0; j < size(); ++j) {
    std::vector<double> seen(model_.outputs());
    multiply(output_, {images_.row(j), system_.size()}, as_panel(seen));
    copy_lane(as_const_panel(seen), 0, rows_of(observers), static_cast<int>(j));
  }
  observers.append_rows(DenseMatrix::identity(size()));
  DenseMatrix starts = tested(impulse_).transpose();
  starts.append_rows(tested(settled_).transpose());
  std::vector<ModalModel::Mode> modes =
      modes_of(relation, product_of(observers, DenseView(turn).transpose()), starts.transpose(), is_symmetric());

  double slowest = 0;
  for (const ModalModel::Mode& mode : modes) slowest = std::max(slowest, std::abs(mode.rate));
  rates_ = {{}, DenseMatrix(size(), model_.causes())};
  for (const auto& [tau, shape, parts] : modes) {
    if (std::abs(tau) * widest_span <= slowest) continue;  // It is over at once.
    std::vector<ModalModel::Complex> amplitudes(model_.causes());
    for (Index j = 0; j < model_.causes(); ++j) amplitudes[j] = (parts[j] / tau - parts[model_.causes() + j]) / tau;
    model_.modes.push_back({-1.0 / tau, {shape.begin(), shape.end() - size()}, amplitudes});
    rates_.modes.push_back({-1.0 / tau, {shape.end() - size(), shape.end()}, amplitudes});
  }
}

// The model takes V x' for u', so its residual is M (u − V x)'. Its mean over a time γ is M Δ(u − V x) / γ.
double RationalKrylov::residual_error(const ResponseGauge& gauge) {
  const std::vector<double> samples = logarithmic_times(gauge.times()[1] * 10, gauge.times().back() / 30, 1);
  const auto reach = [&](const Resolvent& resolvent) { return std::min(resolvent.gamma(), samples.back()); };
  ModalModel integrals = rates_;
  for (ModalModel::Mode& mode : integrals.modes) {
    for (ModalModel::Complex& value : mode.amplitudes) value /= mode.rate;
  }
  double error = 0;
  for (Resolvent& resolvent : resolvents_) {
    std::array<DenseMatrix, 2> changes;  // Of −x' and of −x, with a row for each time and cause.
    for (const double t : samples) {
      const auto distance = [&](const Resolvent& other) { return std::abs(std::log(t / reach(other))); };
      if (&*std::ranges::min_element(resolvents_, {}, distance) != &resolvent) continue;
      for (const int k : {0, 1}) {
        const DenseMatrix ends = (k == 0 ? rates_ : integrals).responses(std::array{t, t + reach(resolvent)});
        DenseMatrix change(size(), model_.causes());
        std::transform(ends.row(1), ends.row(2), ends.row(0), change.data(), std::minus());
        changes[k].append_rows(change.transpose());
      }
    }
    if (changes[0].rows() == 0 || size() == 0) continue;
    DenseMatrix defects =
        product_of(DenseView(images_).transpose(), DenseView(changes[0]).transpose(), stepping_.threads);
    multiply_dense(basis_.vectors(), DenseView(changes[1]).transpose(), rows_of(defects), 1, 1, stepping_.threads);
    const DenseMatrix errors = times(output_, solved(resolvent, defects, true));
    for (Index i = 0; i < errors.rows(); ++i) {
      for (Index k = 0; k < errors.columns(); ++k) {
        const double size = gauge.sizes()(i, k % model_.causes());
        if (size > 0) error = std::max(error, resolvent.gamma() / reach(resolvent) * std::abs(errors(i, k)) / size);
      }
    }
  }
  return error;
}

}  // namespace parakutta
