#include "elements/term.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "base/assert.hpp"
#include "formula/derivative.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// The formula with all trial functions set to zero, and the products that this makes zero left out.
Formula without_trial_functions(const Formula& f) {
  if (!f.depends_on(operand::trial.all())) return f;
  if (f.operation() == Operation::variable) return 0;
  if (f.operation() == Operation::multiply) return without_trial_functions(f[0]) * without_trial_functions(f[1]);
  if (f.operation() == Operation::subtract) return without_trial_functions(f[0]) - without_trial_functions(f[1]);
  return f.with_operands(without_trial_functions);
}

/// Whether sums and products alone combine the trial functions, so that a constant derivative hides no jump.
bool is_polynomial(const Formula& f) {
  constexpr std::array plain{Operation::negate, Operation::add, Operation::subtract, Operation::multiply};
  return !f.depends_on(operand::trial.all()) || f.operation() == Operation::variable ||
         (std::ranges::count(plain, f.operation()) > 0 && std::ranges::all_of(f.operands(), is_polynomial));
}

}  // namespace

void keep_owned(const Mesh& mesh, const FieldLayout& field, std::span<double> values) {
  for (Index node = 0; mesh.part && node < mesh.size(); ++node) {
    if (!owns(mesh, node) && field.has_node(node)) std::fill_n(&values[field.value(node)], field.components, 0);
  }
}

std::vector<double> gather_field(const Mesh& mesh, const FieldLayout& field, std::span<const double> values) {
  std::vector<std::vector<double>> columns(field.components + 1,
                                           std::vector<double>(mesh.size()));  // The last flags the nodes.
  for (Index node = 0; node < mesh.size(); ++node) {
    for (int c = 0; c <= field.components && field.has_node(node); ++c)
      columns[c][node] = c < field.components ? values[field.value(node, c)] : 1;
  }
  for (std::vector<double>& column : columns) column = gather_nodal(mesh, std::move(column));
  std::vector<double> whole;
  for (std::size_t node = 0; node < columns.back().size(); ++node) {
    for (int c = 0; c < field.components && columns.back()[node] > 0; ++c) whole.push_back(columns[c][node]);
  }
  return whole;
}

Fields& Fields::add(const Mesh& mesh, std::string name, int components, bool on_corners) {
  FieldLayout& field = list.emplace_back(FieldLayout{std::move(name), components, values});
  if (on_corners) field.index_of.assign(mesh.size(), -1);
  for (const int b : on_corners ? mesh.cell_blocks() : std::vector<int>()) {
    const ElementBlock& block = mesh.blocks[b];
    for (Index e = 0, count = block.size(); e < count; ++e) {
      for (const std::int32_t node : block.element(e).first(block.reference().corners)) field.index_of[node] = 0;
    }
  }
  for (std::int32_t node = 0; node < std::ssize(field.index_of); ++node) {
    if (field.index_of[node] < 0) continue;
    field.index_of[node] = static_cast<std::int32_t>(field.corners.size());
    field.corners.push_back(node);
  }
  values += components * (on_corners ? std::ssize(field.corners) : mesh.size());
  return *this;
}

const FieldLayout& Fields::operator[](std::string_view name) const {
  if (derived && derived->layout.name == name) return derived->layout;
  if (foreign && foreign->name == name) return *foreign;
  const auto found = std::ranges::find(list, name, &FieldLayout::name);
  PARAKUTTA_ASSERT(found != list.end());
  return *found;
}

Formula operand::gradient_product(int dimension, int argument) {
  Formula sum;
  for (int d = 0; d < dimension; ++d) sum = sum + trial.slope(argument, d) * test.slope(argument, d);
  return sum;
}

void require_sign(const Datum& coefficient, double value, Sign sign, const Mesh& mesh, std::optional<Point> at,
                  std::optional<double> t) {
  if (std::isfinite(value) && (sign == Sign::any || value > 0 || (value == 0 && sign == Sign::not_negative))) return;
  constexpr std::array requirements{" and positive", " and not negative", ""};
  throw InputError(fmt::format("{} is {}{}{}, but must be finite{}", coefficient.origin,
                               std::isnan(value) ? "not a number" : fmt::format("{:.6g}", value),
                               at ? " at " + mesh.show(*at) : "", t ? fmt::format(" when t = {:.6g}", *t) : "",
                               requirements[static_cast<int>(sign)]));
}

int Term::degree_of(const Mesh& mesh, const Fields& fields, const Argument& argument) {
  const FieldLayout& field = fields[argument.field];
  return argument.is_on_corners || field.is_on_corners() ? 1 : field.degree > 0 ? field.degree : mesh.degree;
}

std::vector<std::int32_t> Term::values_of(const Mesh& mesh, const Fields& fields, const Argument& argument) const {
  const FieldLayout& field = fields[argument.field];
  const ElementBlock& side = mesh.blocks[argument.is_across ? mesh.blocks[block].twin.value() : block];
  const int nodes = side.reference().node_count(degree_of(mesh, fields, argument));
  const std::span<const std::int32_t> listed = field.is_on_elements() ? field.on_elements.at(block) : side.nodes;
  const int each = field.is_derived() ? 1 : field.is_on_elements() ? nodes : side.element_size();
  std::vector<std::int32_t> values;
  for (Index k = 0, count = size(mesh); k < count; ++k) {
    for (int i = 0; i < nodes; ++i) {
      const std::int32_t node = listed[element(k) * each + std::min(i, each - 1)];
      values.push_back(node < 0 ? 0 : field.value(node, argument.component));
    }
  }
  return values;
}

std::vector<Point> Term::points(const Mesh& mesh) const {
  ElementMap map(mesh, mesh.blocks[block]);
  const int each = is_lumped ? mesh.blocks[block].element_size() : map.size();
  std::vector<Point> result;
  result.reserve(size(mesh) * each);
  for (Index k = 0, count = size(mesh); k < count; ++k) {
    map.move_to(element(k));
    for (int q = 0; q < each; ++q) result.push_back(is_lumped ? mesh.points[map.nodes()[q]] : map.position(q));
  }
  return result;
}

bool Term::is_linear() const {
  using namespace operand;
  constexpr Variables of_data = variable::position | variable::t;
  constexpr Variables of_vector = operand::vector(0) * (1 + 2 + 4);
  if (antiderivative || !limits.empty() || coefficient.formula.depends_on(~of_data) || !is_polynomial(form))
    return false;
  for (int k = 0; k < parts * std::ssize(arguments); ++k) {
    const Formula tested = derivative(form, operand::test.part(0, k));
    for (int j = 0; j < parts * std::ssize(arguments); ++j) {
      if (derivative(tested, trial.part(0, j)).depends_on(~of_vector)) return false;
    }
    const Formula rest = without_trial_functions(tested);
    if (!rest.is(0) && (k % parts > 0 || rest.depends_on(~of_data))) return false;
  }
  return true;
}

Piece Term::load(int argument) const {
  const Formula density =
      coefficient.formula * -without_trial_functions(derivative(form, operand::test.part(argument, 0)));
  return {block, {density, origin_of_load.empty() ? coefficient.origin : origin_of_load}, test};
}

std::vector<Term> on_elements(std::span<const Term> terms, std::span<const ElementPlace> elements) {
  std::map<int, std::shared_ptr<std::vector<std::int32_t>>> of_block;
  for (const auto& [block, element] : elements) {
    if (!of_block[block]) of_block[block] = std::make_shared<std::vector<std::int32_t>>();
    of_block[block]->push_back(element);
  }
  std::vector<Term> result;
  for (const Term& term : terms) {
    PARAKUTTA_ASSERT(!term.elements);
    if (of_block.contains(term.block)) result.emplace_back(term).elements = of_block[term.block];
  }
  return result;
}

}  // namespace parakutta
