#include "equations/nodal_system.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/assert.hpp"
#include "base/lists.hpp"
#include "elements/assembly.hpp"
#include "formula/separation.hpp"
#include "formula/signal.hpp"
#include "mesh/submesh.hpp"

namespace parakutta {
namespace {

/// The signal whose entries are a formula at these points.
Signal signal_at_points(const Formula& formula, std::span<const Point> points) {
  return [sampler = Sampler(formula, points), times = std::vector<double>()](const StepBatch& steps,
                                                                             Panel values) mutable {
    collect_stage_times(steps, times);
    const int stages = steps.tableau.stages();
    for (int i = 0; i < stages; ++i) {
      sampler.evaluate(std::span(times).subspan(i * values.width, values.width), values.part(i, stages));
    }
  };
}

/// For the data that a term has element by element.
void renumber_elements(const std::shared_ptr<std::vector<std::int32_t>>& kept, Term& term) {
  if (term.test.upwind) term.test.upwind = std::make_shared<std::vector<Point>>(picked(*term.test.upwind, *kept));
  if (!term.vector) return;
  term.vector = [vector = term.vector, kept](const ElementMap& map, Index e, int q) {
    return vector(map, (*kept)[e], q);
  };
}

bool varies_in_time(const Term& term) {
  return term.coefficient.formula.depends_on(variable::t) && term.form.depends_on(operand::trial.all());
}

/// Each product a(x) s(t) in a coefficient gives a fixed matrix times a signal; any rest is taken at the points.
void add_varying_terms(const Mesh& mesh, std::span<const Term> terms, const Domain& domain, NodalSystem& system) {
  if (terms.empty()) return;
  PARAKUTTA_ASSERT(system.stiffness.entries() <= std::numeric_limits<std::int32_t>::max());
  SparseMatrix matrix = system.stiffness;
  std::ranges::fill(matrix.value, 0);
  FormulaList histories;
  std::vector<Triplet> columns;
  for (Term term : terms) {
    const Separation parts = separate(term.coefficient.formula, space_by_time, domain);
    term.sign = Sign::any;
    std::vector<std::int32_t> nodes = mesh.blocks[term.block].nodes;
    if (const std::optional<int> twin = mesh.blocks[term.block].twin)
      std::ranges::copy(mesh.blocks[*twin].nodes, std::back_inserter(nodes));
    for (const auto& product : parts.products) {
      term.coefficient.formula = product[0];
      add_matrix(mesh, system.fields, term, matrix);
      const std::int32_t column = histories.index_of(product[1]);
      for (const std::int32_t node : nodes) {
        for (Index entry = matrix.row_start[node]; entry < matrix.row_start[node + 1]; ++entry) {
          const double value = std::exchange(matrix.value[entry], 0);
          if (value != 0) columns.push_back({static_cast<std::int32_t>(entry), column, value});
        }
      }
    }
    if (parts.rest.is(0)) continue;
    const Patch rest{parts.rest, quadrature_points(mesh, term.block)};
    system.varying.push_back(
        {matrix_at_points(mesh, system.fields, term, matrix), signal_at_points(rest.formula, rest.points)});
    system.factors.push_back({rest});
  }
  const std::vector<Formula>& signals = histories.formulas();
  if (signals.empty()) return;
  system.varying.push_back({from_triplets(matrix.entries(), std::ssize(signals), columns), make_signal(signals)});
  system.factors.emplace_back();
  for (const Formula& history : signals) system.factors.back().push_back({history, {Point{}}});
}

}  // namespace

NodalSystem::NodalSystem(const Mesh& its_mesh, Fields all_fields, std::span<const Term> terms,
                         const SparseMatrix& nodes_pattern, const Domain& domain, Kept kept)
    : mesh(its_mesh),
      pattern(nodes_pattern),
      fields(std::move(all_fields)),
      all_terms(terms.begin(), terms.end()),
      density(fields.list[0].components) {
  const bool is_scalar = fields.values == mesh.size();
  const bool allows_varying = is_scalar && std::ranges::all_of(terms, &Term::is_linear);
  std::vector<Term> of_mass;
  std::vector<Term> of_stiffness;
  std::vector<Term> of_varying;
  for (Term term : terms) {
    PARAKUTTA_ASSERT(!term.elements);
    const bool is_linear = allows_varying || term.is_linear();
    const bool varies = is_linear && varies_in_time(term);
    if (varies) checked_range(mesh, {term.block, term.coefficient}, term.sign, domain.time);
    if (!is_linear || (varies && !allows_varying)) {
      nonlinear_terms.emplace_back(term).elements = kept.empty() ? nullptr : kept[term.block];
      continue;
    }
    if (!kept.empty()) renumber_elements(kept[term.block], term);
    PARAKUTTA_ASSERT(!varies || !term.is_storage);
    if (term.form.depends_on(operand::trial.all()))
      (varies ? of_varying : term.is_storage ? of_mass : of_stiffness).push_back(term);
    for (int a = 0; a < std::ssize(term.arguments); ++a) {
      const Piece piece = term.load(a);
      if (piece.datum.formula.is(0)) continue;
      PARAKUTTA_ASSERT(term.arguments[a].field == fields.list[0].name);
      density[term.arguments[a].component].push_back(piece);
    }
  }
  mass = assemble_matrix(mesh, fields, of_mass, pattern);
  stiffness = assemble_matrix(mesh, fields, of_stiffness, pattern);
  add_varying_terms(mesh, of_varying, domain, *this);
}

LoadBuilder NodalSystem::loads(const Numbering& numbering, const Domain& domain) const {
  LoadBuilder result(mesh, std::make_shared<FieldRows>(numbering, fields.list[0], mesh.size()), domain);
  for (int component = 0; component < std::ssize(density); ++component) {
    for (const Piece& piece : density[component]) result.add_density(piece, component);
  }
  return result;
}

}  // namespace parakutta
