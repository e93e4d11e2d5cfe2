#include "compact/foster.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "algebra/kernels.hpp"
#include "base/threads.hpp"

namespace parakutta {
namespace {

using Samples = std::vector<double>;

double inner(const Samples& a, const Samples& b) { return dot(as_const_panel(a), as_const_panel(b))[0]; }

/// The weights of a few of the curves whose sum is within `allowed` of the target at every sample, and zero for the
/// others. Nothing if rounding hides what is left.
std::optional<std::vector<double>> pursue(std::vector<Samples> curves, Samples target, double allowed) {
  constexpr double least_length = 1e-7;
  const auto count = std::ssize(curves);
  std::vector<Index> chosen;
  std::vector<double> shares;
  std::vector<Samples> overlaps;  // Of all curves with each chosen direction: the R of Gram and Schmidt.
  while (max_abs(as_const_panel(target))[0] > allowed) {
    Index best = -1;
    double best_gain = 0;
    for (Index k = 0; k < count; ++k) {
      const double square = inner(curves[k], curves[k]);
      const double gain = square > least_length * least_length ? std::pow(inner(curves[k], target), 2) / square : 0;
      if (gain > best_gain) std::tie(best, best_gain) = std::pair(k, gain);
    }
    if (best < 0) return std::nullopt;
    Samples direction = curves[best];
    combine(1 / std::sqrt(inner(direction, direction)), as_const_panel(direction), 0, as_panel(direction));
    chosen.push_back(best);
    combine(-shares.emplace_back(inner(direction, target)), as_const_panel(direction), 1, as_panel(target));
    overlaps.emplace_back();
    for (Samples& curve : curves)
      combine(-overlaps.back().emplace_back(inner(direction, curve)), as_const_panel(direction), 1, as_panel(curve));
  }
  std::vector<double> weights(count);
  for (Index k = std::ssize(chosen) - 1; k >= 0; --k)
    weights[chosen[k]] = (shares[k] - inner(overlaps[k], weights)) / overlaps[k][chosen[k]];
  return weights;
}

}  // namespace

std::vector<Reduction::FosterTerm> fit_foster_terms(const ModalModel& model, const ResponseGauge& gauge, double allowed,
                                                    int threads) {
  std::vector<Samples> decays;
  for (const ModalModel::Mode& mode : model.modes) {
    decays.emplace_back();
    for (const double t : gauge.times()) decays.back().push_back(std::exp(mode.rate.real() * t));
  }
  std::vector<std::vector<Reduction::FosterTerm>> by_pair(model.outputs() * model.inputs());
  parallel_for(threads, std::ssize(by_pair), [&](Index pair, int) {
    const auto [i, j] = std::div(pair, model.inputs());
    std::vector<Reduction::FosterTerm>& terms = by_pair[pair];
    Samples remaining;
    for (Index k = 0; k < gauge.responses().rows(); ++k)
      remaining.push_back(model.settled(i, j) - gauge.responses()(k, i * model.causes() + j));
    const auto weights = pursue(decays, remaining, allowed * gauge.sizes()(i, j));
    double immediate = model.settled(i, j);
    for (std::size_t m = 0; m < model.modes.size(); ++m) {
      const ModalModel::Mode& mode = model.modes[m];
      const double r = weights ? (*weights)[m] : -(mode.shape[i] * mode.amplitudes[j]).real();
      if (r != 0) terms.push_back({i, j, r, -1 / mode.rate.real()});
      immediate -= r;
    }
    if (immediate != 0) terms.push_back({i, j, immediate, 0});
    std::ranges::sort(terms, {}, &Reduction::FosterTerm::tau);
  });
  std::vector<Reduction::FosterTerm> all;
  for (const auto& terms : by_pair) all.insert(all.end(), terms.begin(), terms.end());
  return all;
}

}  // namespace parakutta
