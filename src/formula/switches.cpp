#include "formula/switches.hpp"

#include <cmath>
#include <numeric>
#include <optional>
#include <set>
#include <unordered_set>
#include <utility>

namespace parakutta {
namespace {

using enum Operation;

constexpr int intervals = 4096;
constexpr std::size_t max_switches = 100'000;

/// A formula with one value for each branch of an operation, if that has branches.
std::optional<Formula> branch_number(const Formula& f) {
  switch (f.operation()) {
    case less:
    case less_equal:
    case floor:
      return f;
    case min:
    case max:
      return Formula(less, {f[0], f[1]});
    case abs:
      return Formula(less, {f[0], 0});
    case mod:  // Unlike floor(a / b), this changes exactly where the remainder wraps.
      return Formula(floor, {(f[0] - f) / f[1] + 0.5});
    default:
      return std::nullopt;
  }
}

class Finder {
 public:
  explicit Finder(Bounds time) : time_(time) {}

  /// Parts come first, so that a condition is tried on both sides of their switches.
  void visit(const Formula& formula) {
    if (!formula.depends_on(variable::t) || !seen_.insert(formula).second) return;
    for (const Formula& operand : formula.operands()) visit(operand);
    const std::optional<Formula> branch = branch_number(formula);
    if (!branch) return;
    if (!branch->depends_on(variable::position)) return scan(*branch);
    const Operation operation = formula.operation();
    is_complete_ = is_complete_ && (operation == min || operation == max || operation == abs);
  }

  [[nodiscard]] Switches result() const { return {{found_.begin(), found_.end()}, is_complete_}; }

 private:
  void scan(const Formula& branch) {
    std::set<double> trials = found_;
    for (const double t : found_) trials.insert(std::nextafter(t, time_.least));
    for (int i = 0; i <= intervals; ++i) trials.insert(std::lerp(time_.least, time_.most, i / double{intervals}));
    double before = time_.least;
    for (const double t : trials) bisect(branch, std::exchange(before, t), t);
  }

  void bisect(const Formula& branch, double first, double last) {
    while (std::islessgreater(branch(first), branch(last))) {
      if (found_.size() == max_switches) {
        is_complete_ = false;
        return;
      }
      const double old_branch = branch(first);
      double after = last;
      for (double t = std::midpoint(first, after); first < t && t < after; t = std::midpoint(first, after)) {
        (branch(t) == old_branch ? first : after) = t;
      }
      found_.insert(first = after);
    }
  }

  Bounds time_;
  std::unordered_set<Formula, Formula::Hash> seen_;
  std::set<double> found_;
  bool is_complete_ = true;
};

}  // namespace

Switches find_switches(const Formula& formula, Bounds time) {
  Finder finder(time);
  finder.visit(formula);
  return finder.result();
}

}  // namespace parakutta
