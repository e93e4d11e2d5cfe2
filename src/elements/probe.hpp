#pragma once

#include <optional>
#include <string>
#include <vector>

#include "elements/numbering.hpp"
#include "elements/piecewise.hpp"

namespace parakutta {

struct ProbeKind;

/// What is read off the solution: at a point, or else over some blocks of one dimension.
struct Probe {
  std::string origin;
  std::optional<Point> at;
  std::vector<int> blocks;
  const ProbeKind* kind = nullptr;
  std::optional<Datum> of = {};           ///< A formula that takes the place of u.
  std::vector<int> from = {};             ///< Of a flow: the blocks of the cells that it leaves, if they are named.
  std::optional<std::int32_t> node = {};  ///< In place of a point. It is negative on a part that does not own it.
  Index output = 0;                       ///< The position of its first output, where heat and a flow have some.
};

/// The value or the mean of a field of the given degree is Σ weight · value(node), summed over the ranks.
/// Collective. Throws InputError for a point outside the mesh.
std::vector<NodeWeight> probe_weights(const Mesh& mesh, const Probe& probe, int degree);

/// Whether a probe at this point could be read. Collective.
bool holds_point(const Mesh& mesh, const Point& point);

/// The integral of 1 over its blocks. Throws InputError if it is 0.
double probe_measure(const Mesh& mesh, const Probe& probe);

}  // namespace parakutta
