#pragma once

#include "stage/stage_equations.hpp"

namespace parakutta {

/// Newton's starting values: the polynomial through the slopes of the step before. Among equal steps it adds what that
/// polynomial missed last time, as long as doing so would have helped; that gains an order. Times are those of lane 0.
/// The tableau must outlive it.
class SlopePredictor {
 public:
  SlopePredictor(const Tableau& tableau, Index size, int width);

  /// Overwrites the slopes: with zeros if the step lies out of reach. Spare lanes repeat lane 0.
  void predict(const NonlinearStep& step, Panel slopes);
  /// Takes in the solution of the step that was predicted last.
  void learn(const NonlinearStep& step, ConstPanel slopes, const Communicator& space = {});
  /// Makes the next prediction from the slopes of the two halves of its step. Without the second, it extrapolates.
  void start_from_halves(ConstPanel first, ConstPanel second);

 private:
  const Tableau& tableau_;
  PanelStore earlier_;  // The slopes of the earlier step; after `predict`, their extrapolation.
  PanelStore miss_;
  std::array<DenseMatrix, 2> halves_;
  double start_ = 0;  // Of the earlier step. Its length is zero if there is none.
  double length_ = 0;
  bool is_given_ = false;  // Whether `earlier_` already holds the next prediction.
  bool follows_ = false;   // Whether the step in hand is the next, and as long.
  bool miss_helps_ = false;
};

}  // namespace parakutta
