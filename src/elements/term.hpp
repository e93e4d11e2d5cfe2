#pragma once

#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "algebra/panel.hpp"
#include "elements/piecewise.hpp"
#include "mesh/element_map.hpp"

namespace parakutta {

class Antiderivative;

/// Where a named field lies among the nodal values: node by node, and at each node component by component.
struct FieldLayout {
  std::string name;
  int components = 1;
  Index first = 0;
  /// Only of a field of degree 1 on a mesh of degree 2: its nodes, ascending, and for each node its position there or
  /// −1.
  std::vector<std::int32_t> corners = {};
  std::vector<std::int32_t> index_of = {};

  /// Only of a field that does not lie at the nodes of this mesh: for each element of some blocks, the positions of its
  /// nodes of `degree`, or of its one value for degree 0. A negative one stands for a value that does not matter.
  std::map<int, std::vector<std::int32_t>> on_elements = {};
  int degree = 0;

  [[nodiscard]] bool is_on_elements() const { return !on_elements.empty(); }
  [[nodiscard]] bool is_derived() const { return is_on_elements() && degree == 0; }
  [[nodiscard]] bool is_on_corners() const { return !index_of.empty(); }
  [[nodiscard]] bool has_node(Index node) const { return index_of.empty() || index_of[node] >= 0; }
  [[nodiscard]] std::int32_t value(Index node, int component = 0) const {
    return static_cast<std::int32_t>(first + (index_of.empty() ? node : index_of[node]) * components + component);
  }
};

/// Given all nodal values, sets those of the field's ghosts to zero.
void keep_owned(const Mesh& mesh, const FieldLayout& field, std::span<double> values);

/// Given those, the root gets the field's values on the whole mesh. Collective.
std::vector<double> gather_field(const Mesh& mesh, const FieldLayout& field, std::span<const double> values);

struct DerivedField;

/// The fields on a mesh, whose nodal values follow one another.
struct Fields {
  std::vector<FieldLayout> list;
  Index values = 0;  ///< Where they end. Those of another mesh may come before or after.
  std::shared_ptr<const DerivedField> derived = {};  ///< Its values follow all others, and are no unknowns.
  std::optional<FieldLayout> foreign = {};  ///< An unknown of another mesh on the same cells. Its terms are not linear.

  Fields& add(const Mesh& mesh, std::string name, int components = 1, bool on_corners = false);
  [[nodiscard]] const FieldLayout& operator[](std::string_view name) const;
};

/// The variables by which the formulas of a `Term` see its arguments at a quadrature point.
namespace operand {

inline constexpr int most_arguments = 5;
inline constexpr int parts = 4;  ///< Part 0 of a function is its value, and part 1 + d its derivative in direction d.

/// A function for each argument of a term.
struct Functions {
  Variables first;

  [[nodiscard]] constexpr Variables part(int argument, int k) const { return first << (argument * parts + k); }
  [[nodiscard]] constexpr Variables all() const { return part(most_arguments, 0) - first; }
  [[nodiscard]] constexpr Variables slopes(int argument) const { return part(argument, 1) * (1 + 2 + 4); }
  [[nodiscard]] Formula value(int argument = 0) const { return Formula::of_variable(part(argument, 0)); }
  [[nodiscard]] Formula slope(int argument, int d) const { return Formula::of_variable(part(argument, 1 + d)); }
};

inline constexpr Functions trial{2 * variable::argument};
inline constexpr Functions test{trial.part(most_arguments, 0)};
/// The direction in which a formula is linearised. It has one argument.
inline constexpr Functions change{test.part(most_arguments, 0)};
/// The value of an argument again, within a coefficient that a rough Jacobian takes as fixed.
constexpr Variables lagged(int argument) { return change.part(1, argument); }
/// `Term::antiderivative` of argument 0, its derivative, and the same antiderivative of `Term::datum`.
inline constexpr Variables integral = lagged(most_arguments);
inline constexpr Variables integral_slope = 2 * integral;
inline constexpr Variables integral_of_datum = 2 * integral_slope;
/// A component of `Term::vector`.
constexpr Variables vector(int d) { return integral_of_datum << (1 + d); }

/// ∇u · ∇w, for one argument u and its test function w.
Formula gradient_product(int dimension, int argument = 0);

}  // namespace operand

/// What a coefficient must be, besides finite.
enum class Sign { positive, not_negative, any };

/// Throws InputError for a value that is not allowed. The place and the time are for the message.
void require_sign(const Datum& coefficient, double value, Sign sign, const Mesh& mesh, std::optional<Point> at,
                  std::optional<double> t = {});

/// One physical term of a weak form: ∫ coefficient · form over one block. An equation is a list of them, and reads
///   d/dt Σ storage terms + Σ other terms = 0   for every test function.
/// Lists over the same `Fields` are joined by appending. `assemble_matrix` gives the matrix of linear terms, and
/// `TermSum` the residual and the Jacobian of any.
struct Term {
  /// One component of a named field.
  struct Argument {
    std::string field;
    int component = 0;
    bool is_across = false;      ///< Whether it is taken on the other side of a contact.
    bool is_integrated = false;  ///< Whether `antiderivative` is applied to its nodal values. At most one is.
    bool is_on_corners = false;  ///< Whether it is interpolated between the corners alone.

    bool operator==(const Argument&) const = default;
  };
  /// A coefficient and its range, for messages. The term itself must be NaN outside that range.
  struct Limit {
    Datum coefficient;
    Formula is_kept;                                   ///< 1 within the range, and otherwise 0.
    Formula temperature;                               ///< The one that the coefficient sees.
    std::string requirement;                           ///< As "must be positive".
    std::function<std::string(double u)> advice = {};  ///< What follows it in a message.
  };

  int block = 0;
  std::vector<Argument> arguments;
  Formula form;                 ///< Of t, position and the operands. It is linear in the test functions.
  Datum coefficient = {1, ""};  ///< The same, but without them.
  Sign sign = Sign::any;        ///< Of the coefficient of a linear term.
  bool is_storage = false;
  /// Whether the form is taken at the nodes, with the weights ∫ coefficient φᵢ. That then depends on position alone.
  bool is_lumped = false;
  TestFunction test = {};
  std::shared_ptr<const std::vector<std::int32_t>> elements = {};  ///< A subset of the block, or null for all of it.
  /// Data that are no formula, such as the normal, at quadrature point q of an element.
  std::function<Point(const ElementMap& map, Index element, int q)> vector = {};
  std::shared_ptr<const Antiderivative> antiderivative = {};
  Formula datum = 0;  ///< Of t and position.
  std::vector<Limit> limits = {};
  std::string origin_of_load = {};  ///< Of the part of the form without trial functions, if not the coefficient's.

  /// The count of its elements, and the position in the block of element k.
  [[nodiscard]] Index size(const Mesh& mesh) const {
    return elements ? std::ssize(*elements) : mesh.blocks[block].size();
  }
  [[nodiscard]] Index element(Index k) const { return elements ? (*elements)[k] : k; }
  /// The degree of an argument's basis, and its nodal values, element by element.
  [[nodiscard]] static int degree_of(const Mesh& mesh, const Fields& fields, const Argument& argument);
  [[nodiscard]] std::vector<std::int32_t> values_of(const Mesh& mesh, const Fields& fields,
                                                    const Argument& argument) const;
  /// Where the form is taken, element by element.
  [[nodiscard]] std::vector<Point> points(const Mesh& mesh) const;

  /// Whether the coefficient has no operand, and the form is a sum of products of a test and a trial function with
  /// factors that depend on `vector` alone, plus a load: values of test functions times formulas of t and position.
  [[nodiscard]] bool is_linear() const;
  /// Of a linear term: the f of its load −∫ f w, for the test function w of an argument.
  [[nodiscard]] Piece load(int argument) const;
};

/// A field on elements that follows from the others everywhere, as the radiation that falls on a facet does. A term
/// reads it as argument 1, and Jacobians take it as fixed.
struct DerivedField {
  FieldLayout layout;
  Index values = 0;
  std::vector<Term> moments;  ///< With the field's components as test functions.
  /// Overwrites the first lanes of those integrals with the field. It is safe from several threads.
  std::function<void(Panel values, int lanes, int threads)> derive;
};

/// What a Jacobian has: all derivatives, or only those of each component of a field by itself.
enum class Couplings : std::uint8_t { all, within_components };

/// Whether it has those of a test function's equation by a trial function.
inline bool are_coupled(const Fields& fields, Couplings couplings, const Term::Argument& test,
                        const Term::Argument& trial) {
  return couplings == Couplings::all ? !fields[trial.field].is_derived()
                                     : test.field == trial.field && test.component == trial.component;
}

/// The same terms on some elements alone. Those that have none of them are left out.
std::vector<Term> on_elements(std::span<const Term> terms, std::span<const ElementPlace> elements);

/// A `Term::vector` for facets.
inline Point unit_normal(const ElementMap& facet, Index /*element*/, int q) {
  return scaled(facet.weighted_normal(q), 1 / facet.weight(q));
}

}  // namespace parakutta
