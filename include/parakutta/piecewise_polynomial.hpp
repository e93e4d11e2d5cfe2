#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

namespace parakutta {

/// Outputs as a polynomial of time in each step, given by their values at some nodes.
struct PiecewisePolynomial {
  std::vector<double> times;   ///< The start of the first step, and the end of each.
  std::vector<double> nodes;   ///< As shares of a step, ascending. The last is 1.
  std::size_t outputs = 0;     ///< Their count.
  std::vector<double> values;  ///< Step by step, and in a step node by node.

  [[nodiscard]] std::size_t steps() const { return times.empty() ? 0 : times.size() - 1; }

  /// The first step that ends at t or later, or else the last. There must be one.
  [[nodiscard]] std::size_t step_at(double t) const {
    return static_cast<std::size_t>(std::lower_bound(times.begin() + 1, times.end() - 1, t) - times.begin()) - 1;
  }

  [[nodiscard]] std::span<const double> at_node(std::size_t step, std::size_t node) const {
    return std::span(values).subspan((step * nodes.size() + node) * outputs, outputs);
  }

  /// The Lagrange polynomial of a node, at a share of the step.
  [[nodiscard]] double weight(std::size_t node, double share) const {
    double product = 1;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      if (k != node) product *= (share - nodes[k]) / (nodes[node] - nodes[k]);
    }
    return product;
  }

  /// The polynomial of one step, at any time. An output that is constant in the step is exact.
  [[nodiscard]] std::vector<double> in_step(std::size_t step, double t) const {
    const std::span<const double> last = at_node(step, nodes.size() - 1);
    std::vector<double> result(last.begin(), last.end());
    for (std::size_t node = 0; node + 1 < nodes.size(); ++node) {
      const double factor = weight(node, (t - times[step]) / (times[step + 1] - times[step]));
      for (std::size_t j = 0; j < outputs; ++j) result[j] += factor * (at_node(step, node)[j] - last[j]);
    }
    return result;
  }

  [[nodiscard]] std::vector<double> operator()(double t) const { return in_step(step_at(t), t); }

  /// Takes on the steps that follow.
  void append(const PiecewisePolynomial& later) {
    nodes = later.nodes;
    outputs = later.outputs;
    times.insert(times.end(), later.times.begin() + (times.empty() ? 0 : 1), later.times.end());
    values.insert(values.end(), later.values.begin(), later.values.end());
  }
};

}  // namespace parakutta
