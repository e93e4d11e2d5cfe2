#pragma once

#include <map>
#include <string>
#include <vector>

#include "algebra/symmetric_matrix.hpp"
#include "mesh/views/scene.hpp"

namespace parakutta {

inline constexpr Index max_cavity_facets = 30'000;

/// The planes of some blocks of exterior facets, without the axis of a body of revolution. Throws InputError, starting
/// with `origin`, unless each has the whole mesh behind it.
std::vector<Mirror> find_mirrors(const Mesh& mesh, std::span<const int> blocks, const std::string& origin);

/// What the facets of a cavity see of each other. The fragments of one facet count as one.
struct ViewFactors {
  struct Request {
    std::string origin;
    std::vector<int> blocks;        ///< Of exterior facets, or of their exposed fragments.
    std::vector<int> may_look_out;  ///< Those of them whose facets have surroundings to see.
    std::vector<Mirror> mirrors;
    int threads = 1;
  };

  /// A block that sees more than the cavity, though it may not.
  struct Opening {
    int block = 0;
    double share = 0;
    Point at{};  ///< On the facet that sees most.
  };

  /// The whole mesh casts shadows. Throws InputError for too many facets.
  ViewFactors(const Mesh& mesh, const Request& request);

  std::map<int, std::vector<std::int32_t>> facet_of;  ///< For each block and element.
  std::vector<double> areas;
  std::vector<double> open_shares;  ///< Of each facet's view, what is not the cavity.
  /// Aᵢ Fᵢⱼ. Its symmetry is reciprocity, and row i adds up to Aᵢ (1 − open share) to rounding.
  SymmetricMatrix exchange;
  std::optional<Opening> opening;  ///< If there is one, the factors are not found.
};

}  // namespace parakutta
