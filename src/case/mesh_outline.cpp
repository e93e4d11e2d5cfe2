#include "case/mesh_outline.hpp"

#include <algorithm>
#include <cmath>

#include "case/mesh_entries.hpp"
#include "equations/exchange_laws.hpp"
#include "formula/affine.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// The entries of K for each cell of a large, regular mesh, by shape and degree.
constexpr std::array<std::array<double, 2>, all_shapes.size()> entries_of_a_cell{
    {{1, 1}, {3, 8}, {3.5, 23}, {9, 64}, {2.5, 38}, {27, 512}, {10.5, 184}, {7, 130}}};

/// Whether a formula in a value, or in its lists, passes a test.
bool has_formula(const Setting& value, const std::function<bool(const Formula&)>& test) {
  if (!value.is_list()) return test(value.formula(variable::position | variable::t | variable::u));
  return std::ranges::any_of(value.items(), [&](const Setting& item) { return has_formula(item, test); });
}

/// The same for some keys of the tables of heat.
bool any_key_has(const Setting& root, std::initializer_list<std::string_view> keys,
                 const std::function<bool(const Formula&)>& test) {
  try {
    for (const std::string_view table : {"heat", "region", "boundary", "contact"}) {
      for (const Setting& entry : root.items(table)) {
        for (const std::string_view key : keys) {
          if (const auto value = entry.find(key); value && has_formula(*value, test)) return true;
        }
      }
    }
  } catch (const InputError&) {
    return false;
  }
  return false;
}

Outline with_equation(const Setting& root, int dimension, Outline outline) {
  const auto is_given = [](const Formula& formula) { return !formula.is(0); };
  const auto has_u = [](const Formula& formula) { return formula.depends_on(variable::u); };
  outline.is_nonlinear =
      any_key_has(root, {"latent_heat"}, is_given) ||
      any_key_has(root, {"capacity", "conductivity", "conductance"}, has_u) ||
      any_key_has(root, {"source", "flux"}, [](const Formula& formula) { return !as_affine(formula); });
  for (const ExchangeLaw& law : exchange_laws())
    outline.is_nonlinear = outline.is_nonlinear || any_key_has(root, {law.key}, law.is_linear() ? +has_u : +is_given);
  for (const Setting& entry : root.items("boundary")) {
    if (entry.is_table() && entry.find("cavity"))
      outline.obstacle = "the facets of a cavity are all coupled, and must be on one rank";
  }
  outline.suits_multigrid = !any_key_has(root, {"velocity"}, is_given);
  if (!flow_table(root)) return outline;
  const int fields = dimension + (root.find("heat") ? 1 : 0);
  for (double* count : {&outline.unknowns, &outline.entries, &outline.separator}) *count *= fields;
  outline.is_nonlinear = outline.is_nonlinear || root.find("navier_stokes") || root.find("heat");
  outline.suits_multigrid = dimension == 3 && !root.find("heat");
  return outline;
}

}  // namespace

Outline outline_of_box(const Setting& root, const std::vector<Axis>& axes, int degree) {
  Outline outline{.unknowns = 1, .entries = 1};
  double longest = 1;
  for (const Axis& axis : axes) {
    const auto nodes = static_cast<double>(degree * axis.cells + 1);
    outline.unknowns *= nodes;
    outline.entries *= static_cast<double>(degree * (degree + 2) * axis.cells + 1);
    longest = std::max(longest, nodes);
  }
  outline.separator = outline.unknowns / longest;
  return with_equation(root, static_cast<int>(axes.size()), outline);
}

Outline outline_of_mesh(const Setting& root, const Mesh& whole) {
  Outline outline{.unknowns = static_cast<double>(whole.size())};
  for (const int b : whole.cell_blocks()) {
    const ElementBlock& block = whole.blocks[b];
    outline.entries +=
        static_cast<double>(block.size()) * entries_of_a_cell[static_cast<int>(block.shape)][whole.degree - 1];
  }
  outline.separator = std::pow(outline.unknowns, 1 - 1.0 / whole.dimension);  // As in a compact body.
  return with_equation(root, whole.dimension, outline);
}

}  // namespace parakutta
