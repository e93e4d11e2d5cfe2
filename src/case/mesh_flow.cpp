#include "case/mesh_flow.hpp"

#include <fmt/core.h>

#include "case/mesh_entries.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

void add_flow_condition(const Entry& entry, std::string_view value_key, Variables allowed, const Mesh& mesh,
                        Stokes& stokes) {
  const auto value = entry.table.find(value_key);
  const auto pressure = entry.table.find("pressure");
  const auto slip = entry.table.find("slip");
  const bool slips = (slip && slip->flag()) || is_symmetry(entry.table);
  if (const int count = (value ? 1 : 0) + (pressure ? 1 : 0) + (slips ? 1 : 0); count != 1) {
    entry.table.fail(fmt::format(
        "has {}\n  give exactly one of {}, pressure and slip = true; a side with no entry is an open outflow",
        count == 0 ? "no condition" : "more than one condition", value_key));
  }
  if (value) {
    const std::vector<Datum> velocity = read_data(*value, mesh.dimension, allowed);
    for (int d = 0; d < mesh.dimension; ++d) append(entry.blocks, velocity[d], stokes.value[d]);
    return;
  }
  if (!std::ranges::all_of(entry.blocks, [&](int block) { return mesh.blocks[block].is_in(Mesh::exterior); })) {
    entry.table.at("on").fail("has facets inside the mesh, which can only have a value");
  }
  if (pressure) append(entry.blocks, read_scalar(*pressure, allowed), stokes.pressure);
  if (slips) stokes.slip.insert(stokes.slip.end(), entry.blocks.begin(), entry.blocks.end());
}

void require_steady_data(const Setting& table, const Stokes& stokes) {
  std::vector<Piecewise> data = stokes.source;
  data.push_back(stokes.viscosity);
  for (const Piecewise& pieces : data) {
    for (const Piece& piece : pieces) {
      if (!piece.datum.formula.depends_on(variable::u)) continue;
      throw InputError(
          fmt::format("{} depends on u, but {}.steady finds the flow before the temperature\n  leave steady out",
                      piece.datum.origin, table.name()));
    }
  }
  for (const std::string_view key : {"exact_velocity", "exact_pressure"}) {
    if (const auto exact = table.find(key))
      exact->fail("cannot be given as well as steady\n  measure the flow in a case of its own");
  }
}

/// The facets against other cells that have no entry are walls. They come first, so that an inlet keeps its rim.
void add_walls(const FlowDomain& domain, std::span<const Entry> entries, const std::string& origin, Stokes& stokes) {
  std::vector<int> walls = domain.subdomain->mesh.blocks_of(Mesh::exterior);
  std::erase_if(walls, [&](int block) {
    const int outer = domain.subdomain->outer_blocks[block];
    return (outer >= 0 && domain.outer.blocks[outer].is_in(Mesh::exterior) &&
            domain.outer.blocks[outer].cover == Cover::none) ||
           std::ranges::any_of(entries,
                               [&](const Entry& entry) { return std::ranges::count(entry.blocks, block) > 0; });
  });
  for (Piecewise& component : stokes.value) append(walls, {0, origin}, component);
}

}  // namespace

std::vector<int> fluid_cells(const Setting& root, const Mesh& mesh) {
  std::vector<std::string> repeated_notices;
  const auto in = flow_table(root).value().find("in");
  return in ? GroupFinder(mesh, repeated_notices).blocks(*in, GroupFinder::Use::cells) : mesh.cell_blocks();
}

bool has_steady_flow(const Setting& root) {
  const auto key = flow_table(root) ? flow_table(root)->find("steady") : std::nullopt;
  if (!key || !key->flag()) return false;
  if (!root.find("heat"))
    key->fail("is for a flow that carries [heat]\n  for the steady state of a flow alone, leave out [time]");
  return true;
}

Stokes read_stokes(const Setting& root, const FlowDomain& domain, const GroupFinder& groups, bool from_steady,
                   std::vector<std::string>& notices) {
  const Setting table = flow_table(root).value();
  const Mesh& mesh = domain.mesh();
  table.allow_keys({"viscosity", "source", "initial", "exact_velocity", "exact_pressure", "in", "steady"});
  if (mesh.dimension == 1) table.fail("needs a mesh in 2 or 3 dimensions, but this one has 1");
  const bool is_steady = has_steady_flow(root);
  const bool has_heat = root.find("heat").has_value();
  const Variables temperature = has_heat ? variable::u : variable::none;
  const Variables data = is_steady ? space_and_time : with_feedback;
  const CellData cells(root, table, region_keys(root, true), mesh, groups);
  Stokes stokes;
  stokes.has_inertia = root.find("navier_stokes").has_value();
  stokes.viscosity = cells.read("viscosity", 1, variable::position | temperature)[0];
  stokes.source = cells.read("source", 0, data | temperature, mesh.dimension);
  if (is_steady) require_steady_data(table, stokes);
  stokes.initial = read_initial_data(table, mesh, mesh.dimension, stokes.earlier);
  if (stokes.earlier)
    stokes.earlier->deal_out_velocity(mesh, count_flow_values(mesh), has_heat ? nodes_in_whole(domain.outer) : 0);
  stokes.from_steady = from_steady;
  if (const auto exact = table.find("exact_velocity")) {
    for (const Datum& component : read_data(*exact, mesh.dimension)) stokes.exact_velocity.push_back(component.formula);
  }
  if (const auto exact = table.find("exact_pressure")) stokes.exact_pressure = read_scalar(*exact).formula;
  stokes.value.resize(mesh.dimension);
  stokes.periodicity = read_periodicity(root, mesh, groups);
  const EntryKeys keys = boundary_keys(root, true);
  const std::vector<Entry> entries = read_boundaries(root, keys, mesh, groups, stokes.periodicity, notices);
  if (domain.subdomain != nullptr) add_walls(domain, entries, origin_of(table), stokes);
  for (const Entry& entry : entries) add_flow_condition(entry, keys.own[0], data, mesh, stokes);
  return stokes;
}

}  // namespace parakutta
