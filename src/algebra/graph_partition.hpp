#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// An undirected graph: the neighbours of vertex i are `neighbours[start[i]]` up to `start[i + 1]`. Every edge is
/// listed from both ends, and none is a loop.
struct Graph {
  std::vector<Index> start{0};
  std::vector<std::int32_t> neighbours = {};
};

/// The part of each vertex, by METIS: parts of about equal size with few edges between them. The same graph always
/// gives the same parts. Some may be empty. Throws InputError for a graph that is too large for METIS.
std::vector<std::int32_t> partition_graph(Graph graph, int parts);

}  // namespace parakutta
