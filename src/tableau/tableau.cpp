#include "tableau/tableau.hpp"

#include <fmt/core.h>

#include <cmath>
#include <functional>

#include "base/assert.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

using Real = long double;
using Reals = std::vector<Real>;

/// The Legendre polynomial of this degree on [0, 1].
Real legendre(int degree, Real t) {
  Real previous = 0;
  Real current = 1;
  for (int k = 0; k < degree; ++k) {
    const Real next = ((2 * k + 1) * (2 * t - 1) * current - k * previous) / (k + 1);
    previous = current;
    current = next;
  }
  return current;
}

/// The simple roots inside (0, 1), by bisection on a grid much finer than their spacing.
Reals interior_roots(const std::function<Real(Real)>& polynomial) {
  constexpr int cells = 2001;
  Reals roots;
  for (int cell = 1; cell + 1 < cells; ++cell) {
    Real low = Real(cell) / cells;
    Real high = Real(cell + 1) / cells;
    const bool negative_below = polynomial(low) < 0;
    if (negative_below == (polynomial(high) < 0)) continue;
    for (int halving = 0; halving < 70; ++halving) {
      const Real middle = (low + high) / 2;
      ((polynomial(middle) < 0) == negative_below ? low : high) = middle;
    }
    roots.push_back((low + high) / 2);
  }
  return roots;
}

/// The roots of Pₛ (Gauss), Pₛ − Pₛ₋₁ (Radau) or Pₛ − Pₛ₋₂ (Lobatto).
Reals nodes(Method method, int stages) {
  const int ends = method == Method::gauss ? 0 : method == Method::radau_iia ? 1 : 2;
  Reals result =
      interior_roots([&](Real t) { return legendre(stages, t) - (ends > 0 ? legendre(stages - ends, t) : 0); });
  if (ends == 2) result.insert(result.begin(), 0);
  if (ends >= 1) result.push_back(1);
  PARAKUTTA_ASSERT(std::ssize(result) == stages);
  return result;
}

/// The polynomial that is 1 at points[j] and 0 at the other points.
Real lagrange(const Reals& points, int j, Real t) {
  Real result = 1;
  for (int k = 0; k < std::ssize(points); ++k) {
    if (k != j) result *= (t - points[k]) / (points[j] - points[k]);
  }
  return result;
}

/// The integral of that polynomial from 0 to `upper`, by a Gauss rule that is exact for it.
Real lagrange_integral(const Reals& points, int j, Real upper, const Reals& gauss) {
  const int count = static_cast<int>(gauss.size());
  Real sum = 0;
  for (const Real t : gauss) {
    const Real derivative = count * legendre(count - 1, t);
    sum += 4 * t * (1 - t) / (derivative * derivative) * lagrange(points, j, upper * t);
  }
  return upper * sum;
}

}  // namespace

Tableau make_tableau(Method method, int stages) {
  const bool lobatto = method == Method::lobatto_iiic;
  const int fewest = lobatto ? 2 : 1;
  if (stages < fewest || stages > max_stages) {
    throw InputError(fmt::format("time.stages is {}, but this method has {} to {} stages", stages, fewest, max_stages));
  }
  const Reals c = nodes(method, stages);
  const Reals gauss = nodes(Method::gauss, stages);
  const Reals later(c.begin() + 1, c.end());
  const Real first_weight = lagrange_integral(c, 0, 1, gauss);

  // Gauss and Radau IIA are collocation methods. Lobatto IIIC has b₁ in its first column, and its other columns
  // make each row integrate polynomials of degree s − 2.
  const auto entry = [&](int i, int j) {
    if (!lobatto) return lagrange_integral(c, j, c[i], gauss);
    if (j == 0) return first_weight;
    return lagrange_integral(later, j - 1, c[i], gauss) - first_weight * lagrange(later, j - 1, 0);
  };

  Tableau tableau;
  tableau.method = method;
  tableau.order = 2 * stages - (method == Method::gauss ? 0 : lobatto ? 2 : 1);
  tableau.a = DenseMatrix(stages, stages);
  for (int i = 0; i < stages; ++i) {
    tableau.c.push_back(static_cast<double>(c[i]));
    for (int j = 0; j < stages; ++j) tableau.a(i, j) = static_cast<double>(entry(i, j));
  }
  for (int j = 0; j < stages; ++j) {
    tableau.b.push_back(tableau.l_stable() ? tableau.a(stages - 1, j)
                                           : static_cast<double>(lagrange_integral(c, j, 1, gauss)));
  }
  return tableau;
}

}  // namespace parakutta
