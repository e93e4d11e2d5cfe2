#pragma once

#include <span>

#include "base/buffer.hpp"
#include "base/index.hpp"

namespace parakutta {

/// A panel is one vector wide, or one or two groups of lanes. Rows of a wide panel are aligned to cache lines.
inline constexpr int lane_group = 8;
/// Half a group holds the stages of one step in an assembly, and the components of a velocity in a solve.
inline constexpr int half_group = lane_group / 2;
inline constexpr int max_lanes = 2 * lane_group;

/// Vectors stored interleaved: row i holds `width` consecutive numbers, one for each lane. These are views.
struct ConstPanel {
  const double* data = nullptr;
  Index rows = 0;
  int width = 1;

  [[nodiscard]] Index size() const { return rows * width; }
  [[nodiscard]] const double* row(Index i) const { return data + i * width; }
  [[nodiscard]] double operator()(Index i, int lane) const { return data[i * width + lane]; }
  [[nodiscard]] ConstPanel slice(Index first, Index count) const { return {row(first), count, width}; }
  /// Part i of `parts` equal parts: stage i of a panel that holds all stages, one below another.
  [[nodiscard]] ConstPanel part(Index i, Index parts) const { return slice(i * (rows / parts), rows / parts); }
};

struct Panel {
  double* data = nullptr;
  Index rows = 0;
  int width = 1;

  [[nodiscard]] Index size() const { return rows * width; }
  [[nodiscard]] double* row(Index i) const { return data + i * width; }
  [[nodiscard]] double& operator()(Index i, int lane) const { return data[i * width + lane]; }
  [[nodiscard]] Panel slice(Index first, Index count) const { return {row(first), count, width}; }
  [[nodiscard]] Panel part(Index i, Index parts) const { return slice(i * (rows / parts), rows / parts); }
  operator ConstPanel() const { return {data, rows, width}; }
};

inline Panel as_panel(std::span<double> vector) { return {vector.data(), std::ssize(vector), 1}; }
inline ConstPanel as_const_panel(std::span<const double> vector) { return {vector.data(), std::ssize(vector), 1}; }

/// Owns a panel, which starts as zeros.
class PanelStore {
 public:
  PanelStore() = default;
  PanelStore(Index rows, int width) : buffer_(rows * width), rows_(rows), width_(width) {}

  [[nodiscard]] Panel view() { return {buffer_.data(), rows_, width_}; }
  [[nodiscard]] ConstPanel view() const { return {buffer_.data(), rows_, width_}; }
  operator Panel() { return view(); }
  operator ConstPanel() const { return view(); }

 private:
  Buffer buffer_;
  Index rows_ = 0;
  int width_ = 1;
};

}  // namespace parakutta
