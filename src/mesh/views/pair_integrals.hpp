#pragma once

#include "algebra/symmetric_matrix.hpp"
#include "mesh/views/patch.hpp"
#include "mesh/views/scene.hpp"

namespace parakutta {

/// The images of space in some mirrors: for each, the mirrors that give it in turn. The first is space itself.
struct Images {
  std::vector<std::vector<Mirror>> list{{}};
  int reflections = 0;  ///< The list has all images of up to so many.
  bool is_complete = true;

  /// Unless all mirrors are parallel or meet at π / n, their images overlap, and only the first is listed.
  Images(std::span<const Mirror> mirrors, double size, Index most);
};

/// In 3D: adds ∫∫ cos θᵢ cos θⱼ / (π r²) over the points of patch i and of the images of patch j that see each other.
///
/// Distant pairs take Gauss's rule, and near ones Lambert's formula for a polygon. Only the share that is shaded is
/// sampled, with rays in proportion to the view factor, and only against walls that have the cavity on both sides.
void add_pair_integrals(std::span<const RadiatingPatch> patches, std::span<const Wall> walls, const Images& images,
                        int threads, SymmetricMatrix& exchange);

}  // namespace parakutta
