#include "elements/assembly.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
#include <tuple>
#include <utility>

#include "elements/test_basis.hpp"
#include "elements/trial_times.hpp"
#include "formula/derivative.hpp"
#include "formula/sampler.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

using Weights = std::array<double, max_quadrature_points>;
template <class Entry>
using ForNodes = std::array<Entry, max_element_nodes>;

/// The quadrature weights times a coefficient of position.
class Weigher {
 public:
  Weigher(const Mesh& mesh, const Datum& coefficient, Sign sign) : mesh_(mesh), coefficient_(coefficient), sign_(sign) {
    if (!coefficient.formula.is_number()) evaluator_.emplace(coefficient.formula);
  }

  const Weights& operator()(const ElementMap& element) {
    const int size = element.size();
    if (evaluator_) {
      for (int q = 0; q < size; ++q) points_[q] = element.position(q);
      (*evaluator_)(0, std::span(points_).first(size), {}, weights_.data());
      for (int q = 0; q < size; ++q) require_sign(coefficient_, weights_[q], sign_, mesh_, points_[q]);
    } else {
      std::fill_n(weights_.begin(), size, coefficient_.formula.number());
      require_sign(coefficient_, weights_[0], sign_, mesh_, std::nullopt);
    }
    for (int q = 0; q < size; ++q) weights_[q] *= element.weight(q);
    return weights_;
  }

 private:
  const Mesh& mesh_;
  const Datum& coefficient_;
  Sign sign_;
  std::optional<PointEvaluator> evaluator_;
  std::array<Point, max_quadrature_points> points_{};
  Weights weights_{};
};

/// The element matrices of a linear term, one element at a time.
class ElementMatrices {
 public:
  /// One part of a test function times one of a trial function. The factor has `Term::vector` in place of position.
  struct Product {
    int test = 0;
    int trial = 0;
    Formula factor;

    bool operator==(const Product&) const = default;
  };
  /// What joins the test function of one argument to the trial function of another.
  struct Coupling {
    int test = 0;
    int trial = 0;
    std::array<int, 2> nodes{};  ///< The counts of rows and of columns.
    std::vector<Product> products = {};
    bool is_symmetric = false;
    bool is_repeated = false;  ///< Whether it has the matrix of the one before.
  };

  ElementMatrices(const Mesh& mesh, const Fields& fields, const Term& term)
      : mesh_(mesh), term_(term), block_(mesh.blocks[term.block]) {
    std::set<Side> with_gradients;
    for (int a = 0; a < std::ssize(term.arguments); ++a) {
      const Term::Argument& argument = term.arguments[a];
      sides_.push_back(Term::degree_of(mesh, fields, argument) < mesh.degree ? corners
                       : argument.is_across && block_.is_fragments()         ? across
                                                                             : whole);
      if (term.form.depends_on(operand::trial.slopes(a) | operand::test.slopes(a))) with_gradients.insert(sides_[a]);
    }
    for (int a = 0; a < std::ssize(term.arguments); ++a) {
      for (int b = 0; b < std::ssize(term.arguments); ++b) add_coupling({a, b, {nodes_of(a), nodes_of(b)}});
    }
    using enum ElementMap::Need;
    tests_.emplace(mesh, term.block, term.test, with_gradients.contains(whole) ? gradients : values);
    if (with_gradients.contains(corners)) other_.emplace(mesh, block_, corner_gradients);
    if (std::ranges::count(sides_, across) > 0)
      other_.emplace(mesh, mesh.blocks[block_.twin.value()], with_gradients.contains(across) ? gradients : values);
    has_constant_gradients_ = element().is_affine() && block_.reference().is_simplex && mesh.degree == 1;
  }

  [[nodiscard]] const std::vector<Coupling>& couplings() const { return couplings_; }
  [[nodiscard]] const ElementMap& element() const { return tests_->element(); }

  /// To element k of the term.
  void move_to(Index k) {
    position_ = term_.element(k);
    tests_->move_to(position_);
    if (other_) other_->move_to(position_);
    for (int q = 0; q < element().size() && term_.vector; ++q) vectors_[q] = term_.vector(element(), position_, q);
  }

  /// Calls add(coupling, entry, value) for the element's share of each entry of the nodes' pattern.
  template <class Add>
  void scatter(const Weights& weights, const SparseMatrix& pattern, const Add& add) {
    std::array<std::span<const std::int32_t>, 2> located;  // The rows and the columns of `entries_`.
    const auto is_within = [](std::span<const std::int32_t> some, std::span<const std::int32_t> all) {
      return some.data() == all.data() && some.size() <= all.size();
    };
    for (std::size_t c = 0; c < couplings_.size(); ++c) {
      const Coupling& coupling = couplings_[c];
      const auto [height, width] = coupling.nodes;
      if (!coupling.is_repeated) integrate(coupling, weights);
      const auto rows = block_of(coupling.test).element(position_).first(height);
      const auto columns = block_of(coupling.trial).element(position_).first(width);
      const bool is_located = is_within(rows, located[0]) && is_within(columns, located[1]);
      for (int i = 0; i < height; ++i) {
        for (int j = 0; j < width && block_.is_fragments(); ++j) {  // Most nodes of their cells are not on them.
          if (matrix_[i][j] != 0) add(c, find_entry(pattern, rows[i], columns[j]), matrix_[i][j]);
        }
        if (block_.is_fragments()) continue;
        for (int j = 0; j < width && !is_located; ++j)
          entries_[i][j] = find_entry(pattern, rows[i], columns[term_.is_lumped ? i : j]);
        for (int j = 0; j < width; ++j) add(c, entries_[i][j], matrix_[i][j]);
      }
      if (!is_located) located = {rows, columns};
    }
  }

 private:
  /// Whose basis an argument has: the element's, that of its corners, or that of the fragment that it faces.
  enum Side { whole, corners, across };

  [[nodiscard]] const ElementBlock& block_of(int argument) const {
    return term_.arguments[argument].is_across ? mesh_.blocks[block_.twin.value()] : block_;
  }

  [[nodiscard]] int nodes_of(int argument) const {
    return sides_[argument] == corners ? block_.reference().corners : block_of(argument).element_size();
  }

  void add_coupling(Coupling coupling) {
    for (int k = 0; k < operand::parts; ++k) {
      const Formula tested = derivative(term_.form, operand::test.part(coupling.test, k));
      for (int j = 0; j < operand::parts && !tested.is(0); ++j) {
        Formula factor = derivative(tested, operand::trial.part(coupling.trial, j));
        for (int d = 0; d < 3 && !factor.is_number(); ++d)
          factor = Substitution(operand::vector(d), Formula::of_variable(variable::coordinate(d)))(factor);
        if (!factor.is(0)) coupling.products.push_back({k, j, factor});
      }
    }
    if (coupling.products.empty()) return;
    coupling.is_symmetric =
        sides_[coupling.test] == sides_[coupling.trial] &&
        std::ranges::all_of(coupling.products, [&](const Product& product) {
          return std::ranges::count(coupling.products, Product{product.trial, product.test, product.factor}) > 0;
        });
    coupling.is_repeated = !couplings_.empty() && sides_[couplings_.back().test] == sides_[coupling.test] &&
                           sides_[couplings_.back().trial] == sides_[coupling.trial] &&
                           couplings_.back().products == coupling.products;
    couplings_.push_back(std::move(coupling));
  }

  /// One part of the basis of a side, which has so many nodes, or of its test functions, at a point.
  const double* part_at(int q, int part, Side side, int nodes, bool is_test, ForNodes<double>& room) {
    if (part == 0 && side != whole)
      return (side == corners ? element().corner_basis(q) : other_->basis(q)).value.data();
    if (part == 0) return is_test ? tests_->values(q) : element().basis(q).value.data();
    const ElementMap& map = side == whole ? element() : *other_;
    const bool differs = is_test && side == whole && tests_->differs();
    for (int i = 0; i < nodes; ++i) room[i] = (differs ? tests_->flux_test(q, i) : map.gradient(q, i))[part - 1];
    return room.data();
  }

  void integrate(const Coupling& coupling, const Weights& weights) {
    const auto [height, width] = coupling.nodes;
    const bool is_symmetric = coupling.is_symmetric && !tests_->differs();
    const int points = element().size();
    for (int i = 0; i < height; ++i) std::fill_n(matrix_[i].begin(), width, 0);
    for (const auto& [test, trial, factor] : coupling.products) {
      const bool is_constant = has_constant_gradients_ && test > 0 && trial > 0 && !tests_->differs();
      const double number = term_.vector ? 0 : factor.number();
      for (int q = 0; q < points; ++q) {
        double weight = weights[q] * (term_.vector ? factor(0, vectors_[q]) : number);
        while (is_constant && !term_.vector && q + 1 < points) weight += weights[++q] * number;
        if (weight == 0) continue;
        const double* tests = part_at(q, test, sides_[coupling.test], height, true, room_[0]);
        const double* trials = part_at(q, trial, sides_[coupling.trial], width, false, room_[1]);
        for (int i = 0; i < height; ++i) {
          const double weighted = weight * tests[i];
          if (weighted == 0) continue;
          for (int j = 0, last = is_symmetric ? i + 1 : width; j < last; ++j) matrix_[i][j] += weighted * trials[j];
        }
      }
    }
    for (int i = 0; i < height && is_symmetric; ++i) {
      for (int j = 0; j < i; ++j) matrix_[j][i] = matrix_[i][j];
    }
  }

  const Mesh& mesh_;
  const Term& term_;
  const ElementBlock& block_;
  std::vector<Side> sides_;  // Of the arguments.
  bool has_constant_gradients_ = false;
  std::vector<Coupling> couplings_;
  std::optional<TestBasis> tests_;
  std::optional<ElementMap> other_;  // For the side that is not `whole`.
  Index position_ = 0;
  std::array<Point, max_quadrature_points> vectors_{};
  std::array<ForNodes<double>, 2> room_{};
  ForNodes<ForNodes<double>> matrix_{};
  ForNodes<ForNodes<Index>> entries_{};
};

/// Adds the matrices of a term to values_of(test argument, trial argument), which are values on the nodes' pattern.
template <class Values>
void add_couplings(const Mesh& mesh, const Fields& fields, const Term& term, const SparseMatrix& pattern,
                   const Values& values_of) {
  ElementMatrices matrices(mesh, fields, term);
  std::vector<double*> values;
  for (const auto& coupling : matrices.couplings())
    values.push_back(values_of(term.arguments[coupling.test], term.arguments[coupling.trial]));
  Weigher weigh(mesh, term.coefficient, term.sign);
  for (Index k = 0, count = values.empty() ? 0 : term.size(mesh); k < count; ++k) {
    matrices.move_to(k);
    matrices.scatter(weigh(matrices.element()), pattern,
                     [&](std::size_t c, Index entry, double value) { values[c][entry] += value; });
  }
}

/// A matrix of all nodal values, as a matrix on the nodes' pattern for each two components that are coupled.
class BlockMatrix {
 public:
  BlockMatrix(const Fields& fields, const SparseMatrix& pattern) : fields_(fields), pattern_(pattern) {}

  /// A block whose values stay empty is all zeros.
  std::vector<double>& block(const Term::Argument& test, const Term::Argument& trial) {
    return blocks_[{&fields_[test.field], test.component}][&fields_[trial.field]][trial.component];
  }

  SparseMatrix joined() && {
    if (fields_.list.size() == 1 && fields_.values == pattern_.rows && !fields_.list[0].is_on_corners()) {
      std::vector<double>& values = block({fields_.list[0].name}, {fields_.list[0].name});
      values.resize(pattern_.entries());
      return {pattern_.rows, pattern_.columns, pattern_.row_start, pattern_.column, std::move(values)};
    }
    SparseMatrix result = zero_matrix(fields_.list[0].first, fields_.values);
    result.rows = fields_.values;
    Index entries = 0;
    for (const auto& row : blocks_) {
      for (const auto& [other, components] : row.second) {
        const bool is_thin = other->is_on_corners() || row.first.first->is_on_corners();
        entries += pattern_.entries() * std::ssize(components) / (is_thin ? 2 : 1);
      }
    }
    result.column.reserve(entries);
    result.value.reserve(entries);
    for (const FieldLayout& field : fields_.list) {
      for (Index node = 0; node < pattern_.rows; ++node) {
        for (int c = 0; c < field.components && field.has_node(node); ++c) append_row(field, c, node, result);
      }
    }
    return result;
  }

 private:
  void append_row(const FieldLayout& field, int component, Index node, SparseMatrix& result) {
    for (const auto& [other, components] : blocks_[{&field, component}]) {
      for (Index k = pattern_.row_start[node]; k < pattern_.row_start[node + 1]; ++k) {
        if (!other->has_node(pattern_.column[k])) continue;
        for (const auto& [c, values] : components) {
          if (other == &field && c != component && !values.empty() && values[k] == 0) continue;
          result.column.push_back(other->value(pattern_.column[k], c));
          result.value.push_back(values.empty() ? 0 : values[k]);
        }
      }
    }
    result.row_start.push_back(std::ssize(result.column));
  }

  const Fields& fields_;
  const SparseMatrix& pattern_;
  // By the field and the component of the rows, then of the columns. The fields' addresses ascend as their values do.
  std::map<std::pair<const FieldLayout*, int>, std::map<const FieldLayout*, std::map<int, std::vector<double>>>>
      blocks_;
};

/// A row for each element of a term, with entries for the nodal values that an argument has there.
SparseMatrix incidence(const Mesh& mesh, const Fields& fields, const Term& term, const Term::Argument& argument,
                       Index values) {
  const std::vector<std::int32_t> listed = term.values_of(mesh, fields, argument);
  const Index elements = term.size(mesh);
  std::vector<Triplet> entries;
  for (Index k = 0; k < std::ssize(listed); ++k)
    entries.push_back({static_cast<std::int32_t>(k / (std::ssize(listed) / elements)), listed[k], 1});
  return from_triplets(elements, values, entries);
}

SparseMatrix matrix_on_cells(const Mesh& mesh, const Formula& form, const SparseMatrix& pattern, bool on_corners) {
  std::vector<Term> terms;
  for (const int block : mesh.cell_blocks()) terms.push_back({block, {{"scalar"}}, form});
  return assemble_matrix(mesh, Fields().add(mesh, "scalar", 1, on_corners), terms, pattern);
}

}  // namespace

SparseMatrix node_pattern(const Mesh& mesh) {
  std::vector<Index> first(mesh.size() + 1);
  for (const ElementBlock& block : mesh.blocks) {
    for (const std::int32_t node : block.nodes) first[node] += block.twin ? 2 : 1;
  }
  std::partial_sum(first.begin(), first.end(), first.begin());
  std::vector<std::span<const std::int32_t>> elements(first.back());
  for (const ElementBlock& block : mesh.blocks) {
    for (Index e = 0, count = block.size(); e < count; ++e) {
      const auto element = block.element(e);
      for (const std::int32_t node : element) elements[--first[node]] = element;
      if (!block.twin) continue;
      for (const std::int32_t node : element) elements[--first[node]] = mesh.blocks[*block.twin].element(e);
    }
  }

  SparseMatrix pattern{mesh.size(), mesh.size(), {0}, {}, {}};
  std::vector<std::int32_t> last_row(mesh.size(), -1);
  for (std::int32_t row = 0; row < mesh.size(); ++row) {
    for (Index k = first[row]; k < first[row + 1]; ++k) {
      for (const std::int32_t node : elements[k]) {
        if (std::exchange(last_row[node], row) != row) pattern.column.push_back(node);
      }
    }
    std::sort(pattern.column.begin() + pattern.row_start.back(), pattern.column.end());
    pattern.row_start.push_back(std::ssize(pattern.column));
  }
  pattern.column.shrink_to_fit();
  require_room_to_assemble(mesh.origin, static_cast<double>(mesh.size()), static_cast<double>(pattern.entries()));
  return pattern;
}

// Bisects without branches, which on an irregular mesh could not be predicted.
Index find_entry(const SparseMatrix& pattern, std::int32_t row, std::int32_t column) {
  Index first = pattern.row_start[row];
  for (Index size = pattern.row_start[row + 1] - first; size > 1; size -= size / 2) {
    first += size / 2 * static_cast<Index>(pattern.column[first + size / 2] <= column);
  }
  return first;
}

SparseMatrix assemble_matrix(const Mesh& mesh, const Fields& fields, std::span<const Term> terms,
                             const SparseMatrix& pattern) {
  BlockMatrix matrix(fields, pattern);
  for (const Term& term : terms) {
    add_couplings(mesh, fields, term, pattern, [&](const Term::Argument& test, const Term::Argument& trial) {
      std::vector<double>& values = matrix.block(test, trial);
      values.resize(pattern.entries());
      return values.data();
    });
  }
  return std::move(matrix).joined();
}

SparseMatrix jacobian_pattern(const Mesh& mesh, const Fields& fields, std::span<const Term> terms,
                              const SparseMatrix& pattern, Index values, Couplings couplings) {
  BlockMatrix matrix(fields, pattern);
  SparseMatrix foreign = zero_matrix(values, values);
  for (const Term& term : terms) {
    for (int a = 0; a < std::ssize(term.arguments); ++a) {
      if (!term.form.depends_on(operand::test.part(a, 0) | operand::test.slopes(a))) continue;
      for (const Term::Argument& trial : term.arguments) {
        if (!are_coupled(fields, couplings, term.arguments[a], trial)) continue;
        if (!fields[trial.field].is_on_elements()) {
          matrix.block(term.arguments[a], trial);
          continue;
        }
        foreign = weighted_sum(1, foreign, 0,
                               product(transpose(incidence(mesh, fields, term, term.arguments[a], values)),
                                       incidence(mesh, fields, term, trial, values)));
      }
    }
  }
  SparseMatrix own = placed(std::move(matrix).joined(), 0, 0, values, values);
  return foreign.entries() > 0 ? weighted_sum(1, own, 1, foreign) : std::move(own);
}

SparseMatrix mass_matrix(const Mesh& mesh, const SparseMatrix& pattern, bool on_corners) {
  return matrix_on_cells(mesh, operand::trial.value() * operand::test.value(), pattern, on_corners);
}

SparseMatrix laplace_matrix(const Mesh& mesh, const SparseMatrix& pattern, bool on_corners) {
  return matrix_on_cells(mesh, operand::gradient_product(mesh.dimension), pattern, on_corners);
}

void add_matrix(const Mesh& mesh, const Fields& fields, const Term& term, SparseMatrix& matrix) {
  add_couplings(mesh, fields, term, matrix, [&](const auto&... /*arguments*/) { return matrix.value.data(); });
}

SparseMatrix matrix_at_points(const Mesh& mesh, const Fields& fields, const Term& term, const SparseMatrix& pattern) {
  ElementMatrices matrices(mesh, fields, term);
  const ElementMap& element = matrices.element();
  const Index points = term.size(mesh) * element.size();
  const Index entries = points * element.basis(0).count * element.basis(0).count;
  require_room_to_assemble(mesh.origin, static_cast<double>(points), static_cast<double>(entries));
  std::vector<Triplet> shares;
  shares.reserve(entries);
  for (std::int32_t point = 0; point < points; ++point) {
    const int q = point % element.size();
    if (q == 0) matrices.move_to(point / element.size());
    Weights weights{};
    weights[q] = element.weight(q);
    matrices.scatter(weights, pattern, [&](std::size_t /*coupling*/, Index entry, double value) {
      shares.push_back({static_cast<std::int32_t>(entry), point, value});
    });
  }
  return from_triplets(pattern.entries(), points, shares);
}

Bounds checked_range(const Mesh& mesh, const Piece& coefficient, Sign sign, Bounds time) {
  constexpr double rounding =
      1e-12;  // One that touches zero in time, as sin(πt) does, may fall below it by this share.
  const Formula& formula = coefficient.datum.formula;
  if (formula.has_feedback()) return {};
  const bool in_space = formula.depends_on(variable::position);
  const bool in_time = formula.depends_on(variable::t);
  const std::vector<Point> points = in_space ? quadrature_points(mesh, coefficient.block) : std::vector{Point{}};
  const Index in_whole =
      elements_in_whole(mesh, coefficient.block) * ElementMap(mesh, mesh.blocks[coefficient.block]).size();
  const std::vector<double> times = trial_times(time, formula.variables(), in_space ? in_whole : 1);
  Sampler sampler(formula, points);
  PanelStore store(sampler.size(), lane_group);
  const Panel values = store;
  const auto check = [&](double value, Index point, double t) {
    require_sign(coefficient.datum, value, sign, mesh, in_space ? std::optional(points[point]) : std::nullopt,
                 in_time ? std::optional(t) : std::nullopt);
  };
  Bounds range = no_bounds;
  std::pair<Index, double> lowest;  // Its point and time.
  for (std::size_t first = 0; first < times.size(); first += lane_group) {
    sampler.evaluate(std::span(times).subspan(first, lane_group), values);
    for (Index k = 0; k < values.size(); ++k) {
      const double value = values.data[k];
      const double t = times[first + k % lane_group];
      if (!std::isfinite(value) || (!in_time && value <= 0)) check(value, k / lane_group, t);
      if (value < range.least) lowest = {k / lane_group, t};
      range = hull(range, value);
    }
  }
  if (in_time && range.least < -rounding * space_of(mesh).max(std::max(range.most, 0.0)))
    check(range.least, lowest.first, lowest.second);
  return range;
}

void add_moments(const Mesh& mesh, const Piece& density, int degree, std::vector<double>& moments) {
  const ElementBlock& block = mesh.blocks[density.block];
  TestBasis tests(mesh, density.block, density.test);
  const ElementMap& element = tests.element();
  const bool on_corners = degree < mesh.degree;
  const int nodes = block.reference().node_count(degree);
  Weigher weigh(mesh, density.datum, Sign::any);
  for (Index e = 0, count = block.size(); e < count; ++e) {
    tests.move_to(e);
    const Weights& weights = weigh(element);
    for (int q = 0; q < element.size(); ++q) {
      const double* values = on_corners ? element.corner_basis(q).value.data() : tests.values(q);
      for (int i = 0; i < nodes; ++i) moments[element.nodes()[i]] += weights[q] * values[i];
    }
  }
}

}  // namespace parakutta
