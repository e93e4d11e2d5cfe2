#include "elements/nonlinear/term_assembler.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "elements/assembly.hpp"
#include "formula/derivative.hpp"

namespace parakutta {
namespace {

constexpr Index batch_numbers = Sampler::block_size * lane_group;
/// Rows at the nodes: those to be interpolated, the values of an integrated argument, the slopes of its integral, and
/// some columns of the elements' matrices.
enum NodalSlot { work_slot, value_slot, slope_slot, column_slot, nodal_slots };

constexpr auto rows_in_order = [] {
  std::array<std::int32_t, Sampler::block_size> indices{};
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}();

/// The position of an operand's rows. A lagged one shares those of its value, and test functions have none.
constexpr int slot_of(Variables one) {
  using namespace operand;
  if (one >= lagged(0) && one < integral) one = trial.part(std::countr_zero(one) - std::countr_zero(lagged(0)), 0);
  return std::countr_zero(one) - std::countr_zero(trial.first) - (one < test.first ? 0 : most_arguments * parts);
}

/// Calls visit(one) for each operand among some variables.
template <class Visit>
void for_operands(Variables variables, const Visit& visit) {
  for (variables &= ~(operand::trial.first - 1); variables != 0; variables &= variables - 1)
    visit(Variables{1} << std::countr_zero(variables));
}

/// The rows of `lane_group` numbers that a batch fills, with so many values for each element.
Index whole_rows(const ElementBatch& batch, int values) {
  return divide_up(batch.elements.size() * values * batch.width, lane_group);
}

/// The change of a formula for a change of one argument.
Formula linearise(const Formula& formula, int argument, bool roughly) {
  using namespace operand;
  Formula by_value = roughly ? 0 : derivative(formula, lagged(argument));
  if (argument == 0) by_value = by_value + derivative(formula, integral) * Formula::of_variable(integral_slope);
  Formula sum;
  for (int k = 0; k < parts; ++k) {
    const Formula factor = derivative(formula, trial.part(argument, k)) + (k == 0 ? by_value : 0);
    sum = sum + factor * Formula::of_variable(change.part(0, k));
  }
  return sum;
}

/// A formula that is linear in the test functions, without those of one argument.
Formula without_tests(const Formula& formula, int argument) {
  Formula sum;
  for (int k = 0; k < operand::most_arguments * operand::parts; ++k) {
    const Variables test = operand::test.part(0, k);
    if (k / operand::parts != argument) sum = sum + derivative(formula, test) * Formula::of_variable(test);
  }
  return sum;
}

/// The entry of a row and a column. `place` is a guess at its position in the row, or −1, and becomes that position.
/// The guess or the next place is right for another component of the same nodes, and mostly so on a regular mesh.
std::int32_t find_near(const SparseMatrix& pattern, std::int32_t row, std::int32_t column, std::int32_t& place) {
  const Index start = pattern.row_start[row];
  Index entry = start + place;
  const auto fits = [&] { return entry < pattern.row_start[row + 1] && pattern.column[entry] == column; };
  if (place >= 0 && !fits()) ++entry;
  if (place < 0 || !fits()) entry = find_entry(pattern, row, column);
  place = static_cast<std::int32_t>(entry - start);
  return static_cast<std::int32_t>(entry);
}

}  // namespace

struct TermAssembler::Shared {
  std::vector<Argument> arguments;
  std::vector<Point> first_nodes;  ///< Of each element, if there are limits.
  std::vector<Point> vectors;      ///< `Term::vector` at each point.
  std::shared_ptr<const Antiderivative> antiderivative;
  std::vector<Term::Limit> limits;
  /// The plain formulas; and for each argument the linearised ones, exact and rough.
  std::array<std::vector<Compiled>, 3> compiled;
  std::optional<Compiled> compiled_limits;
};

TermAssembler::Workspace::Workspace()
    : places(Sampler::block_size * max_element_nodes, -1),
      entries(Sampler::block_size * half_group),
      at_points((slot_of(operand::vector(2)) + 1) * batch_numbers),
      at_nodes(nodal_slots * batch_numbers) {}

TermAssembler::TermAssembler(const Mesh& mesh, const Fields& fields, const Term& sum, const Formula& storage,
                             std::shared_ptr<const ElementTables> tables, Couplings couplings)
    : tables_(std::move(tables)) {
  const ElementBlock& block = mesh.blocks[sum.block];
  Shared shared{{}, {}, {}, sum.antiderivative, sum.limits, {}, {}};
  for (const Term::Argument& argument : sum.arguments) {
    shared.arguments.push_back({Term::degree_of(mesh, fields, argument) != mesh.degree ? &tables_->other_basis
                                : argument.is_across && block.is_fragments()           ? &tables_->facing_basis
                                                                                       : &tables_->basis,
                                sum.values_of(mesh, fields, argument), argument.is_integrated});
  }
  for (Index k = 0; k < tables_->elements && !sum.limits.empty(); ++k)
    shared.first_nodes.push_back(mesh.points[block.element(sum.element(k))[0]]);
  ElementMap map(mesh, block);
  for (Index k = 0; k < tables_->elements && sum.vector; ++k) {
    map.move_to(sum.element(k));
    for (int q = 0; q < map.size(); ++q) shared.vectors.push_back(sum.vector(map, sum.element(k), q));
  }

  const std::vector<Point> points = sum.points(mesh);
  shared.compiled[0].push_back(compile_equations({storage, sum.form}, points));
  for (const bool roughly : {false, true}) {
    for (int a = 0; a < std::ssize(sum.arguments); ++a) {
      const auto change = [&](Formula formula) {
        for (int b = 0; b < std::ssize(sum.arguments); ++b) {
          if (are_coupled(fields, couplings, sum.arguments[b], sum.arguments[a])) continue;
          formula = without_tests(formula, b);
        }
        return linearise(formula, a, roughly);
      };
      shared.compiled[roughly ? 2 : 1].push_back(compile_equations({change(storage), change(sum.form)}, points));
    }
  }
  std::vector<Formula> formulas;
  for (const Term::Limit& limit : sum.limits)
    formulas.insert(formulas.end(), {limit.is_kept, limit.coefficient.formula, limit.temperature});
  shared.compiled_limits = compile(formulas, points);
  if (sum.form.depends_on(operand::integral_of_datum)) datum_.emplace(sum.datum, points);
  shared_ = std::make_shared<Shared>(std::move(shared));
}

TermAssembler::Compiled TermAssembler::compile(const std::vector<Formula>& formulas, std::span<const Point> points) {
  Variables variables = variable::none;
  for (const Formula& formula : formulas) variables |= formula.variables();
  std::vector<Formula> operands;
  for_operands(variables, [&](Variables one) { operands.push_back(Formula::of_variable(one)); });
  return {Sampler(formulas, points, operands), variables};
}

TermAssembler::Compiled TermAssembler::compile_equations(const std::array<Formula, 2>& integrands,
                                                         std::span<const Point> points) {
  std::vector<Formula> formulas;
  std::vector<Equation> equations;
  for (const bool is_storage : {true, false}) {
    const Formula& integrand = integrands[is_storage ? 0 : 1];
    for (int a = 0; a < operand::most_arguments; ++a) {
      const Equation equation{a, is_storage, integrand.depends_on(operand::test.part(a, 0)),
                              integrand.depends_on(operand::test.slopes(a))};
      if (!equation.has_density && !equation.has_flux) continue;
      equations.push_back(equation);
      for (int k = 0; k < operand::parts; ++k) formulas.push_back(derivative(integrand, operand::test.part(a, k)));
    }
  }
  Compiled result = compile(formulas, points);
  result.equations = std::move(equations);
  return result;
}

double* TermAssembler::rows_of(Variables operand) { return work_->at_points.data() + slot_of(operand) * batch_numbers; }

double* TermAssembler::nodal_rows(int slot) { return work_->at_nodes.data() + slot * batch_numbers; }

/// From all nodal values, or without them from the rows of `work_slot`. The results go to argument 0 of `into`.
void TermAssembler::interpolate(const Argument& argument, const ElementBatch& batch, std::optional<ConstPanel> nodal,
                                operand::Functions into, Variables used) {
  std::array<double*, 3> gradient{};
  for (int d = 0; d < 3 && (used & into.slopes(0)) != 0; ++d) gradient[d] = rows_of(into.part(0, 1 + d));
  tables_->interpolate(*argument.shapes, {batch.elements, nodal ? batch.lane : 0, batch.width},
                       nodal.value_or(ConstPanel{nodal_rows(work_slot), Sampler::block_size, batch.width}),
                       {nodal ? argument.values_of(batch).data() : rows_in_order.data()}, rows_of(into.first),
                       gradient);
}

void TermAssembler::load_operands(ConstPanel values, const ElementBatch& batch, Variables used) {
  const Antiderivative* h = shared_->antiderivative.get();
  for (int a = 0; a < std::ssize(shared_->arguments); ++a) {
    const Argument& argument = shared_->arguments[a];
    if (argument.is_integrated) {
      double* next = nodal_rows(value_slot);
      for (const std::int32_t value : argument.values_of(batch))
        next = std::copy_n(values.row(value) + batch.lane, batch.width, next);
      h->evaluate({nodal_rows(value_slot)}, whole_rows(batch, argument.shapes->nodes), nodal_rows(work_slot));
    }
    interpolate(argument, batch, argument.is_integrated ? std::nullopt : std::optional(values),
                {operand::trial.part(a, 0)}, used);
  }
  const Range points{batch.elements.first * tables_->points, batch.elements.last * tables_->points};
  for (int d = 0; d < 3; ++d) {
    if ((used & operand::vector(d)) == 0) continue;
    double* next = rows_of(operand::vector(d));
    for (Index q = points.first; q < points.last; ++q) next = std::fill_n(next, batch.width, shared_->vectors[q][d]);
  }
  const Rows u{rows_of(operand::trial.first)};
  const Index count = whole_rows(batch, tables_->points);
  if ((used & operand::integral) != 0) h->evaluate(u, count, rows_of(operand::integral));
  if ((used & operand::integral_slope) != 0) find_slopes(u, count, rows_of(operand::integral_slope));
  if ((used & operand::integral_of_datum) == 0) return;
  datum_->set_block(points, batch.width);
  h->evaluate(datum_->values(batch.lane / lane_group), count, rows_of(operand::integral_of_datum));
}

void TermAssembler::find_slopes(Rows u, Index count, double* slopes) {
  shared_->antiderivative->differentiate(u, count, slopes);
  if (iterate_ == 0) return;
  const Index first = std::exchange(lines_used_, lines_used_ + count * lane_group);
  if (std::ssize(lines_) < lines_used_) lines_.resize(lines_used_);
  shared_->antiderivative->steepen(u, count, slopes, lines_.data() + first);
}

void TermAssembler::run(Compiled& formulas, const ElementBatch& batch) {
  std::array<Rows, slot_of(operand::vector(2)) + 1> operands;
  std::size_t count = 0;
  for_operands(formulas.variables, [&](Variables one) { operands[count++] = {rows_of(one)}; });
  formulas.sampler.set_block({batch.elements.first * tables_->points, batch.elements.last * tables_->points},
                             batch.width);
  formulas.sampler.run(batch.lane / lane_group, std::span(operands).first(count), &work_->registers);
}

/// targets(argument) gives the rows to which the equations of an argument add: in a single vector, one for each lane.
template <class Targets>
void TermAssembler::integrate(const Compiled& formulas, const ElementBatch& batch, Panel storage, Panel rest,
                              const Targets& targets) {
  const auto output = [&](Index k) {
    const Rows whole = formulas.sampler.output(k);
    return Rows{whole.data, whole.stride == 0 ? 0 : batch.width};
  };
  int last_argument = -1;
  NodeRows rows;
  for (Index k = 0; k < std::ssize(formulas.equations); ++k) {
    const auto [a, is_storage, has_density, has_flux] = formulas.equations[k];
    if (is_storage && storage.rows == 0) continue;
    if (std::exchange(last_argument, a) != a) rows = targets(shared_->arguments[a]);
    std::array<Rows, 3> flux{};
    for (int d = 0; d < 3 && has_flux; ++d) flux[d] = output(k * operand::parts + 1 + d);
    const ElementTables::Shapes& shapes = *shared_->arguments[a].shapes;
    const Rows density = has_density ? output(k * operand::parts) : Rows();
    const Panel sums = is_storage ? storage : rest;
    if (sums.width > 1) {
      tables_->integrate(shapes, batch, density, flux, sums, rows);
      continue;
    }
    const Panel columns{nodal_rows(column_slot), batch.elements.size() * shapes.nodes, batch.width};
    std::fill_n(columns.data, columns.size(), 0);
    tables_->integrate(shapes, batch, density, flux, columns, {rows_in_order.data()});
    for (Index j = 0; j < columns.size(); ++j) {
      if (rows.indices[j] >= 0) sums.data[rows.indices[j]] += columns.data[j];
    }
  }
}

void TermAssembler::add_columns(const AssemblyTask& task, int argument, Compiled& formulas, const ElementBatch& batch,
                                Panel storage, Panel rest) {
  const Argument& source = shared_->arguments[argument];
  const std::span<const std::int32_t> columns = source.values_of(batch);
  const int nodes = source.shapes->nodes;
  if (source.is_integrated) {
    find_slopes({nodal_rows(value_slot)}, whole_rows(batch, nodes), nodal_rows(slope_slot));
  } else {
    std::fill_n(nodal_rows(slope_slot), columns.size() * batch.width, 1);
  }
  const int together = rest.width == 1 ? batch.width : 1;  // Columns, each of which has the other lanes.
  const int lanes = batch.width / together;
  for (int first = 0; first < nodes; first += together) {
    const int last = std::min(first + together, nodes);
    std::fill_n(nodal_rows(work_slot), columns.size() * batch.width, 0);
    for (int j = first; j < last; ++j) {
      for (Index k = j * batch.width + j - first; k < std::ssize(columns) * batch.width;
           k += Index{nodes} * batch.width)
        std::copy_n(nodal_rows(slope_slot) + k, lanes, nodal_rows(work_slot) + k);
    }
    interpolate(source, batch, std::nullopt, operand::change, formulas.variables);
    run(formulas, batch);
    integrate(formulas, batch, storage, rest, [&](const Argument& tested) {
      const std::span<const std::int32_t> rows = tested.values_of(batch);
      std::int32_t* entry = work_->entries.data();
      for (Index e = 0, k = 0; e < batch.elements.size(); ++e) {
        std::array<std::int32_t, half_group> column{};
        for (int j = 0; j < together; ++j)
          column[j] = first + j < last ? task.column_of[columns[e * nodes + first + j]] : -1;
        for (int i = 0; i < tested.shapes->nodes; ++i, ++k) {
          const std::int32_t row = task.row_of[rows[k]];
          std::int32_t* places = &work_->places[k * nodes + first];
          for (int j = 0; j < together; ++j)
            *entry++ = row < 0 || column[j] < 0 ? -1 : find_near(*task.pattern, row, column[j], places[j]);
        }
      }
      return NodeRows{work_->entries.data()};
    });
  }
}

void TermAssembler::add(const AssemblyTask& task, Range elements, Workspace& work, Panel storage, Panel rest) {
  work_ = &work;
  const int kind = task.pattern == nullptr ? 0 : task.roughly ? 2 : 1;
  std::vector<Compiled>& formulas = compiled_[kind];
  if (formulas.empty()) formulas = shared_->compiled[kind];
  const int width = task.lanes <= half_group ? half_group : lane_group;
  const int lanes = std::min(task.lanes, task.values.width);
  std::vector<double> times(task.times.begin(), task.times.end());
  std::copy_n(task.times.begin(), lane_group - width, times.begin() + width);
  Variables used = variable::none;
  for (Compiled& some : formulas) {
    some.sampler.set_times(times);
    used |= some.variables;
  }
  if (datum_) datum_->set_times(times);
  iterate_ = task.iterate;
  lines_used_ = 0;
  if (iterate_ == 1) lines_.clear();
  int longest = tables_->points;
  for (const Argument& argument : shared_->arguments) longest = std::max(longest, argument.shapes->nodes);
  const Index batch_size = Sampler::block_size / longest;
  for (Index first = elements.first; first < elements.last; first += batch_size) {
    ElementBatch batch{{first, std::min(elements.last, first + batch_size)}, 0, width};
    for (; batch.lane < lanes; batch.lane += lane_group) {
      load_operands(task.values, batch, used);
      if (task.pattern == nullptr) {
        run(formulas[0], batch);
        integrate(formulas[0], batch, storage, rest, [&](const Argument& tested) {
          return NodeRows{tested.values_of(batch).data(), task.row_of.data()};
        });
        continue;
      }
      for (int a = 0; a < std::ssize(formulas); ++a) {
        if (!formulas[a].equations.empty()) add_columns(task, a, formulas[a], batch, storage, rest);
      }
    }
  }
}

std::string TermAssembler::explain(const AssemblyTask& task, int lane, Workspace& work, const Mesh& space) {
  work_ = &work;
  const int within = lane % lane_group;
  Compiled limits = shared_->compiled_limits.value();
  limits.sampler.set_times(task.times);
  for (Index e = 0; e < std::ssize(shared_->first_nodes); ++e) {
    const ElementBatch batch{{e, e + 1}, lane - within};
    load_operands(task.values, batch, limits.variables);
    run(limits, batch);
    for (Index k = 0; k < std::ssize(shared_->limits) * tables_->points; ++k) {
      const Index which = k / tables_->points;
      const auto at = [&](int part) {
        return limits.sampler.output(3 * which + part).row(k % tables_->points)[within];
      };
      const auto [is_kept, value, u] = std::array{at(0), at(1), at(2)};
      if ((is_kept == 1 && std::isfinite(value)) || !std::isfinite(u)) continue;
      const Term::Limit& limit = shared_->limits[which];
      return fmt::format(
          "{} is {} at u = {:.6g} near {}, but {}{}", limit.coefficient.origin,
          std::isnan(value) ? "not a number" : fmt::format("{:.6g}", value), u, space.show(shared_->first_nodes[e]),
          std::isfinite(value) ? limit.requirement : "must be finite", limit.advice ? limit.advice(u) : "");
    }
  }
  return "";
}

}  // namespace parakutta
