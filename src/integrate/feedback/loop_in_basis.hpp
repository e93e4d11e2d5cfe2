#pragma once

#include <memory>
#include <optional>

#include "integrate/feedback/tape.hpp"
#include "integrate/modal_projection.hpp"
#include "integrate/run.hpp"

namespace parakutta {

/// The strategy `reduced` for a linear body under a controller. It takes the run in pieces of many steps:
///
/// 1. The loop is closed around the projection of the body on a basis, and that small problem is run.
/// 2. With the feedback that this gives as known data, the body is linear. `Galerkin` checks the basis against the full
///    matrices on those data, and grows it as far as it must.
/// 3. If it has grown, the piece starts again. Otherwise its results are delivered.
///
/// Construction is collective. What it is given must outlive it.
class LoopInBasis {
 public:
  /// Throws SettingError for `solver.strategy` if the body is of a kind that it cannot take.
  LoopInBasis(const Problem& open, const Options& options, Observer& observer, const RankGrid& grid, Report& report);

  /// Whether the cost model favours it over plain steps of the closed loop.
  [[nodiscard]] bool pays() const;
  [[nodiscard]] const Planner& planner() const { return *planner_; }

  /// Carries the run on from a milestone, which has the slots, and leaves the last delivered one there. Unless
  /// `has_started`, it delivers the start too, and sets that. It throws NotConverged if no basis does within its
  /// budget. It communicates in space alone.
  void run(Milestone& position, bool& has_started);

 private:
  struct Piece {
    ModalProjection projection;
    Tape tape;
    std::string failure = {};
    bool is_last = false;
  };

  [[nodiscard]] double rival_seconds() const;
  [[nodiscard]] Piece run_projection(const Milestone& from, bool has_started, ConstPanel state);
  [[nodiscard]] Piece find_piece(const Milestone& from, bool has_started);
  void lay_steps(const TimeGrid& grid, Range steps, ConstPanel state);
  [[nodiscard]] double amplification(const PiecewisePolynomial& outputs) const;

  const Problem& open_;
  Options options_;
  Observer& observer_;
  Report& report_;
  std::vector<double> slots_;    // While there is no history, they hold at all times.
  PiecewisePolynomial history_;  // The outputs of the last small run.
  Problem replayed_;             // The body, with the slots taken from those.
  std::optional<Prepared> prepared_;
  std::optional<Planner> planner_;
  std::unique_ptr<StepSource> source_;
  std::optional<Run> run_;  // It holds the factors, and counts the work.
  Budget budget_;
  std::vector<double> points_;
  std::unique_ptr<Galerkin> solution_;
  std::vector<double> sizes_;  // Of the unknowns so far.
};

}  // namespace parakutta
