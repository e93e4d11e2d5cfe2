// Adaptive steps that stay parallel in time. The run is cut at the corners of the load, and each segment is stepped
// with its length over a power of two. So the step is equal within a window, factors are used again, and a step can
// double wherever the steps so far make up whole pairs of the longer ones.

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "integrate/step_source.hpp"
#include "parakutta/errors.hpp"
#include "spatial/amg/hierarchy.hpp"

namespace parakutta {
namespace {

constexpr Index expected_steps = 1024;
constexpr int kept_lengths = 40;  // Each pulse of a load may climb the whole ladder of steps again.
constexpr Index most_steps = Index{1} << 52;
constexpr Index shortest_window = 4;

class AdaptiveSteps final : public StepSource {
 public:
  AdaptiveSteps(const Problem& problem, const Options& options)
      : ends_{options.time.start + options.time.euler_start.value_or(0)},
        order_(std::min(make_tableau(options.time.method, options.time.stages).order, options.time.stages + 2)) {
    const double end = options.time.end;
    const double apart = 1024 * TimeGrid{ends_.front(), end, 1}.time_slack();
    std::vector<double> corners = problem.corners;
    std::ranges::sort(corners);
    for (const double corner : corners) {
      if (corner > ends_.back() + apart && corner < end - apart) ends_.push_back(corner);
    }
    ends_.push_back(end);
    // Gauss would carry an unresolved initial layer along unnoticed, since long and short steps both keep it.
    const std::vector<double> ones(problem.mass.rows, 1);
    const double rate =
        options.time.method == Method::gauss ? 4 * fastest_rate(problem.mass, problem.stiffness, ones) : 0;
    enter(0, std::max(std::min(usual_length(), 1 / rate), apart));
  }

  [[nodiscard]] double usual_length() const override { return (ends_.back() - ends_.front()) / expected_steps; }
  [[nodiscard]] Planner::Extent extent() const override { return {expected_steps, expected_steps, kept_lengths}; }

  void resume(const Milestone& milestone) override {
    const Index segment = std::ranges::upper_bound(ends_, milestone.time) - ends_.begin() - 1;
    const bool inside = segment >= 0 && milestone.time <= ends_.back() && milestone.next_step_length > 0;
    if (inside) enter(std::min(segment, std::ssize(ends_) - 2), milestone.next_step_length);
    if (inside) next_ = std::llround((milestone.time - grid_.start) / grid_.mean_length());
    if (!inside || next_ % 2 != 0 || std::abs(grid_.time(next_) - milestone.time) > grid_.time_slack()) {
      throw InputError(
          fmt::format("the run cannot go on from t = {}, which is not the end of one of its steps", milestone.time));
    }
    taken_ = milestone.steps;
  }

  [[nodiscard]] std::optional<Window> propose(const Planner& planner) const override {
    if (next_ == grid_.steps) return std::nullopt;
    // It ends where the step could double.
    const Index wanted = std::min((next_ + window_steps_) / 4 * 4, grid_.steps) - next_;
    const Index steps = planner.window_steps(wanted, true);
    const auto block = static_cast<Index>(std::bit_floor(static_cast<std::size_t>(std::min(steps, longest_block))));
    return Window{grid_, {next_, next_ + steps / block * block}, true, taken_, block};
  }

  void advance(const Window& window, const Outcome& outcome) override {
    const Index accepted = outcome.last - next_;
    next_ = outcome.last;
    taken_ += accepted;
    since_change_ += accepted;
    const bool rejected = outcome.last < window.steps.last;
    const bool easy = !rejected && outcome.excess < std::exp2(-order_ - 0.5);
    if (rejected) {
      shorten(outcome.excess);
    } else if (next_ == grid_.steps) {
      if (segment_ + 2 < std::ssize(ends_)) enter(segment_ + 1, grid_.mean_length() * (easy ? 2 : 1), &window);
    } else if (easy && next_ % 4 == 0) {
      lengthen();
    } else {
      window_steps_ = std::min(2 * std::max(accepted, shortest_window), Index{1} << 30);
    }
  }

  [[nodiscard]] Milestone position() const override { return {taken_, grid_.time(next_), grid_.mean_length(), {}}; }

 private:
  /// Starts a segment with steps of about this length. A short segment does not make the following steps short.
  void enter(Index segment, double length, const Window* before = nullptr) {
    if (before != nullptr && before->grid.steps == 2) length = std::max(length, wanted_length_);
    wanted_length_ = length;
    segment_ = segment;
    const double halvings = std::round(std::log2((ends_[segment + 1] - ends_[segment]) / length));
    grid_ = {ends_[segment], ends_[segment + 1], Index{1} << static_cast<int>(std::clamp(halvings, 1.0, 52.0))};
    next_ = 0;
  }

  void shorten(double excess) {
    // A longer step that fails soon was not worth its own factors and the short windows: wait longer next time.
    if (lengthened_ && since_change_ < 256) patience_ = std::min<Index>(4 * patience_, 1024);
    const int halvings = static_cast<int>(std::clamp(std::ceil(std::log2(excess) / (order_ + 1)), 1.0, 4.0));
    const double t = grid_.time(next_);
    const double length = grid_.mean_length() / (1 << halvings);
    if (grid_.steps > most_steps >> halvings || length < 16 * std::numeric_limits<double>::epsilon() * std::abs(t)) {
      throw NumericalError(
          fmt::format("at t = {}, even a step of {:.2e} has {:.2g} times the error allowed\n"
                      "  raise time.tolerance, or look for a load that is singular there",
                      t, grid_.mean_length(), excess));
    }
    grid_.steps <<= halvings;
    next_ <<= halvings;
    if (halvings > 1 || (!lengthened_ && since_change_ < 2 * shortest_window)) patience_ = shortest_window;
    wanted_length_ = length;
    window_steps_ = patience_;
    since_change_ = 0;
    lengthened_ = false;
  }

  void lengthen() {
    if (lengthened_) patience_ = shortest_window;
    grid_.steps /= 2;
    next_ /= 2;
    wanted_length_ = grid_.mean_length();
    window_steps_ = shortest_window;
    since_change_ = 0;
    lengthened_ = true;
  }

  std::vector<double> ends_;  // Of the segments, with the start first.
  int order_;                 // That the error is expected to show, with some loss to stiffness.
  Index segment_ = 0;
  TimeGrid grid_;
  Index next_ = 0;
  Index taken_ = 0;
  double wanted_length_ = 0;
  Index window_steps_ = shortest_window;
  Index patience_ = shortest_window;  // The first window after a rejection.
  Index since_change_ = 0;
  bool lengthened_ = false;
};

}  // namespace

std::unique_ptr<StepSource> make_adaptive_steps(const Problem& problem, const Options& options) {
  return std::make_unique<AdaptiveSteps>(problem, options);
}

}  // namespace parakutta
