// Adaptive steps that stay parallel in time. The run is cut at the corners of the load, and each segment is stepped
// with its length over a power of two. So the step is equal within a window, factors are used again, and a step can
// double wherever the steps so far make up whole pairs of the longer ones.
//
// With r the estimated error of a window over the one allowed, and q the order that it is expected to show:
//
// - r > 1 rejects the pair, and halves the step ⌈log₂ r / (q + 1)⌉ times, from one to four. In the layer after a
//   corner q is 1, and where Newton's method fails twice in one place it is halved three times;
// - r < 2^(−q − ½) doubles it, since the error for each unit of time then stays under 1 / √2;
// - otherwise the step stays, and the next window is twice as long.
//
// A step is tested for doubling only at the end of a window. So the first window after a rejection is the back-off: it
// grows fourfold whenever a doubling has failed before it paid for its factors, and starts again when two doublings or
// two halvings follow each other.

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <set>

#include "base/setting_error.hpp"
#include "integrate/jump_search.hpp"
#include "integrate/step_source.hpp"
#include "window/error_estimator.hpp"

namespace parakutta {

namespace {

constexpr Index expected_steps = 1024;
constexpr int kept_lengths = 40;   // Each pulse of a load may climb the whole ladder of steps again.
constexpr int most_halvings = 52;  // Of a segment, so that the number of a step is a double.
constexpr Index shortest_window = 4;
constexpr Index longest_block = 16;  // Of steps whose errors are judged together.
/// The steps that pay for the factors of a new length, and the longest back-off.
constexpr Index worthwhile_steps = 256;
constexpr Index longest_wait = 1024;
constexpr Index few_unknowns = 2000;
/// Steps over jumps that may follow each other without a test.
constexpr int most_forced_windows = 64;
constexpr double epsilon = std::numeric_limits<double>::epsilon();

/// Corners that are closer are one, and the inset of a step's data keeps clear of them all.
bool are_apart(double before, double after) { return after - before > 3 * epsilon * std::abs(after) + 1e-250; }

/// Where all segments are small multiples of the shortest, cuts each into powers of two of it, the short ones first.
/// They then share their lengths of steps, and so their factors.
std::vector<double> on_one_ladder(const std::vector<double>& ends) {
  constexpr double largest_multiple = 64;
  double unit = ends.back() - ends.front();
  for (std::size_t k = 1; k < ends.size(); ++k) unit = std::min(unit, ends[k] - ends[k - 1]);
  std::vector<double> cut{ends.front()};
  for (std::size_t k = 1; k < ends.size(); ++k) {
    const double length = ends[k] - ends[k - 1];
    const double multiple = std::round(length / unit);
    if (multiple > largest_multiple || std::abs(length / unit - multiple) > 1e-9) return ends;
    const auto units = static_cast<unsigned>(multiple);
    for (unsigned bit = 1; 2 * bit <= units; bit *= 2) {
      if ((units & bit) != 0) cut.push_back(ends[k - 1] + length * (units % (2 * bit)) / multiple);
    }
    cut.push_back(ends[k]);
  }
  return cut;
}

/// The longest step that each time allows, from the pulses that cover it.
class StepLimits {
 public:
  explicit StepLimits(const std::vector<Pulse>& pulses) {
    std::vector<std::pair<double, double>> events;  // A time, and a limit that starts there or, negated, ends.
    for (const Pulse& pulse : pulses) {
      const double limit = (pulse.end - pulse.start) / 4;
      if (limit > 0) events.insert(events.end(), {{pulse.start, limit}, {pulse.end, -limit}});
    }
    std::ranges::sort(events);
    std::multiset<double> active{std::numeric_limits<double>::infinity()};
    for (const auto& [t, limit] : events) {
      limit > 0 ? void(active.insert(limit)) : void(active.erase(active.find(-limit)));
      if (!pieces_.empty() && pieces_.back().start == t) pieces_.pop_back();
      pieces_.push_back({t, *active.begin()});
    }
  }

  /// The first time in [from, to) that does not allow this length, or else `to`.
  [[nodiscard]] double allowed_until(double from, double to, double length) const {
    auto piece = std::ranges::upper_bound(pieces_, from, {}, &Piece::start);
    if (piece != pieces_.begin()) --piece;
    for (; piece != pieces_.end() && piece->start < to; ++piece) {
      constexpr double leeway = 1.001;  // A quarter of a pulse, as rounded, is still allowed.
      if (length > leeway * piece->limit) return std::max(from, piece->start);
    }
    return to;
  }

 private:
  struct Piece {
    double start = 0;  ///< It lasts until the next.
    double limit = 0;
  };

  std::vector<Piece> pieces_;
};

class AdaptiveSteps final : public StepSource {
 public:
  AdaptiveSteps(const Problem& problem, const Options& options)
      : problem_(problem),
        time_(options.time),
        is_parallel_(options.solver.strategy != Strategy::automatic && options.solver.strategy != Strategy::sequential),
        tableau_(make_tableau(time_.method, time_.stages)),
        ends_{time_.start + time_.euler_start.value_or(0)},
        limits_(problem.pulses) {
    std::vector<double> corners = problem.corners;
    std::ranges::sort(corners);
    for (const double corner : corners) {
      if (are_apart(ends_.back(), corner) && are_apart(corner, time_.end)) ends_.push_back(corner);
    }
    ends_.push_back(time_.end);
    if (!problem.nonlinear) ends_ = on_one_ladder(ends_);
    if (const double pair = ends_[0] + 2 * time_.first_step.value_or(0); time_.first_step && are_apart(pair, ends_[1]))
      ends_.insert(ends_.begin() + 1, pair);
    enter(0, time_.first_step.value_or(usual_length()));
  }

  [[nodiscard]] double usual_length() const override { return (ends_.back() - ends_.front()) / expected_steps; }
  [[nodiscard]] RunShape shape() const override {
    return {expected_steps, 1, expected_steps, kept_lengths, longest_block};
  }

  // However small the mode is now, it has to be right to the relative tolerance at the end. With the order p = j + k,
  // one step gets it wrong by j! k! / (p! (p + 1)!) |λτ|^(p+1).
  void expect_growth(std::complex<double> rate) override {
    const double p = tableau_.order;
    const double k = tableau_.stages();
    const double constant =
        std::exp(std::lgamma(p - k + 1) + std::lgamma(k + 1) - std::lgamma(p + 1) - std::lgamma(p + 2));
    double span = ends_.back() - ends_.front();
    if (problem_.nonlinear)
      span = std::min(span, -std::log(epsilon) / rate.real());  // Even rounding has then grown up.
    growth_ = {rate.real(), problem_.nonlinear ? ends_.front() + span : time_.end};
    longest_ = std::min(k, std::pow(2 * *time_.tolerance / (constant * std::abs(rate) * span), 1 / p)) / std::abs(rate);
    keep_to_limits();
  }

  // A checkpoint of an earlier release may lie on other segments. It then starts a new one.
  void resume(const Milestone& milestone) override {
    if (!(milestone.time >= ends_.front() && milestone.time <= ends_.back() && milestone.next_step_length > 0)) {
      throw InputError(
          fmt::format("the run cannot go on from t = {}, which is not the end of one of its steps", milestone.time));
    }
    const Index segment =
        std::min(std::ranges::upper_bound(ends_, milestone.time) - ends_.begin() - 1, std::ssize(ends_) - 2);
    lay_grid(segment, milestone.next_step_length);
    next_ = std::llround((milestone.time - grid_.start) / grid_.mean_length());
    if (next_ % 2 != 0 || std::abs(grid_.time(next_) - milestone.time) > time_rounding(milestone.time, grid_.start)) {
      ends_.insert(ends_.begin() + segment + 1, milestone.time);
      lay_grid(segment + 1, milestone.next_step_length);
    }
    keep_to_limits();
    taken_ = milestone.steps;
  }

  [[nodiscard]] std::optional<Window> propose(const Planner& planner) const override {
    if (next_ == grid_.steps) return std::nullopt;
    // It ends where the step could double, or where a pulse needs shorter ones. From a place where it could not, whole
    // blocks would never reach one, so a single pair comes first.
    Index last = must_force_ || next_ % 4 != 0 ? next_ + 2 : std::min((next_ + window_steps_) / 4 * 4, grid_.steps);
    const double allowed =
        std::min(split_, limits_.allowed_until(grid_.time(next_), grid_.time(last), grid_.mean_length()));
    if (allowed < grid_.time(last))
      last =
          next_ + std::max<Index>(2, static_cast<Index>((allowed - grid_.time(next_)) / grid_.mean_length() / 2) * 2);
    const Index steps = planner.window_steps({last - next_, true});
    const auto block = static_cast<Index>(std::bit_floor(static_cast<std::size_t>(std::min(steps, longest_block))));
    return Window{grid_,        {next_, next_ + steps / block * block}, true, taken_, block, must_force_, growth_,
                  errors_fade()};
  }

  void advance(const Window& window, const Outcome& outcome) override {
    const Index accepted = outcome.last - next_;
    next_ = outcome.last;
    taken_ += accepted;
    since_change_ += accepted;
    const bool rejected = outcome.last < window.steps.last;
    const bool easy = !rejected && outcome.error_ratio < doubling_ratio(tableau_);
    if (rejected && window.is_shortest) fail(outcome.error_ratio);
    if (problem_.nonlinear) watch_for_chatter(*problem_.nonlinear, outcome.hard_systems);
    forced_in_a_row_ = window.is_shortest ? forced_in_a_row_ + 1 : accepted > 0 ? 0 : forced_in_a_row_;
    must_force_ = false;
    if (rejected) {
      if (!end_segment_at_jump()) shorten(outcome.error_ratio);
    } else if (next_ == grid_.steps) {
      if (segment_ + 2 < std::ssize(ends_)) enter(segment_ + 1, grid_.mean_length() * (easy ? 2 : 1), &window);
    } else if (easy && next_ % 4 == 0 && limits_allow(2)) {
      lengthen();
    } else {
      window_steps_ = std::min(2 * std::max(accepted, shortest_window), Index{1} << 30);
    }
    // A long window keeps the steps short for all of it, and gains plain nonlinear steps nothing but fewer factors. At
    // a front it would nearly always hold a kink.
    const bool has_cheap_factors = problem_.nonlinear && count_rows(problem_.mass) <= few_unknowns;
    if (!is_parallel_ && (errors_fade() || (has_cheap_factors && !rejected)))
      window_steps_ = std::min(window_steps_, longest_block);
    keep_to_limits();
    approach_split();
  }

  void end_step_at(double t) override {
    split_ = t;
    approach_split();
  }

  [[nodiscard]] Milestone position() const override { return {taken_, grid_.time(next_), grid_.mean_length(), {}}; }

 private:
  /// A front passes thousands of kinks of H, each with an error of low order. A step conserves M u + H(u), so those
  /// errors only misplace heat, and die away. They need not share the tolerance.
  [[nodiscard]] bool errors_fade() const { return problem_.nonlinear && problem_.nonlinear->has_enthalpy; }

  /// Once the split lies within the next pair, that pair ends there. The end of an earlier such pair is given up.
  void approach_split() {
    if (next_ == grid_.steps || grid_.time(next_ + 2) < split_) return;
    const double from = grid_.time(next_);
    const double to = std::exchange(split_, no_split);
    if (!are_apart(from, to) || !are_apart(to, grid_.time(next_ + 2))) return;
    const double length = grid_.steps == 2 ? std::max(wanted_length_, grid_.mean_length()) : grid_.mean_length();
    if (grid_.end == std::exchange(last_split_, to)) ends_.erase(ends_.begin() + segment_ + 1);
    ends_.insert(ends_.begin() + segment_ + 1, {from, to});
    lay_grid(segment_ + 1, length);
  }

  void lay_grid(Index segment, double length) {
    wanted_length_ = length;
    segment_ = segment;
    const double halvings = std::round(std::log2((ends_[segment + 1] - ends_[segment]) / length));
    grid_ = {ends_[segment], ends_[segment + 1],
             Index{1} << static_cast<int>(std::clamp<double>(halvings, 1, most_halvings))};
    next_ = 0;
  }

  /// Starts a segment with steps of about this length. A short segment does not make the following steps short.
  void enter(Index segment, double length, const Window* before = nullptr) {
    if (before != nullptr && before->grid.steps == 2) length = std::max(length, wanted_length_);
    lay_grid(segment, std::max(length, 2 * shortest_step(ends_[segment])));
    keep_to_limits();
  }

  /// One whose stages doubles can still tell apart.
  static double shortest_step(double t) { return 16 * epsilon * std::abs(t); }

  [[nodiscard]] bool can_halve() const {
    return grid_.steps < Index{1} << most_halvings && grid_.mean_length() / 2 >= shortest_step(grid_.time(next_));
  }

  void halve() {
    grid_.steps *= 2;
    next_ *= 2;
    wanted_length_ = grid_.mean_length();
  }

  /// Whether the next pair of steps may be this many times as long.
  [[nodiscard]] bool limits_allow(int factor) const {
    const double end = grid_.time(std::min(next_ + 2 * factor, grid_.steps));
    const double length = factor * grid_.mean_length();
    const bool has_grown = grid_.time(next_) >= growth_.end;
    return length <= time_.max_step.value_or(length) && (length <= longest_ || has_grown) &&
           limits_.allowed_until(grid_.time(next_), end, length) == end;
  }

  void keep_to_limits() {
    while (next_ < grid_.steps && !limits_allow(1) && can_halve()) {
      halve();
      window_steps_ = std::max(window_steps_, 4 * shortest_window);
    }
  }

  [[noreturn]] void fail(double error_ratio) const {
    const double t = grid_.time(next_);
    if (error_ratio == unresolved_layer && !tableau_.l_stable) {
      throw SettingError(
          "time.method",
          fmt::format("is gauss, which does not damp a decay that is too fast for its steps, and at t = {} "
                      "one is too fast for any step\n  use radau-iia or lobatto-iiic",
                      t));
    }
    if (problem_.nonlinear) {
      throw NumericalError(fmt::format(
          "at t = {}, even a step of {:.2e} is too long, and rounding leaves no room for a shorter one\n"
          "  the solution may become infinite there; if it should not, raise time.tolerance or time.absolute_tolerance",
          t, grid_.mean_length()));
    }
    throw NumericalError(
        fmt::format("at t = {}, even a step of {:.2e} has {:.2g} times the error allowed, and rounding leaves no room "
                    "for a shorter one\n"
                    "  raise time.tolerance, or look for a load that is singular there{}",
                    t, grid_.mean_length(), error_ratio,
                    std::abs(t) > 2 * (time_.end - time_.start) ? ", or count time from the start of the run" : ""));
  }

  /// While u rests on a jump of N, Newton's method fails on all steps but those too short to matter, and the run would
  /// crawl for good. It also fails often at a melting front, but that passes.
  void watch_for_chatter(const NonlinearTerm& term, Index hard_systems) {
    constexpr Index failures = 1000;
    constexpr double most_steps = 1e8;
    if (hard_systems_ == 0) before_failures_ = position();
    hard_systems_ += hard_systems;
    if (hard_systems_ < failures || (term.has_enthalpy && term.jump.empty())) return;
    hard_systems_ = 0;
    const double t = grid_.time(next_);
    const double length = (t - before_failures_.time) / static_cast<double>(taken_ - before_failures_.steps);
    if (!(time_.end - t > most_steps * length)) return;
    const std::string_view cause = term.jump.empty() ? unknown_jump : term.jump;
    throw NumericalError(
        fmt::format("at t = {}, Newton's method keeps failing unless steps are as short as {:.1e}, "
                    "and the run would take {:.0e} of those\n  {}: {}",
                    t, length, (time_.end - t) / length, cause, advice_on_a_jump));
  }

  /// A callback's jumps are not known beforehand. If the rejected pair holds one, the steps go on to there.
  bool end_segment_at_jump() {
    if (problem_.properties.lists_all_corners) return false;
    const double from = grid_.time(next_);
    const double to = grid_.time(next_ + 2);
    const double inset = 4 * time_rounding(to, grid_.start);
    const double length = grid_.mean_length();
    const auto jump = to - from > 4 * inset ? find_jump(problem_, from + inset, to - inset) : std::nullopt;
    if (!jump || !are_apart(from, *jump) || !are_apart(*jump, grid_.end)) return false;
    ends_.insert(ends_.begin() + segment_ + 1, {from, *jump});
    enter(segment_ + 1, length);
    window_steps_ = shortest_window;
    return true;
  }

  /// Chemical kinetics span more decades of time than one segment has halvings, so the next steps get a new one.
  void start_short_segment() {
    constexpr Index steps = 1024;
    const double length = grid_.mean_length();
    const double from = grid_.time(next_);
    if (grid_.steps < Index{1} << most_halvings || next_ + steps >= grid_.steps) return;
    ends_.insert(ends_.begin() + segment_ + 1, {from, grid_.time(next_ + steps)});
    lay_grid(segment_ + 1, length);
  }

  void shorten(double error_ratio) {
    if (problem_.nonlinear) start_short_segment();
    if (!can_halve()) {
      if (forced_in_a_row_ == most_forced_windows) fail(error_ratio);
      must_force_ = true;
      return;
    }
    if (lengthened_ && since_change_ < worthwhile_steps) wait_steps_ = std::min(4 * wait_steps_, longest_wait);
    const bool at_corner = next_ == 0;
    const bool fails_again = error_ratio == unconverged_step && since_change_ == 0 && !lengthened_;
    const double power = at_corner ? 2 : expected_order(tableau_) + 1;
    const int halvings =
        fails_again ? 3 : static_cast<int>(std::clamp(std::ceil(std::log2(error_ratio) / power), 1.0, 4.0));
    for (int k = 0; k < halvings && can_halve(); ++k) halve();
    if (at_corner || halvings > 1 || (!lengthened_ && since_change_ < 2 * shortest_window))
      wait_steps_ = shortest_window;
    window_steps_ = wait_steps_;
    since_change_ = 0;
    lengthened_ = false;
  }

  void lengthen() {
    if (lengthened_) wait_steps_ = shortest_window;
    grid_.steps /= 2;
    next_ /= 2;
    wanted_length_ = grid_.mean_length();
    window_steps_ = shortest_window;
    since_change_ = 0;
    lengthened_ = true;
  }

  const Problem& problem_;
  const TimeOptions& time_;
  bool is_parallel_;  // Whether a strategy that needs long windows was asked for.
  Tableau tableau_;
  std::vector<double> ends_;  // Of the segments, with the start first.
  StepLimits limits_;
  Growth growth_;
  double longest_ = std::numeric_limits<double>::infinity();  // While the growth lasts.
  double split_ = no_split;
  double last_split_ = no_split;
  Index segment_ = 0;
  TimeGrid grid_;
  Index next_ = 0;
  Index taken_ = 0;
  double wanted_length_ = 0;
  Index window_steps_ = shortest_window;
  Index wait_steps_ = shortest_window;  // The first window after a rejection.
  Index since_change_ = 0;
  bool lengthened_ = false;
  bool must_force_ = false;  // Whether the next pair is as short as can be, and has failed.
  int forced_in_a_row_ = 0;
  Index hard_systems_ = 0;
  Milestone before_failures_;
};

}  // namespace

std::unique_ptr<StepSource> make_adaptive_steps(const Problem& problem, const Options& options) {
  return std::make_unique<AdaptiveSteps>(problem, options);
}

}  // namespace parakutta
