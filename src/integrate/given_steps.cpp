#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/step_source.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// A shorter stretch of equal steps is taken together with its neighbours.
constexpr Index shortest_stretch = 16;

TimeGrid grid_of(const TimeOptions& time) {
  std::span<const double> points = time.points;
  if (!points.empty() && points.front() == time.start) points = points.subspan(1);
  return {time.start + time.euler_start.value_or(0), time.end, points.empty() ? time.steps : std::ssize(points),
          points};
}

class GivenSteps final : public StepSource {
 public:
  explicit GivenSteps(const Options& options) : grid_(grid_of(options.time)), strategy_(options.solver.strategy) {
    if (options.solver.schur != Schur::automatic) strategy_ = Strategy::all_at_once;
    extent_.steps = grid_.steps;
    double shortest = grid_.length(0);
    double longest = shortest;
    for (Index first = 0; first < grid_.steps; first = stretch_ends_.back()) {
      stretch_ends_.push_back(end_of_stretch(first));
      extent_.equal_steps = std::max(extent_.equal_steps, stretch_ends_.back() - first);
      shortest = std::min(shortest, grid_.length(first));
      longest = std::max(longest, grid_.length(first));
    }
    const Index stretches = std::ssize(stretch_ends_);
    if (stretches == 1) return;
    extent_.lengths =
        static_cast<int>(std::min<double>(static_cast<double>(stretches), 2 + std::log2(longest / shortest)));
    if (strategy_ == Strategy::all_at_once ||
        (extent_.equal_steps < shortest_stretch && strategy_ != Strategy::chunked)) {
      extent_.equal_steps = 0;
    }
    if (strategy_ == Strategy::chunked && stretches > 8 && grid_.steps < shortest_stretch * stretches) {
      throw InputError(
          fmt::format("solver.strategy is chunked, which needs stretches of equal steps, but time.points changes the "
                      "step {} times in {} steps\n  set it to auto, sequential or all-at-once",
                      stretches - 1, grid_.steps));
    }
  }

  [[nodiscard]] double usual_length() const override { return grid_.mean_length(); }
  [[nodiscard]] Planner::Extent extent() const override { return extent_; }

  void resume(const Milestone& milestone) override {
    if (milestone.steps < 0 || milestone.steps > grid_.steps ||
        std::abs(grid_.time(milestone.steps) - milestone.time) > grid_.time_slack()) {
      throw InputError(fmt::format("the run cannot go on from step {} at t = {}, which is not one of its steps",
                                   milestone.steps, milestone.time));
    }
    next_ = milestone.steps;
  }

  [[nodiscard]] std::optional<Window> propose(const Planner& planner) const override {
    if (next_ == grid_.steps) return std::nullopt;
    auto end = std::ranges::upper_bound(stretch_ends_, next_);
    const auto stands_alone = [&](Index first, Index last) {
      return strategy_ == Strategy::chunked || (strategy_ != Strategy::all_at_once && last - first >= shortest_stretch);
    };
    const bool equal = *end == grid_.steps || stands_alone(next_, *end);
    while (!equal && *end != grid_.steps && !stands_alone(*end, *(end + 1))) ++end;
    return Window{grid_, {next_, next_ + planner.window_steps(*end - next_, equal)}, equal, next_};
  }

  void advance(const Window& /*window*/, const Outcome& outcome) override { next_ = outcome.last; }

  [[nodiscard]] Milestone position() const override { return {next_, grid_.time(next_), 0, {}}; }

 private:
  [[nodiscard]] Index end_of_stretch(Index first) const {
    if (grid_.points.empty()) return grid_.steps;
    Index last = first + 1;
    while (last < grid_.steps && std::abs(grid_.length(last) - grid_.length(first)) <= grid_.time_slack()) ++last;
    return last;
  }

  TimeGrid grid_;
  Strategy strategy_;
  std::vector<Index> stretch_ends_;
  Planner::Extent extent_;
  Index next_ = 0;
};

}  // namespace

std::unique_ptr<StepSource> make_given_steps(const Options& options) { return std::make_unique<GivenSteps>(options); }

}  // namespace parakutta
