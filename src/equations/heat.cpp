#include "equations/heat.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "elements/trial_times.hpp"
#include "equations/error_norms.hpp"
#include "equations/heat_flux.hpp"
#include "equations/heat_terms.hpp"
#include "equations/initial_heat.hpp"
#include "equations/maximum_principle.hpp"
#include "equations/readings/energy_account.hpp"
#include "equations/readings/heat_readings.hpp"
#include "equations/readings/probe_kind.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// By its principal minors, to rounding.
bool is_semidefinite(std::array<double, 6> k) {
  constexpr double slack = 1e-9;
  const double size = std::max({k[0], k[1], k[2]});
  for (double& entry : k) entry /= size > 0 ? size : 1;
  const double determinant =
      k[0] * k[1] * k[2] + 2 * k[3] * k[4] * k[5] - k[0] * k[5] * k[5] - k[1] * k[4] * k[4] - k[2] * k[3] * k[3];
  const std::array minors{
      k[0], k[1], k[2], k[0] * k[1] - k[3] * k[3], k[0] * k[2] - k[4] * k[4], k[1] * k[2] - k[5] * k[5], determinant};
  return std::ranges::none_of(minors, [](double minor) { return minor < -slack; });
}

void require_semidefinite(const Mesh& mesh, const TensorPiece& piece, Bounds time) {
  if (piece.tensor[3].is(0) && piece.tensor[4].is(0) && piece.tensor[5].is(0))
    return;  // Assembly sees to the diagonal.
  Variables variables = variable::none;
  for (const Formula& entry : piece.tensor) variables |= entry.variables();
  if ((variables & variable::u) != 0) return;  // The run sees to it.
  const bool in_space = (variables & variable::position) != 0;
  const bool in_time = (variables & variable::t) != 0;
  const std::vector<Point> points = in_space ? quadrature_points(mesh, piece.block) : std::vector{Point{}};
  std::vector<double> times = trial_times(time, variables, 64 * std::ssize(points));
  if (!in_time) times.resize(1);
  for (const double t : times) {
    for (const Point& point : points) {
      std::array<double, 6> values{};
      std::ranges::transform(piece.tensor, values.begin(), [&](const Formula& entry) { return entry(t, point); });
      if (is_semidefinite(values)) continue;
      throw InputError(fmt::format(
          "{} is not positive definite{}{}, so heat would flow from cold to hot\n"
          "  an entry off the diagonal must be smaller than those on it: kxy² ≤ kxx kyy",
          piece.origin, in_space ? " at " + mesh.show(point) : "", in_time ? fmt::format(" when t = {:.6g}", t) : ""));
    }
  }
}

[[noreturn]] void refuse_beyond_bounds(const Heat& heat, std::string_view what, double value, std::string_view where) {
  throw InputError(
      fmt::format("{} is [{:.6g}, {:.6g}], but {} is {:.6g} at {}\n  give data within the bounds, or widen them",
                  heat.origin_of_bounds, heat.bounds.least, heat.bounds.most, what, value, where));
}

/// Whether a value is beyond the bounds by more than the rounding of data of this size.
bool is_beyond(Bounds allowed, double value, double size) {
  constexpr double rounding = 1e-12;
  return value < allowed.least - rounding * size || value > allowed.most + rounding * size;
}

void require_bounded_values(const Mesh& mesh, const Heat& heat, const Domain& domain) {
  for (const auto& [block, value, test_function] : heat.value) {
    const Bounds range = bounds(value.formula, {box_around(mesh, block).sides, domain.time});
    if (range.least >= heat.bounds.least && range.most <= heat.bounds.most) continue;
    const double size = magnitude(range).most;
    const std::vector<std::int32_t>& nodes = mesh.blocks[block].nodes;
    for (const double t : trial_times(domain.time, value.formula.variables(), 8 * std::ssize(nodes))) {
      for (const std::int32_t node : nodes) {
        if (const double u = value.formula(t, mesh.points[node]);
            is_beyond(heat.bounds, u, std::isfinite(size) ? size : 0))
          refuse_beyond_bounds(heat, value.origin, u,
                               fmt::format("{} when t = {:.6g}", mesh.show(mesh.points[node]), t));
      }
    }
  }
}

void give_bounds(const Mesh& mesh, const Heat& heat, const NodalSystem& system, const Numbering& numbering,
                 Problem& problem) {
  const double size = max_abs(as_const_panel(problem.initial), numbering.space())[0];
  for (const std::int32_t node : std::span(numbering.free).first(numbering.owned())) {
    if (const double u = system.initial(node); is_beyond(heat.bounds, u, size))
      refuse_beyond_bounds(heat, "the initial u", u, mesh.show(mesh.points[node]));
  }
  const Bounds kept = numbering.owned() > 0 ? heat.bounds : Bounds();  // An idle unknown has none.
  for (double& u : problem.initial) u = std::clamp(u, kept.least, kept.most);
  problem.bounds = {std::vector(problem.initial.size(), kept.least), std::vector(problem.initial.size(), kept.most)};
}

void add_readings(Heat heat, const HeatTerms& terms, double missing_heat, const Assembled& parts, Model& model) {
  heat.supply = terms.supply;
  std::vector<Reading> readings;
  std::vector<std::vector<NodeWeight>> temperatures;
  for (const Probe& probe : heat.probes) {
    const Reading& reading = readings.emplace_back(probe.kind->read_heat(probe, heat, parts));
    const bool is_temperature = probe.kind->output == ProbeKind::Output::temperature && !probe.of;
    temperatures.push_back(is_temperature ? reading.products[0].weights : std::vector<NodeWeight>());
  }
  Readout(std::move(readings), parts.dirichlet, parts.domain.time.least, heat.from_steady).give_to(model.problem);
  model.energy = std::make_shared<EnergyAccount>(heat, parts, missing_heat);
  if (heat.velocity.empty() && parts.domain.time.least == parts.domain.time.most) return;  // Nothing to blame.
  model.maximum_principle =
      std::make_shared<MaximumPrinciple>(parts.mesh, terms.frozen, *parts.dirichlet.numbering(),
                                         matrix_of(temperatures, parts.mesh.size()), parts.domain.time);
}

}  // namespace

double conductivity_along(const Tensor& k, const Point& direction, double t, const Point& point) {
  double sum = 0;
  for (std::size_t entry = 0; entry < tensor_entries.size(); ++entry) {
    const auto [a, b] = tensor_entries[entry];
    if (direction[a] != 0 && direction[b] != 0)
      sum += (a == b ? 1 : 2) * direction[a] * direction[b] * k[entry](t, point);
  }
  return sum;
}

Formula Melting::rate() const {
  const Formula u = Formula::of_variable(variable::u);
  return Formula(Operation::less_equal, {range.least, u}) * Formula(Operation::less, {u, range.most}) /
         (range.most - range.least);
}

Formula Heat::flux_of(const Exchange& side) const {
  return side.coefficient.formula *
         side.law->difference(Formula::of_variable(variable::u), side.ambient.formula, radiation);
}

Piecewise Heat::surroundings() const {
  Piecewise given = value;
  given.insert(given.end(), inflow.begin(), inflow.end());
  for (const Exchange& side : exchanges) given.push_back({side.block, side.ambient});
  for (const Cavity& cavity : cavities) {
    for (const Cavity::Side& side : cavity.sides) {
      if (side.ambient) given.push_back({side.block, *side.ambient});
    }
  }
  return given;
}

Tensor Heat::conductivity_of(int block) const {
  if (const TensorPiece* piece = item_of(anisotropic, block)) return piece->tensor;
  const Formula& scalar = item_of(conductivity, block)->datum.formula;
  return {scalar, scalar, scalar, 0, 0, 0};
}

Point Heat::velocity_at(int block, double t, const Point& point) const {
  Point v{};
  for (std::size_t d = 0; d < velocity.size(); ++d) v[d] = item_of(velocity[d], block)->datum.formula(t, point);
  return v;
}

Heat Heat::with_apparent_capacity() const {
  Heat result = *this;
  for (const auto& [block, latent_heat, range] : melting) {
    Formula& apparent = result.capacity[position_of(block)].datum.formula;
    apparent = apparent + latent_heat.formula / (range.most - range.least);
  }
  return result;
}

const Datum* Heat::initial_of(int block) const {
  if (const Piece* regional = item_of(regional_initial, block)) return &regional->datum;
  return earlier ? nullptr : &initial;
}

std::string Heat::advice_to_lump(const Mesh& mesh) const {
  if (is_lumped) return "";
  return mesh.degree == 1 ? ", or set heat.lumped = true" : ", or set heat.lumped = true with mesh.degree = 1";
}

Model assemble_heat(const Mesh& mesh, const Heat& heat, Bounds time, int threads) {
  const Domain domain{mesh.extent(), time};
  const Dirichlet dirichlet(mesh, {&heat.value, 1}, domain, heat.periodicity);
  const HeatTerms terms(mesh, heat, time, threads);
  const SparseMatrix pattern = node_pattern(mesh);
  NodalSystem system(mesh, terms.fields, terms.list, pattern, domain);
  for (const TensorPiece& piece : heat.anisotropic) require_semidefinite(mesh, piece, time);
  const InitialHeat regional(mesh, heat, terms, time.least);
  system.initial = [&](std::int32_t node) {
    if (!regional.values.empty()) return regional.values[node];
    return heat.earlier ? heat.earlier->values[node] : initial_value(mesh, heat.initial, node, time.least);
  };

  Model model = eliminate_dirichlet(mesh, system, dirichlet, domain);
  finish_state(*dirichlet.numbering(), model.problem);
  if (!heat.origin_of_bounds.empty()) {
    require_bounded_values(mesh, heat, domain);
    give_bounds(mesh, heat, system, *dirichlet.numbering(), model.problem);
  }
  add_nonlinear_terms(mesh, pattern, dirichlet, heat.from_steady ? std::optional(time.least) : std::nullopt, system,
                      model);
  if (std::optional<NonlinearTerm>& term = model.problem.nonlinear) {
    term->jump = terms.jump;
    if (terms.fields.derived) term->remote_scale = std::abs(heat.radiation.absolute_zero);
  }
  add_readings(heat, terms, regional.missing, {mesh, system, dirichlet, heat.periodicity, model, domain}, model);
  model.problem.properties = {
      .is_dissipative = !terms.may_run_away, .is_diffusive_field = true, .lists_all_corners = true};
  if (heat.exact) add_heat_errors(mesh, *heat.exact, dirichlet, pattern, model);
  model.description = terms.description;
  model.flux = HeatFlux(mesh, heat);
  model.notices = terms.inlets.notices;
  if (terms.upwinding.turning_cells() > 0) model.notices.push_back(terms.upwinding.notice());
  model.fields = [](std::span<const double> values) {
    return std::vector<Field>{{"u", 1, {values.begin(), values.end()}}};
  };
  return model;
}

}  // namespace parakutta
