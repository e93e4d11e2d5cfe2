#include "case/mesh_flow.hpp"

#include <fmt/core.h>

#include "case/mesh_entries.hpp"

namespace parakutta {
namespace {

void add_flow_condition(const Entry& entry, const Mesh& mesh, Stokes& stokes) {
  const auto value = entry.table.find("value");
  const auto pressure = entry.table.find("pressure");
  const auto slip = entry.table.find("slip");
  const bool slips = (slip && slip->flag()) || is_symmetry(entry.table);
  if (const int count = (value ? 1 : 0) + (pressure ? 1 : 0) + (slips ? 1 : 0); count != 1) {
    entry.table.fail(fmt::format(
        "has {}\n  give exactly one of value, pressure and slip = true; a side with no entry is an open outflow",
        count == 0 ? "no condition" : "more than one condition"));
  }
  if (value) {
    const std::vector<Datum> velocity = read_data(*value, mesh.dimension, with_feedback);
    for (int d = 0; d < mesh.dimension; ++d) append(entry.blocks, velocity[d], stokes.value[d]);
    return;
  }
  if (!std::ranges::all_of(entry.blocks, [&](int block) { return mesh.blocks[block].is_in(Mesh::exterior); })) {
    entry.table.at("on").fail("has facets inside the mesh, which can only have a value");
  }
  if (pressure) append(entry.blocks, read_scalar(*pressure, with_feedback), stokes.pressure);
  if (slips) stokes.slip.insert(stokes.slip.end(), entry.blocks.begin(), entry.blocks.end());
}

}  // namespace

Stokes read_stokes(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool from_steady,
                   std::vector<std::string>& notices) {
  const bool has_inertia = root.find("navier_stokes").has_value();
  const Setting table = root.at(has_inertia ? "navier_stokes" : "stokes");
  table.allow_keys({"viscosity", "source", "initial", "exact_velocity", "exact_pressure"});
  if (mesh.dimension == 1) table.fail("needs a mesh in 2 or 3 dimensions, but this one has 1");
  const CellData cells(root, table, {"in", "viscosity", "source"}, mesh, groups);
  Stokes stokes;
  stokes.has_inertia = has_inertia;
  stokes.viscosity = cells.read("viscosity", 1, variable::position)[0];
  stokes.source = cells.read("source", 0, with_feedback, mesh.dimension);
  stokes.initial = read_initial_data(table, mesh, mesh.dimension, stokes.earlier);
  stokes.from_steady = from_steady;
  if (const auto exact = table.find("exact_velocity")) {
    for (const Datum& component : read_data(*exact, mesh.dimension)) stokes.exact_velocity.push_back(component.formula);
  }
  if (const auto exact = table.find("exact_pressure")) stokes.exact_pressure = read_scalar(*exact).formula;
  stokes.value.resize(mesh.dimension);
  stokes.periodicity = read_periodicity(root, mesh, groups);
  for (const Entry& entry : read_boundaries(root, {"on", "value", "pressure", "slip", "symmetry"}, mesh, groups,
                                            stokes.periodicity, notices)) {
    add_flow_condition(entry, mesh, stokes);
  }
  return stokes;
}

}  // namespace parakutta
