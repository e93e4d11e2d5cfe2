#include "case/mesh_entries.hpp"

#include <fmt/core.h>

#include <map>
#include <set>
#include <unordered_map>

#include "case/deck/deck_case.hpp"
#include "case/matrix_file.hpp"
#include "equations/exchange_laws.hpp"
#include "formats/text.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/periodic.hpp"
#include "mesh/surface/joints.hpp"

namespace parakutta {
namespace {

using Use = GroupFinder::Use;

/// Only the root of the ranks that share space gets the values.
EarlierValues read_earlier_values(const Setting& initial, const Mesh& mesh) {
  initial.allow_keys({"file"});
  const Setting key = initial.at("file", "name the final.mtx of an earlier run on the same mesh");
  if (!space_of(mesh).is_root()) return {{}, key.file_variable().file.string()};
  if (const DeckCase* deck = key.deck(); deck != nullptr && !initial.is_override() && !key.is_override())
    return {deck->initial, origin_of(key)};
  SystemInput::Vector read = MatrixReader().vector(key, "be one column, as final.mtx is");
  return {std::move(read.values), fmt::format("{}: {}", origin_of(key), read.label.file)};
}

/// Adds a notice for each entry that has lost all its elements to later ones, or all its nodes to other values.
/// `holder` has the entry that holds on each block.
void notice_overridden(std::span<const Entry> entries, std::span<const std::size_t> holder, std::string_view value_key,
                       const Mesh& mesh, std::vector<std::string>& notices) {
  const std::size_t none = entries.size();
  std::vector<std::size_t> valued_by(mesh.size(), none);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (!entries[i].table.find(value_key)) continue;
    for (const int block : entries[i].blocks) {
      if (holder[block] != i) continue;
      for (const std::int32_t node : mesh.blocks[block].nodes) valued_by[node] = i;
    }
  }
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const bool radiates = entries[i].table.find("cavity").has_value();  // Then it acts on other facets.
    std::vector<double> has_won(entries.size());
    for (const int block : entries[i].blocks) {
      if (holder[block] != i) {
        has_won[holder[block]] = 1;
        continue;
      }
      for (const std::int32_t node : mesh.blocks[block].nodes) {
        if (owns(mesh, node)) has_won[valued_by[node] == none || radiates ? i : valued_by[node]] = 1;
      }
    }
    space_of(mesh).max(has_won);
    std::set<std::size_t> winners;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      if (has_won[k] > 0) winners.insert(k);
    }
    if (space_of(mesh).is_stand_in() && std::ranges::count(holder, i) > 0) continue;  // It may hold on another part.
    if (winners.contains(i) || (value_key == "velocity" && is_symmetry(entries[i].table))) continue;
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

}  // namespace

std::optional<Setting> flow_table(const Setting& root) {
  return root.find(root.find("stokes") ? "stokes" : "navier_stokes");
}

void EntryKeys::allow_in(const Setting& entry) const {
  std::vector<std::string_view> all = own;
  std::ranges::copy_if(others, std::back_inserter(all),
                       [&](std::string_view key) { return std::ranges::count(own, key) == 0; });
  entry.allow_keys(all);
}

EntryKeys region_keys(const Setting& root, bool of_flow) {
  const std::vector<std::string_view> heat{"in",    "capacity", "conductivity", "velocity", "source",
                                           "power", "initial",  "latent_heat",  "melting"};
  const std::vector<std::string_view> flow{"in", "viscosity"};
  if (!root.find("heat")) return {{"in", "viscosity", "source"}};
  return !flow_table(root) ? EntryKeys{heat} : of_flow ? EntryKeys{flow, heat} : EntryKeys{heat, flow};
}

EntryKeys boundary_keys(const Setting& root, bool of_flow) {
  std::vector<std::string_view> heat{"value", "on", "inflow", "flux", "power"};
  for (const ExchangeLaw& law : exchange_laws()) heat.push_back(law.key);
  heat.insert(heat.end(), {"ambient", "cavity", "symmetry", "covered", "nodes"});
  const std::vector<std::string_view> flow{"velocity", "on", "pressure", "slip", "symmetry"};
  if (!root.find("heat")) return {{"value", "on", "pressure", "slip", "symmetry"}};
  return !flow_table(root) ? EntryKeys{heat} : of_flow ? EntryKeys{flow, heat} : EntryKeys{heat, flow};
}

std::vector<Datum> read_data(const Setting& key, std::optional<int> directions, Variables allowed) {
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

Datum read_scalar(const Setting& key, Variables allowed) { return read_data(key, std::nullopt, allowed)[0]; }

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

void append(const std::vector<int>& blocks, const Datum& datum, Piecewise& pieces) {
  for (const int block : blocks) pieces.push_back({block, datum});
}

CellData::CellData(const Setting& root, const Setting& equation, EntryKeys keys, const Mesh& mesh,
                   const GroupFinder& groups)
    : entries_{{equation, mesh.cell_blocks()}}, keys_(std::move(keys)) {
  for (const Setting& region : root.items("region")) {
    keys_.allow_in(region);
    entries_.push_back({region, groups.blocks(region.at("in", "name a group of cells"), Use::cells)});
  }
}

std::vector<Entry> CellData::holders(std::initializer_list<std::string_view> keys) const {
  std::vector<Entry> result;
  std::set<int> taken;
  for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
    const auto has = [&](std::string_view key) {
      return entry->table.find(key) && (&*entry == entries_.data() || std::ranges::count(keys_.own, key) > 0);
    };
    if (std::ranges::none_of(keys, has)) continue;
    if (entry->blocks.empty())
      entry->table.at(*keys.begin()).fail("is that of a flow, but the region has no fluid\n  name it in the flow's in");
    std::erase_if(result.emplace_back(*entry).blocks, [&](int block) { return !taken.insert(block).second; });
  }
  std::ranges::reverse(result);
  return result;
}

std::vector<Piecewise> CellData::read(std::string_view key, double by_default, Variables allowed,
                                      std::optional<int> directions) const {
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

bool is_symmetry(const Setting& table) { return table.find("symmetry") && table.at("symmetry").flag(); }

std::vector<Entry> read_boundaries(const Setting& root, const EntryKeys& keys, const Mesh& mesh,
                                   const GroupFinder& groups, const Periodicity& periodicity,
                                   std::vector<std::string>& notices) {
  std::vector<Entry> entries;
  std::vector<std::size_t> holder(mesh.blocks.size());
  for (const Setting& table : root.items("boundary")) {
    keys.allow_in(table);
    const auto has = [&](std::string_view key) { return key != "on" && table.find(key); };
    if (std::ranges::none_of(keys.own, has) && std::ranges::any_of(keys.others, has)) continue;
    const auto nodes = table.find("nodes");
    if (nodes && table.find("on")) nodes->fail("cannot be given as well as on\n  keep one of them");
    const Setting on = nodes ? *nodes : table.at("on", "name a side or a group, a list of them, or \"all\"");
    entries.push_back({table, groups.blocks(on, nodes                                              ? Use::points
                                                : table.find(keys.own[0]) && !table.find("cavity") ? Use::below_cells
                                                                                                   : Use::facets)});
    if (entries.back().blocks.empty()) {
      if (!is_symmetry(table)) on.fail("has no facets on the fluid, but the entry has a condition for the flow");
      entries.pop_back();
      continue;
    }
    leave_out_periodic_sides(on, periodicity, entries.back().blocks);
    std::erase_if(entries.back().blocks = with_fragments(mesh, entries.back().blocks),
                  [&](int block) { return mesh.blocks[block].cover == Cover::facing; });
    for (const int block : entries.back().blocks) holder[block] = entries.size() - 1;
  }
  notice_overridden(entries, holder, keys.own[0], mesh, notices);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    std::erase_if(entries[i].blocks, [&](int block) { return holder[block] != i; });
  }
  return entries;
}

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
    if (!mesh.part && !(sides[0].empty() && sides[1].empty()))
      join_sides(mesh, sides[0], sides[1], origin_of(key), joined);
  }
  if (mesh.part) return {periodicity.blocks, images_on(*mesh.part)};
  for (std::int32_t node = 0; node < mesh.size(); ++node) periodicity.images.push_back(joined.find(node));
  return periodicity;
}

}  // namespace parakutta
