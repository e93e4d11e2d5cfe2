#include "algebra/graph_partition.hpp"

#include <fmt/core.h>
#include <metis.h>
#include <limits>
#include <new>

#include "base/private_rand.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

std::vector<std::int32_t> partition_graph(Graph graph, int parts) {
  constexpr Index fewest_in_a_part = 8;  // METIS complains on standard output where a part could turn out empty.
  const Range vertices{0, std::ssize(graph.start) - 1};
  if (parts == 1 || vertices.size() < fewest_in_a_part * parts || graph.neighbours.empty()) {
    std::vector<std::int32_t> result(vertices.size());
    for (Index i = 0; i < vertices.size(); ++i) result[i] = static_cast<std::int32_t>(vertices.piece_of(i, parts));
    return result;
  }
  if (graph.start.back() > std::numeric_limits<idx_t>::max()) {
    throw InputError(fmt::format("METIS can split at most {} couplings between unknowns, but there are {}",
                                 std::numeric_limits<idx_t>::max(), graph.start.back()));
  }
  std::vector<idx_t> start(graph.start.begin(), graph.start.end());
  std::vector<idx_t> neighbours(graph.neighbours.begin(), graph.neighbours.end());
  graph = {};
  auto count = static_cast<idx_t>(vertices.size());
  idx_t pieces = parts;
  idx_t constraints = 1;
  idx_t cut = 0;
  std::vector<idx_t> result(count);
  const PrivateRand rand;
  if (METIS_PartGraphKway(&count, &constraints, start.data(), neighbours.data(), nullptr, nullptr, nullptr, &pieces,
                          nullptr, nullptr, nullptr, &cut, result.data()) != METIS_OK) {
    throw std::bad_alloc();
  }
  return {result.begin(), result.end()};
}

}  // namespace parakutta
