#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/step_source.hpp"

namespace parakutta {

namespace {

constexpr int lengths_of_parts = 4;  // Whose factors must not displace those of the whole steps.

class GivenSteps : public StepSource {
 public:
  explicit GivenSteps(const Options& options, bool may_split = false)
      : grid_(given_grid(options.time)), may_split_(may_split) {
    double shortest = grid_.length(0);
    double longest = shortest;
    for (Index first = 0; first < grid_.steps; first = stretch_ends_.back()) {
      stretch_ends_.push_back(end_of_stretch(first));
      shape_.longest_stretch = std::max(shape_.longest_stretch, stretch_ends_.back() - first);
      shortest = std::min(shortest, grid_.length(first));
      longest = std::max(longest, grid_.length(first));
    }
    shape_.steps = grid_.steps;
    shape_.stretches = std::ssize(stretch_ends_);
    shape_.lengths =
        static_cast<int>(std::min<double>(static_cast<double>(shape_.stretches), 2 + std::log2(longest / shortest)));
    if (may_split) shape_.lengths += lengths_of_parts;
  }

  [[nodiscard]] double usual_length() const override { return grid_.mean_length(); }
  [[nodiscard]] RunShape shape() const override { return shape_; }

  void resume(const Milestone& milestone) override {
    const Index step = milestone.steps;
    const bool is_on_grid = step >= 0 && step <= grid_.steps &&
                            std::abs(grid_.time(step) - milestone.time) <= time_rounding(milestone.time, grid_.start);
    const bool is_inside = may_split_ && step >= 0 && step < grid_.steps && milestone.time > grid_.time(step) &&
                           milestone.time < grid_.time(step + 1);
    if (!is_on_grid && !is_inside) {
      throw InputError(fmt::format("the run cannot go on from step {} at t = {}, which is not one of its steps",
                                   milestone.steps, milestone.time));
    }
    next_ = step;
    if (!is_on_grid) reached_ = milestone.time;
  }

  [[nodiscard]] std::optional<Window> propose(const Planner& planner) const override {
    if (next_ == grid_.steps) return std::nullopt;
    if (const double whole = grid_.time(next_ + 1); reached_ || split_ < whole) {
      Window part{{position().time, std::min(split_, whole), 1}, {0, 1}, true, next_};
      part.is_part = true;
      part.is_unfinished = split_ < whole;
      return part;
    }
    auto end = std::ranges::upper_bound(stretch_ends_, next_);
    const Index shortest = *end == grid_.steps ? 1 : planner.shortest_stretch(grid_.steps - next_);
    const bool equal = *end - next_ >= shortest;
    while (!equal && *end != grid_.steps && *(end + 1) - *end < shortest) ++end;
    Index whole_steps = split_ == no_split ? *end - next_ : 1;
    while (next_ + whole_steps < *end && grid_.time(next_ + whole_steps + 1) <= split_) ++whole_steps;
    return Window{grid_, {next_, next_ + planner.window_steps({whole_steps, equal})}, equal, next_};
  }

  void advance(const Window& window, const Outcome& outcome) override {
    next_ += window.is_unfinished ? 0 : outcome.last - window.steps.first;
    reached_ = window.is_unfinished ? std::optional(window.end()) : std::nullopt;
    if (position().time >= split_) split_ = no_split;
  }

  void end_step_at(double t) override { split_ = t; }

  [[nodiscard]] Milestone position() const override { return {next_, reached_.value_or(grid_.time(next_)), 0, {}}; }

 private:
  [[nodiscard]] Index end_of_stretch(Index first) const {
    if (grid_.points.empty()) return grid_.steps;
    Index last = first + 1;
    while (last < grid_.steps && std::abs(grid_.length(last) - grid_.length(first)) <= grid_.length_slack(last) / 4)
      ++last;
    return last;
  }

  TimeGrid grid_;
  bool may_split_;
  double split_ = no_split;
  std::optional<double> reached_;  // Inside the next step.
  std::vector<Index> stretch_ends_;
  RunShape shape_;
  Index next_ = 0;
};

/// Its milestones are those of an adaptive run. Any steps before the first one stand as one in the points.
class BeforehandSteps final : public GivenSteps {
 public:
  BeforehandSteps(const Options& options, const Milestone& from)
      : GivenSteps(options), grid_(given_grid(options.time)) {
    const Index first = from.time > grid_.start ? 1 : 0;
    GivenSteps::resume({first, from.time, 0, {}});
    earlier_steps_ = from.steps - first;
  }

  [[nodiscard]] Milestone position() const override {
    const Milestone given = GivenSteps::position();
    return {earlier_steps_ + given.steps, given.time, grid_.length(std::min(given.steps, grid_.steps - 1)), {}};
  }

 private:
  TimeGrid grid_;
  Index earlier_steps_ = 0;
};

}  // namespace

std::unique_ptr<StepSource> make_chosen_steps(const Options& options, const Milestone& from) {
  return std::make_unique<BeforehandSteps>(options, from);
}

TimeGrid given_grid(const TimeOptions& time) {
  std::span<const double> points = time.points;
  if (!points.empty() && points.front() == time.start) points = points.subspan(1);
  return {time.start + time.euler_start.value_or(0), time.end, points.empty() ? time.steps : std::ssize(points),
          points};
}

std::unique_ptr<StepSource> make_steps(const Problem& problem, const Options& options) {
  return options.time.tolerance ? make_adaptive_steps(problem, options)
                                : std::make_unique<GivenSteps>(options, !problem.events.empty());
}

}  // namespace parakutta
