#pragma once

#include <span>
#include <vector>

#include "mesh/bounding_box.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// A hierarchy of boxes around the elements of some blocks, which is built only where it is searched.
class ElementTree {
 public:
  /// Sizes are those of the elements' boxes, in as many directions as the elements have.
  struct Branch {
    Range members;
    BoundingBox box;
    double total_size = 0;
    double largest_size = 0;
    int first_child = 0;  ///< 0 until it is split.
  };
  struct Member {
    BoundingBox box;
    double size = 0;
    ElementPlace place;
  };
  static constexpr int root = 0;

  /// The blocks have one dimension. Each element's box is widened by `margin` times its longest side.
  ElementTree(const Mesh& mesh, std::span<const int> blocks, double margin = 0);

  explicit ElementTree(std::vector<Member> members) : members_(std::move(members)) {
    add_branch({0, std::ssize(members_)});
  }

  /// The elements whose boxes meet a box, or hold a point.
  std::vector<ElementPlace> near(const BoundingBox& wanted);
  std::vector<ElementPlace> near(const Point& point);
  /// Splits all branches that have more members than this, so that threads may share the tree.
  void split_down_to(Index members);
  [[nodiscard]] std::span<const Member> members() const { return members_; }

  /// Valid until the next split.
  [[nodiscard]] const Branch& operator[](int branch) const { return branches_[branch]; }
  /// One of its members, which stands for all.
  [[nodiscard]] const Member& sample(int branch) const {
    return members_[(branches_[branch].members.first + branches_[branch].members.last) / 2];
  }
  /// The two halves of a branch that has several members.
  std::array<int, 2> split(int branch);

 private:
  void add_branch(Range members);

  std::vector<Member> members_;
  std::vector<Branch> branches_;
};

}  // namespace parakutta
