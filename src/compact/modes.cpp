#include "compact/modes.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/dense_view.hpp"
#include "parakutta/errors.hpp"
#include "stage/dense_eigenvalues.hpp"

namespace parakutta {

// With v = p + i q, the state p a + q b is Re v (a − i b).
std::vector<ModalModel::Mode> modes_of(const DenseMatrix& a, const DenseMatrix& c, const DenseMatrix& w,
                                       bool is_symmetric) {
  if (a.rows() == 0) return {};
  const SchurForm form = is_symmetric ? schur_form(a, true) : SchurForm();
  const Eigensystem eigen =
      is_symmetric ? Eigensystem{{form.diagonal.begin(), form.diagonal.end()}, form.vectors} : eigensystem(a);
  const DenseMatrix shapes = product_of(c, DenseView(eigen.vectors).transpose());
  const std::optional<DenseMatrix> amplitudes = solve_dense(eigen.vectors.transpose(), w);
  if (!amplitudes) throw NumericalError("the modes of the projected system are not independent");
  std::vector<ModalModel::Mode> modes;
  for (Index k = 0; k < a.rows(); k += modes.back().oscillates() ? 2 : 1) {
    ModalModel::Mode& mode = modes.emplace_back(ModalModel::Mode{eigen.values[k], {}, {}});
    for (Index i = 0; i < c.rows(); ++i)
      mode.shape.emplace_back(shapes(i, k), mode.oscillates() ? shapes(i, k + 1) : 0);
    for (Index j = 0; j < w.columns(); ++j)
      mode.amplitudes.emplace_back((*amplitudes)(k, j), mode.oscillates() ? -(*amplitudes)(k + 1, j) : 0);
  }
  return modes;
}

DenseMatrix scaled_eigenvectors(const SchurForm& form, double power, double rounding) {
  const Index size = std::ssize(form.diagonal);
  DenseMatrix rows(
      std::ranges::count_if(form.diagonal, [&](double value) { return value > rounding * form.diagonal.back(); }),
      size);
  for (Index k = 0, j = size - 1; k < rows.rows(); ++k, --j) {
    for (Index i = 0; i < size; ++i) rows(k, i) = form.vectors(j, i) * std::pow(form.diagonal[j], power);
  }
  return rows;
}

std::vector<double> logarithmic_times(double first, double last, int in_a_decade) {
  std::vector<double> times;
  for (auto k = static_cast<int>(std::floor(in_a_decade * std::log10(first))); times.empty() || times.back() < last;
       ++k)
    times.push_back(std::pow(10.0, static_cast<double>(k) / in_a_decade));
  return times;
}

ResponseGauge::ResponseGauge(const ModalModel& reference, std::span<const std::string> kinds)
    : sizes_(reference.outputs(), reference.causes()) {
  constexpr int in_a_decade = 24;
  constexpr double share_of_kind = 0.01;
  double fastest = reference.modes.empty() ? 1 : 0;
  double slowest = reference.modes.empty() ? 1 : std::numeric_limits<double>::infinity();
  for (const ModalModel::Mode& mode : reference.modes) {
    fastest = std::max(fastest, std::abs(mode.rate));
    slowest = std::min(slowest, -mode.rate.real());
  }
  times_ = logarithmic_times(0.1 / fastest, 30 / slowest, in_a_decade);
  times_.insert(times_.begin(), 0);
  responses_ = reference.responses(times_);
  for (Index k = 0; k < responses_.rows(); ++k) {
    std::transform(responses_.row(k), responses_.row(k + 1), sizes_.data(), sizes_.data(),
                   [](double value, double size) { return std::max(std::abs(value), size); });
  }
  const DenseMatrix own = sizes_;
  for (Index j = 0; j < own.columns(); ++j) {
    for (Index i = 0; i < own.rows(); ++i) {
      for (Index other = 0; other < own.rows(); ++other) {
        if (kinds[other] == kinds[i]) sizes_(i, j) = std::max(sizes_(i, j), share_of_kind * own(other, j));
      }
    }
  }
}

double ResponseGauge::error_of(const ModalModel& model) const {
  const auto decays = [](const ModalModel::Mode& mode) { return mode.rate.real() < 0; };
  if (!std::ranges::all_of(model.modes, decays)) return std::numeric_limits<double>::infinity();
  const DenseMatrix others = model.responses(times_);
  double error = 0;
  for (Index k = 0; k < others.rows(); ++k) {
    for (Index pair = 0; pair < others.columns(); ++pair) {
      const double difference = std::abs(others(k, pair) - responses_(k, pair));
      if (!std::isfinite(difference)) return std::numeric_limits<double>::infinity();
      if (sizes_.data()[pair] > 0) error = std::max(error, difference / sizes_.data()[pair]);
    }
  }
  return error;
}

}  // namespace parakutta
