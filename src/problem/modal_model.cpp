#include "problem/modal_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// (eᶻ − 1) / z
std::complex<double> mean_of_exponential(std::complex<double> z) {
  if (std::abs(z) > 0.1) return (std::exp(z) - 1.0) / z;
  std::complex<double> sum = 1;
  for (double k = 11; k > 1; --k) sum = 1.0 + z * sum / k;  // NOLINT(*-flp30-c, *FloatLoopCounter)
  return sum;
}

}  // namespace

Index ModalModel::order() const { return std::ssize(modes) + std::ranges::count_if(modes, &Mode::oscillates); }

DenseMatrix ModalModel::responses(std::span<const double> times) const {
  const Index pairs = outputs() * causes();
  DenseMatrix result(std::ssize(times), pairs);
  for (Index k = 0; k < result.rows(); ++k) std::copy_n(settled.data(), pairs, result.row(k));
  std::array residues{std::vector<double>(pairs), std::vector<double>(pairs)};
  for (const Mode& mode : modes) {
    for (Index pair = 0; pair < pairs; ++pair) {
      const Complex residue = mode.shape[pair / causes()] * mode.amplitudes[pair % causes()];
      std::tie(residues[0][pair], residues[1][pair]) = std::pair(residue.real(), residue.imag());
    }
    for (Index k = 0; k < result.rows(); ++k) {
      if (mode.rate.real() * times[k] < -50) continue;
      const Complex decay = std::exp(mode.rate * times[k]);
      for (Index pair = 0; pair < pairs; ++pair)
        result(k, pair) += residues[0][pair] * decay.real() - residues[1][pair] * decay.imag();
    }
  }
  return result;
}

// A mode's state is z with z' = rate (z + amplitudes · s), so that a step from rest gives amplitude (exp(rate t) − 1).
ModalModel::StateSpace ModalModel::state_space() const {
  const Index size = order();
  StateSpace form{{size, size}, {size, inputs()}, {outputs(), size}, {outputs(), inputs()}, std::vector<double>(size)};
  for (Index i = 0; i < outputs(); ++i) std::copy_n(settled.row(i), inputs(), form.d.row(i));
  Index k = 0;
  for (const Mode& mode : modes) {
    for (Index i = 0; i < outputs(); ++i) {
      for (Index j = 0; j < inputs(); ++j) form.d(i, j) += (mode.shape[i] * mode.amplitudes[j]).real();
    }
    if (mode.oscillates())
      std::tie(form.a(k, k + 1), form.a(k + 1, k)) = std::pair(-mode.rate.imag(), mode.rate.imag());
    for (int part = 0; part < (mode.oscillates() ? 2 : 1); ++part, ++k) {
      const auto of = [part](Complex z) { return part == 0 ? z.real() : z.imag(); };
      form.a(k, k) = mode.rate.real();
      for (Index j = 0; j < inputs(); ++j) form.b(k, j) = of(mode.rate * mode.amplitudes[j]);
      for (Index i = 0; i < outputs(); ++i) form.c(i, k) = of(std::conj(mode.shape[i]));
      form.initial[k] = of(mode.amplitudes.back());
    }
  }
  return form;
}

// With w = z + amplitudes · s, the distance from the settled state, w' = rate w + amplitudes · s'.
DenseMatrix ModalModel::simulate(std::span<const double> times, const DenseMatrix& signals) const {
  if (signals.rows() != std::ssize(times) || signals.columns() != inputs()) {
    throw InputError(
        fmt::format("signals is {} × {}, but must be {} × {}: a row for each time, and a column for each input",
                    signals.rows(), signals.columns(), times.size(), inputs()));
  }
  DenseMatrix result(signals.rows(), outputs());
  std::vector<Complex> distances;
  distances.reserve(modes.size());
  for (const Mode& mode : modes) distances.push_back(mode.amplitudes.back());
  for (Index k = 0; k < signals.rows(); ++k) {
    const double length = k == 0 ? 0 : times[k] - times[k - 1];
    if (!(length >= 0) || !std::isfinite(times[k]))
      throw InputError(fmt::format("t[{}] is {}, but the times must be finite and ascend", k, times[k]));
    for (std::size_t m = 0; m < modes.size(); ++m) {
      Complex change = 0;
      for (Index j = 0; j < inputs(); ++j)
        change += modes[m].amplitudes[j] * (signals(k, j) - (k == 0 ? 0 : signals(k - 1, j)));
      const Complex z = modes[m].rate * length;
      distances[m] = std::exp(z) * distances[m] + mean_of_exponential(z) * change;
      for (Index i = 0; i < outputs(); ++i) result(k, i) += (modes[m].shape[i] * distances[m]).real();
    }
    for (Index i = 0; i < outputs(); ++i) {
      for (Index j = 0; j < inputs(); ++j) result(k, i) += settled(i, j) * signals(k, j);
    }
  }
  return result;
}

}  // namespace parakutta
