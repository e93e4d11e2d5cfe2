#include "integrate/planner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/memory.hpp"
#include "integrate/modal_start.hpp"
#include "parakutta/errors.hpp"
#include "problem/option_names.hpp"

namespace parakutta {
namespace {

constexpr double mebibyte = 1 << 20;
constexpr double most_result_bytes = 64 * mebibyte;
constexpr double sundry_bytes = 4.5 * mebibyte;  // Code that is yet to run, stacks, and the buffers of the BLAS.
constexpr int most_krylov_vectors = 48;

/// Results reach the disk about this often, where short windows cost little.
constexpr double usual_window_seconds = 5;
/// Chunks of this many steps spend a tenth of their time on jumps.
constexpr Index efficient_chunk = 128;

std::string describe(Choice choice) {
  if (choice.lanes == 1) return std::string(name(choice.strategy));
  return fmt::format("{} on {} lanes{}", name(choice.strategy), choice.lanes,
                     choice.guess == Guess::modes     ? " from the load's modes"
                     : choice.guess == Guess::moments ? " from the load's moments"
                                                      : "");
}

}  // namespace

double memory_budget(const Options& options, const Communicator& communicator) {
  const auto resident = static_cast<double>(resident_bytes());
  const double free = static_cast<double>(free_bytes()) / communicator.ranks_on_this_machine();
  const auto mappable = static_cast<double>(mappable_bytes());
  // The model may be off by a quarter, and threads and the BLAS reserve addresses that they never use.
  const double room = std::min(0.8 * free, 0.8 * std::max(mappable / 2, mappable - 700 * mebibyte));
  const double asked = options.solver.memory ? 0.9 * static_cast<double>(*options.solver.memory) : resident + room;
  return communicator.min(std::min(asked, resident + room));
}

Planner::Planner(const ScaledSystem& system, const Tableau& tableau, const Options& options, Plan plan, Extent extent,
                 const Observer& observer, const Communicator& communicator)
    : plan_(std::move(plan)),
      model_(system, tableau, options, plan_, communicator.size()),
      ranks_(communicator.size()),
      budget_(memory_budget(options, communicator)),
      resident_(communicator.max(static_cast<double>(resident_bytes())) + sundry_bytes),
      milestone_seconds_(observer.milestone_seconds()),
      chunks_work_(!system.varies()),
      guesses_{Guess::sweep} {
  if (has_polynomial_jump(system, tableau))
    guesses_.push_back(system.load.columns <= most_modal_signals ? Guess::modes : Guess::moments);
  const auto steps = static_cast<double>(extent.steps);
  const double rows = options.output.times.empty() ? 1 : static_cast<double>(options.output.times.size()) / steps;
  const double snapshots = std::min(1.0, static_cast<double>(observer.snapshot_times().size()) / steps);
  const double numbers =
      rows * static_cast<double>(system.output.rows) + snapshots * static_cast<double>(system.size()) + 2;
  step_bytes_ = (ranks_ == 1 ? 1 : 3) * sizeof(double) * numbers;
  plan_.factorization_steps = 1 + static_cast<Index>(model_.factorization_seconds() / (12 * model_.step_seconds(1)));
  fit_in_memory(options, extent);

  const bool equal = extent.equal_steps > 0;
  const Index first = window_steps(equal ? extent.equal_steps : extent.steps, equal);
  first_choice_ = choose(first, equal);
  windows_ = divide_up(extent.steps, first);
  memory_ = static_cast<Index>(
      std::max(peak_bytes(first_choice_, first), communicator.max(static_cast<double>(peak_resident_bytes()))));
  explain(first, equal);
}

void Planner::fit_in_memory(const Options& options, Extent extent) {
  const Index shortest = std::min(extent.steps, plan_.grain * (plan_.strategy == Strategy::all_at_once ? ranks_ : 1));
  const Choice leanest = candidates(true).front();
  plan_.krylov_vectors = most_krylov_vectors;
  plan_.cached_systems = options.time.tolerance ? 2 : 1;
  const double least = peak_bytes(leanest, shortest);
  if (least > budget_) {
    const bool asked = options.solver.memory && 0.9 * static_cast<double>(*options.solver.memory) < least;
    throw InputError(fmt::format(
        "{}the run needs {} on each rank even in the shortest windows{}\n  {}take fewer stages or fewer threads{}{}",
        asked ? fmt::format("solver.memory is {}, but ", format_bytes(static_cast<double>(*options.solver.memory)))
              : "",
        format_bytes(least / 0.9), asked ? "" : fmt::format(", but only {} can be had", format_bytes(budget_)),
        asked ? "raise it, or " : "run fewer ranks on each machine, or ",
        leanest.strategy == Strategy::sequential ? "" : ", or set solver.strategy to sequential",
        plan_.spatial.kind == Spatial::direct ? ", or set solver.spatial to amg" : ""));
  }
  const double spare_systems = (budget_ - least) / 2 / std::max(1.0, model_.system_bytes());
  plan_.cached_systems += static_cast<int>(std::clamp<double>(extent.lengths - plan_.cached_systems, 0, spare_systems));
}

std::vector<Choice> Planner::candidates(bool equal) const {
  if (plan_.strategy == Strategy::all_at_once) return {{Strategy::all_at_once, lane_group}};
  std::vector<Choice> result;
  if (plan_.strategy != Strategy::chunked) result.push_back({Strategy::sequential, 1});
  if (plan_.strategy == Strategy::chunked || (plan_.strategy == Strategy::automatic && equal && chunks_work_)) {
    for (const int lanes : {lane_group, max_lanes}) {
      for (const Guess guess : guesses_) result.push_back({Strategy::chunked, lanes, guess});
    }
  }
  return result;
}

double Planner::peak_bytes(Choice choice, Index steps) const {
  const double work = model_.work_bytes(choice, steps) + step_bytes_ * static_cast<double>(steps);
  const double factorization = model_.factorization_bytes();
  // With one step length, the factors are made before any work space is.
  return resident_ + plan_.spatial.common_bytes + plan_.cached_systems * model_.system_bytes() +
         (plan_.cached_systems > 1 ? work + factorization : std::max(work, factorization));
}

Choice Planner::choose(Index steps, bool equal) const {
  const std::vector<Choice> all = candidates(equal);
  return std::ranges::min(all, {}, [&](Choice choice) {
    const bool fits = choice == all.front() || peak_bytes(choice, steps) <= budget_;
    return fits ? model_.seconds(choice, steps) : std::numeric_limits<double>::infinity();
  });
}

bool Planner::is_allowed(Index steps, bool equal) const {
  const Choice choice = choose(steps, equal);
  if (peak_bytes(choice, steps) > budget_) return false;
  const double results = step_bytes_ * static_cast<double>(steps);
  const double seconds = slowdown_ * model_.seconds(choice, steps);
  const Index chunk = steps / (Index{ranks_} * plan_.threads * choice.lanes);
  if (chunk < 2) return true;
  if (seconds > milestone_seconds_) return false;
  if (choice.strategy == Strategy::all_at_once) return true;
  if (choice.strategy == Strategy::chunked && chunk <= efficient_chunk) return true;
  return seconds <= usual_window_seconds && results <= most_result_bytes;
}

Index Planner::window_steps(Index steps, bool equal) const {
  // From the longest down, since plain stepping may be too slow for a length at which chunks would not be.
  const Index least = plan_.grain * (plan_.strategy == Strategy::all_at_once ? ranks_ : 1);
  Index windows = 1;
  while (divide_up(steps, windows) > least && !is_allowed(divide_up(steps, windows), equal))
    windows += 1 + windows / 16;
  return std::min(steps, round_up(divide_up(steps, windows), plan_.grain));
}

void Planner::learn(Choice choice, Index steps, double seconds) {
  // A small error is ignored, so that runs are cut alike from one time to the next.
  const double ratio = seconds / model_.seconds(choice, steps);
  if (seconds > 0.05 && std::abs(std::log2(ratio / slowdown_)) > 1) slowdown_ = ratio;
}

void Planner::explain(Index steps, bool equal) {
  reasons_.push_back(plan_.spatial.reason);
  std::string times;
  for (const Choice choice : candidates(equal)) {
    times += fmt::format("{}{} {}", times.empty() ? "" : ", ", describe(choice),
                         peak_bytes(choice, steps) > budget_ ? "does not fit in memory"
                                                             : fmt::format("{:.2g} s", model_.seconds(choice, steps)));
  }
  reasons_.push_back(fmt::format("The cost model gives, for a window of {} steps: {}.", steps, times));
  if (plan_.strategy != Strategy::automatic) {
    reasons_.push_back(fmt::format("The strategy is {}, as the settings ask.", name(plan_.strategy)));
  } else if (equal) {
    reasons_.push_back(fmt::format("The fastest is {}.", describe(first_choice_)));
  } else {
    reasons_.emplace_back("Chunks need many equal steps with the same K, so plain stepping is the fastest.");
  }
  if (windows_ > 1) {
    reasons_.push_back(fmt::format("About {} windows keep memory under {} and let results reach the disk on the way.",
                                   windows_, format_bytes(budget_ / 0.9)));
  }
}

}  // namespace parakutta
