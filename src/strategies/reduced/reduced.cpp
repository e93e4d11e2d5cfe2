#include "strategies/reduced/reduced.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "algebra/blas.hpp"
#include "algebra/rounding.hpp"
#include "base/threads.hpp"
#include "problem/equilibrate.hpp"
#include "strategies/reduced/kept_basis.hpp"
#include "strategies/reduced/lifter.hpp"
#include "window/growing_modes.hpp"

namespace parakutta {

namespace {

/// One shift serves steps whose span is at most this many times the shortest. Rounding hides modes that are much faster
/// than the shift, and the basis would grow long.
constexpr double widest_piece = 1e7;

/// The first attempt is in the inner product of M. Each later one weighs the unknowns by what the last found.
constexpr int most_attempts = 5;

/// Up to this many unknowns, further attempts cost so little that they come before `defer`.
constexpr Index cheap_size = 500;

std::vector<Range> cut_into_pieces(const Window& window) {
  std::vector<Range> pieces{window.steps};
  double shortest = window.grid.length(window.steps.first);
  for (Index step = window.steps.first; step < window.steps.last && !window.equal; ++step) {
    shortest = std::min(shortest, window.grid.length(step));
    if (window.grid.length({pieces.back().first, step + 1}) <= widest_piece * shortest) continue;
    pieces.back().last = step;
    pieces.push_back({step, window.steps.last});
    shortest = window.grid.length(step);
  }
  return pieces;
}

InnerProduct weighted_product(std::span<const double> weights) {
  InnerProduct product{identity_matrix(std::ssize(weights))};
  std::ranges::copy(weights, product.weight.value.begin());
  return product;
}

/// Each unknown counts by the error that it may have, so that a tiny one is resolved as well as a large one.
InnerProduct product_for(const ErrorBounds& bounds, const ScaledSystem& system) {
  constexpr double widest_ratio = 1e100;
  std::vector<double> weights(system.size());
  for (Index i = 0; i < system.size(); ++i) weights[i] = bounds[i];
  const double largest = system.space().max(std::ranges::max(weights));
  for (double& weight : weights) weight = std::pow(std::min(widest_ratio, largest / weight), 2);
  return weighted_product(weights);
}

/// The one in the store if that serves many runs, and otherwise one for this run.
std::shared_ptr<KeptBasis> kept_basis(const RunParts& parts) {
  FactorStore& store = parts.cache.store();
  if (store.basis.has_value()) return std::any_cast<std::shared_ptr<KeptBasis>>(store.basis);
  auto kept = std::make_shared<KeptBasis>(natural_product(parts.stepping.system, parts.costs.spatial.exact));
  if (store.serves_many_runs) store.basis = kept;
  return kept;
}

class Reduced final : public WindowSolver {
 public:
  explicit Reduced(const RunParts& parts)
      : parts_(parts),
        system_(parts.stepping.system),
        options_(parts.costs.job.options),
        kept_(kept_basis(parts)),
        natural_(kept_->product),
        lifter_(parts_),
        start_(system_.size(), 1),
        deferred_(system_.size()) {}

  void expect(const Offer& offer) override {
    constexpr double runs_to_come = 8;  // They gain too, when a basis that has served before grows.
    budget_ = {offer.rival_seconds * (kept_->has_basis() ? runs_to_come : 1), offer.bytes + offer.spare_bytes};
  }

  void solve(Window& window, Panel state) override {
    const SerialBlas serial;
    if (options_.time.tolerance) growth_rate_ = window.growth.rate;  // Adaptive steps have looked for it already.
    if (!growth_rate_ &&
        (options_.time.end - options_.time.start <= kept_->stable_span || is_plainly_stable(parts_.recorder.problem())))
      growth_rate_ = 0;
    copy(state, start_);
    std::optional<InnerProduct> weighted;
    StageSettings settings = parts_.stepping.settings;
    std::string failure;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
      copy(start_, state);
      const Attempt result = try_window(window, weighted ? *weighted : natural_, settings, state);
      if (!result.failure.empty()) {
        failure = result.failure;
        if (weighted || !natural_.is_of_mass || options_.solver.max_iterations) break;
        weighted = weighted_product(std::vector<double>(system_.size(), 1));
      } else {
        const ErrorBounds bounds = parts_.accuracy.bounds(window, blocks_in(window));
        failure = judge(window, bounds, result, attempt >= 2 || system_.total_size() > cheap_size);
        if (failure.empty())
          return parts_.communicator.broadcast({state.data, static_cast<std::size_t>(state.rows)}, 0);
        weighted = product_for(bounds, system_);
        settings.always_iterate = true;
        settings.limits.row_tolerance = settings.limits.tolerance * std::min(bounds.dynamic_range(), 1e-4);
      }
      if (parts_.communicator.max(budget_.spent) > Budget::share_at_risk * budget_.rival_seconds) break;
    }
    throw NotConverged(failure);
  }

 private:
  struct Attempt {
    std::vector<double> errors;
    std::vector<double> residuals = {};
    Index basis = 0;
    std::string failure = {};  ///< Not empty, on every rank, if a basis did not settle on any.
  };

  static double blocks_in(const Window& window) {
    return static_cast<double>(window.steps.size()) / static_cast<double>(window.grain);
  }

  /// Factorises M + γK. The first time, another thread meanwhile looks for a proof that nothing grows.
  SharedStages prepare_resolvent(double gamma) {
    SharedStages resolvent;
    const bool wants_proof = !growth_rate_ && parts_.costs.spatial.exact;
    parallel_for(std::min(2, parts_.stepping.threads), wants_proof ? 2 : 1, [&](Index task, int) {
      if (task == 0) resolvent = parts_.cache.resolvent_near(gamma);
      if (task == 1 && is_dissipative(system_, system_.stiffness, options_.time.end - options_.time.start))
        growth_rate_ = 0;
    });
    if (wants_proof && growth_rate_) kept_->stable_span = options_.time.end - options_.time.start;
    return resolvent;
  }

  /// Errors grow with a mode that grows, even if the load hardly excites it and so the basis knows nothing of it.
  Growth find_growth() {
    const double span = options_.time.end - options_.time.start;
    if (!growth_rate_) {
      growth_rate_ = 0;
      try {
        Stepper stepper = parts_.stepping.euler_stepper(1, 0, true);
        growth_rate_ = rightmost_rate(system_, *parts_.cache.resolvent_near(growth_shift_share * span), stepper).real();
      } catch (const NumericalError&) {  // The solves of the basis will name the cause, if it holds for them too.
      }
    }
    return {*growth_rate_ * span > marked_growth ? *growth_rate_ : 0, options_.time.end};
  }

  void solve_piece(Window& window, Range steps, Range local, const InnerProduct& product, Requirements& required,
                   Panel state, Attempt& result) {
    Inputs inputs = gather_inputs(parts_.stepping, window.grid, steps, system_.stiffness, state);
    const double gamma = shift_for(inputs, parts_.stepping.tableau);
    const bool may_keep = required.is_natural && parts_.cache.store().serves_many_runs;
    std::unique_ptr<KrylovBasis> earlier = may_keep ? kept_->take_for(inputs, gamma) : nullptr;
    const SharedStages resolvent = prepare_resolvent(earlier ? kept_->gamma() : gamma);
    required.growth = find_growth();
    Projection projection(parts_, resolvent, inputs, state, product, required, budget_, std::move(earlier));
    if (!std::isfinite(projection.trial().relative_error)) {
      throw NumericalError("the projection of the strategy reduced is unstable\n  set solver.strategy to auto");
    }
    lifter_.record(window, {std::max(local.first, steps.first), std::min(local.last, steps.last)}, projection, inputs,
                   state);
    projection.write_end(state);
    required.sizes.cover(projection.sizes());
    parts_.recorder.note_magnitudes(projection.sizes());
    combine(1, as_const_panel(projection.errors()), 1, as_panel(result.errors));
    if (result.residuals.empty() || projection.residuals().back() > result.residuals.back())
      result.residuals = projection.residuals();
    result.basis = std::max(result.basis, projection.basis().size() + inputs.count());
    if (may_keep) kept_->keep(projection.release_basis(), std::move(inputs.vectors), resolvent->step_length());
  }

  Attempt try_window(Window& window, const InnerProduct& product, const StageSettings& settings, Panel state) {
    const Communicator& communicator = parts_.communicator;
    const Range local = Partition(window.steps, communicator.size(), window.grain)[communicator.rank()];
    communicator.together([&] { parts_.recorder.open(window, local); });
    Requirements required{parts_.accuracy.tolerances_for(window, blocks_in(window)),
                          parts_.recorder.magnitudes(),
                          {},
                          settings,
                          &product == &natural_};
    const std::vector<Range> pieces = cut_into_pieces(window);
    required.tolerances.relative *= share_of_the_run(window, options_.time) / static_cast<double>(pieces.size());
    Attempt result{std::vector<double>(system_.size())};
    try {
      converge_on_all_ranks(communicator, [&] {
        for (const Range piece : pieces) solve_piece(window, piece, local, product, required, state, result);
      });
    } catch (const NotConverged& error) {
      result.failure = error.what();
    }
    communicator.max(result.errors);
    return result;
  }

  /// Early in a run, a far output is still next to nothing, and a basis cannot resolve it beside the rest. Where there
  /// is no other strategy, errors that are near rounding are judged again at the end, against the outputs of the whole
  /// run.
  bool defer(const Window& window, std::span<const double> errors) {
    constexpr double near_rounding = 1e-10;
    Magnitudes sizes = parts_.recorder.magnitudes();
    std::ranges::fill(sizes.outputs, 0);
    Tolerances tolerances = parts_.accuracy.tolerances_for(window, blocks_in(window));
    tolerances.relative = near_rounding;
    if (ErrorBounds(system_, sizes, window.step_length(), tolerances).judge(errors).error_ratio > 1) return false;
    cover_rows(as_const_panel(errors), 1, deferred_);
    return true;
  }

  /// Why the result of an attempt cannot be given, or nothing.
  std::string judge(const Window& window, const ErrorBounds& bounds, const Attempt& result, bool is_final) {
    const bool is_last = window.steps.last == window.grid.steps && window.grid.end == options_.time.end;
    const double residual = parts_.communicator.max(result.residuals.back());
    const ErrorBounds::Verdict verdict = bounds.judge(result.errors);
    const bool may_defer = is_final && !is_last && options_.solver.strategy == Strategy::reduced;
    // A basis rounds more than steps do, so its rounding is no excuse. It only shows that no attempt would gain.
    const bool passes =
        is_acceptable({verdict.error_ratio, false}, verdict.is_rounding ? Progress::exhausted : Progress::gaining) ||
        (may_defer && defer(window, result.errors));
    const auto complaint = [&](const std::string& finding) {
      return fmt::format(
          "between t = {} and {}, the basis of the strategy reduced has settled, but {}\n  set solver.strategy to auto",
          window.start(), window.end(), finding);
    };
    if (!passes) {
      return complaint(fmt::format("{} leaves {:.2g} times the error allowed",
                                   growth_rate_ > 0 ? "rounding, with a mode that grows," : "rounding",
                                   verdict.error_ratio));
    }
    if (residual > options_.solver.tolerance.value_or(1))
      return complaint(fmt::format("its residual is {:.2e}, more than solver.tolerance", residual));
    if (is_last && max_abs(as_const_panel(deferred_), system_.space())[0] > 0) {
      const ErrorBounds overall(system_, parts_.recorder.magnitudes(), window.step_length(),
                                {parts_.accuracy.relative_tolerance()});
      if (overall.judge(deferred_).error_ratio > 1)
        throw NotConverged(complaint("an output stays too small beside the rounding of earlier steps"));
    }
    parts_.report.residual = std::max(parts_.report.residual, residual);
    parts_.report.solver.basis = std::max(parts_.report.solver.basis, result.basis);
    note_iterations(parts_.report, result.residuals);
    return {};
  }

  RunParts parts_;
  const ScaledSystem& system_;
  const Options& options_;
  std::shared_ptr<KeptBasis> kept_;
  const InnerProduct& natural_;
  Lifter lifter_;
  PanelStore start_;
  Budget budget_;
  std::optional<double> growth_rate_;
  std::vector<double> deferred_;
};

}  // namespace

InnerProduct natural_product(const ScaledSystem& system, bool is_exact) {
  InnerProduct product{system.mass, true, system.symmetric && is_exact};
  if (!system.symmetric) {
    std::vector<double> factors(system.size());
    std::ranges::transform(system.unit, system.row_scale, factors.begin(), std::divides());
    scale(product.weight, factors, {});
  }
  const std::vector<double> pivots = diagonal(product.weight);
  bool is_positive = system.symmetric || is_symmetric(product.weight);
  for (Index i = 0; i < system.size(); ++i) is_positive = is_positive && (pivots[i] > 0 || !system.has_mass(i));
  return system.space().all(is_positive) ? product : weighted_product(std::vector<double>(system.size(), 1));
}

double share_of_the_run(const Window& window, const TimeOptions& time) {
  constexpr double least_share = 0.01;
  return std::max(least_share, (window.end() - window.start()) / (time.end - time.start));
}

void converge_on_all_ranks(const Communicator& ranks, const std::function<void()>& work) {
  std::string failure;
  ranks.together([&] {
    const FlushDenormals flush;
    try {
      work();
    } catch (const NotConverged& error) {
      failure = error.what();
    }
  });
  failure = first_text(ranks, failure);
  if (!failure.empty()) throw NotConverged(failure);
}

std::unique_ptr<WindowSolver> make_reduced(const Offer& offer, const RunParts& parts) {
  auto solver = std::make_unique<Reduced>(parts);
  solver->expect(offer);
  return solver;
}

}  // namespace parakutta
