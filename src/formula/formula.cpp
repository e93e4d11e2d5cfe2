#include "formula/formula.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <set>
#include <unordered_set>
#include <vector>

#include "base/assert.hpp"
#include "formula/table.hpp"

namespace parakutta {
namespace {

std::uint64_t mix(std::uint64_t seed, std::uint64_t value) {
  const std::uint64_t product = (std::rotl(seed, 23) ^ value ^ (value >> 32)) * 0x9e3779b97f4a7c15;
  return product ^ (product >> 29);
}

}  // namespace

struct Formula::Node {
  Operation operation = Operation::number;
  Variables variables = variable::none;
  int depth = 0;
  double number = 0;
  std::uint64_t hash = 0;
  std::vector<Formula> operands;
  double length = 0;
  std::shared_ptr<const Table> table = {};
  bool has_feedback = false;
};

Formula::Formula(double number)
    : node_(std::make_shared<Node>(
          Node{Operation::number, variable::none, 0, number, mix(1, std::bit_cast<std::uint64_t>(number)), {}})) {}

Formula::Formula(Operation operation, std::span<const Formula> operands) {
  PARAKUTTA_ASSERT(std::ssize(operands) == arity(operation) && operation > Operation::table);
  if (operation == Operation::choose && operands[0].is_number() && !std::isnan(operands[0].number())) {
    *this = operands[operands[0].is(0) ? 2 : 1];
    return;
  }
  Node node{operation, variable::none, 0, 0, static_cast<std::uint64_t>(operation), {operands.begin(), operands.end()}};
  node.length = 1;
  std::array<double, 3> numbers{};
  for (std::size_t i = 0; i < operands.size(); ++i) {
    node.variables |= operands[i].variables();
    node.has_feedback = node.has_feedback || operands[i].has_feedback();
    node.depth = std::max(node.depth, operands[i].depth() + 1);
    node.length += operands[i].length();
    node.hash = mix(node.hash, operands[i].node_->hash);
    numbers[i] = operands[i].node_->number;
  }
  node_ = node.variables == variable::none ? Formula(perform(operation, numbers[0], numbers[1], numbers[2])).node_
                                           : std::make_shared<Node>(std::move(node));
}

Formula::Formula(std::shared_ptr<const Table> table, const Formula& argument) {
  if (argument.is_number()) {
    *this = (*table)(argument.number());
    return;
  }
  const std::uint64_t hash = mix(std::hash<std::string>()(table->name()), argument.node_->hash);
  const bool is_fed = table->slot() || argument.has_feedback();
  node_ = std::make_shared<Node>(Node{Operation::table,
                                      argument.variables(),
                                      argument.depth() + 1,
                                      0,
                                      hash,
                                      {argument},
                                      argument.length() + 1,
                                      std::move(table),
                                      is_fed});
}

Formula Formula::of_variable(Variables one) {
  PARAKUTTA_ASSERT(std::has_single_bit(one));
  Formula result;
  result.node_ = std::make_shared<Node>(Node{Operation::variable, one, 0, 0, mix(2, one), {}});
  return result;
}

double Formula::operator()(double t, const Point& point, double u) const {
  if (is_number()) return number();
  if (operation() == Operation::variable) {
    if (depends_on(variable::position)) return point[variables() / 2];
    return depends_on(variable::t) ? t : u;
  }
  std::array<double, 3> values{};
  for (int i = 0; i < arity(operation()); ++i) values[i] = (*this)[i](t, point, u);
  return node_->table ? (*node_->table)(values[0]) : perform(operation(), values[0], values[1], values[2]);
}

Variables Formula::variables() const { return node_->variables; }
bool Formula::has_feedback() const { return node_->has_feedback; }
Operation Formula::operation() const { return node_->operation; }
std::span<const Formula> Formula::operands() const { return node_->operands; }
const std::shared_ptr<const Table>& Formula::table() const { return node_->table; }
int Formula::depth() const { return node_->depth; }
double Formula::length() const { return node_->length; }
std::size_t Formula::Hash::operator()(const Formula& formula) const { return formula.node_->hash; }

double Formula::number() const {
  PARAKUTTA_ASSERT(is_number());
  return node_->number;
}

bool Formula::operator==(const Formula& other) const {
  const Node& a = *node_;
  const Node& b = *other.node_;
  return &a == &b ||
         (a.hash == b.hash && a.operation == b.operation && a.variables == b.variables && a.table == b.table &&
          std::bit_cast<std::uint64_t>(a.number) == std::bit_cast<std::uint64_t>(b.number) && a.operands == b.operands);
}

Formula operator-(const Formula& a) {
  if (a.is(0)) return a;
  return a.operation() == Operation::negate ? a[0] : Formula(Operation::negate, {a});
}

Formula operator+(const Formula& a, const Formula& b) {
  if (a.is(0)) return b;
  return b.is(0) ? a : Formula(Operation::add, {a, b});
}

Formula operator-(const Formula& a, const Formula& b) {
  if (a.is(0)) return -b;
  return b.is(0) ? a : Formula(Operation::subtract, {a, b});
}

Formula operator*(const Formula& a, const Formula& b) {
  if (a.is(0) || b.is(1)) return a;
  return b.is(0) || a.is(1) ? b : Formula(Operation::multiply, {a, b});
}

Formula operator/(const Formula& a, const Formula& b) {
  return (a.is(0) && !b.is(0)) || b.is(1) ? a : Formula(Operation::divide, {a, b});
}

Formula Substitution::operator()(const Formula& formula) {
  if (!formula.depends_on(variable_) || (formula.table() && formula.table()->slot())) return formula;
  if (formula.operation() == Operation::variable) return replacement_;
  if (const auto found = done_.find(formula); found != done_.end()) return found->second;
  return done_[formula] = formula.with_operands(std::ref(*this));
}

Formula Formula::with_operands(const std::function<Formula(const Formula&)>& change) const {
  std::vector<Formula> changed;
  for (const Formula& operand : operands()) changed.push_back(change(operand));
  return table() ? Formula(table(), changed[0]) : Formula(operation(), changed);
}

void for_parts(const Formula& formula, const std::function<bool(const Formula&)>& visit) {
  std::unordered_set<Formula, Formula::Hash> seen;
  for (std::vector<Formula> waiting{formula}; !waiting.empty();) {
    const Formula part = waiting.back();
    waiting.pop_back();
    if (seen.insert(part).second && visit(part))
      waiting.insert(waiting.end(), part.operands().begin(), part.operands().end());
  }
}

std::vector<Index> feedback_slots(const Formula& formula) {
  std::set<Index> slots;
  for_parts(formula, [&](const Formula& part) {
    if (part.table() && part.table()->slot()) slots.insert(*part.table()->slot());
    return part.has_feedback();
  });
  return {slots.begin(), slots.end()};
}

Formula at_point(Formula formula, const Point& point) {
  for (int d = 0; d < 3; ++d) formula = Substitution(variable::coordinate(d), point[d])(formula);
  return formula;
}

}  // namespace parakutta
