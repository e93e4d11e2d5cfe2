#include "equations/heat_with_flow.hpp"

#include <algorithm>

#include <numeric>
#include <utility>
#include "equations/equation.hpp"
#include "equations/flow_terms.hpp"
#include "equations/heat_terms.hpp"
#include "equations/readings/readout.hpp"
#include "mesh/parts/part.hpp"
#include "problem/instant.hpp"

namespace parakutta {
namespace {

/// Each side has those of the time at which they are largest in its middle.
std::vector<double> largest_boundary_values(const Mesh& mesh, const Stokes& stokes, Bounds time) {
  constexpr int trials = 61;
  std::vector<double> values(mesh.size() * mesh.dimension);
  for (std::size_t piece = 0; piece < stokes.value[0].size(); ++piece) {
    const int block = stokes.value[0][piece].block;
    const auto velocity = [&](double t, const Point& at) {
      Point v{};
      for (int d = 0; d < mesh.dimension; ++d) v[d] = stokes.value[d][piece].datum.formula(t, at);
      return v;
    };
    const Point middle = middle_of(mesh, block).centre;
    double when = std::midpoint(time.least, time.most);
    for (int k = 0; k <= trials; ++k) {
      const double t = std::lerp(time.least, time.most, k / double{trials});
      if (length(velocity(t, middle)) > length(velocity(when, middle))) when = t;
    }
    for (const Index node : mesh.blocks[block].nodes)
      std::copy_n(velocity(when, mesh.points[node]).begin(), mesh.dimension, &values[node * mesh.dimension]);
  }
  return values;
}

void let_flow_carry(const Mesh& mesh, const Subdomain& fluid, CarryingFlow flow, Heat& heat) {
  flow.layout = {.name = "velocity", .components = mesh.dimension, .first = mesh.size(), .degree = 2};
  for (const int block : fluid.mesh.cell_blocks()) flow.cells.push_back(fluid.outer_blocks[block]);
  for (const std::vector<int>& blocks : {flow.cells, mesh.blocks_of(Mesh::exterior)}) {
    for (const int block : blocks) flow.layout.on_elements[block] = fluid.inner_nodes[block];
  }
  heat.velocity.resize(mesh.dimension, on_cells(mesh, 0));
  for (int d = 0; d < mesh.dimension; ++d) {
    for (const int block : flow.cells)
      heat.velocity[d][heat.position_of(block)].datum = {flow.component(d), "the flow"};
  }
  heat.flow = std::make_shared<CarryingFlow>(std::move(flow));
}

/// u as the flow's terms see it.
FieldLayout temperature_in(const Subdomain& fluid, int degree) {
  FieldLayout field{.name = "u", .degree = degree};
  for (int b = 0; b < std::ssize(fluid.mesh.blocks); ++b) {
    const ElementBlock& block = fluid.mesh.blocks[b];
    std::vector<std::int32_t>& nodes = field.on_elements[b];
    for (Index e = 0; e < block.size(); ++e) {
      for (const Index node : block.element(e).first(block.reference().node_count(degree)))
        nodes.push_back(fluid.outer_nodes[node]);
    }
  }
  return field;
}

/// Moves the fields after u from the fluid's nodes to those of the heat.
void show_flow_on(const Mesh& mesh, const Subdomain& fluid, Model& model) {
  model.fields = [fields = model.fields, outer = fluid.outer_nodes,
                  nodes = mesh.size()](std::span<const double> values) {
    std::vector<Field> result = fields(values);
    for (Field& field : std::span(result).subspan(1)) {
      const Index each = field.components;
      const std::vector<double> inner = std::exchange(field.values, std::vector<double>(nodes * each));
      for (Index node = 0; node < std::ssize(outer); ++node) {
        if (outer[node] >= 0) std::copy_n(&inner[node * each], each, &field.values[outer[node] * each]);
      }
    }
    return result;
  };
}

}  // namespace

Model HeatWithFlow::assemble(Bounds time, int threads, Couplings couplings) && {
  const Domain domain{mesh.extent(), time};
  stokes.temperature = {temperature_in(fluid, mesh.degree), mesh.size(), {}};
  for (const int block : fluid.mesh.cell_blocks())
    stokes.temperature->typical[block] = typical_temperature(mesh, heat, fluid.outer_blocks[block], time.least);
  let_flow_carry(mesh, fluid,
                 {.velocity = largest_boundary_values(fluid.mesh, stokes, time),
                  .values = flow_fields(fluid.mesh, mesh.size()).values},
                 heat);
  const std::array parts{make_heat_equation(mesh, heat, domain, threads),
                         make_flow_equation(fluid.mesh, stokes, domain)};
  Model model = assemble_model(std::array{parts[0].get(), parts[1].get()}, domain, heat.from_steady, couplings);
  show_flow_on(mesh, fluid, model);
  return model;
}

Model HeatWithFlow::assemble(Model flow, std::span<const double> state, Bounds time, int threads) && {
  std::vector<double> at_rest(flow.problem.state_size());
  const bool is_found = !state.empty();
  if (!is_found) state = at_rest;
  const auto values = std::make_shared<std::vector<double>>(flow.nodal_values(time.least, state));
  const std::vector<double> outputs = read_outputs(flow.problem, time.least, state);
  std::vector<PlacedReading> readings;
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    readings.push_back({flow.output_places[k], {}});
    readings.back().reading.add(1, {}, space_of(mesh).is_root() ? outputs[k] : 0);
  }
  flow.problem = {};
  let_flow_carry(mesh, fluid,
                 {.velocity = {values->begin(), values->begin() + fluid.mesh.size() * mesh.dimension},
                  .is_known = true,
                  .has_only_sides = !is_found},
                 heat);
  const Domain domain{mesh.extent(), time};
  Model model = assemble_model(std::array{make_heat_equation(mesh, heat, domain, threads).get()}, domain,
                               heat.from_steady, Couplings::all, std::move(readings));
  if (flow.review) model.review = [values, review = flow.review](auto /*of_heat*/) { return review(*values); };
  model.add_fields([values, fields = flow.fields](auto /*of_heat*/) { return fields(*values); },
                   [values, whole = flow.whole_values](auto /*of_heat*/) { return whole(*values); });
  show_flow_on(mesh, fluid, model);
  return model;
}

}  // namespace parakutta
