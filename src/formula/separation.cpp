#include "formula/separation.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace parakutta {
namespace {

using enum Operation;

/// One formula for each factor: the factors of a product, or the terms of a sum.
using Parts = std::array<Formula, 3>;

/// With exponents that add up to no more, no factor overflows, and what underflows is below 1e-200 in the product.
constexpr double largest_exponent = 200;

/// Longer formulas are left whole: merging their terms would build chains too deep for the stack.
constexpr double longest_formula = 4000;

struct Expansion {
  std::vector<Parts> products;
  bool may_cancel = false;  ///< Whether the sum can be far smaller than its terms everywhere.
};

/// Adds a product to a sum, merged with one that differs from it in at most one factor.
void add_product(std::vector<Parts>& products, const Parts& product) {
  if (std::any_of(product.begin(), product.end(), [](const Formula& factor) { return factor.is(0); })) return;
  for (Parts& other : products) {
    for (int k = 0; k < 3; ++k) {
      if (other[(k + 1) % 3] == product[(k + 1) % 3] && other[(k + 2) % 3] == product[(k + 2) % 3]) {
        other[k] = other[k] + product[k];
        return;
      }
    }
  }
  products.push_back(product);
}

class Separator {
 public:
  Separator(const Factoring& factoring, const Domain& domain) : factoring_(factoring), domain_(domain) {}

  /// Adds scale · formula, term by term.
  void add_terms(const Formula& formula, double scale, Separation& result) const {
    const Operation operation = formula.operation();
    if ((operation == add || operation == subtract) && !home(formula)) {
      add_terms(formula[0], scale, result);
      add_terms(formula[1], operation == add ? scale : -scale, result);
    } else if (const auto expansion = expand(formula)) {
      for (const Parts& product : expansion->products) {
        add_product(result.products, {scale * product[0], product[1], product[2]});
      }
    } else {
      result.rest = scale > 0 ? result.rest + formula : result.rest - formula;
    }
  }

 private:
  /// The first factor that may hold the whole formula.
  [[nodiscard]] std::optional<int> home(const Formula& formula) const {
    for (int k = 0; k < 3; ++k) {
      if (!formula.depends_on(~factoring_[k])) return k;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<Expansion> expand(const Formula& f) const {
    if (f.is(0)) return Expansion();
    if (const auto k = home(f)) {
      // Taking a number out lets 2·sin(t) and 3·sin(t) share their factor in time.
      const bool scaled = *k > 0 && f.operation() == multiply && f[0].is_number();
      Parts product{scaled ? f[0] : 1, 1, 1};
      product[*k] = scaled ? f[1] : f;
      return Expansion{{product}};
    }
    switch (f.operation()) {
      case negate:
        return times(expand(-1), expand(f[0]));
      case add:
        return plus(expand(f[0]), expand(f[1]));
      case subtract:
        return plus(expand(f[0]), times(expand(-1), expand(f[1])));
      case multiply:
        return times(expand(f[0]), expand(f[1]));
      case divide:
        return times(expand(f[0]), raised(expand(f[1]), -1));
      case power:
        return f[1].is_number() ? raised(expand(f[0]), f[1].number()) : std::nullopt;
      case exp:
        return exponential(f[0]);
      case sin:
      case cos:
        return wave(f.operation(), f[0]);
      case choose:
        return switched(f);
      default:
        return std::nullopt;
    }
  }

  static std::optional<Expansion> plus(std::optional<Expansion> a, const std::optional<Expansion>& b) {
    if (!a || !b) return std::nullopt;
    for (const Parts& product : b->products) add_product(a->products, product);
    a->may_cancel = a->products.size() > 1;
    return a->products.size() <= max_products ? a : std::nullopt;
  }

  static std::optional<Expansion> times(const std::optional<Expansion>& a, const std::optional<Expansion>& b) {
    if (!a || !b || (a->may_cancel && b->may_cancel) || a->products.size() * b->products.size() > max_products) {
      return std::nullopt;
    }
    Expansion result{{}, a->may_cancel || b->may_cancel};
    for (const Parts& p : a->products) {
      for (const Parts& q : b->products) add_product(result.products, {p[0] * q[0], p[1] * q[1], p[2] * q[2]});
    }
    return result;
  }

  /// A whole power of one product is the product of the powers.
  static std::optional<Expansion> raised(std::optional<Expansion> base, double exponent) {
    if (!base || base->products.size() != 1 || exponent != std::floor(exponent) || std::abs(exponent) > 8) {
      return std::nullopt;
    }
    for (Formula& factor : base->products[0]) factor = exponent == -1 ? 1 / factor : Formula(power, {factor, exponent});
    return base;
  }

  [[nodiscard]] std::optional<Expansion> exponential(const Formula& argument) const {
    std::optional<Parts> terms = summands(argument);
    if (!terms) return std::nullopt;
    double growth = 0;
    for (Formula& term : *terms) {
      growth += std::max(bounds(term, domain_).most, 0.0);
      term = Formula(exp, {term});
    }
    return growth <= largest_exponent ? std::optional(Expansion{{*terms}}) : std::nullopt;
  }

  /// By the theorems of addition, one term of the argument at a time.
  [[nodiscard]] std::optional<Expansion> wave(Operation operation, const Formula& argument) const {
    const std::optional<Parts> terms = summands(argument);
    if (!terms) return std::nullopt;
    std::optional<Expansion> sine = Expansion();
    std::optional<Expansion> cosine = expand(1);
    for (const Formula& term : *terms) {
      const auto s = expand({sin, {term}});
      const auto c = expand({cos, {term}});
      const auto next_sine = plus(times(sine, c), times(cosine, s));
      cosine = plus(times(cosine, c), times(times(expand(-1), sine), s));
      sine = next_sine;
    }
    std::optional<Expansion> result = operation == sin ? sine : cosine;
    if (result) result->may_cancel = false;
    return result;
  }

  /// `if` stays around a factor, since the branch that is not taken need not be finite.
  [[nodiscard]] std::optional<Expansion> switched(const Formula& f) const {
    const std::optional<int> k = home(f[0]);
    std::optional<Expansion> when_true = expand(f[1]);
    std::optional<Expansion> when_false = expand(f[2]);
    if (!k || !when_true || !when_false) return std::nullopt;
    for (const Expansion* branch : {&*when_true, &*when_false}) {
      for (const Parts& product : branch->products) {
        if (!is_bounded(product[(*k + 1) % 3]) || !is_bounded(product[(*k + 2) % 3])) return std::nullopt;
      }
    }
    for (Parts& product : when_true->products) product[*k] = Formula(choose, {f[0], product[*k], 0});
    for (Parts& product : when_false->products) product[*k] = Formula(choose, {f[0], 0, product[*k]});
    return plus(when_true, when_false);
  }

  [[nodiscard]] bool is_bounded(const Formula& formula) const {
    const Bounds range = bounds(formula, domain_);
    return std::isfinite(range.most - range.least);
  }

  /// The formula as a sum with one term for each factor.
  [[nodiscard]] std::optional<Parts> summands(const Formula& f) const {
    Parts result;
    if (const auto k = home(f)) {
      result[*k] = f;
      return result;
    }
    const Operation operation = f.operation();
    if (operation == add || operation == subtract) {
      const auto a = summands(f[0]);
      const auto b = a ? summands(f[1]) : std::nullopt;
      if (!a || !b) return std::nullopt;
      for (int k = 0; k < 3; ++k) result[k] = operation == add ? (*a)[k] + (*b)[k] : (*a)[k] - (*b)[k];
      return result;
    }
    if (operation != negate && operation != multiply && operation != divide) return std::nullopt;
    const bool scale_first = operation == multiply && !f[0].depends_on(variable::position);
    const Formula scale = operation == negate ? -1 : f[scale_first ? 0 : 1];
    const auto terms = summands(f[scale_first ? 1 : 0]);
    if (!terms) return std::nullopt;
    for (int k = 0; k < 3; ++k) {
      result[k] = operation == divide ? (*terms)[k] / scale : scale * (*terms)[k];
      if (result[k].depends_on(~factoring_[k])) return std::nullopt;
    }
    return result;
  }

  const Factoring& factoring_;
  const Domain& domain_;
};

}  // namespace

Separation separate(const Formula& formula, const Factoring& factoring, const Domain& domain) {
  const bool is_one_factor = !formula.depends_on(~factoring[0]) || !formula.depends_on(~factoring[1]);
  if (formula.length() > longest_formula && !is_one_factor) return {{}, formula};
  Separation result;
  Separator(factoring, domain).add_terms(formula, 1, result);
  if (result.products.size() > max_products) return {{}, formula};
  return result;
}

}  // namespace parakutta
