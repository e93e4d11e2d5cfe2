#pragma once

#include <array>
#include <vector>

#include "formula/bounds.hpp"
#include "formula/formula.hpp"

namespace parakutta {

/// The variables that each factor of a product may use.
using Factoring = std::array<Variables, 3>;

/// a(x, y, z) · s(t)
inline constexpr Factoring space_by_time{variable::position, variable::t, variable::none};

/// f(x, t) · g(y, t) · h(z, t)
inline constexpr Factoring direction_by_direction{variable::x | variable::t, variable::y | variable::t,
                                                  variable::z | variable::t};

/// More products than this cost more than the formula itself.
inline constexpr int max_products = 32;

/// A formula as Σ products[k][0] · products[k][1] · products[k][2] + rest.
struct Separation {
  std::vector<std::array<Formula, 3>> products;
  Formula rest;
};

/// Separates what it can by the rules of algebra: products and quotients, the exponential, sine and cosine of a sum,
/// and `if`. It uses no rule that could overflow in the domain or multiply the cancellation of two sums.
/// Numbers go to the first factor.
Separation separate(const Formula& formula, const Factoring& factoring, const Domain& domain);

}  // namespace parakutta
