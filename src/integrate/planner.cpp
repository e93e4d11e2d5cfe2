#include "integrate/planner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "base/memory.hpp"
#include "base/setting_error.hpp"
#include "problem/option_names.hpp"
#include "strategies/table.hpp"

namespace parakutta {

namespace {

constexpr double mebibyte = 1 << 20;
constexpr double most_result_bytes = 64 * mebibyte;
constexpr double most_efficient_bytes = 1024 * mebibyte;  // Of the results of a window that is not cut otherwise.
constexpr double sundry_bytes = 4.5 * mebibyte;  // Code that is yet to run, stacks, and the buffers of the BLAS.
/// The model of memory may be off. These are the shares of `solver.memory`, and of what is free, that it may fill.
constexpr double share_of_asked = 0.9;
constexpr double share_of_free = 0.8;
/// Results reach the disk about this often, where short windows cost little.
constexpr double usual_window_seconds = 5;
/// The model knows neither what a load or a nonlinear term costs, nor how hard Newton's method will find it.
constexpr double untimed_linear_slowdown = 16;
constexpr double untimed_nonlinear_slowdown = 100;

std::string describe(const Offer& offer) {
  std::string text(name(offer.strategy->traits.id));
  if (offer.lanes > 1) text += fmt::format(" on {} lanes", offer.lanes);
  return offer.manner.empty() ? text : fmt::format("{} {}", text, offer.manner);
}

}  // namespace

double memory_budget(const Options& options, const Communicator& communicator) {
  constexpr double idle_addresses = 700 * mebibyte;  // Threads and the BLAS reserve them, and never use them.
  const auto resident = static_cast<double>(resident_bytes());
  const double free = static_cast<double>(free_bytes()) / communicator.ranks_on_this_machine();
  const auto mappable = static_cast<double>(mappable_bytes());
  const double room = share_of_free * std::min(free, std::max(mappable / 2, mappable - idle_addresses));
  const double asked =
      options.solver.memory ? share_of_asked * static_cast<double>(*options.solver.memory) : resident + room;
  return communicator.min(std::min(asked, resident + room));
}

double free_memory(const Options& options, const Communicator& communicator) {
  return memory_budget(options, communicator) - communicator.max(static_cast<double>(resident_bytes()));
}

Planner::Planner(const Job& job, SpatialPlan spatial, const Observer& observer, const Communicator& communicator)
    : job_(job),
      spatial_(std::move(spatial)),
      costs_(job_, spatial_),
      budget_(memory_budget(job.options, communicator)),
      resident_(communicator.max(static_cast<double>(resident_bytes())) + sundry_bytes),
      milestone_seconds_(observer.milestone_seconds()) {
  const RunShape& shape = job.shape;
  const auto steps = static_cast<double>(shape.steps);
  const double rows = job.rows_in_a_step() * (job.reads_inside_steps ? 2 : 1);  // The polynomials are a copy.
  const double snapshots =
      observer.wants_every_state() ? 1 : std::min(1.0, static_cast<double>(observer.snapshot_times().size()) / steps);
  const double numbers = rows * static_cast<double>(job.system.extent.outputs) + snapshots * costs_.size + 2;
  step_bytes_ = (job.ranks == 1 ? 1 : 3) * sizeof(double) * numbers;  // Gathering makes two copies.
  cache_limits_.factorization_steps =
      1 + static_cast<Index>(costs_.factorization_seconds() / costs_.step_seconds(1, false));
  fit_in_memory();

  const bool equal = shape.stretches == 1 || shape.longest_stretch >= shortest_stretch(shape.steps);
  const WindowShape first{window_steps({equal ? shape.longest_stretch : shape.steps, equal}), equal};
  first_choice_ = choose(first);
  windows_ = divide_up(shape.steps, first.steps);
  memory_ = static_cast<Index>(
      std::max(peak_bytes(first_choice_, first.steps), communicator.max(static_cast<double>(peak_resident_bytes()))));
  explain(first);
  worst_slowdown_ = job.system.is_nonlinear() ? untimed_nonlinear_slowdown : untimed_linear_slowdown;
}

Index Planner::shortest_window() const {
  const TimeStrategy* requested = requested_strategy(job_.options.solver);
  if (requested != nullptr && requested->traits.needs_a_step_on_each_rank && job_.ranks > 1)
    return job_.shape.grain * job_.ranks;
  return std::min<Index>(job_.shape.grain, 2);  // The error of adaptive steps is estimated in pairs.
}

void Planner::fit_in_memory() {
  const Index shortest = std::min(job_.shape.steps, shortest_window());
  const Offer leanest = offers_for(costs_, {shortest, true}).front();
  const std::optional<Index>& memory = job_.options.solver.memory;
  cache_limits_.systems = job_.options.time.tolerance ? 2 : 1;
  const double least = peak_bytes(leanest, shortest);
  if (least > budget_) {
    const std::string need =
        fmt::format("the run needs {} on each rank even in the shortest windows", format_bytes(least / share_of_asked));
    const std::string advice = fmt::format(
        "take fewer stages or fewer threads{}{}",
        leanest.strategy == &plain_stepping() ? "" : ", or set solver.strategy to sequential", spatial_.memory_advice);
    if (memory && share_of_asked * static_cast<double>(*memory) < least) {
      throw SettingError("solver.memory", fmt::format("is {}, but {}\n  raise it, or {}",
                                                      format_bytes(static_cast<double>(*memory)), need, advice));
    }
    throw InputError(fmt::format("{}, but only {} of memory can be had\n  run fewer ranks on each machine, or {}", need,
                                 format_bytes(budget_), advice));
  }
  const double spare_systems = (budget_ - least) / 2 / std::max(1.0, costs_.system_bytes());
  cache_limits_.systems +=
      static_cast<int>(std::clamp<double>(job_.shape.lengths - cache_limits_.systems, 0, spare_systems));
}

double Planner::peak_bytes(const Offer& offer, Index steps) const {
  const double work = offer.bytes + step_bytes_ * static_cast<double>(steps);
  if (!offer.factorizes_steps) return resident_ + spatial_.common_bytes + work;
  const double factorization = costs_.factorization_bytes();
  // With one step length, the factors are made before any work space is.
  return resident_ + spatial_.common_bytes + cache_limits_.systems * costs_.system_bytes() +
         (cache_limits_.systems > 1 ? work + factorization : std::max(work, factorization));
}

Offer Planner::choose(WindowShape window) const {
  const std::vector<Offer> all = offers_for(costs_, window, given_up_);
  const auto seconds = [&](const Offer& offer) {
    const bool fits = offer.is_alike(all.front()) || peak_bytes(offer, window.steps) <= budget_;
    return fits ? offer.seconds : std::numeric_limits<double>::infinity();
  };
  Offer best = std::ranges::min(all, {}, seconds);
  for (const Offer& other : all) {
    if (other.strategy != best.strategy) best.rival_seconds = std::min(best.rival_seconds, seconds(other));
  }
  best.spare_bytes = std::max(0.0, budget_ - peak_bytes(best, window.steps));
  return best;
}

bool Planner::is_allowed(WindowShape window) const {
  const Offer offer = choose(window);
  if (peak_bytes(offer, window.steps) > budget_) return false;
  // Fewer linear steps than one in each lane take as long. Nonlinear ones need fewer sweeps.
  if (window.steps < Index{2} * job_.ranks * job_.threads * (job_.system.is_nonlinear() ? 1 : offer.lanes)) return true;
  const double seconds = slowdown_ * offer.seconds;
  if (std::max(seconds, offer.factorizes_steps ? worst_slowdown_ * offer.seconds : 0) > milestone_seconds_)
    return false;
  const double result_bytes = step_bytes_ * static_cast<double>(window.steps);
  if (window.steps <= offer.efficient_steps) return result_bytes <= most_efficient_bytes;
  return seconds <= usual_window_seconds && result_bytes <= most_result_bytes;
}

// From the longest down, since plain stepping may be too slow for a length at which another strategy would not be.
Index Planner::window_steps(WindowShape steps) const {
  Index windows = 1;
  const auto length = [&] { return divide_up(steps.steps, windows); };
  while (length() > shortest_window() && !is_allowed({length(), steps.equal})) windows += 1 + windows / 16;
  const auto whole_block = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(length())));
  return std::min(steps.steps, round_up(length(), std::min(job_.shape.grain, whole_block)));
}

// An error under a factor of two is ignored, as is a very short window, so that runs are cut alike from one time to the
// next.
void Planner::learn(double nominal_seconds, double seconds) {
  constexpr double shortest_seconds = 0.05;
  const double ratio = seconds / nominal_seconds;
  if (seconds > shortest_seconds && std::abs(std::log2(ratio / slowdown_)) > 1) slowdown_ = ratio;
  if (ratio < slowdown_ / 2 && slowdown_ > 1) slowdown_ = std::max(1.0, ratio);
  worst_slowdown_ = seconds > shortest_seconds ? 0 : std::min(worst_slowdown_, ratio);
}

double Planner::longest_window_seconds() const { return std::min(milestone_seconds_, 2 * usual_window_seconds); }

void Planner::explain(WindowShape window) {
  reasons_.push_back(spatial_.reason);
  std::string times;
  for (const Offer& offer : offers_for(costs_, window)) {
    times += fmt::format(
        "{}{} {}", times.empty() ? "" : ", ", describe(offer),
        peak_bytes(offer, window.steps) > budget_ ? "does not fit in memory" : fmt::format("{:.2g} s", offer.seconds));
  }
  reasons_.push_back(fmt::format("The cost model gives, for a window of {} {} steps: {}.", window.steps,
                                 window.equal ? "equal" : "unequal", times));
  if (const TimeStrategy* requested = requested_strategy(job_.options.solver)) {
    reasons_.push_back(fmt::format("The strategy is {}, as the settings ask.", name(requested->traits.id)));
  } else {
    for (const TimeStrategy* strategy : strategy_table()) {
      const auto obstacle = strategy->traits.competes ? strategy->obstacle(job_) : std::nullopt;
      if (obstacle) reasons_.push_back(fmt::format("The strategy {} {}.", name(strategy->traits.id), *obstacle));
    }
    reasons_.push_back(fmt::format("The fastest is {}.", describe(first_choice_)));
  }
  if (windows_ > 1) {
    reasons_.push_back(fmt::format("About {} windows keep memory under {} and let results reach the disk on the way.",
                                   windows_, format_bytes(budget_ / share_of_asked)));
  }
}

}  // namespace parakutta
