#include "compact/reduce.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/blas.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "compact/balancing.hpp"
#include "compact/foster.hpp"
#include "compact/rational_krylov.hpp"

namespace parakutta {
namespace {

/// The projection may have this share of the tolerance, and the truncation the rest.
constexpr double share_of_projection = 0.1;
constexpr Index largest_basis = 2000;
/// Rounds in a row whose projection has the same mode that grows, after which the plant is taken to have it.
constexpr int unstable_rounds = 6;

/// Leaves out the modes that do not decay, and returns the fastest growth among them. Unless they matter, the model is
/// then nearly as it was.
double remove_growing_modes(ModalModel& model) {
  double growth = 0;
  std::erase_if(model.modes, [&](const ModalModel::Mode& mode) {
    growth = std::max(growth, mode.rate.real());
    return !(mode.rate.real() < 0);
  });
  return growth;
}

/// Grows the projection until it no longer changes and its residual agrees. Returns it, and its error.
std::pair<ModalModel, double> converge(RationalKrylov& space, const Reduction& asked,
                                       const std::function<void()>& poll) {
  const double allowed = share_of_projection * asked.tolerance;
  ModalModel earlier = space.model();
  double growth = remove_growing_modes(earlier);
  double error = INFINITY;
  for (int same_growth = 0; space.size() < largest_basis;) {
    if (poll) poll();
    const bool has_grown = space.grow();
    ModalModel model = space.model();
    const double earlier_growth = std::exchange(growth, remove_growing_modes(model));
    same_growth = growth > 0 && std::abs(growth - earlier_growth) < 1e-3 * growth ? same_growth + 1 : 0;
    if (same_growth == unstable_rounds) {
      throw InputError(
          fmt::format("the system has no compact model, since it is not stable: a mode grows as exp({:.3g} t)\n"
                      "  look for a source that rises with u, or for a K of the wrong sign",
                      growth));
    }
    const ResponseGauge gauge(model, asked.output_kinds);
    error = gauge.error_of(earlier);
    if (growth == 0 && error <= allowed) error = std::max(error, space.residual_error(gauge));
    if (growth == 0 && error <= allowed) return {std::move(model), error};
    if (!has_grown && growth == 0) break;
    earlier = std::move(model);
  }
  throw NumericalError(
      fmt::format("no compact model was found: a basis of {} vectors leaves an error of {:.2g}, and may leave {:.2g}\n"
                  "  raise the tolerance, or take fewer inputs. Waves and long delays have no small model",
                  space.size(), error, allowed));
}

/// The slowest come first, and each state is as large as its largest share in an output.
void normalize(ModalModel& model) {
  std::ranges::sort(model.modes, {}, [](const ModalModel::Mode& mode) { return std::abs(mode.rate); });
  for (ModalModel::Mode& mode : model.modes) {
    const ModalModel::Complex largest = std::ranges::max(mode.shape, {}, [](auto z) { return std::abs(z); });
    if (largest == 0.0) continue;
    for (ModalModel::Complex& value : mode.shape) value /= largest;
    for (ModalModel::Complex& value : mode.amplitudes) value *= largest;
  }
}

/// From the last time before a response has moved by the tolerance, until all are within a tenth of it of their ends.
std::vector<double> times_of_interest(const ResponseGauge& gauge, double tolerance) {
  constexpr int in_a_decade = 10;
  const DenseMatrix& responses = gauge.responses();
  const auto differ = [&](Index k, Index other, double share) {
    for (Index pair = 0; pair < responses.columns(); ++pair) {
      if (std::abs(responses(k, pair) - responses(other, pair)) > share * gauge.sizes().data()[pair]) return true;
    }
    return false;
  };
  Index last = responses.rows() - 1;
  while (last > 1 && !differ(last - 1, responses.rows() - 1, tolerance / 10)) --last;
  Index first = 1;
  while (first < last && !differ(first + 1, 0, tolerance)) ++first;
  return logarithmic_times(std::min(gauge.times()[first], gauge.times()[last] / 100), gauge.times()[last], in_a_decade);
}

}  // namespace

void reduce(const Plant& plant, const Options& options, const std::function<void()>& poll, Reduction& result) {
  if (!(result.tolerance >= 1e-8 && result.tolerance <= 0.1))
    throw InputError(fmt::format("the tolerance is {}, but must be between 1e-08 and 0.1", result.tolerance));
  const Stopwatch watch;
  const SerialBlas serial;
  const FlushDenormals flush;
  RationalKrylov space(plant, options);
  const auto [projection, error] = converge(space, result, poll);
  const ResponseGauge gauge(projection, result.output_kinds);
  const double allowed = 0.99 * result.tolerance - error;  // The gauge has only some of the times.
  result.model = balanced_reduction(projection, gauge, allowed);
  normalize(result.model);
  result.error = error + gauge.error_of(result.model);
  if (space.is_symmetric()) result.foster = fit_foster_terms(projection, gauge, allowed, space.threads());
  result.times = times_of_interest(gauge, result.tolerance);
  result.unknowns = plant.problem.state_size();
  result.basis = space.size();
  result.factorizations = space.factorizations();
  result.seconds += watch.seconds();
}

}  // namespace parakutta
