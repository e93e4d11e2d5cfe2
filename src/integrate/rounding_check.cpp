// The error e that rounding leaves solves M e′ + K e = g, where gᵢ is the roundoff u times (|K| |x| + |M| |x| √steps /
// span)ᵢ, times a random share. A run passes if e stays within the promise for the state and for each output. Up to
// three estimates are made, each sharper and dearer than the last, and the least counts:
//
// 1. by the factors that are there, in a few steps;
// 2. by long backward Euler steps that cover the run;
// 3. the second again, without the errors that could not have reached an output yet.
//
// An output of size y with the error e is zero by symmetry if y < `zero_margin` e, gets a notice if
// y < `doubtful_margin` e, and beyond that must keep the promise.

#include "integrate/rounding_check.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "algebra/rounding.hpp"
#include "tableau/decompositions.hpp"
#include "window/accuracy_control.hpp"

namespace parakutta {

namespace {

constexpr double unit_roundoff = std::numeric_limits<double>::epsilon() / 2;
/// The rounding error of a row, in units of the roundoff times the sum of its magnitudes: a random part, and one that
/// has the same sign in all rows, as it has on a uniform mesh. Both are as observed against solves in higher precision.
constexpr double random_share = 0.7;
constexpr double coherent_share = 0.15;
constexpr double zero_margin = 10;
constexpr double doubtful_margin = 1000;
/// The entries that the first estimate may pass over, so that small systems get many steps and several samples.
constexpr double affordable_entries = 30'000;
/// The second covers the run with about this many steps, which are solved to this tolerance.
constexpr int long_steps = 16;
constexpr double rough_solve = 1e-4;

/// The estimated error of each unknown, and of each output.
using Errors = Magnitudes;

PanelStore rounding_load(const FinishedRun& run, const ScaledSystem& system, unsigned seed) {
  const double span = run.options.time.end - run.options.time.start;
  PanelStore load(system.size(), 1);
  add_magnitudes(system.stiffness, as_const_panel(run.sizes.state), load);
  add_magnitudes(system.mass, as_const_panel(run.sizes.state), load, std::sqrt(static_cast<double>(run.steps)) / span);
  std::mt19937 random(seed + 3 * system.space().rank());
  for (Index i = 0; i < system.size(); ++i) {
    const double noise = 2 * static_cast<double>(random()) / std::mt19937::max() - 1;
    load.view()(i, 0) *= unit_roundoff * (random_share * noise + std::copysign(coherent_share, run.state(i, 0)));
  }
  return load;
}

/// Takes up to `most` of the `steps` that the error equation needs, and lets the error go on growing at its last rate.
/// A mode that grows is not followed, since the solution grows with it. `solve` gives the slopes for `stepper.rhs()`.
Errors follow(const ScaledSystem& system, const StageSystem& stages, ConstPanel load, double steps, Index most,
              Stepper& stepper, const std::function<void()>& solve) {
  PanelStore error(system.size(), 1);
  PanelStore change(system.size(), 1);
  PanelStore next(system.size(), 1);
  Errors result(system);
  std::vector<double> outputs(system.output.rows);
  const auto take_in = [&](ConstPanel values) {
    system.observe(values, as_panel(outputs));
    cover_rows(values, 1, result.state);
    cover_rows(as_const_panel(outputs), 1, result.outputs);
  };
  double first_change = 0;
  Index taken = 0;
  for (; taken < most && static_cast<double>(taken) < steps; ++taken) {
    stages.right_hand_side({}, error, stepper.rhs());
    for (Index i = 0; i < stages.stages(); ++i) combine(1, load, 1, stepper.rhs().part(i, stages.stages()));
    solve();
    fill_zero(next);
    stages.update({}, stepper.slopes(), next);
    const double size = max_abs(next, system.space())[0];
    if (taken == 0) first_change = size;
    if (!(size <= 4 * first_change)) break;
    std::swap(change, next);
    combine(1, change, 1, error);
    take_in(error);
  }
  combine(std::max(0.0, steps - static_cast<double>(taken)), change, 1, error);
  take_in(error);
  return result;
}

class RoundingCheck {
 public:
  RoundingCheck(const FinishedRun& run, const Stepping& stepping)
      : run_(run),
        system_(stepping.system),
        settings_(stepping.settings),
        promise_(promised_error(run.options.solver)),
        span_(run.options.time.end - run.options.time.start),
        affordable_steps_(affordable_entries /
                          system_.space().sum(static_cast<double>(system_.stiffness.entries() + system_.size()))),
        reading_(system_.output.rows),
        is_zero_(system_.output.rows) {
    add_magnitudes(system_.output, as_const_panel(run.sizes.state), as_panel(reading_), unit_roundoff);
    const WithGhosts sizes(system_.stiffness, as_const_panel(run.sizes.state));
    const SparseMatrix& output = system_.output;
    std::vector<double> around(output.rows);
    for (Index j = 0; j < output.rows; ++j) {
      for (const auto [i, value] : output.row(j))
        around[j] += std::abs(value) * local_scale(system_, system_.step_length, sizes, i);
    }
    system_.sum_outputs(as_panel(reading_));
    system_.sum_outputs(as_panel(around));
    for (Index j = 0; j < output.rows; ++j)
      is_zero_[j] = run.sizes.outputs[j] <= doubtful_margin * unit_roundoff * around[j];
  }

  /// With factors that are there anyway, and mostly a single solve. It errs on the large side.
  Errors rough_estimate(const StageSystem& stages, double most_steps = 32) {
    Stepper stepper(stages.rows(), 1, settings_, counts_);
    const auto precondition = [&] {
      stages.preconditioner().apply(stepper.rhs(), stepper.slopes(), stepper.scratch(), 1);
    };
    const Errors one = follow(system_, stages, rounding_load(run_, system_, 0), 1, 1, stepper, precondition);
    for (Index j = 0; j < system_.output.rows; ++j)
      is_zero_[j] = is_zero_[j] || run_.sizes.outputs[j] <= zero_margin * (one.outputs[j] + reading_[j]);
    const auto most = static_cast<Index>(std::clamp(affordable_steps_, 1.0, stages.is_exact() ? most_steps : 1.0));
    return sample(stages, most, stepper, precondition);
  }

  /// With backward Euler steps that cover the run.
  Errors fine_estimate(StageCache& cache) {
    constexpr Index steps = 24;
    const SharedStages resolvent = cache.resolvent_near(span_ / long_steps);
    Stepper stepper(resolvent->rows(), 1, settings_, counts_);
    stepper.guess_to(rough_solve);
    return sample(*resolvent, steps, stepper, [&] { stepper.solve(*resolvent, {}); });
  }

  /// Those estimates let every unknown shed errors of its largest size from the start on, which then arrive at outputs
  /// that the solution has hardly reached. In truth they travel with it. So the error from afar is set against what the
  /// last state would bring in the same steps. That of a single step arises nearby, and counts in full.
  void discount_fronts(StageCache& cache, const Errors& fine, Errors& errors) {
    const SharedStages resolvent = cache.resolvent_near(span_ / long_steps);
    Stepper euler(resolvent->rows(), 1, settings_, counts_);
    euler.guess_to(rough_solve);
    PanelStore state(system_.size(), 1);
    copy(run_.state, state);
    std::vector<double> outputs(system_.output.rows);
    std::vector<double> reach = run_.sizes.outputs;
    for (int step = 0; step < long_steps; ++step) {
      euler.advance(*resolvent, {}, state, false);
      system_.observe(state, as_panel(outputs));
      cover_rows(as_const_panel(outputs), 1, reach);
    }
    const Errors nearby = rough_estimate(*cache.near(span_ / static_cast<double>(run_.steps)), 1);
    for (Index j = 0; j < system_.output.rows; ++j) {
      const double from_afar = reach[j] > 0 ? fine.outputs[j] * run_.sizes.outputs[j] / reach[j] : fine.outputs[j];
      errors.outputs[j] = std::min(errors.outputs[j], std::max(nearby.outputs[j], from_afar));
    }
  }

  /// The error of the state over its size. A flow that is nothing but its error is at rest, as a fluid under gravity
  /// is, and is judged by its pressure.
  [[nodiscard]] double state_ratio(const Errors& errors) const {
    const double ratio = part_ratio(errors, false);
    const double of_multipliers = part_ratio(errors, true);
    // The estimate does not know of the rounding in the eigenvectors of A.
    const double margin =
        std::min(1 / (100 * promised_accuracy), zero_margin * eigenvector_condition(run_.options.time.stages));
    return ratio > 1 / margin && of_multipliers > 0 ? std::min(ratio, of_multipliers) : ratio;
  }

  /// For the multipliers, or for the rest: the smaller of the ratios in the solver's units and in the problem's.
  [[nodiscard]] double part_ratio(const Errors& errors, bool multipliers) const {
    std::array<double, 4> largest{};
    for (Index i = 0; i < system_.size(); ++i) {
      if (system_.is_multiplier(i) != multipliers) continue;
      const std::array sizes{errors.state[i], run_.sizes.state[i], errors.state[i] * system_.unit[i],
                             run_.sizes.state[i] * system_.unit[i]};
      std::ranges::transform(sizes, largest, largest.begin(), std::ranges::max);
    }
    system_.space().max(largest);
    return largest[1] > 0 ? std::min(largest[0] / largest[1], largest[2] / largest[3]) : 0;
  }

  /// Likewise for an output; zero for one that does not count. A probe on a mesh is as accurate as its field.
  [[nodiscard]] double output_ratio(const Errors& errors, Index j) const {
    return run_.problem.properties.is_diffusive_field || is_zero_[j]
               ? 0
               : (errors.outputs[j] + reading_[j]) / run_.sizes.outputs[j];
  }

  [[nodiscard]] bool passes(const Errors& errors) const {
    bool fails = false;
    for (Index j = 0; j < system_.output.rows; ++j) fails = fails || output_ratio(errors, j) > promise_;
    return !system_.space().any(fails) && state_ratio(errors) <= promise_;
  }

  [[nodiscard]] std::string conclude(const Errors& errors) const {
    if (const double ratio = state_ratio(errors); ratio > promise_) {
      throw NumericalError(
          fmt::format("rounding has left an error of about {:.0e} of the solution, more than the {:.0e} that is "
                      "promised: a mode decays "
                      "too slowly beside the entries of K for the digits of double precision\n"
                      "  shorten the run, solve for the difference from a steady state, or accept it with "
                      "solver.tolerance = {:.0e}",
                      ratio, promise_, std::min(0.1, ratio / 100)));
    }
    // Where the outputs are the unknowns themselves, some may well be next to zero, and the others are still wanted.
    const Index entries = system_.space().sum_count(system_.output.entries());
    const Index unknowns = system_.is_split() ? system_.stiffness.halo->unknowns() : system_.first_multiplier;
    const bool is_state = entries == unknowns && (system_.outputs_are_local || system_.output.rows == unknowns);
    std::string notice;
    for (Index j = 0; j < system_.output.rows; ++j) {
      const double ratio = output_ratio(errors, j);
      if (ratio <= promise_ || ratio > 1 / zero_margin) continue;
      const std::string finding = fmt::format(
          "output {} is so small beside the terms that it comes from that rounding has left an error of about {:.0e} "
          "of its size",
          (system_.outputs_are_local ? system_.position(j) : j) + 1, ratio);
      if (notice.empty()) notice = finding;
      if (is_state || ratio > 1 / doubtful_margin) continue;
      throw NumericalError(
          fmt::format("{}, more than the {:.0e} that is promised\n"
                      "  solve for the difference from a large offset, leave that output out, or accept it with "
                      "solver.tolerance = {:.0e}",
                      finding, promise_, ratio / 100));
    }
    return first_text(system_.space(), notice);
  }

 private:
  Errors sample(const StageSystem& stages, Index most, Stepper& stepper, const std::function<void()>& solve) const {
    Errors errors(system_);
    for (unsigned seed = 0; seed < (affordable_steps_ > 32 ? 3U : 1U); ++seed) {
      errors.cover(follow(system_, stages, rounding_load(run_, system_, seed), span_ / stages.step_length(), most,
                          stepper, solve));
    }
    return errors;
  }

  const FinishedRun& run_;
  const ScaledSystem& system_;
  const StageSettings& settings_;
  StageCounts counts_;  // The check is no part of the work that is reported.
  double promise_;
  double span_;
  double affordable_steps_;
  std::vector<double> reading_;  // The rounding error of the product C u itself.
  std::vector<bool> is_zero_;
};

}  // namespace

std::string check_rounding(const FinishedRun& run, const Stepping& stepping, StageCache& cache) {
  RoundingCheck check(run, stepping);
  Errors errors = check.rough_estimate(*cache.longest());
  if (check.passes(errors)) return {};
  try {
    const Errors fine = check.fine_estimate(cache);
    std::ranges::transform(errors.state, fine.state, errors.state.begin(), std::ranges::min);
    std::ranges::transform(errors.outputs, fine.outputs, errors.outputs.begin(), std::ranges::min);
    if (!check.passes(errors)) check.discount_fronts(cache, fine, errors);
  } catch (const NumericalError&) {  // M + γK may be singular to rounding, which is the same finding.
  }
  return check.conclude(errors);
}

}  // namespace parakutta
