#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "base/index.hpp"
#include "formula/operation.hpp"

namespace parakutta {

class Table;

/// A set of variables, one bit for each.
using Variables = std::uint64_t;

namespace variable {
inline constexpr Variables none = 0;
inline constexpr Variables x = 1;
inline constexpr Variables y = 2;
inline constexpr Variables z = 4;
inline constexpr Variables t = 8;
inline constexpr Variables u = 16;         ///< The field itself.
inline constexpr Variables argument = 32;  ///< What a function is called with. No parsed formula has it.
/// No variable: among those that a key allows, it admits calls of a `Table` of feedback.
inline constexpr Variables feedback = Variables{1} << 63;
inline constexpr Variables position = x | y | z;
constexpr Variables coordinate(int direction) { return x << direction; }
}  // namespace variable

using Point = std::array<double, 3>;

/// An expression in t, x, y, z and u. It is immutable, and copies share their nodes. Parts without variables are
/// numbers.
class Formula {
 public:
  Formula(double number = 0);
  Formula(Operation operation, std::span<const Formula> operands);
  Formula(Operation operation, std::initializer_list<Formula> operands)
      : Formula(operation, std::span(operands.begin(), operands.size())) {}
  Formula(std::shared_ptr<const Table> table, const Formula& argument);
  static Formula of_variable(Variables one);

  /// The value at one time and place. To evaluate many times, compile a Program.
  [[nodiscard]] double operator()(double t = 0, const Point& point = {}, double u = 0) const;

  [[nodiscard]] Variables variables() const;
  [[nodiscard]] bool depends_on(Variables any) const { return (variables() & any) != 0; }
  /// Whether it reads a slot of feedback. It then depends on t, in a way that is not known beforehand.
  [[nodiscard]] bool has_feedback() const;
  [[nodiscard]] bool is_number() const { return operation() == Operation::number; }
  [[nodiscard]] bool is(double value) const { return is_number() && number() == value; }
  [[nodiscard]] double number() const;

  [[nodiscard]] Operation operation() const;
  /// Null unless the operation is `table`.
  [[nodiscard]] const std::shared_ptr<const Table>& table() const;
  [[nodiscard]] std::span<const Formula> operands() const;
  [[nodiscard]] const Formula& operator[](int operand) const { return operands()[operand]; }
  /// The same operation on what a function makes of each operand.
  [[nodiscard]] Formula with_operands(const std::function<Formula(const Formula&)>& change) const;
  /// The count of operations on the longest path to a leaf, which bounds every recursion over the formula.
  [[nodiscard]] int depth() const;
  /// The count of operations if it were written out, which measures the time to evaluate it.
  [[nodiscard]] double length() const;

  /// Whether the two are written alike.
  [[nodiscard]] bool operator==(const Formula& other) const;
  struct Hash {
    std::size_t operator()(const Formula& formula) const;
  };

 private:
  struct Node;
  std::shared_ptr<const Node> node_;
};

/// These leave out terms that are 0 and factors that are 1, and take a product with the number 0 to be 0.
Formula operator-(const Formula& a);
Formula operator+(const Formula& a, const Formula& b);
Formula operator-(const Formula& a, const Formula& b);
Formula operator*(const Formula& a, const Formula& b);
Formula operator/(const Formula& a, const Formula& b);

/// Puts `replacement` in the place of one variable. Formulas that pass through one Substitution share their parts.
class Substitution {
 public:
  Substitution(Variables one, Formula replacement) : variable_(one), replacement_(std::move(replacement)) {}
  Formula operator()(const Formula& formula);

 private:
  Variables variable_;
  Formula replacement_;
  std::unordered_map<Formula, Formula, Formula::Hash> done_;
};

/// Calls `visit` once for each distinct part, from the top down. It returns whether to go on to that part's operands.
void for_parts(const Formula& formula, const std::function<bool(const Formula& part)>& visit);

/// The slots of feedback that it reads, ascending.
std::vector<Index> feedback_slots(const Formula& formula);

/// The formula with numbers in the place of x, y and z.
Formula at_point(Formula formula, const Point& point);

}  // namespace parakutta
