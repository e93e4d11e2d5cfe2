#include "equations/stokes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/assert.hpp"
#include "elements/assembly.hpp"
#include "equations/error_norms.hpp"
#include "equations/flow_terms.hpp"
#include "equations/net_flux.hpp"
#include "equations/outflow_layers.hpp"
#include "equations/pressure_operators.hpp"
#include "equations/readings/flow_readings.hpp"
#include "equations/slip.hpp"
#include "equations/tight_walls.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

Stokes at_typical_temperatures(Stokes stokes) {
  for (Piece& piece : stokes.viscosity) {
    if (!piece.datum.formula.depends_on(variable::u)) continue;
    const double u = stokes.temperature.value().typical.at(piece.block);
    piece.datum = {Substitution(variable::u, u)(piece.datum.formula),
                   fmt::format("{} for u = {:.6g}", piece.datum.origin, u)};
  }
  return stokes;
}

Bounds range_of_viscosity(const Mesh& mesh, const Stokes& stokes) {
  Bounds range = no_bounds;
  for (const Piece& piece : stokes.viscosity) range = hull(range, checked_range(mesh, piece, Sign::positive));
  return {space_of(mesh).min(range.least), space_of(mesh).max(range.most)};
}

class FlowEquation final : public Equation {
 public:
  FlowEquation(const Mesh& mesh, const Stokes& stokes, const Domain& domain)
      : mesh_(mesh),
        stokes_(at_typical_temperatures(stokes)),
        domain_(domain),
        fields_(flow_fields(mesh, stokes.temperature ? stokes.temperature->values : 0)),
        pressures_(mesh, fields_, stokes.open_blocks(mesh).empty()),
        tight_(tighten_walls(mesh, stokes, domain.time)),
        viscosity_(range_of_viscosity(mesh, stokes_)),
        pattern_(node_pattern(mesh)) {
    PARAKUTTA_ASSERT(mesh.degree == 2 && mesh.dimension > 1);
    const auto has_u = [](const Piece& piece) { return piece.datum.formula.depends_on(variable::u); };
    base_viscosity_ = std::ranges::any_of(stokes.viscosity, has_u) ? 0 : viscosity_.least;
    require_room_to_assemble(mesh.origin, static_cast<double>(fields_.values),
                             static_cast<double>(pattern_.entries() * mesh.dimension *
                                                 (viscosity_.most > base_viscosity_ ? mesh.dimension : 1)));
    std::vector<Term> terms = flow_terms(mesh, stokes_, base_viscosity_, domain.time, viscosity_.least);
    if (stokes.temperature) {
      fields_.foreign = stokes.temperature->field;
      std::ranges::copy(thermal_viscosity_terms(mesh, stokes, stokes_.viscosity), std::back_inserter(terms));
    }
    system_.emplace(mesh, fields_, terms, pattern_, domain);
    system_->initial = [this](std::int32_t value) {
      const auto k = static_cast<std::int32_t>(value - fields_.list[0].first);
      return stokes_.earlier
                 ? stokes_.earlier->values[k]
                 : initial_value(mesh_, stokes_.initial[k % mesh_.dimension], k / mesh_.dimension, domain_.time.least);
    };
    if (!pressures_.is_enclosed) return;
    system_->pressure_shares.emplace();
    for (Index i = 0; i < pressures_.size(); ++i) {
      if (owns(mesh, pressures_.corners[i])) system_->pressure_shares->push_back(pressures_.mean_weights[i]);
    }
  }

  [[nodiscard]] std::vector<HeldField> held_fields() const override {
    return {{tight_ ? tight_->mesh : mesh_, fields_.list[0], tight_ ? tight_->value : stokes_.value,
             stokes_.periodicity, slip_directions(mesh_, stokes_.slip, stokes_.periodicity)},
            {mesh_, pressures_, {}, stokes_.periodicity}};
  }
  [[nodiscard]] NodalSystem& system() override { return *system_; }

  void check(const Numbering& numbering) const override {
    std::array<double, 2> counts{};
    for (const Index value :
         std::span(numbering.places).first(numbering.halo ? numbering.halo->owned() : numbering.places.size())) {
      if (value >= fields_.list[0].first) ++counts[value < pressures_.first ? 0 : 1];
    }
    numbering.space().sum(counts);
    if (pressures_.is_enclosed) --counts[1];
    if (counts[0] < counts[1] && !numbering.space().is_stand_in()) {
      throw InputError(
          fmt::format("{}: the boundary values leave {} unknown velocities, too few to determine {} pressures\n"
                      "  use more cells",
                      mesh_.origin, counts[0], counts[1]));
    }
    if (pressures_.is_enclosed) require_no_net_flux(mesh_, stokes_.value, domain_.time);
  }

  void complete(const Dirichlet& dirichlet, Model& model, std::vector<PlacedReading>& readings) override {
    Problem& problem = model.problem;
    if (problem.nonlinear) problem.properties.is_dissipative = false;
    problem.constraint->constant_is_free = pressures_.is_enclosed;
    problem.constraint->pressure =
        pressure_operators(stokes_, *system_, pressures_, viscosity_, *dirichlet.numbering(), problem.mass.rows);
    read_flow_probes(stokes_, {mesh_, *system_, dirichlet, stokes_.periodicity, model, domain_}, pressures_,
                     base_viscosity_, readings);
    add_flow_errors(mesh_, stokes_, dirichlet, pattern_, pressures_, model);
    add_readers(model);
    if (!stokes_.has_inertia) return;
    model.review = [layers = OutflowLayers(mesh_, stokes_, fields_.list[0])](std::span<const double> values) {
      return layers.notice(values);
    };
  }

 private:
  void add_readers(Model& model) const {
    model.nodal_values = [extend = model.nodal_values, weights = pressures_.mean_weights, space = space_of(mesh_)](
                             double t, std::span<const double> state) {
      std::vector<double> values = extend(t, state);
      const auto shifted = std::span(values).last(weights.size());
      const double mean = space.sum(std::inner_product(weights.begin(), weights.end(), shifted.begin(), 0.0));
      for (double& pressure : shifted) pressure -= mean;
      return values;
    };
    const Range velocity{fields_.list[0].first, pressures_.first};
    model.add_fields(
        [to_nodes = pressure_interpolation(mesh_, pressures_), velocity,
         dimension = mesh_.dimension](std::span<const double> values) {
          std::vector<double> pressure(to_nodes.rows);
          multiply(to_nodes, as_const_panel(values.subspan(velocity.last)), as_panel(pressure));
          return std::vector<Field>{
              {"velocity", dimension, {values.begin() + velocity.first, values.begin() + velocity.last}},
              {"pressure", 1, pressure}};
        },
        [nodes = nodes_of(mesh_), fields = fields_.list](std::span<const double> values) {
          std::vector<double> whole;
          for (const FieldLayout& field : fields)
            std::ranges::copy(gather_field(*nodes, field, values), std::back_inserter(whole));
          return whole;
        });
  }

  const Mesh& mesh_;
  Stokes stokes_;
  Domain domain_;
  Fields fields_;
  Pressures pressures_;
  std::optional<CornerValues> tight_;
  Bounds viscosity_;           // At the typical temperatures.
  double base_viscosity_ = 0;  // The ν₀ of `flow_terms`.
  SparseMatrix pattern_;
  std::optional<NodalSystem> system_;
};

}  // namespace

std::vector<int> Stokes::open_blocks(const Mesh& mesh) const {
  std::vector<bool> closed(mesh.blocks.size());
  for (const Piece& piece : value[0]) closed[piece.block] = true;
  for (const int block : slip) closed[block] = true;
  for (const int block : periodicity.blocks) closed[block] = true;
  std::vector<int> blocks = mesh.blocks_of(Mesh::exterior);
  std::erase_if(blocks, [&](int block) { return closed[block]; });
  return blocks;
}

Index count_flow_values(const Mesh& mesh) {
  const auto corners =
      std::ranges::count_if(flow_fields(mesh).list[1].corners, [&](Index node) { return owns(mesh, node); });
  return nodes_in_whole(mesh) * mesh.dimension + space_of(mesh).sum_count(corners);
}

std::unique_ptr<Equation> make_flow_equation(const Mesh& mesh, const Stokes& stokes, const Domain& domain) {
  return std::make_unique<FlowEquation>(mesh, stokes, domain);
}

Model assemble_stokes(const Mesh& mesh, const Stokes& stokes, Bounds time, Couplings couplings) {
  const Domain domain{mesh.extent(), time};
  return assemble_model(std::array{make_flow_equation(mesh, stokes, domain).get()}, domain, stokes.from_steady,
                        couplings);
}

}  // namespace parakutta
