#include "case/mesh_heat.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>
#include <optional>

#include "case/heat_boundaries.hpp"
#include "case/mesh_contacts.hpp"
#include "case/mesh_entries.hpp"
#include "elements/assembly.hpp"
#include "formats/text.hpp"
#include "mesh/element_map.hpp"

namespace parakutta {
namespace {

/// Whether two formulas that are not written alike agree at a few places and times.
bool agree(const Formula& a, const Formula& b, const Mesh& mesh) {
  constexpr int trials = 16;
  constexpr double rounding = 1e-9;
  for (int k = 0; k < trials && a != b && mesh.size() > 0; ++k) {
    const Point& point = mesh.points[k * (mesh.size() - 1) / (trials - 1)];
    const double t = std::ldexp(1.3, 2 * k - trials);
    const double u = std::ldexp(1.7, k - trials / 4);
    const std::array values{a(t, point, u), b(t, point, u)};
    if (std::abs(values[0] - values[1]) > rounding * (std::abs(values[0]) + std::abs(values[1]))) return false;
  }
  return true;
}

/// From a list of the diagonal, or a list of rows.
Tensor read_tensor(const Setting& key, const Mesh& mesh) {
  const std::vector<Setting> rows = key.items();
  const auto is_row = [&](const Setting& row) { return row.is_list() && std::ssize(row.items()) == mesh.dimension; };
  const bool is_full = std::ranges::any_of(rows, &Setting::is_list);
  if (std::ssize(rows) != mesh.dimension || (is_full && !std::ranges::all_of(rows, is_row))) {
    key.fail(
        fmt::format("is a list that does not fit a mesh of {0}\n  give one value, a list of {1} for the directions, or "
                    "{1} lists of {1} for a tensor",
                    counted(mesh.dimension, "dimension"), mesh.dimension));
  }
  Tensor tensor;
  for (std::size_t entry = 0; entry < tensor.size(); ++entry) {
    const auto [a, b] = tensor_entries[entry];
    if (b >= mesh.dimension || (a != b && !is_full)) continue;
    tensor[entry] = (is_full ? rows[a].items()[b] : rows[a]).formula(with_temperature);
    if (!is_full || agree(tensor[entry], rows[b].items()[a].formula(with_temperature), mesh)) continue;
    key.fail(fmt::format("must be symmetric, but has {} in row {} and {} in row {}", rows[a].items()[b].shown(), a + 1,
                         rows[b].items()[a].shown(), b + 1));
  }
  return tensor;
}

Bounds read_melting_range(const Setting& key) {
  const std::vector<Setting> ends = key.items();
  if (ends.size() == 2 && ends[0].number() < ends[1].number()) return {ends[0].number(), ends[1].number()};
  key.fail(
      "must be two temperatures that ascend, as [1450, 1500] are\n  for a pure substance give a narrow range around "
      "its melting point");
}

/// A region takes each of the two keys from [heat] unless it has its own.
std::vector<Melting> read_melting(const CellData& cells, const Mesh& mesh) {
  std::map<int, Bounds> ranges;
  const std::vector<Entry> holders = cells.holders({"latent_heat"});
  for (const Entry& entry : cells.holders({"melting"})) {
    const Setting key = entry.table.at("melting");
    const Bounds range = read_melting_range(key);
    if (holders.empty())
      key.fail("needs a latent_heat\n  that is the heat for each unit of volume that melting takes up");
    for (const int block : entry.blocks) ranges[block] = range;
  }
  std::vector<Melting> result;
  for (const Entry& entry : holders) {
    const Setting key = entry.table.at("latent_heat");
    const Datum latent = read_scalar(key, variable::position);
    for (const int block : entry.blocks) {
      if (latent.formula.is(0)) continue;
      if (!ranges.contains(block))
        key.fail("needs melting = [from, to]\n  the heat is taken up evenly between these temperatures");
      checked_range(mesh, {block, latent}, Sign::not_negative);
      result.push_back({block, latent, ranges[block]});
    }
  }
  std::ranges::sort(result, {}, &Melting::block);
  return result;
}

Bounds read_bounds(const Setting& key) {
  const auto end = [](const Setting& item) {
    const std::string text = item.is_text() ? item.text() : item.shown();
    return text == "inf" || text == "+inf" ? Bounds().most : text == "-inf" ? Bounds().least : item.number();
  };
  const std::vector<Setting> ends = key.items();
  if (ends.size() == 2 && end(ends[0]) < end(ends[1])) return {end(ends[0]), end(ends[1])};
  key.fail("must be the lowest and the highest u, as [0, 1] or [0, inf] are");
}

void read_conductivity(const CellData& cells, const Mesh& mesh, Heat& heat) {
  std::vector<bool> is_given(mesh.blocks.size());
  for (const Entry& entry : cells.holders({"conductivity"})) {
    const Setting key = entry.table.at("conductivity");
    for (const int block : entry.blocks) is_given[block] = true;
    if (!key.is_list()) {
      append(entry.blocks, read_scalar(key, with_temperature), heat.conductivity);
      continue;
    }
    const Tensor tensor = read_tensor(key, mesh);
    for (const int block : entry.blocks) heat.anisotropic.push_back({block, tensor, origin_of(key)});
  }
  for (const int block : mesh.cell_blocks()) {
    if (!is_given[block]) heat.conductivity.push_back({block, {1, ""}});
  }
  std::ranges::sort(heat.conductivity, {}, &Piece::block);
  std::ranges::sort(heat.anisotropic, {}, &TensorPiece::block);
}

Piecewise read_heat_sources(const CellData& cells, const Mesh& mesh) {
  Piecewise sources;
  for (const Entry& entry : cells.holders({"source", "power"})) {
    const auto power = entry.table.find("power");
    if (power && entry.table.find("source"))
      power->fail("cannot be given as well as source\n  a power is a source times the volume; keep one of them");
    append(entry.blocks,
           power ? read_power(*power, entry.blocks, mesh)
                 : read_scalar(entry.table.at("source"), with_temperature | with_feedback),
           sources);
  }
  std::ranges::sort(sources, {}, &Piece::block);
  return sources;
}

/// A body of revolution repeats only along its axis.
void require_axial_shifts(const Setting& root, const Mesh& mesh, const Periodicity& periodicity) {
  const double slack = 1e-4 * mesh.extent()[0].most;
  for (std::int32_t node = 0; mesh.axisymmetric && node < std::ssize(periodicity.images); ++node) {
    if (std::abs(mesh.points[node][0] - mesh.points[periodicity.image(node)][0]) <= slack) continue;
    root.at("periodic").fail("joins sides at different radii, but an axisymmetric body can repeat only along y");
  }
}

}  // namespace

Heat read_heat(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool from_steady,
               std::vector<std::string>& notices, Index flow_values) {
  const Setting table = root.at("heat");
  table.allow_keys({"capacity", "conductivity", "velocity", "source", "initial", "exact", "latent_heat", "melting",
                    "absolute_zero", "stefan_boltzmann", "lumped", "bounds"});
  const CellData cells(root, table, region_keys(root, false), mesh, groups);
  Heat heat;
  heat.capacity = cells.read("capacity", 1, variable::position | variable::u)[0];
  heat.melting = read_melting(cells, mesh);
  read_conductivity(cells, mesh, heat);
  if (!cells.holders({"velocity"}).empty()) heat.velocity = cells.read("velocity", 0, space_and_time, mesh.dimension);
  heat.supply = read_heat_sources(cells, mesh);
  heat.initial = read_initial_data(table, mesh, std::nullopt, heat.earlier)[0];
  if (heat.earlier) heat.earlier->deal_out(mesh, flow_values);
  for (const Entry& entry : cells.holders({"initial"})) {
    if (entry.table.name() != table.name())
      append(entry.blocks, read_scalar(entry.table.at("initial")), heat.regional_initial);
  }
  std::ranges::sort(heat.regional_initial, {}, &Piece::block);
  heat.from_steady = from_steady;
  if (const auto lumped = table.find("lumped")) {
    heat.is_lumped = lumped->flag();
    if (heat.is_lumped && mesh.degree != 1)
      lumped->fail("needs elements of degree 1, but these have degree 2\n  set mesh.degree = 1, or leave it out");
  }
  if (const auto bounds = table.find("bounds")) {
    heat.bounds = read_bounds(*bounds);
    heat.origin_of_bounds = origin_of(*bounds);
  }
  if (const auto exact = table.find("exact")) heat.exact = read_scalar(*exact).formula;
  read_conductances(root, groups, heat);
  heat.periodicity = read_periodicity(root, mesh, groups);
  require_axial_shifts(root, mesh, heat.periodicity);
  read_heat_boundaries(root, mesh, groups, heat, notices);
  return heat;
}

}  // namespace parakutta
