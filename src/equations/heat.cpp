#include "equations/heat.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "elements/trial_times.hpp"
#include "equations/equation.hpp"
#include "equations/error_norms.hpp"
#include "equations/heat_flux.hpp"
#include "equations/heat_terms.hpp"
#include "equations/initial_heat.hpp"
#include "equations/maximum_principle.hpp"
#include "equations/readings/energy_account.hpp"
#include "equations/readings/heat_readings.hpp"
#include "equations/readings/probe_kind.hpp"
#include "mesh/element_map.hpp"
#include "mesh/location.hpp"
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

/// How many entries of the state are temperatures. They come first.
Index count_temperatures(const Mesh& mesh, const Numbering& numbering, const Problem& problem) {
  const auto places = std::span(numbering.places).first(std::min(numbering.places.size(), problem.initial.size()));
  return std::ranges::count_if(places, [&](Index value) { return value >= 0 && value < mesh.size(); });
}

void give_bounds(const Heat& heat, const NodalSystem& system, const Numbering& numbering, Problem& problem) {
  const Mesh& mesh = system.mesh;
  const double size = max_abs(as_const_panel(problem.initial), numbering.space())[0];
  for (const std::int32_t node : numbering.differential()) {
    if (node < mesh.size() && is_beyond(heat.bounds, system.initial(node), size))
      refuse_beyond_bounds(heat, "the initial u", system.initial(node), mesh.show(mesh.points[node]));
  }
  for (Index i = 0, count = count_temperatures(mesh, numbering, problem); i < std::ssize(problem.initial); ++i) {
    const Bounds kept = i < count ? heat.bounds : Bounds();
    problem.initial[i] = std::clamp(problem.initial[i], kept.least, kept.most);
    problem.bounds.lowest.push_back(kept.least);
    problem.bounds.highest.push_back(kept.most);
  }
}

class HeatEquation final : public Equation {
 public:
  HeatEquation(const Mesh& mesh, const Heat& heat, const Domain& domain, int threads)
      : mesh_(mesh),
        heat_(heat),
        domain_(domain),
        terms_(mesh, heat, domain.time, threads),
        pattern_(node_pattern(mesh)),
        system_(mesh, terms_.fields, terms_.list, pattern_, domain),
        regional_(mesh, heat, terms_, domain.time.least) {
    for (const TensorPiece& piece : heat.anisotropic) require_semidefinite(mesh, piece, domain.time);
    system_.initial = [this](std::int32_t node) {
      if (!regional_.values.empty()) return regional_.values[node];
      return heat_.earlier ? heat_.earlier->values[node]
                           : initial_value(mesh_, heat_.initial, node, domain_.time.least);
    };
  }

  [[nodiscard]] std::vector<HeldField> held_fields() const override {
    return {{mesh_, system_.fields.list[0], {&heat_.value, 1}, heat_.periodicity}};
  }
  [[nodiscard]] NodalSystem& system() override { return system_; }

  void complete(const Dirichlet& dirichlet, Model& model, std::vector<PlacedReading>& readings) override {
    Problem& problem = model.problem;
    if (!heat_.origin_of_bounds.empty()) {
      require_bounded_values(mesh_, heat_, domain_);
      give_bounds(heat_, system_, *dirichlet.numbering(), problem);
    }
    if (problem.nonlinear) problem.nonlinear->jump = terms_.jump;
    if (problem.nonlinear && terms_.fields.derived) {
      problem.nonlinear->remote_scale = std::abs(heat_.radiation.absolute_zero);
      problem.nonlinear->radiating_unknowns = count_temperatures(mesh_, *dirichlet.numbering(), problem);
    }
    if (terms_.may_run_away) problem.properties.is_dissipative = false;
    add_readings({mesh_, system_, dirichlet, heat_.periodicity, model, domain_}, model, readings);
    if (heat_.exact) add_heat_errors(mesh_, *heat_.exact, dirichlet, pattern_, model);
    model.description = terms_.description;
    model.flux = HeatFlux(mesh_, heat_);
    model.notices = terms_.inlets.notices;
    if (terms_.upwinding.turning_cells() > 0) model.notices.push_back(terms_.upwinding.notice());
    const auto u = [count = mesh_.size()](std::span<const double> all) {
      return std::vector(all.begin(), all.begin() + count);
    };
    model.add_fields(
        [u](std::span<const double> values) {
          return std::vector<Field>{{"u", 1, u(values)}};
        },
        [u, nodes = mesh_.part ? nodes_of(mesh_) : nullptr](std::span<const double> values) {
          return nodes ? gather_nodal(*nodes, u(values)) : u(values);
        });
  }

 private:
  void add_readings(const Assembled& parts, Model& model, std::vector<PlacedReading>& readings) const {
    Heat heat = heat_;
    heat.supply = terms_.supply;
    std::vector<std::vector<NodeWeight>> temperatures;
    for (const Probe& probe : heat.probes) {
      readings.push_back({probe.output, probe.kind->read_heat(probe, heat, parts)});
      const bool is_temperature = probe.kind->output == ProbeKind::Output::temperature && !probe.of;
      temperatures.push_back(is_temperature ? readings.back().reading.products[0].weights : std::vector<NodeWeight>());
    }
    model.energy = std::make_shared<EnergyAccount>(heat, parts, regional_.missing);
    if (heat.velocity.empty() && domain_.time.least == domain_.time.most) return;  // Nothing to blame.
    model.maximum_principle = std::make_shared<MaximumPrinciple>(mesh_, terms_.frozen, *parts.dirichlet.numbering(),
                                                                 matrix_of(temperatures, mesh_.size()), domain_.time);
  }

  const Mesh& mesh_;
  const Heat& heat_;
  Domain domain_;
  HeatTerms terms_;
  SparseMatrix pattern_;
  NodalSystem system_;
  InitialHeat regional_;
};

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

Point Heat::velocity_at(const Mesh& mesh, ElementPlace cell, double t, const Point& point) const {
  if (is_fluid(cell.block)) return flow->at(mesh, cell, pull_back(mesh, cell, point).at);
  Point v{};
  for (std::size_t d = 0; d < velocity.size(); ++d) v[d] = item_of(velocity[d], cell.block)->datum.formula(t, point);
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

std::unique_ptr<Equation> make_heat_equation(const Mesh& mesh, const Heat& heat, const Domain& domain, int threads) {
  return std::make_unique<HeatEquation>(mesh, heat, domain, threads);
}

Model assemble_heat(const Mesh& mesh, const Heat& heat, Bounds time, int threads) {
  const Domain domain{mesh.extent(), time};
  return assemble_model(std::array{make_heat_equation(mesh, heat, domain, threads).get()}, domain, heat.from_steady);
}

}  // namespace parakutta
