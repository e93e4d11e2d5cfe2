#pragma once

#include <optional>
#include <span>

#include "mesh/mesh.hpp"

namespace parakutta {

/// A peak of a source or a flux that the elements' quadrature gets wrong.
struct NarrowPeak {
  Point at{};
  std::optional<double> t;  ///< If its shape depends on time.
  double share = 0;         ///< What the quadrature finds of it, where 1 would be right.
};

/// Looks for a peak on these blocks, of one dimension, that puts the density's integral off by a fifth or more.
///
/// Bounds of the formula lead to the elements in which it may be largest, at a few times at which it may be. Mostly
/// the quadrature points of one of those come close to the bound, and that settles it. Otherwise the elements are
/// integrated again, finely. Only values of the formula give a verdict, so wide bounds can hide a peak but not feign
/// one. Collective.
std::optional<NarrowPeak> find_narrow_peak(const Mesh& mesh, std::span<const int> blocks, const Formula& density,
                                           Bounds time);

}  // namespace parakutta
