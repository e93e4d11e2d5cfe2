#include "compact/balancing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "algebra/dense_view.hpp"
#include "stage/dense_eigenvalues.hpp"

namespace parakutta {
namespace {

using Complex = ModalModel::Complex;
using Mode = ModalModel::Mode;

/// Weights of the outputs and of the causes, whose products come near one over the sizes: the fit in logarithms, after
/// which no product is too small.
std::array<std::vector<double>, 2> weights_for(const DenseMatrix& sizes) {
  constexpr int sweeps = 8;
  std::array weights{std::vector<double>(sizes.rows(), 1), std::vector<double>(sizes.columns(), 1)};
  for (int sweep = 0; sweep <= 2 * sweeps + 1; ++sweep) {
    const int side = sweep % 2;
    for (Index k = 0; k < std::ssize(weights[side]); ++k) {
      std::vector<double> logarithms;
      for (Index other = 0; other < std::ssize(weights[1 - side]); ++other) {
        const double size = (side == 0 ? sizes(k, other) : sizes(other, k)) * weights[1 - side][other];
        if (size > 0) logarithms.push_back(std::log(size));
      }
      weights[side][k] =
          logarithms.empty() ? 0
          : sweep > 2 * sweeps
              ? std::exp(-std::ranges::min(logarithms))
              : std::exp(-std::reduce(logarithms.begin(), logarithms.end()) / static_cast<double>(logarithms.size()));
    }
  }
  return weights;
}

/// ∫ x xᵀ dt, summed over the entries of `starts`, for the real states of modes z = start exp(rate t).
DenseMatrix gramian(std::span<const Complex> rates, const std::vector<std::vector<Complex>>& starts, Index order) {
  DenseMatrix result(order, order);
  for (Index m = 0, i = 0; m < std::ssize(rates); i += rates[m++].imag() != 0 ? 2 : 1) {
    for (Index n = 0, j = 0; n < std::ssize(rates); j += rates[n++].imag() != 0 ? 2 : 1) {
      Complex mixed = 0;  // ∫ zₘ z̄ₙ
      Complex plain = 0;  // ∫ zₘ zₙ
      for (std::size_t k = 0; k < starts[m].size(); ++k) {
        mixed -= starts[m][k] * std::conj(starts[n][k]);
        plain -= starts[m][k] * starts[n][k];
      }
      mixed /= 2.0 * (rates[m] + std::conj(rates[n]));
      plain /= 2.0 * (rates[m] + rates[n]);
      result(i, j) = (mixed + plain).real();
      if (rates[n].imag() != 0) result(i, j + 1) = (plain - mixed).imag();
      if (rates[m].imag() != 0) result(i + 1, j) = (plain + mixed).imag();
      if (rates[m].imag() != 0 && rates[n].imag() != 0) result(i + 1, j + 1) = (mixed - plain).real();
    }
  }
  return result;
}

/// The decaying part C exp(At) W of a model, in coordinates whose Gramians are equal and diagonal, and descend.
class BalancedForm {
 public:
  BalancedForm(ModalModel model, const DenseMatrix& sizes) : settled_(model.settled) {
    const auto [of_outputs, of_causes] = weights_for(sizes);
    std::array<std::vector<Complex>, 2> rates;
    std::array<std::vector<std::vector<Complex>>, 2> starts;  // Of the impulse responses, and of their adjoints.
    for (Mode& mode : model.modes) {
      std::array<std::vector<Complex>, 2> own;
      for (Index j = 0; j < model.causes(); ++j) own[0].push_back(of_causes[j] * mode.rate * mode.amplitudes[j]);
      for (Index i = 0; i < model.outputs(); ++i) own[1].push_back(of_outputs[i] * std::conj(mode.shape[i]));
      const auto length = [](const std::vector<Complex>& values) {
        return std::abs(std::ranges::max(values, {}, [](Complex z) { return std::abs(z); }));
      };
      const double ratio = std::sqrt(length(own[1]) / length(own[0]));  // Each mode is balanced by itself first.
      const double factor = std::isnormal(ratio) ? ratio : 0;
      for (std::vector<Complex>* values : {&own[0], &mode.amplitudes}) {
        for (Complex& value : *values) value *= factor;
      }
      for (std::vector<Complex>* values : {&own[1], &mode.shape}) {
        for (Complex& value : *values) value *= factor > 0 ? 1 / factor : 0;
      }
      for (const int side : {0, 1}) {
        rates[side].push_back(side == 0 ? mode.rate : std::conj(mode.rate));
        starts[side].push_back(std::move(own[side]));
      }
    }
    const DenseMatrix observability = gramian(rates[1], starts[1], model.order());
    const DenseMatrix root = scaled_eigenvectors(schur_form(gramian(rates[0], starts[0], model.order()), true), 0.5);
    const DenseMatrix seen = product_of(root, observability);
    const SchurForm hankel = schur_form(product_of(seen, DenseView(root).transpose()), true);
    right_ = product_of(scaled_eigenvectors(hankel, -0.25), root).transpose();
    left_ = product_of(scaled_eigenvectors(hankel, -0.75), seen);
    take_matrices(model);
  }

  [[nodiscard]] Index size() const { return left_.rows(); }

  /// Truncation projects A, and singular perturbation its inverse.
  [[nodiscard]] ModalModel reduced(Index order, bool is_perturbed) const {
    if (order == 0) return {{}, settled_};
    const DenseView left = DenseView(left_).rows_in({0, order});
    const DenseView right = DenseView(right_).columns_in({0, order});
    const DenseMatrix image = product_of(is_perturbed ? inverse_ : a_, right);
    const DenseMatrix starts = is_perturbed ? product_of(left, w_) : product_of(left, product_of(a_, w_));
    std::vector<Mode> modes =
        modes_of(product_of(left, image), product_of(c_, is_perturbed ? DenseView(image) : right), starts);
    for (Mode& mode : modes) {
      for (Complex& value : mode.amplitudes) value /= mode.rate;
      if (is_perturbed) mode.rate = 1.0 / mode.rate;
    }
    return {std::move(modes), settled_};
  }

 private:
  void take_matrices(ModalModel model) {
    const ModalModel::StateSpace form = model.state_space();
    std::tie(a_, c_) = std::pair(form.a, form.c);
    w_ = DenseMatrix(model.order(), model.causes());
    Index k = 0;
    for (Mode& mode : model.modes) {
      for (int part = 0; part < (mode.oscillates() ? 2 : 1); ++part, ++k)
        std::ranges::transform(mode.amplitudes, w_.row(k), [&](Complex z) { return part == 0 ? z.real() : z.imag(); });
      mode.rate = 1.0 / mode.rate;
    }
    inverse_ = model.state_space().a;
  }

  DenseMatrix settled_;
  DenseMatrix a_, inverse_, c_, w_;  // In the modes.
  DenseMatrix left_, right_;         // From those to the balanced coordinates, and back.
};

}  // namespace

// The error falls with the order, but not steadily. So the orders below the one that bisection finds are tried too.
ModalModel balanced_reduction(const ModalModel& model, const ResponseGauge& gauge, double allowed) {
  constexpr Index lookback = 4;
  if (ModalModel none{{}, model.settled}; gauge.error_of(none) <= allowed) return none;
  const BalancedForm form(model, gauge.sizes());
  ModalModel best = model;
  const auto passes = [&](Index order) {
    for (const bool is_perturbed : {false, true}) {
      ModalModel candidate = form.reduced(order, is_perturbed);
      if (gauge.error_of(candidate) > allowed) continue;
      best = std::move(candidate);
      return true;
    }
    return false;
  };
  Index failed = 0;
  Index passed = 1;
  while (passed < form.size() && !passes(passed)) passed = std::min(form.size(), (failed = passed) * 3 / 2 + 1);
  if (passed == form.size() && !passes(passed)) return best;
  while (passed - failed > 1) {
    const Index middle = std::midpoint(failed, passed);
    (passes(middle) ? passed : failed) = middle;
  }
  for (Index order = failed - 1; order > std::max<Index>(0, passed - lookback); --order) {
    if (passes(order)) passed = order;
  }
  return best;
}

}  // namespace parakutta
