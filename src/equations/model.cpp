#include "equations/model.hpp"

#include <fmt/core.h>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "elements/load_builder.hpp"
#include "elements/ties.hpp"
#include "equations/readings/nonlinear_residual.hpp"
#include "equations/varying_stiffness.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

/// The equation u' + u = 0 for an idle unknown, which the ghosts follow.
void pose_idle(const Numbering& numbering, Problem& problem) {
  problem.mass = identity_matrix(1);
  if (numbering.halo) problem.mass.columns += numbering.halo->ghosts();
  problem.stiffness = problem.mass;
  problem.initial = {0};
}

void pose_equations(const NodalSystem& system, const Dirichlet& dirichlet, LoadBuilder& loads, Problem& problem) {
  const Numbering& numbering = *dirichlet.numbering();
  const auto owned = std::span(numbering.free).first(numbering.owned());
  const auto differential = std::span(numbering.free).first(numbering.unknowns() - system.pressures);
  if (system.pressures > 0) {
    const auto pressures = std::span(numbering.free).last(system.pressures);
    problem.constraint.emplace().matrix = select_columns(select_rows(system.stiffness, pressures), differential);
  }
  add_varying_stiffness(system.stiffness, system.varying, dirichlet, problem);
  SparseMatrix mass = select_rows(system.mass, owned);
  SparseMatrix stiffness = select_rows(system.stiffness, owned);
  loads.add_constant(dirichlet.constant_load(stiffness));
  for (Load& load : loads.loads()) problem.loads.push_back(std::move(load));
  for (Load& load : dirichlet.varying_loads(mass, stiffness)) problem.loads.push_back(std::move(load));
  problem.mass = select_columns(top_rows(std::move(mass), std::ssize(problem.initial)), differential);
  problem.stiffness = select_columns(top_rows(std::move(stiffness), std::ssize(problem.initial)), differential);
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

}  // namespace

void EarlierValues::deal_out(const Mesh& mesh) {
  const Communicator& space = space_of(mesh);
  if (space.is_root()) {
    require_count(nodes_in_whole(mesh), "u at each node");
    for (int b = 0; b < std::ssize(mesh.blocks); ++b)
      typical.push_back(elements_in_whole(mesh, b) > 0 ? values[middle_of(mesh, b).first_node] : 0);
    range = {std::ranges::min(values), std::ranges::max(values)};
  }
  typical = space.share(std::move(typical), 0);
  space.broadcast({&range.least, 1}, 0);
  space.broadcast({&range.most, 1}, 0);
  values = deal_nodal(mesh, std::move(values));
}

void EarlierValues::require_count(Index count, std::string_view content) const {
  if (std::ssize(values) == count) return;
  throw InputError(fmt::format(
      "{} has {} values, but must have {}: {}\n  give the final.mtx of a run with the same [mesh] and [[contact]]",
      origin, values.size(), count, content));
}

double initial_value(const Mesh& mesh, const Datum& initial, std::int32_t node, double start) {
  const double value = initial.formula(start, mesh.points[node]);
  require_sign(initial, value, Sign::any, mesh, mesh.points[node]);
  return value;
}

Model eliminate_dirichlet(const Mesh& mesh, NodalSystem& system, const Dirichlet& dirichlet, const Domain& domain) {
  const Numbering& numbering = *dirichlet.numbering();
  const auto differential = std::span(numbering.free).first(numbering.owned() - system.pressures);
  Model model;
  Problem& problem = model.problem;
  problem.initial.resize(differential.size());
  std::ranges::transform(differential, problem.initial.begin(), system.initial);
  LoadBuilder loads(mesh, owned_equations(dirichlet.numbering()), domain);
  for (int component = 0; component < numbering.components; ++component) {
    for (const Piece& piece : system.density[component]) loads.add_density(piece, component);
  }
  system.load = loads.nodal_load();
  model.nodal_values = single_extension(dirichlet);
  model.is_prescribed = numbering.space().all(numbering.owned() == 0);
  numbering.owned() == 0 ? pose_idle(numbering, problem) : pose_equations(system, dirichlet, loads, problem);
  if (std::ranges::count(mesh.blocks, Cover::facing, &ElementBlock::cover) >
      0) {  // Joints couple fewer nodes than they may.
    for (SparseMatrix* matrix : {&problem.mass, &problem.stiffness}) *matrix = without_zeros(*matrix);
  }
  return model;
}

void finish_state(const Numbering& numbering, Problem& problem) {
  if (numbering.ties && numbering.owned() > 0) tie_unknowns(*numbering.ties, problem);
  std::optional<VaryingStiffness>& varying = problem.varying_stiffness;
  if (numbering.space().any(varying.has_value()) && !varying)
    varying = {zero_matrix(problem.mass.rows, problem.mass.columns), {}};
  problem.mass.halo = problem.stiffness.halo = numbering.halo;
  if (varying) varying->pattern.halo = numbering.halo;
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

void add_nonlinear_terms(const Mesh& mesh, const SparseMatrix& pattern, const Dirichlet& dirichlet,
                         std::optional<double> at_rest, NodalSystem& system, Model& model) {
  if (system.nonlinear_terms.empty()) return;
  const TermSum sum(mesh, system.fields, system.nonlinear_terms);
  const SparseMatrix touched = touched_part(mesh, system.nonlinear_terms, pattern);
  const SparseMatrix jacobian = top_rows(jacobian_pattern(system.fields, system.nonlinear_terms, touched),
                                         system.fields.values - system.pressures);
  if (!model.is_prescribed) model.problem.nonlinear = term_for_state(sum, jacobian, dirichlet, model.problem.mass.rows);
  system.nonlinear = std::make_shared<NonlinearResidual>(mesh, sum, system, dirichlet, at_rest);
}

}  // namespace parakutta
