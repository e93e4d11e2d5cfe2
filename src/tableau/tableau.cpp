#include "tableau/tableau.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <mutex>

#include "base/assert.hpp"
#include "base/setting_error.hpp"
#include "tableau/polynomials.hpp"

namespace parakutta {
namespace {

using Nodes = std::vector<long double>;

/// The nodes of the quadrature rule of order 2s − ends that holds so many ends of [0, 1], the right one first. They are
/// the roots of Pₛ for Gauss, of Pₛ − Pₛ₋₁ for Radau, and of Pₛ − Pₛ₋₂ for Lobatto.
template <int ends>
Nodes quadrature_nodes(int stages) {
  Nodes nodes =
      interior_roots([&](long double t) { return legendre(stages, t) - (ends == 0 ? 0 : legendre(stages - ends, t)); });
  if (ends > 0) nodes.push_back(1);
  if (ends > 1) nodes.insert(nodes.begin(), 0);
  return nodes;
}

long double collocation_entry(const Nodes& c, int i, int j) { return lagrange_integral(c, j, c[i]); }

/// The first column of A is b₁, and the other columns make each row integrate polynomials of degree s − 2.
long double lobatto_iiic_entry(const Nodes& c, int i, int j) {
  const long double first_weight = lagrange_integral(c, 0, 1);
  if (j == 0) return first_weight;
  const Nodes later(c.begin() + 1, c.end());
  return lagrange_integral(later, j - 1, c[i]) - first_weight * lagrange(later, j - 1, 0);
}

/// A family of Runge–Kutta methods, with one member for each count of stages. The weights b are those of the
/// interpolatory rule on the nodes, and the stability function must be a Padé approximant of eᶻ.
struct TableauFamily {
  Method method;
  int fewest_stages;
  int order_deficit;      ///< s stages have the order 2s minus this.
  bool stiffly_accurate;  ///< Whether b is the last row of A, which makes R(∞) = 0.
  Nodes (*nodes)(int stages);
  long double (*entry)(const Nodes& c, int i, int j);  ///< aᵢⱼ
};

/// Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5.
constexpr auto families = std::to_array<TableauFamily>({
    {Method::radau_iia, 1, 1, true, quadrature_nodes<1>, collocation_entry},
    {Method::gauss, 1, 0, false, quadrature_nodes<0>, collocation_entry},
    {Method::lobatto_iiic, 2, 2, true, quadrature_nodes<2>, lobatto_iiic_entry},
});

Tableau compute_tableau(const TableauFamily& family, int stages) {
  const Nodes c = family.nodes(stages);
  PARAKUTTA_ASSERT(std::ssize(c) == stages);

  Tableau tableau{family.method, 2 * stages - family.order_deficit, family.stiffly_accurate, {stages, stages}, {}, {}};
  for (int i = 0; i < stages; ++i) {
    tableau.c.push_back(static_cast<double>(c[i]));
    for (int j = 0; j < stages; ++j) tableau.a(i, j) = static_cast<double>(family.entry(c, i, j));
  }
  for (int j = 0; j < stages; ++j) {
    tableau.b.push_back(family.stiffly_accurate ? tableau.a(stages - 1, j)
                                                : static_cast<double>(lagrange_integral(c, j, 1)));
  }
  return tableau;
}

}  // namespace

Tableau make_tableau(Method method, int stages) {
  const TableauFamily& family = *std::ranges::find(families, method, &TableauFamily::method);
  if (stages < family.fewest_stages || stages > max_stages) {
    throw SettingError("time.stages", fmt::format("is {}, but this method has {} to {} stages", stages,
                                                  family.fewest_stages, max_stages));
  }
  static std::mutex turn;
  static std::map<std::pair<Method, int>, Tableau> known;  // Each takes as long as a step of a large system.
  const std::lock_guard lock(turn);
  const auto found = known.find({method, stages});
  return found != known.end() ? found->second : known[{method, stages}] = compute_tableau(family, stages);
}

const Tableau& euler_tableau() {
  static const Tableau euler = make_tableau(Method::radau_iia, 1);
  return euler;
}

}  // namespace parakutta
