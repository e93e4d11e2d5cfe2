#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// A field at a bounded count of times, with the precision that a picture needs. Of a vector it keeps the length.
class FieldHistory {
 public:
  static constexpr int max_frames = 21;

  struct Frame {
    static constexpr double top = std::numeric_limits<std::uint16_t>::max();
    double time = 0;
    Bounds range;
    std::vector<std::uint16_t> levels;  ///< At each node, from 0 for the least value to `top` for the largest.

    [[nodiscard]] double step() const { return (range.most - range.least) / top; }
    [[nodiscard]] double value(Index node) const { return range.least + step() * levels[node]; }
  };

  /// The mesh must outlive it.
  FieldHistory(const Mesh& mesh, double start, double end) : mesh_(&mesh), start_(start), end_(end) {}

  /// Whether a field at this time would be kept: the first in each twentieth of the run is, and that at its end.
  [[nodiscard]] bool wants(double t) const;
  /// Times ascend. A field that is not finite is left out. Collective: each rank keeps the levels of its part.
  void add(double t, const Field& field);

  [[nodiscard]] const Mesh& mesh() const { return *mesh_; }
  /// As "u", or "speed".
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::vector<Frame>& frames() const { return frames_; }
  /// In one dimension, the last field that was added, in full precision, against x. Otherwise, and on all
  /// ranks but the root, it is empty.
  [[nodiscard]] const std::vector<std::array<double, 2>>& profile() const { return profile_; }

 private:
  const Mesh* mesh_;
  double start_;
  double end_;
  std::string name_;
  std::vector<Frame> frames_;
  std::vector<std::array<double, 2>> profile_;
};

}  // namespace parakutta
