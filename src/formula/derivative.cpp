#include "formula/derivative.hpp"

#include <unordered_map>
#include <vector>

namespace parakutta {
namespace {

using enum Operation;

/// A value on the chosen branch, and its slope.
struct Jet {
  Formula value;
  Formula slope;
};

class Differentiator {
 public:
  const Jet& jet(const Formula& formula) {
    if (const auto found = done_.find(formula); found != done_.end()) return found->second;
    Jet result{formula, formula.depends_on(variable::t) ? 1 : 0};
    if (formula.depends_on(variable::t) && formula.operation() != Operation::variable) result = of_operation(formula);
    return done_[formula] = result;
  }

 private:
  Jet of_operation(const Formula& f) {
    switch (f.operation()) {
      case less:
      case less_equal:
      case equal:
      case not_equal:
      case floor:
        return {at_branch_time(f), 0};
      case choose:
        return either(at_branch_time(f[0]), jet(f[1]), jet(f[2]));
      case min:
        return either(at_branch_time({less, {f[0], f[1]}}), jet(f[0]), jet(f[1]));
      case max:
        return either(at_branch_time({less, {f[1], f[0]}}), jet(f[0]), jet(f[1]));
      case abs: {
        const Formula sign(choose, {at_branch_time({less, {f[0], 0}}), -1, 1});
        return {sign * jet(f[0]).value, sign * jet(f[0]).slope};
      }
      case mod: {
        const Formula periods = at_branch_time({floor, {f[0] / f[1]}});
        return {jet(f[0]).value - periods * jet(f[1]).value, jet(f[0]).slope - periods * jet(f[1]).slope};
      }
      default:
        return of_smooth(f);
    }
  }

  Jet of_smooth(const Formula& formula) {
    std::vector<Formula> values;
    for (const Formula& operand : formula.operands()) values.push_back(jet(operand).value);
    const Formula f(formula.operation(), values);
    return {f, chain_rule(formula.operation(), f, jet(formula[0]), jet(formula.operands().back()))};
  }

  /// The slope of f = operation(a, b).
  static Formula chain_rule(Operation operation, const Formula& f, const Jet& first, const Jet& second) {
    const auto& [a, da] = first;
    const auto& [b, db] = second;
    // clang-format off
    switch (operation) {
      case negate: return -da;
      case add: return da + db;
      case subtract: return da - db;
      case multiply: return da * b + a * db;
      case divide: return (da - f * db) / b;
      case power: return b * Formula(power, {a, b - 1}) * da + db * f * Formula(log, {a});
      case sin: return Formula(cos, {a}) * da;
      case cos: return -(Formula(sin, {a}) * da);
      case tan: return (1 + f * f) * da;
      case asin: return da / Formula(sqrt, {1 - a * a});
      case acos: return -da / Formula(sqrt, {1 - a * a});
      case atan: return da / (1 + a * a);
      case atan2: return (b * da - a * db) / (a * a + b * b);
      case sinh: return Formula(cosh, {a}) * da;
      case cosh: return Formula(sinh, {a}) * da;
      case tanh: return (1 - f * f) * da;
      case exp: return f * da;
      case log: return da / a;
      default: return da / (2 * f);  // sqrt
    }
    // clang-format on
  }

  static Jet either(const Formula& condition, const Jet& a, const Jet& b) {
    return {{choose, {condition, a.value, b.value}},
            a.slope == b.slope ? a.slope : Formula(choose, {condition, a.slope, b.slope})};
  }

  Formula at_branch_time(const Formula& formula) { return to_branch_time_(formula); }

  std::unordered_map<Formula, Jet, Formula::Hash> done_;
  Substitution to_branch_time_{variable::t, Formula::of_variable(variable::branch_time)};
};

}  // namespace

Formula time_derivative(const Formula& formula) { return Differentiator().jet(formula).slope; }

}  // namespace parakutta
