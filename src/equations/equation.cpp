#include "equations/equation.hpp"

#include <fmt/core.h>

#include <algorithm>

#include <cmath>
#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "equations/net_flux.hpp"
#include "equations/readings/nonlinear_residual.hpp"
#include "equations/readings/readout.hpp"
#include "equations/varying_stiffness.hpp"
#include "mesh/parts/part.hpp"
#include "problem/constraint.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

using Systems = std::span<NodalSystem* const>;

/// The equation u' + u = 0 for an idle unknown, which the ghosts follow.
void pose_idle(const Numbering& numbering, Problem& problem) {
  problem.mass = identity_matrix(1);
  if (numbering.halo) problem.mass.columns += numbering.halo->ghosts();
  problem.stiffness = problem.mass;
  problem.initial = {0};
}

auto single_extension(const Dirichlet& dirichlet) {
  return [extend = dirichlet.extension(), numbering = dirichlet.numbering()](double t, std::span<const double> state) {
    const WithGhosts whole(numbering->halo, as_const_panel(state));
    PanelStore states(whole.view().rows, lane_group);
    PanelStore extended(numbering->values(), lane_group);
    std::vector<double> values(numbering->values());
    copy_lane(whole, 0, states, 0);
    extend(std::vector<double>(lane_group, t), states, extended);
    copy_lane(extended, 0, as_panel(values), 0);
    return values;
  };
}

/// The rows of this rank's unknowns in the sum of a matrix of each system.
SparseMatrix owned_rows(Systems systems, SparseMatrix NodalSystem::*member, const Numbering& numbering) {
  const auto owned = std::span(numbering.free).first(numbering.owned());
  const SparseMatrix& last = systems.back()->*member;
  if (systems.size() == 1) return select_rows(last, owned);
  return select_rows(weighted_sum(1, placed(systems[0]->*member, 0, 0, last.rows, last.columns), 1, last), owned);
}

/// For the unknowns, with rows for the pressures too. It finds each system's `load`.
void pose_equations(Systems systems, const Dirichlet& dirichlet, const Domain& domain, Problem& problem) {
  const Numbering& numbering = *dirichlet.numbering();
  std::vector<LoadBuilder> builders;
  for (NodalSystem* system : systems) {
    LoadBuilder& loads = builders.emplace_back(system->loads(numbering, domain));
    system->load = loads.nodal_load();
    for (const std::int32_t value : numbering.differential()) {
      if (value >= system->fields.list[0].first && value < system->fields.values)
        problem.initial.push_back(system->initial(value));
    }
  }
  problem.initial.resize(numbering.owned());
  SparseMatrix mass = owned_rows(systems, &NodalSystem::mass, numbering);
  SparseMatrix stiffness = owned_rows(systems, &NodalSystem::stiffness, numbering);
  std::vector<double> constant = dirichlet.constant_load(stiffness);
  std::vector<Load> varying = dirichlet.varying_loads(mass, stiffness);
  if (const auto& shares = systems.back()->pressure_shares)
    project_out_net_flux(*shares, numbering.space(), constant, varying);
  if (numbering.owned() == 0) return pose_idle(numbering, problem);

  add_varying_stiffness(systems[0]->stiffness, systems[0]->varying, dirichlet, problem);
  builders.back().add_constant(constant);
  for (const LoadBuilder& loads : builders) std::ranges::move(loads.loads(), std::back_inserter(problem.loads));
  std::ranges::move(varying, std::back_inserter(problem.loads));
  problem.mass = select_columns(std::exchange(mass, {}), numbering.free);
  problem.stiffness = select_columns(std::exchange(stiffness, {}), numbering.free);
  const std::vector<ElementBlock>& blocks = systems[0]->mesh.blocks;
  const bool has_joints = std::ranges::count(blocks, Cover::facing, &ElementBlock::cover) > 0;
  for (SparseMatrix* matrix : {&problem.mass, &problem.stiffness}) {
    if (has_joints) *matrix = without_zeros(*matrix);  // They couple fewer nodes than they may.
  }
}

/// Removes what is only the rounding of an integral that vanishes. On boxes, that is two thirds of a divergence.
void drop_cancelled_entries(SparseMatrix& matrix) {
  constexpr double rounding = 1e-13;
  const std::vector<double> sizes = largest_in_rows(matrix);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (double& value : std::span(matrix.value).subspan(matrix.row_start[i], matrix.row_size(i)))
      value = std::abs(value) < rounding * sizes[i] ? 0 : value;
  }
  matrix = without_zeros(matrix);
}

/// Turns that problem into one for the state: it is tied, on a part gets its halo, and a flow its constraint.
void finish_state(const Numbering& numbering, bool has_flow, Problem& problem) {
  if (numbering.ties && numbering.owned() > 0) tie_unknowns(numbering, problem);
  std::optional<VaryingStiffness>& varying = problem.varying_stiffness;
  if (numbering.space().any(varying.has_value()) && !varying)
    varying = {zero_matrix(problem.mass.rows, problem.mass.columns), {}};
  for (SparseMatrix* matrix : {&problem.mass, &problem.stiffness}) {
    if (numbering.owned() > 0 && numbering.places[0] == Numbering::fixed)
      *matrix = weighted_sum(1, *matrix, 1, placed(identity_matrix(1), 0, 0, matrix->rows, matrix->columns));
    matrix->halo = numbering.halo;
  }
  if (varying) varying->pattern.halo = numbering.halo;
  if (!has_flow) return;
  std::vector<bool> is_pressure;
  for (const Index value : numbering.places) is_pressure.push_back(value >= numbering.first_pressure);
  separate_constraint(is_pressure, problem);
  drop_cancelled_entries(problem.constraint->matrix);
}

/// The entries between nodes that the terms touch, so that a term on a surface has a Jacobian of that size.
SparseMatrix touched_part(const Mesh& mesh, std::span<const Term> terms, SparseMatrix pattern) {
  std::vector<double> is_touched(mesh.size());
  for (const Term& term : terms) {
    for (const int block : {term.block, mesh.blocks[term.block].twin.value_or(term.block)}) {
      for (const std::int32_t node : mesh.blocks[block].nodes) is_touched[node] = 1;
    }
  }
  pattern.value.assign(pattern.entries(), 1);
  scale(pattern, is_touched, is_touched);
  pattern = without_zeros(pattern);
  std::ranges::fill(pattern.value, 0);
  return pattern;
}

/// As "u at (0.1, 0.25)".
std::function<std::string(Index)> place_names(Systems systems, const std::shared_ptr<const Numbering>& numbering) {
  std::vector<std::pair<FieldLayout, std::shared_ptr<const Mesh>>> fields;
  for (const NodalSystem* system : systems) fields.emplace_back(system->fields.list[0], nodes_of(system->mesh));
  return [fields, numbering](Index i) -> std::string {
    const Index value = numbering->places[i];
    if (value >= numbering->first_pressure || value == Numbering::fixed) return value < 0 ? "u" : "the pressure";
    const auto& [field, nodes] = value < fields.back().first.first ? fields.front() : fields.back();
    return fmt::format("{} at {}", field.components == 1 ? "u" : "the velocity",
                       nodes->show(nodes->points[(value - field.first) / field.components]));
  };
}

/// Adds H and N, if there are any, to the systems and to their model. `at_rest` is the time of a steady start.
void add_nonlinear_terms(Systems systems, const Dirichlet& dirichlet, std::optional<double> at_rest,
                         Couplings couplings, Model& model) {
  std::optional<TermSum> all;
  SparseMatrix jacobian;
  for (NodalSystem* system : systems) {
    const std::vector<Term>& terms = system->nonlinear_terms;
    if (terms.empty()) continue;
    const TermSum sum(system->mesh, system->fields, terms, couplings);
    SparseMatrix pattern =
        jacobian_pattern(system->mesh, system->fields, terms, touched_part(system->mesh, terms, system->pattern),
                         dirichlet.numbering()->values(), couplings);
    jacobian = all ? weighted_sum(1, jacobian, 1, pattern) : std::move(pattern);
    all ? all->append(sum) : static_cast<void>(all = sum);
    system->nonlinear = std::make_shared<NonlinearResidual>(sum, *system, dirichlet, at_rest);
  }
  if (!all || model.is_prescribed) return;
  NonlinearTerm& term =
      model.problem.nonlinear.emplace(term_for_state(*all, std::move(jacobian), dirichlet, model.problem.mass.rows));
  term.place = place_names(systems, dirichlet.numbering());
  term.is_lean = couplings != Couplings::all;
  if (term.is_lean) term.remote_scale = 0;
}

}  // namespace

Model assemble_model(std::span<Equation* const> equations, const Domain& domain, bool from_steady, Couplings couplings,
                     std::vector<PlacedReading> readings) {
  std::vector<HeldField> fields;
  std::vector<NodalSystem*> systems;
  for (Equation* equation : equations) {
    for (HeldField& field : equation->held_fields()) fields.push_back(std::move(field));
    systems.push_back(&equation->system());
  }
  const Dirichlet dirichlet(fields, systems.back()->fields.values, domain);
  const Numbering& numbering = *dirichlet.numbering();
  for (const Equation* equation : equations) equation->check(numbering);

  Model model;
  model.nodal_values = single_extension(dirichlet);
  model.is_prescribed = numbering.space().all(numbering.owned() == 0);
  model.problem.properties = {.is_dissipative = true, .is_diffusive_field = true, .lists_all_corners = true};
  pose_equations(systems, dirichlet, domain, model.problem);
  finish_state(numbering, fields.back().values.empty(), model.problem);
  add_nonlinear_terms(systems, dirichlet, from_steady ? std::optional(domain.time.least) : std::nullopt, couplings,
                      model);
  for (Equation* equation : equations) equation->complete(dirichlet, model, readings);

  std::ranges::stable_sort(readings, {}, &PlacedReading::place);
  std::vector<Reading> outputs;
  for (auto& [place, reading] : readings) {
    model.output_places.push_back(place);
    outputs.push_back(std::move(reading));
  }
  Readout(std::move(outputs), dirichlet, domain.time.least, from_steady).give_to(model.problem);
  return model;
}

}  // namespace parakutta
