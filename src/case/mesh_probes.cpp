#include "case/mesh_probes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "case/mesh_entries.hpp"
#include "equations/readings/probe_kind.hpp"
#include "formats/text.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// Coordinates beyond the mesh's dimension may be given, if they are those of the mesh.
Point read_point(const Setting& at, const Mesh& mesh) {
  const std::vector<Setting> items = at.items();
  if (std::ssize(items) < mesh.dimension || items.size() > 3) {
    at.fail(fmt::format("has {}, but the mesh has {}", counted(std::ssize(items), "coordinate"),
                        counted(mesh.dimension, "dimension")));
  }
  Point point{};
  for (int d = 0; d < std::ssize(items); ++d) {
    point[d] = items[d].number();
    if (d < mesh.dimension) continue;
    const double plane = mesh.extent()[d].least;
    if (std::abs(point[d] - plane) <= 1e-6 * std::abs(plane)) continue;
    at.fail(fmt::format("has {0} = {1}, which is outside the mesh\n  the mesh lies at {0} = {2}", "xyz"[d], point[d],
                        plane));
  }
  return point;
}

std::vector<std::string_view> keys_of(std::span<const ProbeKind> kinds, bool only_with_formula = false) {
  std::vector<std::string_view> keys;
  for (const ProbeKind& kind : kinds) {
    if (kind.takes_formula || !only_with_formula) keys.push_back(kind.key);
  }
  return keys;
}

const ProbeKind& read_kind(const Setting& table, bool is_flow) {
  const std::span<const ProbeKind> kinds = is_flow ? flow_probe_kinds() : heat_probe_kinds();
  std::vector<std::string_view> known = keys_of(kinds);
  known.emplace_back("name");
  if (!is_flow) known.insert(known.end(), {"of", "from"});
  for (const std::string& key : table.keys()) {
    if (std::ranges::count(known, key) > 0) continue;
    table.at(key).fail(is_flow ? "is for [heat] only\n  a flow has " + join_words(keys_of(kinds), "and")
                               : "is that of a flow, but this case has [heat]\n  for the heat that leaves, write flow");
  }
  const auto is_given = [&](const ProbeKind& kind) { return table.find(kind.key).has_value(); };
  if (std::ranges::count_if(kinds, is_given) != 1)
    table.fail("must have either at, a point, or a group as one of " + join_words(keys_of(kinds.subspan(1)), "and"));
  const ProbeKind& kind = *std::ranges::find_if(kinds, is_given);
  if (table.find("of") && !kind.takes_formula)
    table.at("of").fail("goes only with " + join_words(keys_of(kinds, true), "or"));
  if (table.find("from") && kind.place != ProbeKind::Place::facets) table.at("from").fail("goes only with flow");
  return kind;
}

Probe read_probe(const Setting& table, const ProbeKind& kind, const Mesh& mesh, const GroupFinder& groups) {
  using Place = ProbeKind::Place;
  const Setting where = table.at(kind.key);
  Probe probe{fmt::format("{} (for {})", origin_of(where), table.at("name").shown()), std::nullopt, {}, &kind};
  if (const auto of = table.find("of")) probe.of = read_scalar(*of, space_and_time | variable::u);
  if (kind.place == Place::point) {
    probe.at = read_point(where, mesh);
    return probe;
  }
  using Use = GroupFinder::Use;
  if (const auto from = table.find("from")) probe.from = groups.blocks(*from, Use::cells);
  probe.blocks = groups.blocks(where, kind.place == Place::facets      ? Use::facets
                                      : kind.place == Place::each_node ? Use::points
                                                                       : Use::any);
  if (probe.blocks.empty()) where.fail("has nothing of the fluid");
  const auto differs = [&](int block) {
    return mesh.blocks[block].dimension() != mesh.blocks[probe.blocks[0]].dimension();
  };
  if (kind.place == Place::groups_of_one_dimension && std::ranges::any_of(probe.blocks, differs))
    where.fail(fmt::format("has groups of different dimensions, which have no common {}", kind.key));
  return probe;
}

/// The nodes of a probe's blocks that their file has numbered, by those numbers. One that this rank does not own is −1.
std::map<std::int64_t, std::int32_t> labelled_nodes(const Setting& key, const Mesh& mesh, const Probe& probe) {
  std::map<std::int64_t, std::int32_t> nodes;
  std::vector<double> labels;
  for (const int block : mesh.labels.empty() ? std::vector<int>() : probe.blocks) {
    for (const std::int32_t node : mesh.blocks[block].nodes) {
      if (mesh.labels[node] != no_label && owns(mesh, node) &&
          nodes.try_emplace(mesh.labels[node], node).first->second != node)
        key.fail(fmt::format("has two nodes with the number {}\n  name the set of one instance", mesh.labels[node]));
    }
  }
  labels.reserve(nodes.size());
  for (const auto& entry : nodes) labels.push_back(static_cast<double>(entry.first));
  if (const Communicator& space = space_of(mesh); !space.is_stand_in()) {
    for (const double label : share_with_all(space, labels)) nodes.try_emplace(static_cast<std::int64_t>(label), -1);
    if (nodes.empty()) key.fail("has no nodes that a mesh file has numbered");
  }
  return nodes;
}

/// One for each output of a probe that gives a vector.
std::vector<std::string> suffixes(ProbeKind::Output output, int dimension) {
  std::vector<std::string> result{".x", ".y", ".z"};
  result.resize(dimension);
  if (output == ProbeKind::Output::vector_and_pressure) result.emplace_back(".p");
  return result;
}

std::string kind_of_output(const ProbeKind& kind, std::string_view suffix) {
  if (suffix == ".p") return "Pressures";
  if (suffix == ".volume") return "Volume flows";
  if (kind.output == ProbeKind::Output::vector_and_pressure) return "Velocities";
  if (kind.output != ProbeKind::Output::number && kind.output != ProbeKind::Output::vector) return "Temperatures";
  return fmt::format("{}{}s", static_cast<char>(std::toupper(kind.key.front())), kind.key.substr(1));
}

/// Whether a probe of heat is in the fluid, or for a flow through facets, on some of its boundary.
bool reads_flow_too(const Probe& probe, const Setting& table, const ProbeList& heat, const ProbeList& flow) {
  if (probe.of || std::ranges::count(flow_probe_kinds(), probe.kind->key, &ProbeKind::key) == 0) return false;
  if (probe.at) return holds_point(flow.mesh, *probe.at);
  const bool is_through_facets = probe.kind->place == ProbeKind::Place::facets;
  const std::vector<int> blocks = flow.groups.blocks(
      table.at(probe.kind->key), is_through_facets ? GroupFinder::Use::facets : GroupFinder::Use::any);
  if (is_through_facets) {
    return probe.from.empty() && !blocks.empty() &&
           std::ranges::all_of(blocks, [&](int block) { return flow.mesh.blocks[block].is_in(Mesh::exterior); });
  }
  Index solid = 0;
  for (const int block : probe.blocks) solid += elements_in_whole(heat.mesh, block);
  for (const int block : blocks) solid -= elements_in_whole(flow.mesh, block);
  return solid == 0;
}

}  // namespace

void read_probes(const Setting& root, const std::optional<ProbeList>& heat, const std::optional<ProbeList>& flow,
                 std::vector<std::string>& names, std::vector<std::string>& kinds) {
  std::set<std::string> taken{"t"};
  std::vector<std::string_view> keys = keys_of(heat_probe_kinds());
  keys.insert(keys.begin(), {"name", "of", "from"});
  for (const ProbeKind& kind : flow_probe_kinds()) {
    if (std::ranges::count(keys, kind.key) == 0) keys.push_back(kind.key);
  }
  for (const Setting& table : root.items("probe")) {
    table.allow_keys(keys);
    const Setting name = table.at("name", "it heads the probe's column in outputs.csv");
    if (trim(name.text()).empty()) name.fail("is empty, but must head a column of outputs.csv");
    const auto add = [&](const ProbeList& list, const ProbeKind& kind, const std::string& scalar_suffix) {
      Probe probe = read_probe(table, kind, list.mesh, list.groups);
      std::vector<std::string> endings;
      probe.output = std::ssize(names);
      if (kind.place == ProbeKind::Place::each_node) {
        for (const auto& [label, node] : labelled_nodes(table.at(kind.key), list.mesh, probe)) {
          endings.push_back(fmt::format(".{}", label));
          list.probes.emplace_back(probe).node = node;
          ++probe.output;
        }
      } else {
        endings = kind.output < ProbeKind::Output::vector ? std::vector{scalar_suffix}
                                                          : suffixes(kind.output, list.mesh.dimension);
        list.probes.push_back(probe);
      }
      for (const std::string& suffix : endings) {
        kinds.push_back(table.find("of") ? name.text() : kind_of_output(kind, suffix));
        if (taken.insert(names.emplace_back(name.text() + suffix)).second) continue;
        name.fail(fmt::format("is {}, but outputs.csv already has such a column\n  choose another name", name.shown()));
      }
    };
    if (!heat || (flow && table.find("force"))) {
      add(flow.value(), read_kind(table, true), "");
      continue;
    }
    add(*heat, read_kind(table, false), "");
    if (flow && reads_flow_too(heat->probes.back(), table, *heat, *flow)) add(*flow, read_kind(table, true), ".volume");
  }
}

}  // namespace parakutta
