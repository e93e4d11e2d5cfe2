#include "mesh/element_tree.hpp"

#include <algorithm>

#include "mesh/entity.hpp"

namespace parakutta {

ElementTree::ElementTree(const Mesh& mesh, std::span<const int> blocks, double margin) {
  Index total = 0;
  for (const int b : blocks) total += mesh.blocks[b].size();
  members_.reserve(total);
  for_each_element(mesh, blocks, [&](const ElementView& element) {
    BoundingBox box(mesh.points, element.nodes.first(element.cell.node_count(mesh.geometry_degree())));
    const double x = box.width(0);
    const double y = box.width(1);
    const double z = box.width(2);
    const std::array sizes{1.0, x + y + z, x * y + y * z + z * x, x * y * z};
    members_.push_back({box.widened(margin * std::max({x, y, z})), sizes[element.cell.dimension], element.place});
  });
  add_branch({0, total});
}

std::vector<ElementPlace> ElementTree::near(const Point& point) {
  BoundingBox wanted;
  wanted.add(point);
  return near(wanted);
}

void ElementTree::split_down_to(Index members) {
  for (int branch = root; branch < std::ssize(branches_); ++branch) {
    if (branches_[branch].members.size() > members) split(branch);
  }
}

std::vector<ElementPlace> ElementTree::near(const BoundingBox& wanted) {
  constexpr Index few = 32;  // Splitting these would cost more than trying each.
  std::vector<ElementPlace> found;
  for (std::vector open{root}; !open.empty();) {
    const int branch = open.back();
    open.pop_back();
    if (!branches_[branch].box.meets(wanted)) continue;
    const Range range = branches_[branch].members;
    if (range.size() > few) {
      for (const int half : split(branch)) open.push_back(half);
      continue;
    }
    for (const Member& member : std::span(members_).subspan(range.first, range.size())) {
      if (member.box.meets(wanted)) found.push_back(member.place);
    }
  }
  return found;
}

void ElementTree::add_branch(Range members) {
  Branch branch{members, {}};
  for (const Member& member : std::span(members_).subspan(members.first, members.size())) {
    branch.box.add(member.box);
    branch.total_size += member.size;
    branch.largest_size = std::max(branch.largest_size, member.size);
  }
  branches_.push_back(branch);
}

std::array<int, 2> ElementTree::split(int branch) {
  if (branches_[branch].first_child == 0) {
    const Range range = branches_[branch].members;
    const int d = branches_[branch].box.widest();
    const auto members = std::span(members_).subspan(range.first, range.size());
    const auto is_low = [d, cut = branches_[branch].box.middle(d)](const Member& m) { return m.box.middle(d) < cut; };
    Index low = std::partition(members.begin(), members.end(), is_low) - members.begin();
    if (low == 0 || low == range.size()) low = range.size() / 2;
    branches_[branch].first_child = static_cast<int>(branches_.size());
    add_branch({range.first, range.first + low});
    add_branch({range.first + low, range.last});
  }
  return {branches_[branch].first_child, branches_[branch].first_child + 1};
}

}  // namespace parakutta
