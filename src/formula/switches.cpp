#include "formula/switches.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <unordered_map>

#include "formula/derivative.hpp"
#include "formula/table.hpp"

namespace parakutta {

namespace {

using enum Operation;

constexpr std::size_t most_findings = 1'000'000;
/// The intervals that a search may look at before it finds anything, and for each thing that it finds. Only a formula
/// whose terms cancel needs more. Sampling then takes over, at this share of the run.
constexpr Index free_intervals = 100'000;
constexpr Index intervals_for_a_finding = 400;
constexpr double sampling_share = 1.0 / 4096;

double width(Bounds interval) { return interval.most - interval.least; }

/// A smooth formula of t, with bounds that also use the mean value theorem.
class Enclosure {
 public:
  explicit Enclosure(const Formula& formula) : formula_(formula), slope_(time_derivative(formula)) {}

  [[nodiscard]] Bounds slope(Bounds time) const { return bounds(slope_, {{}, time}); }
  [[nodiscard]] Bounds values(Bounds time, Bounds slope) const {
    const Bounds direct = bounds(formula_, {{}, time});
    const double middle = formula_(std::midpoint(time.least, time.most));
    const double reach = magnitude(slope).most * width(time) / 2;
    if (!std::isfinite(middle + reach)) return direct;
    return {std::max(direct.least, middle - reach), std::min(direct.most, middle + reach)};
  }

 private:
  Formula formula_;
  Formula slope_;
};

/// How an operation chooses its branch.
struct Branching {
  Formula number;  ///< It has one value for each branch.
  Formula level;   ///< The branch changes where this passes zero, or else any whole number.
  bool at_zero = true;
  bool jumps = true;             ///< Otherwise the operation only has a kink.
  const Table* table = nullptr;  ///< If there is one, the branches are its pieces, and the level is its argument.

  [[nodiscard]] double branch(double t) const { return table != nullptr ? table->piece(level(t)) : number(t); }
  [[nodiscard]] bool may_switch(Bounds levels) const {
    if (table != nullptr) return table->piece(levels.least) != table->piece(levels.most);
    return at_zero ? levels.least <= 0 && levels.most >= 0 : std::floor(levels.least) != std::floor(levels.most);
  }
};

std::optional<Branching> branching(const Formula& f) {
  switch (f.operation()) {
    case less:
    case less_equal:
      return Branching{f, f[0] - f[1]};
    case min:
    case max:
      return Branching{Formula(less, {f[0], f[1]}), f[0] - f[1], true, false};
    case abs:
      return Branching{Formula(less, {f[0], 0}), f[0], true, false};
    case table:
      return Branching{0, f[0], false, f.table()->has_jumps(), f.table().get()};
    case floor:
      return Branching{f, f[0], false};
    case mod:  // Unlike floor(a / b), this changes exactly where the remainder wraps.
      return Branching{Formula(floor, {(f[0] - f) / f[1] + 0.5}), f[0] / f[1], false};
    default:
      return std::nullopt;
  }
}

/// Whether an operation can turn smooth operands into a narrow peak or a steep edge.
bool can_sharpen(const Formula& f) {
  if (f.operation() == divide) return f[1].depends_on(variable::t);
  if (f.operation() == power) return !f[1].is_number() || f[1].number() < 0 || f[1].number() > 2;
  constexpr std::array steep{exp, tanh, erf, erfc, atan, atan2};
  return std::ranges::count(steep, f.operation()) > 0;
}

/// The switches of a condition of t alone, between those of its operands.
class SwitchSearch {
 public:
  SwitchSearch(const Branching& condition, double span, std::vector<double>& found)
      : condition_(condition), level_(condition.level), span_(span), found_(found) {}

  void search(Bounds time) {
    const double middle = std::midpoint(time.least, time.most);
    const bool is_spent = ++intervals_ > free_intervals + intervals_for_a_finding * std::ssize(found_);
    const Bounds slope = level_.slope(time);
    const bool is_monotone = std::isfinite(width(slope)) && (slope.least >= 0 || slope.most <= 0);
    if (is_monotone || middle == time.least || middle == time.most ||
        (is_spent && width(time) < sampling_share * span_)) {
      return bisect(time.least, time.most);
    }
    if (!condition_.may_switch(level_.values(time, slope)) || found_.size() >= most_findings)
      return bisect(time.least, time.most);
    search({time.least, middle});
    search({middle, time.most});
  }

 private:
  void bisect(double first, double last) {
    const auto branch = [&](double t) { return condition_.branch(t); };
    while (found_.size() < most_findings && std::islessgreater(branch(first), branch(last))) {
      const double old_branch = branch(first);
      double after = last;
      for (double t = std::midpoint(first, after); first < t && t < after; t = std::midpoint(first, after)) {
        (branch(t) == old_branch ? first : after) = t;
      }
      found_.push_back(first = after);
    }
  }

  const Branching& condition_;
  Enclosure level_;
  double span_;
  std::vector<double>& found_;
  Index intervals_ = 0;
};

/// The pulses of one smooth function of t. Intervals are halved, level by level, until a few samples show all that the
/// function does in them.
class PulseSearch {
 public:
  /// A function that also depends on position stands for its largest or its least value over the domain.
  PulseSearch(const Formula& formula, const Domain& domain, bool by_largest)
      : formula_(formula), domain_(domain), by_largest_(by_largest) {
    if (!formula.depends_on(variable::position)) enclosure_.emplace(formula);
  }

  void search(std::span<const Bounds> pieces, std::vector<Pulse>& found) {
    std::vector<Box> level;
    for (const Bounds piece : pieces) level.push_back({piece});
    Index budget = free_intervals + intervals_for_a_finding * std::ssize(pieces);
    while (!level.empty() && found.size() < most_findings) {
      for (Box& box : level) sample(box);
      std::vector<Box> next;
      for (const Box& box : level) {
        const bool matters = width(box.range) > least_share * largest_;
        const bool is_rough = matters && box.curvature > most_curvature * width(box.range);
        const bool can_split =
            width(box.time) >
            256 * std::numeric_limits<double>::epsilon() * magnitude(box.time).most + 1e-20 * width(domain_.time);
        if (can_split && next.size() < most_findings && (is_rough || (--budget > 0 && hides_something(box)))) {
          const double middle = std::midpoint(box.time.least, box.time.most);
          for (const Bounds half : {Bounds{box.time.least, middle}, Bounds{middle, box.time.most}})
            next.push_back({half, is_rough ? 0 : 2 * width(box.range)});
          if (is_rough) budget += intervals_for_a_finding;
        } else if (matters && width(box.range) > box.expected_spread) {
          found.push_back({box.time.least, box.time.most});
        }
      }
      level = std::move(next);
    }
  }

 private:
  static constexpr int samples = 9;
  static constexpr double least_share = 1e-6;
  /// Over the spread of the samples, the second difference is 2 for a spike, 1 for an edge, and 1/8 for a parabola.
  static constexpr double most_curvature = 0.3;

  struct Box {
    Bounds time;
    /// Samples that spread wider than this show something that longer steps could miss.
    double expected_spread = std::numeric_limits<double>::infinity();
    Bounds range = {};  ///< Of the samples that are finite; reversed if there is none.
    double curvature = 0;
  };

  [[nodiscard]] double outermost(Bounds time) const {
    const Bounds values = bounds(formula_, {domain_.position, time});
    return by_largest_ ? values.most : values.least;
  }

  void sample(Box& box) {
    std::array<double, samples> values{};
    box.range = {std::numeric_limits<double>::max() / 4, -std::numeric_limits<double>::max() / 4};
    for (int k = 0; k < samples; ++k) {
      const double t = std::lerp(box.time.least, box.time.most, k / (samples - 1.0));
      values[k] = enclosure_ ? formula_(t) : outermost({t, t});
      if (!std::isfinite(values[k])) continue;
      box.range = hull(box.range, values[k]);
      largest_ = std::max(largest_, std::abs(values[k]));
      const double second_difference = k >= 2 ? std::abs(values[k] - 2 * values[k - 1] + values[k - 2]) : 0;
      if (std::isfinite(second_difference)) box.curvature = std::max(box.curvature, second_difference);
    }
  }

  [[nodiscard]] bool hides_something(const Box& box) const {
    if (width(box.range) < 0) return false;
    const Bounds values = enclosure_ ? enclosure_->values(box.time, enclosure_->slope(box.time))
                                     : Bounds{outermost(box.time), outermost(box.time)};
    const double room = width(box.range) + least_share * largest_;
    return values.most > box.range.most + room || values.least < box.range.least - room;
  }

  const Formula& formula_;
  const Domain& domain_;
  bool by_largest_;
  std::optional<Enclosure> enclosure_;
  double largest_ = 0;  // Of all samples so far.
};

class Finder {
 public:
  explicit Finder(const Domain& domain) : domain_(domain) {}

  /// The switches of a formula with all its parts. Parts come first, so that each search is of something smooth.
  const std::vector<double>& visit(const Formula& formula) {
    if (const auto found = done_.find(formula); found != done_.end()) return found->second;
    std::vector<double> times;
    if (formula.depends_on(variable::t) && result.is_complete) {
      for (const Formula& operand : formula.operands()) merge(visit(operand), times);
      if (!formula.depends_on(variable::u) && !formula.has_feedback()) search(formula, times);
      result.is_complete = result.is_complete && times.size() < most_findings && result.pulses.size() < most_findings;
    }
    return done_[formula] = std::move(times);
  }

  Switches result;

 private:
  static void merge(const std::vector<double>& more, std::vector<double>& times) {
    std::vector<double> all;
    std::ranges::set_union(more, times, std::back_inserter(all));
    times = std::move(all);
  }

  void search(const Formula& formula, std::vector<double>& times) {
    const std::optional<Branching> condition = branching(formula);
    if (!condition && !can_sharpen(formula)) return;
    if (formula.table() && formula[0].operation() == Operation::variable && !formula.table()->is_periodic()) {
      const auto is_in_run = [&](double t) { return t > domain_.time.least && t <= domain_.time.most; };
      std::ranges::copy_if(formula.table()->corners(), std::back_inserter(times), is_in_run);
      return;
    }
    std::vector<Bounds> pieces{domain_.time};
    for (const double t : times) {
      pieces.back().most = std::nextafter(t, domain_.time.least);
      pieces.push_back({t, domain_.time.most});
    }
    const bool in_space = formula.depends_on(variable::position);
    if (condition && !in_space) {
      std::vector<double> found;
      SwitchSearch switches(*condition, width(domain_.time), found);
      for (const Bounds piece : pieces) switches.search(piece);
      return merge(found, times);
    }
    if (condition) {
      result.moves = result.moves || condition->jumps;
      if (condition->at_zero) search_in_space(condition->number, pieces, times);
      if (formula.table()) search_at_vertices(formula, times);
      return;
    }
    PulseSearch(formula, domain_, true).search(pieces, result.pulses);
    if (in_space) PulseSearch(formula, domain_, false).search(pieces, result.pulses);
  }

  /// For a table whose corners move over the domain: the times at which they pass the vertices of its bounding box.
  void search_at_vertices(const Formula& formula, std::vector<double>& times) {
    for (int vertex = 0; vertex < 8; ++vertex) {
      Point point{};
      for (int d = 0; d < 3; ++d)
        point[d] = (vertex >> d) % 2 == 0 ? domain_.position[d].least : domain_.position[d].most;
      merge(visit(at_point(formula, point)), times);
    }
  }

  /// For a condition that depends on position: the times at which it starts or stops to hold anywhere, or everywhere.
  /// Between two of them it moves over the domain, which is a pulse.
  void search_in_space(const Formula& condition, std::span<const Bounds> pieces, std::vector<double>& times) {
    const auto status = [&](Bounds time) {
      const Bounds values = bounds(condition, {domain_.position, time});
      return values.least + values.most;  // 1 where it may or may not hold.
    };
    std::vector<double> found;
    std::vector<Bounds> waiting(pieces.rbegin(), pieces.rend());
    for (Index budget = free_intervals + intervals_for_a_finding * std::ssize(pieces); !waiting.empty() && budget > 0;
         --budget) {
      const Bounds time = waiting.back();
      waiting.pop_back();
      const double first = status({time.least, time.least});
      const bool changes = first != status({time.most, time.most});
      if (!changes && (status(time) != 1 || (first == 1 && width(time) < sampling_share * width(domain_.time))))
        continue;
      if (const double middle = std::midpoint(time.least, time.most); middle != time.least && middle != time.most) {
        waiting.insert(waiting.end(), {{middle, time.most}, {time.least, middle}});
      } else if (changes) {
        if (first == 1 && !found.empty()) result.pulses.push_back({found.back(), time.most});
        found.push_back(time.most);
        budget += intervals_for_a_finding;
      }
    }
    merge(found, times);
  }

  const Domain& domain_;
  std::unordered_map<Formula, std::vector<double>, Formula::Hash> done_;
};

}  // namespace

std::vector<double> Switches::breakpoints() const {
  std::vector<double> all = times;
  for (const Pulse& pulse : pulses) all.insert(all.end(), {pulse.start, pulse.end});
  return all;
}

bool has_branches(const Formula& formula) {
  return formula.depends_on(variable::t) &&
         (branching(formula) || std::ranges::any_of(formula.operands(), has_branches));
}

Switches find_switches(const Formula& formula, const Domain& domain) {
  Finder finder(domain);
  finder.result.times = finder.visit(formula);
  return std::move(finder.result);
}

}  // namespace parakutta
