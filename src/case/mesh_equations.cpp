#include "case/mesh_equations.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <unordered_map>

#include "case/matrix_file.hpp"
#include "formats/text.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/periodic.hpp"

namespace parakutta {
namespace {

using Use = GroupFinder::Use;

constexpr Variables space_and_time = variable::position | variable::t;
constexpr Variables with_temperature = space_and_time | variable::u;

/// A `[[region]]` or a `[[boundary]]`, and where it applies.
struct Entry {
  Setting table;
  std::vector<int> blocks;
};

/// A vector is a list with an item for each direction, or a plain 0. A scalar has no directions.
std::vector<Datum> read_data(const Setting& key, std::optional<int> directions, Variables allowed = space_and_time) {
  if (!directions) return {{key.formula(allowed), origin_of(key)}};
  if (!key.is_list() && !key.is_table() && key.formula(allowed).is(0))
    return std::vector<Datum>(*directions, {0, origin_of(key)});
  const std::vector<Setting> items = key.items();
  if (std::ssize(items) != *directions) {
    key.fail(fmt::format("has {}, but the mesh has {}\n  give a list with one number or formula for each",
                         counted(std::ssize(items), "component"), counted(*directions, "dimension")));
  }
  std::vector<Datum> data;
  data.reserve(items.size());
  for (const Setting& item : items) data.push_back({item.formula(allowed), origin_of(item)});
  return data;
}

Datum read_scalar(const Setting& key, Variables allowed = space_and_time) {
  return read_data(key, std::nullopt, allowed)[0];
}

/// Only the root of the ranks that share space gets the values.
EarlierValues read_earlier_values(const Setting& initial, const Mesh& mesh) {
  initial.allow_keys({"file"});
  const Setting key = initial.at("file", "name the final.mtx of an earlier run on the same mesh");
  if (!space_of(mesh).is_root()) return {{}, key.file_variable().file.string()};
  const CaseMatrix read(key, 1);
  if (read.matrix.rows != 1 && read.matrix.columns != 1) read.fail("be one column, as final.mtx is");
  const SparseMatrix row = read.matrix.rows == 1 ? read.matrix : transpose(read.matrix);
  EarlierValues earlier{std::vector<double>(row.columns), fmt::format("{}: {}", origin_of(key), read.file_name())};
  for (Index k = 0; k < row.entries(); ++k) earlier.values[row.column[k]] = row.value[k];
  return earlier;
}

/// Formulas; or zeros, and the values of a file.
std::vector<Datum> read_initial_data(const Setting& equation, const Mesh& mesh, std::optional<int> directions,
                                     std::optional<EarlierValues>& earlier) {
  const auto initial = equation.find("initial");
  if (initial && initial->is_text() && initial->text().ends_with(".mtx")) {
    initial->fail(fmt::format(
        "is {0}, but must be a formula or a table\n  for a file, write initial = {{ file = {0} }}", initial->shown()));
  }
  if (initial && initial->is_table()) earlier = read_earlier_values(*initial, mesh);
  return initial && !earlier ? read_data(*initial, directions) : std::vector<Datum>(directions.value_or(1));
}

/// The density that spreads a power evenly over some blocks.
Datum read_power(const Setting& power, const std::vector<int>& blocks, const Mesh& mesh) {
  double measure = 0;
  for (const int block : blocks) measure += block_measure(mesh, block);
  if (!(measure > 0) && !blocks.empty()) power.fail("cannot be spread over a group of size 0, such as the axis");
  return {power.formula(variable::t) / (blocks.empty() ? 1 : measure), origin_of(power)};
}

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

void append(const std::vector<int>& blocks, const Datum& datum, Piecewise& pieces) {
  for (const int block : blocks) pieces.push_back({block, datum});
}

/// The values of keys that an equation's table sets everywhere, and each region within its groups.
class CellData {
 public:
  CellData(const Setting& root, const Setting& equation, std::initializer_list<std::string_view> region_keys,
           const Mesh& mesh, const GroupFinder& groups)
      : entries_{{equation, mesh.cell_blocks()}} {
    for (const Setting& region : root.items("region")) {
      region.allow_keys(region_keys);
      entries_.push_back({region, groups.blocks(region.at("in", "name a group of cells"), Use::cells)});
    }
  }

  /// The entries that have one of these keys, in their order, each with the blocks that no later one of them takes.
  [[nodiscard]] std::vector<Entry> holders(std::initializer_list<std::string_view> keys) const {
    std::vector<Entry> result;
    for (const Entry& entry : entries_) {
      if (std::ranges::none_of(keys, [&](std::string_view key) { return entry.table.find(key).has_value(); })) continue;
      for (Entry& earlier : result) {
        std::erase_if(earlier.blocks, [&](int block) { return std::ranges::binary_search(entry.blocks, block); });
      }
      result.push_back(entry);
    }
    return result;
  }

  /// One for each component.
  [[nodiscard]] std::vector<Piecewise> read(std::string_view key, double by_default, Variables allowed,
                                            std::optional<int> directions = std::nullopt) const {
    std::map<int, std::vector<Datum>> of_block;
    for (const int block : entries_[0].blocks) of_block[block].assign(directions.value_or(1), {by_default, ""});
    for (const Entry& entry : holders({key})) {
      const std::vector<Datum> data = read_data(entry.table.at(key), directions, allowed);
      for (const int block : entry.blocks) of_block[block] = data;
    }
    std::vector<Piecewise> components(directions.value_or(1));
    for (const auto& [block, data] : of_block) {
      for (std::size_t c = 0; c < data.size(); ++c) components[c].push_back({block, data[c]});
    }
    return components;
  }

 private:
  std::vector<Entry> entries_;
};

/// Adds a notice for each entry that has lost all its elements to later ones, or all its nodes to other values.
/// `holder` has the entry that holds on each block.
void notice_overridden(std::span<const Entry> entries, std::span<const std::size_t> holder, const Mesh& mesh,
                       std::vector<std::string>& notices) {
  const std::size_t none = entries.size();
  std::vector<std::size_t> valued_by(mesh.size(), none);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (!entries[i].table.find("value")) continue;
    for (const int block : entries[i].blocks) {
      if (holder[block] != i) continue;
      for (const std::int32_t node : mesh.blocks[block].nodes) valued_by[node] = i;
    }
  }
  for (std::size_t i = 0; i < entries.size(); ++i) {
    std::vector<double> has_won(entries.size());
    for (const int block : entries[i].blocks) {
      if (holder[block] != i) {
        has_won[holder[block]] = 1;
        continue;
      }
      for (const std::int32_t node : mesh.blocks[block].nodes) {
        if (owns(mesh, node)) has_won[valued_by[node] == none ? i : valued_by[node]] = 1;
      }
    }
    space_of(mesh).max(has_won);
    std::set<std::size_t> winners;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      if (has_won[k] > 0) winners.insert(k);
    }
    if (space_of(mesh).is_stand_in() && std::ranges::count(holder, i) > 0) continue;  // It may hold on another part.
    if (winners.contains(i)) continue;
    notices.push_back(fmt::format(
        "{} has no effect, since it is wholly overridden by {}{}. Entries do not add up: the later holds, and a value "
        "holds at all its nodes",
        origin_of(entries[i].table), entries[*winners.rbegin()].table.name(), winners.size() > 1 ? " and others" : ""));
  }
}

/// For each node of a part, the first of its images there.
std::vector<std::int32_t> images_on(const Part& part) {
  std::unordered_map<Index, std::int32_t> first;
  for (std::size_t node = 0; node < part.images.size(); ++node) {
    if (part.images[node] != part.numbers[node]) first.emplace(part.images[node], part.images.size());
  }
  std::vector<std::int32_t> images;
  for (std::int32_t node = 0; node < std::ssize(part.images); ++node) {
    const auto found = first.find(part.images[node]);
    images.push_back(found == first.end() ? node : found->second = std::min(found->second, node));
  }
  return images;
}

/// Periodic sides are no boundary: "all" leaves them out, and no other group may have them.
void leave_out_periodic_sides(const Setting& on, const Periodicity& periodicity, std::vector<int>& blocks) {
  const auto left_out =
      std::erase_if(blocks, [&](int block) { return std::ranges::count(periodicity.blocks, block) > 0; });
  if (left_out == 0 || (on.is_text() && on.text() == "all" && !blocks.empty())) return;
  on.fail(
      "has facets of a periodic side, which takes no condition\n  leave that side out here, or remove it from "
      "[[periodic]]");
}

/// The entries in their order, each with the blocks that no later one takes from it.
std::vector<Entry> read_boundaries(const Setting& root, std::initializer_list<std::string_view> keys, const Mesh& mesh,
                                   const GroupFinder& groups, const Periodicity& periodicity,
                                   std::vector<std::string>& notices) {
  std::vector<Entry> entries;
  std::vector<std::size_t> holder(mesh.blocks.size());
  for (const Setting& table : root.items("boundary")) {
    table.allow_keys(keys);
    const Setting on = table.at("on", "name a side or a group, a list of them, or \"all\"");
    entries.push_back({table, groups.blocks(on, table.find("value") ? Use::below_cells : Use::facets)});
    leave_out_periodic_sides(on, periodicity, entries.back().blocks);
    for (const int block : entries.back().blocks) holder[block] = entries.size() - 1;
  }
  notice_overridden(entries, holder, mesh, notices);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    std::erase_if(entries[i].blocks, [&](int block) { return holder[block] != i; });
  }
  return entries;
}

constexpr std::string_view radiation_law = "the outward flux is emissivity × σ × (T⁴ − T_ambient⁴)";

void add_radiation(const Entry& entry, const Setting& key, Heat& heat) {
  const Setting ambient_key = entry.table.at("ambient", radiation_law);
  const Datum emissivity = read_scalar(key, with_temperature);
  const Datum ambient = read_scalar(ambient_key);
  if (const Formula& value = emissivity.formula; value.is_number() && !(value.number() >= 0 && value.number() <= 1))
    key.fail(fmt::format("is {}, but must be between 0 and 1", key.shown()));
  if (ambient.formula.is_number() && ambient.formula.number() < heat.absolute_zero) {
    ambient_key.fail(
        fmt::format("is {}, which is below heat.absolute_zero, {:.6g}\n  that is −273.15 for degrees Celsius",
                    ambient_key.shown(), heat.absolute_zero));
  }
  if (emissivity.formula.is(0)) return;
  for (const int block : entry.blocks) heat.radiation.push_back({block, emissivity, ambient});
}

void read_radiation_constants(const Setting& root, Heat& heat) {
  const Setting table = root.at("heat");
  const auto zero = table.find("absolute_zero");
  if (zero) heat.absolute_zero = zero->number();
  for (const Setting& boundary : root.items("boundary")) {
    if (zero || !boundary.is_table() || !boundary.find("emissivity")) continue;
    boundary.at("emissivity")
        .fail(
            "needs heat.absolute_zero, since radiation goes by the absolute temperature\n  give 0 if u is in kelvins, "
            "or -273.15 if it is in degrees Celsius");
  }
  if (const auto sigma = table.find("stefan_boltzmann")) {
    heat.stefan_boltzmann = sigma->number();
    if (!(heat.stefan_boltzmann > 0)) sigma->fail(fmt::format("is {}, but must be positive", sigma->shown()));
  }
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
      for (const Point& point : quadrature_points(mesh, block)) {
        if (const double value = latent.formula(0, point); !is_allowed(value, Sign::not_negative))
          refuse_coefficient(latent, value, latent.formula.is_number() ? "" : " at " + mesh.show(point),
                             Sign::not_negative);
      }
      result.push_back({block, latent, ranges[block]});
    }
  }
  return result;
}

void add_heat_condition(const Entry& entry, const Mesh& mesh, Heat& heat) {
  const Setting& table = entry.table;
  const auto value = table.find("value");
  const auto flux = table.find("flux");
  const auto power = table.find("power");
  const auto film = table.find("film");
  const auto emissivity = table.find("emissivity");
  if (const auto ambient = table.find("ambient"); ambient && !film && !emissivity) {
    ambient->fail("needs a film or an emissivity\n  the outward flux is film × (u − ambient)");
  }
  if (power && flux)
    power->fail("cannot be given as well as flux\n  a power is a flux times the area; keep one of them");
  if (value.has_value() == (flux || power || film || emissivity)) {
    table.fail(
        fmt::format("has {}\n  give a value alone; or any of flux or power, and film or emissivity with ambient; flux "
                    "= 0 insulates",
                    value ? "more than one condition" : "no condition"));
  }
  if (value) append(entry.blocks, read_scalar(*value), heat.value);
  if (flux) append(entry.blocks, read_scalar(*flux, with_temperature), heat.supply);
  if (power) append(entry.blocks, read_power(*power, entry.blocks, mesh), heat.supply);
  if (emissivity) add_radiation(entry, *emissivity, heat);
  if (film) {
    append(entry.blocks, read_scalar(*film, with_temperature), heat.film);
    append(entry.blocks, read_scalar(table.at("ambient", "the outward flux is film × (u − ambient)")), heat.ambient);
  }
}

void add_flow_condition(const Entry& entry, const Mesh& mesh, Stokes& stokes) {
  const auto value = entry.table.find("value");
  const auto pressure = entry.table.find("pressure");
  const auto slip = entry.table.find("slip");
  const bool slips = slip && slip->flag();
  if (const int count = (value ? 1 : 0) + (pressure ? 1 : 0) + (slips ? 1 : 0); count != 1) {
    entry.table.fail(fmt::format(
        "has {}\n  give exactly one of value, pressure and slip = true; a side with no entry is an open outflow",
        count == 0 ? "no condition" : "more than one condition"));
  }
  if (value) {
    const std::vector<Datum> velocity = read_data(*value, mesh.dimension);
    for (int d = 0; d < mesh.dimension; ++d) append(entry.blocks, velocity[d], stokes.value[d]);
    return;
  }
  if (!std::ranges::all_of(entry.blocks, [&](int block) { return mesh.blocks[block].is_in(Mesh::exterior); })) {
    entry.table.at("on").fail("has facets inside the mesh, which can only have a value");
  }
  if (pressure) append(entry.blocks, read_scalar(*pressure), stokes.pressure);
  if (slips) stokes.slip.insert(stokes.slip.end(), entry.blocks.begin(), entry.blocks.end());
}

void read_conductivity(const CellData& cells, const Mesh& mesh, Heat& heat) {
  heat.conductivity = on_cells(mesh, 1);
  for (const Entry& entry : cells.holders({"conductivity"})) {
    const Setting key = entry.table.at("conductivity");
    std::erase_if(heat.conductivity,
                  [&](const Piece& piece) { return std::ranges::binary_search(entry.blocks, piece.block); });
    if (!key.is_list()) {
      append(entry.blocks, read_scalar(key, with_temperature), heat.conductivity);
      continue;
    }
    const Tensor tensor = read_tensor(key, mesh);
    for (const int block : entry.blocks) heat.anisotropic.push_back({block, tensor, origin_of(key)});
  }
  std::ranges::sort(heat.conductivity, {}, &Piece::block);
}

Piecewise read_heat_sources(const CellData& cells, const Mesh& mesh) {
  Piecewise sources;
  for (const Entry& entry : cells.holders({"source", "power"})) {
    const auto power = entry.table.find("power");
    if (power && entry.table.find("source"))
      power->fail("cannot be given as well as source\n  a power is a source times the volume; keep one of them");
    append(entry.blocks,
           power ? read_power(*power, entry.blocks, mesh) : read_scalar(entry.table.at("source"), with_temperature),
           sources);
  }
  std::ranges::sort(sources, {}, &Piece::block);
  return sources;
}

Piecewise read_conductances(const Setting& root, const GroupFinder& groups) {
  Piecewise pieces;
  for (const Setting& contact : root.items("contact")) {
    const std::vector<int> blocks = groups.blocks(contact.at("on"), Use::facets);
    std::erase_if(pieces, [&](const Piece& piece) { return std::ranges::binary_search(blocks, piece.block); });
    append(blocks,
           read_scalar(contact.at("conductance", "the flux between the parts is conductance × the jump of u"),
                       with_temperature),
           pieces);
  }
  return pieces;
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

std::string origin_of(const Setting& setting) { return fmt::format("{}: {}", setting.place(), setting.name()); }

Periodicity read_periodicity(const Setting& root, const Mesh& mesh, const GroupFinder& groups) {
  if (root.items("periodic").empty()) return {};
  Periodicity periodicity;
  DisjointSets joined(mesh.size());
  for (const Setting& table : root.items("periodic")) {
    table.allow_keys({"sides"});
    const Setting key = table.at("sides", R"(name two groups, as in ["xmin", "xmax"])");
    const std::vector<Setting> names = key.items();
    if (names.size() != 2) key.fail(R"(must be a list of two groups, as ["xmin", "xmax"] is)");
    const std::array sides{groups.blocks(names[0], Use::facets), groups.blocks(names[1], Use::facets)};
    for (int side = 0; side < 2; ++side) {
      for (const int block : sides[side]) {
        if (!mesh.blocks[block].is_in(Mesh::exterior))
          names[side].fail("has facets inside the mesh, but must be a part of its boundary");
        if (std::ranges::count(periodicity.blocks, block) > 0)
          names[side].fail("has facets that are already on a periodic side\n  name each side once");
        periodicity.blocks.push_back(block);
      }
    }
    if (!mesh.part) join_sides(mesh, sides[0], sides[1], origin_of(key), joined);
  }
  if (mesh.part) return {periodicity.blocks, images_on(*mesh.part)};
  for (std::int32_t node = 0; node < mesh.size(); ++node) periodicity.images.push_back(joined.find(node));
  return periodicity;
}

Heat read_heat(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool from_steady,
               std::vector<std::string>& notices) {
  const Setting table = root.at("heat");
  table.allow_keys({"capacity", "conductivity", "velocity", "source", "initial", "exact", "latent_heat", "melting",
                    "absolute_zero", "stefan_boltzmann"});
  const CellData cells(
      root, table,
      {"in", "capacity", "conductivity", "velocity", "source", "power", "initial", "latent_heat", "melting"}, mesh,
      groups);
  Heat heat;
  heat.capacity = cells.read("capacity", 1, variable::position | variable::u)[0];
  heat.melting = read_melting(cells, mesh);
  read_radiation_constants(root, heat);
  read_conductivity(cells, mesh, heat);
  if (!cells.holders({"velocity"}).empty()) heat.velocity = cells.read("velocity", 0, space_and_time, mesh.dimension);
  heat.supply = read_heat_sources(cells, mesh);
  heat.initial = read_initial_data(table, mesh, std::nullopt, heat.earlier)[0];
  if (heat.earlier) heat.earlier->deal_out(mesh);
  for (const Entry& entry : cells.holders({"initial"})) {
    if (entry.table.name() != table.name())
      append(entry.blocks, read_scalar(entry.table.at("initial")), heat.regional_initial);
  }
  heat.from_steady = from_steady;
  if (const auto exact = table.find("exact")) heat.exact = read_scalar(*exact).formula;
  heat.conductance = read_conductances(root, groups);
  heat.periodicity = read_periodicity(root, mesh, groups);
  require_axial_shifts(root, mesh, heat.periodicity);
  for (const Entry& entry : read_boundaries(root, {"on", "value", "flux", "power", "film", "emissivity", "ambient"},
                                            mesh, groups, heat.periodicity, notices)) {
    add_heat_condition(entry, mesh, heat);
  }
  return heat;
}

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
  stokes.source = cells.read("source", 0, space_and_time, mesh.dimension);
  stokes.initial = read_initial_data(table, mesh, mesh.dimension, stokes.earlier);
  stokes.from_steady = from_steady;
  if (const auto exact = table.find("exact_velocity")) {
    for (const Datum& component : read_data(*exact, mesh.dimension)) stokes.exact_velocity.push_back(component.formula);
  }
  if (const auto exact = table.find("exact_pressure")) stokes.exact_pressure = read_scalar(*exact).formula;
  stokes.value.resize(mesh.dimension);
  stokes.periodicity = read_periodicity(root, mesh, groups);
  for (const Entry& entry :
       read_boundaries(root, {"on", "value", "pressure", "slip"}, mesh, groups, stokes.periodicity, notices)) {
    add_flow_condition(entry, mesh, stokes);
  }
  return stokes;
}

}  // namespace parakutta
