#pragma once

#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// Turns the values of a function at Chebyshev's nodes into its series, for a function of Y = 2X − I.
class ChebyshevNodes {
 public:
  explicit ChebyshevNodes(Index count);

  [[nodiscard]] Index count() const { return count_; }
  /// Node j of Y, in (−1, 1).
  [[nodiscard]] double operator[](Index j) const { return cosines_[count_ * j + 1]; }

  /// As many terms as there are nodes.
  [[nodiscard]] std::vector<double> series(std::span<const double> values) const;

 private:
  Index count_;
  std::vector<double> cosines_;  // Tₖ at node j, by rows j.
};

/// How much is lost where some series are cut off.
class SeriesTails {
 public:
  explicit SeriesTails(Index terms) : tails_(terms + 1) {}

  /// Takes in one more series, relative to `size`.
  void add(std::span<const double> series, double size);

  /// The lowest degree that leaves no more than this.
  [[nodiscard]] Index degree(double accuracy) const;

  /// The relative residual that is enough for the solve which gives term k. Late terms are small, and may be rough.
  [[nodiscard]] double tolerance(Index k, double accuracy) const;

 private:
  std::vector<double> tails_;  // The most that the terms from k on add up to.
};

}  // namespace parakutta
