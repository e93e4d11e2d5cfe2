#include "api/step_study.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "case/options.hpp"
#include "integrate/feedback/feedback_run.hpp"
#include "parakutta/errors.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

constexpr int most_levels = 20;
constexpr std::size_t most_points = 10'000'000;

/// Keeps the outputs of the current level at the times of level 0, one row after another. It passes on the
/// progress over all levels, and each notice once.
struct Sampler : Observer {
  RunListener& listener;
  int levels;
  int level = 0;
  Index stride = 1;
  Index next_row = 0;
  std::vector<double> samples;
  std::set<std::string> told;

  Sampler(RunListener& to, int count) : listener(to), levels(count) {}

  void start(int next_level, const Options& options) {
    level = next_level;
    stride = options.output.times.empty() ? Index{1} << level : 1;
    next_row = options.time.euler_start ? -1 : 0;
  }
  void tell(std::string_view text) {
    if (told.emplace(text).second) listener.notice(text);
  }

  void row(double /*t*/, std::span<const double> outputs) override {
    if (next_row++ % stride == 0) samples.insert(samples.end(), outputs.begin(), outputs.end());
  }
  void progress(double fraction) override {
    listener.progress((std::ldexp(1 + fraction, level) - 1) / (std::ldexp(2, levels) - 1));
  }
  void notice(std::string_view text) override {
    if (level == 0) tell(text);
  }
};

Options with_half_steps(Options options) {
  TimeOptions& time = options.time;
  if (2 * time.points.size() > most_points) {
    throw InputError(fmt::format("time.points would have more than {} times", most_points));
  }
  time.steps *= 2;
  std::vector<double> points;
  double previous = time.start + time.euler_start.value_or(0);
  for (const double point : time.points) {
    if (point <= previous) continue;
    points.insert(points.end(), {std::midpoint(previous, point), point});
    previous = point;
  }
  time.points = std::move(points);
  validate(options);
  return options;
}

/// All levels are validated before the first is run.
std::vector<Options> options_of_levels(const RequestedCase& read, int levels) {
  if (is_steady(read.options.time)) {
    read.root.fail(
        "has no [time], so it is steady and has no steps to halve\n  to judge its mesh, run it with more cells");
  }
  if (read.options.time.tolerance) {
    read.root.at("time")
        .at("tolerance")
        .fail("makes the steps adaptive, so they cannot be halved\n  give equal steps, as with --set time.steps=16");
  }
  if (const auto stop = find_dotted(read.root, "time.stop"))
    stop->fail(
        "lets each level end at another time, so their rows cannot be compared\n  remove it, and lower time.end");
  std::vector<Options> result{read.options};
  try {
    while (std::ssize(result) <= levels) result.push_back(with_half_steps(result.back()));
  } catch (const InputError& error) {
    throw InputError(fmt::format("--levels is {}, but may be at most {} for this case, since then {}", levels,
                                 result.size() - 1, error.what()));
  }
  return result;
}

Refinement compare(std::span<const double> coarse, std::span<const double> fine, std::span<const std::string> names) {
  Refinement result;
  std::size_t worst = 0;
  for (std::size_t i = 0; i < fine.size(); ++i) {
    const double change = std::abs(fine[i] - coarse[i]);
    if (change > result.change) worst = i;
    result.change = std::max(result.change, change);
  }
  result.changed = names.empty() ? "the last state" : names[worst % names.size()];
  return result;
}

}  // namespace

StepStudy study_steps(const CaseRequest& request, int levels, RunListener& listener, const Communicator& communicator) {
  if (levels < 1 || levels > most_levels) {
    throw InputError(fmt::format("--levels is {}, but must be between 1 and {}", levels, most_levels));
  }
  RequestedCase read = read_requested_case(request, communicator);
  std::vector<Options> options = options_of_levels(read, levels);
  RunListener silence;
  Sampler sampler(communicator.is_root() ? listener : silence, levels);

  StepStudy study{read.options.time, {}};
  std::vector<double> coarse;
  for (int level = 0; level <= levels; ++level) {
    sampler.start(level, options[level]);
    std::unique_ptr<Simulation> integrator;
    plan_case(read, communicator, [&] {
      for (const std::string& text : std::exchange(read.notices, {})) sampler.tell(text);
      read.problem.error_norms = {};
      options[level].solver = read.options.solver;
      integrator = plan_simulation(read.problem, options[level], sampler, read.grid);
    });
    std::vector<double> state;
    with_places(read.root, [&] { state = integrator->run(); });
    const Index steps = integrator->report().steps;
    if (read.output_names.empty()) {
      state.resize(read.problem.mass.rows);
      const auto& halo = read.problem.mass.halo;
      read.grid.all.together([&] { sampler.samples = halo ? halo->gather_whole(state) : state; });
    }
    if (level > 0) {
      Refinement next = compare(coarse, sampler.samples, read.output_names);
      next.steps = steps;
      const double rounding = 1e-14 * max_abs(as_const_panel(coarse))[0];
      if (level > 1 && std::min(next.change, study.refinements.back().change) > rounding) {
        next.order = std::log2(study.refinements.back().change / next.change);
      }
      study.refinements.push_back(std::move(next));
    }
    coarse = std::exchange(sampler.samples, {});
  }
  return study;
}

}  // namespace parakutta
