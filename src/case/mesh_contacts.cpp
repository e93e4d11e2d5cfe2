#include "case/mesh_contacts.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "case/mesh_entries.hpp"
#include "case/mesh_notices.hpp"
#include "mesh/contact.hpp"
#include "mesh/surface/joints.hpp"

namespace parakutta {
namespace {

/// The keys `between`, in the order of the mesh's joints.
std::vector<Setting> joint_keys(const Setting& root) {
  std::vector<Setting> keys;
  for (const Setting& contact : root.items("contact")) {
    if (const auto between = contact.find("between")) keys.push_back(*between);
  }
  return keys;
}

/// As `"foot" and "top"`.
std::string both_sides(const Setting& between) {
  std::vector<std::string> sides;
  for (const Setting& side : between.items()) {
    std::vector<std::string> names;
    for (const Setting& name : side.items()) names.push_back(name.shown());
    sides.push_back(fmt::format(fmt::runtime(names.size() > 1 ? "[{}]" : "{}"), fmt::join(names, ", ")));
  }
  return fmt::format("{}", fmt::join(sides, " and "));
}

Joint read_joint(const Setting& contact, const Mesh& mesh, const GroupFinder& groups) {
  const Setting between = contact.at("between");
  if (const auto on = contact.find("on"))
    on->fail("cannot be given as well as between\n  on is for parts that share their nodes, and between for others");
  if (!mesh.axes.empty() || mesh.dimension == 1)
    between.fail("needs a mesh file in 2 or 3 dimensions, with parts that were meshed apart");
  const std::vector<Setting> sides = between.items();
  if (sides.size() != 2) between.fail(R"(must name two sides, as ["foot", "top"] or [["left", "right"], "top"] do)");
  Joint joint;
  for (int side = 0; side < 2; ++side) {
    joint.sides[side] = groups.blocks(sides[side], GroupFinder::Use::facets);
    if (!std::ranges::all_of(joint.sides[side], [&](int b) { return mesh.blocks[b].is_in(Mesh::exterior); }))
      sides[side].fail(
          "has facets inside the mesh, where the parts share their nodes\n  for a conductance there, write on");
  }
  if (const auto gap = contact.find("gap")) {
    joint.gap = gap->number();
    if (joint.gap < 0) gap->fail(fmt::format("is {}, but must not be negative", gap->shown()));
  }
  return joint;
}

[[noreturn]] void refuse_joint(const Setting& between, const Mesh& mesh, Joint joint) {
  const std::string allowed = joint.gap ? fmt::format("{:.6g}", *joint.gap) : "a tenth of a facet's size";
  if (clearance_of(mesh, joint))
    between.fail(fmt::format("names {}, but later contacts join all their facets\n  remove one", both_sides(between)));
  for (int halvings = 12; halvings >= -2; halvings -= 2) {
    joint.gap = std::ldexp(mesh.width(), -halvings);
    const std::optional<Bounds> range = clearance_of(mesh, joint);
    if (!range) continue;
    between.fail(fmt::format(
        "names {}, which {} {:.6g}, but gap is {}\n  raise gap if they are meant to touch", both_sides(between),
        range->most > 0 ? "are apart by at least" : "lie behind each other by", magnitude(*range).least, allowed));
  }
  between.fail(
      fmt::format("names {}, which face each other nowhere\n  the two sides must lie opposite, with opposed normals",
                  both_sides(between)));
}

void join_at_contacts(const Setting& root, const GroupFinder& groups, Mesh& mesh) {
  std::vector<Joint> joints;
  for (const Setting& contact : root.items("contact")) {
    if (contact.find("between")) joints.push_back(read_joint(contact, mesh, groups));
  }
  if (joints.empty()) return;
  const std::vector<ElementBlock> unjoined = mesh.blocks;
  join_parts(mesh, joints);
  for (int k = 0; k < std::ssize(joints); ++k) {
    const auto is_its = [&](const ElementBlock& block) {
      return block.cover == Cover::facing && block.fragments.joint == k;
    };
    if (std::ranges::any_of(mesh.blocks, is_its)) continue;
    mesh.blocks = unjoined;
    refuse_joint(joint_keys(root)[k], mesh, joints[k]);
  }
}

void split_at_contacts(const Setting& root, const GroupFinder& groups, Mesh& mesh) {
  std::set<int> blocks;
  for (const Setting& contact : root.items("contact")) {
    if (contact.find("between")) continue;
    const Setting on = contact.at("on", "name the facets between two parts; or give between, for parts meshed apart");
    if (const auto gap = contact.find("gap")) gap->fail("goes only with between");
    for (const int block : groups.blocks(on, GroupFinder::Use::facets)) {
      blocks.insert(block);
      if (!mesh.blocks[block].is_in(Mesh::exterior)) continue;
      on.fail(
          "has facets on the boundary of the mesh, but must lie between two parts that share their nodes\n"
          "  for parts that were meshed apart, name both sides as between; for heat to the surroundings, give a film");
    }
  }
  split_along(mesh, std::vector(blocks.begin(), blocks.end()));
}

}  // namespace

void prepare_contacts(const Setting& root, Mesh& mesh, std::vector<std::string>& notices) {
  for (const Setting& contact : root.items("contact")) {
    if (!root.find("heat"))
      contact.fail("is for [heat] only\n  for a wall inside a flow, give its facets a [[boundary]] with a value");
    contact.allow_keys({"on", "between", "gap", "conductance"});
  }
  join_at_contacts(root, GroupFinder(mesh, notices), mesh);
  notice_seams(mesh, root.find("heat").has_value(), notices);
  split_at_contacts(root, GroupFinder(mesh, notices), mesh);
}

void read_conductances(const Setting& root, const GroupFinder& groups, Heat& heat) {
  for (const Setting& contact : root.items("contact")) {
    if (contact.find("between")) {
      const auto key = contact.find("conductance");
      heat.joints.push_back(key ? std::optional(read_scalar(*key, with_temperature)) : std::nullopt);
      continue;
    }
    const std::vector<int> blocks = groups.blocks(contact.at("on"), GroupFinder::Use::facets);
    std::erase_if(heat.conductance,
                  [&](const Piece& piece) { return std::ranges::binary_search(blocks, piece.block); });
    append(blocks,
           read_scalar(contact.at("conductance", "the flux between the parts is conductance × the jump of u"),
                       with_temperature),
           heat.conductance);
  }
}

std::vector<std::string> describe_joints(const Setting& root, const Mesh& mesh) {
  std::vector<std::string> lines;
  for (const Setting& between : joint_keys(root)) {
    lines.push_back(fmt::format("contact between {}: facing {} {:.6g}", both_sides(between),
                                mesh.dimension == 3 || mesh.axisymmetric ? "area" : "length",
                                facing_area(mesh, static_cast<int>(lines.size()))));
  }
  return lines;
}

}  // namespace parakutta
