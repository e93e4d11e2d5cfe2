#include "equations/pressures.hpp"

#include "elements/probe.hpp"

namespace parakutta {

Pressures::Pressures(const Mesh& mesh, const Fields& fields, bool enclosed)
    : FieldLayout(fields["pressure"]), is_enclosed(enclosed) {
  if (!enclosed) return;
  mean_weights.resize(size());
  for (const auto& [node, weight] : probe_weights(mesh, {mesh.origin, std::nullopt, mesh.cell_blocks()}, 1))
    mean_weights[index_of[node]] = weight;
}

SparseMatrix pressure_interpolation(const Mesh& mesh, const Pressures& pressures) {
  std::vector<Triplet> entries;
  std::vector<bool> done(mesh.size());
  for (const int b : mesh.cell_blocks()) {
    const ElementBlock& block = mesh.blocks[b];
    for (Index e = 0; e < block.size(); ++e) {
      const auto nodes = block.element(e);
      for (std::size_t i = 0; i < nodes.size(); ++i) {
        if (done[nodes[i]]) continue;
        done[nodes[i]] = true;
        const std::vector<int>& parents = block.reference().parents[i];
        const double share = 1.0 / static_cast<double>(parents.size());
        for (const int parent : parents) entries.push_back({nodes[i], pressures.index_of[nodes[parent]], share});
      }
    }
  }
  return from_triplets(mesh.size(), pressures.size(), entries);
}

}  // namespace parakutta
