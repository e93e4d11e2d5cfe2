#pragma once

#include <functional>
#include <span>
#include <vector>

#include "algebra/arnoldi.hpp"

namespace parakutta {

/// Overwrites y with the image of x, lane by lane.
using Operator = std::function<void(ConstPanel x, Panel y)>;

/// Sets to zero the rows of b − A x that are no more than their own rounding error. Returns the largest magnitude in
/// each lane among the rows that are clearly more.
using RoundingFilter = std::function<LaneValues(ConstPanel x, Panel residual)>;

/// A lane has converged when ‖b − A x‖ ≤ tolerance ‖b‖ or ‖b − A x‖ ≤ floor ‖x‖. The floor is the residual that
/// rounding alone leaves in an ill-conditioned system.
struct GmresLimits {
  double tolerance = 0;
  double floor = 0;
  int max_iterations = 0;
  /// If it is positive, the iteration goes on until every row of the residual is under this times ‖b‖ or is rounding.
  /// It may be far below the precision of doubles: each restart leaves out the rows that are done, so that large rows
  /// do not hide small ones. Missing it is no failure.
  double row_tolerance = 0;
  /// Whether the recurrence's word is taken for the residual, as it may be for a few digits that are checked elsewhere.
  bool is_rough = false;
};

struct GmresResult {
  bool converged = false;
  int iterations = 0;         ///< Of the slowest lane.
  Index lanes = 0;            ///< Those that were not solved from the start, as a lane of zeros is.
  Index lane_iterations = 0;  ///< Summed over lanes.
  double residual = 0;        ///< The largest ‖b − A x‖ / ‖b‖, recomputed from x unless it is rough.
  double unsettled = 0;  ///< With a row tolerance: the largest row of the residual that is not rounding, over ‖b‖.
};

/// Restarted flexible GMRES (Saad), preconditioned on the right, with an independent recurrence in each lane.
/// A lane's result does not depend on the other lanes. The rows may be spread over threads and ranks.
/// It owns its basis, so each thread needs its own.
class Gmres {
 public:
  /// With a communicator, `rows` is this rank's share and every call is collective.
  Gmres(Index rows, int width, int restart, int threads = 1, const Communicator* communicator = nullptr);

  /// The panels that it owns.
  static Index panels(int restart) { return 2 * restart + 1; }

  /// Improves the x that is given. It gives up when restarts stop helping. `monitor` hears the largest estimate
  /// of the relative residual after each iteration. A row tolerance needs a filter.
  GmresResult solve(const Operator& matrix, const Operator& preconditioner, ConstPanel b, Panel x, bool x_is_zero,
                    const GmresLimits& limits, const RoundingFilter& filter = {},
                    const std::function<void(double)>& monitor = {});

  /// One cycle from zero, with no check of the result: an approximate inverse.
  GmresResult approximate(const Operator& matrix, const Operator& preconditioner, ConstPanel b, Panel x);

  /// After `solve`, b − A x; with a row tolerance, as the filter left it.
  [[nodiscard]] ConstPanel residual() const { return basis_[0]; }
  /// A panel that is free between calls.
  [[nodiscard]] Panel spare() { return directions_.front(); }

  /// Writes to every page of the basis, so that memory is claimed now rather than during the iteration.
  void claim_memory();

 private:
  /// One lane's least-squares problem, kept triangular by Givens rotations.
  struct Recurrence {
    DenseMatrix triangle;
    std::vector<double> cosine, sine, rhs;
    int size = 0;
    bool active = false;

    /// Takes in the next column of H, and returns the new residual norm.
    double extend(const DenseMatrix& hessenberg);
    /// Overwrites `rhs` with the weights of the directions.
    void back_substitute();
  };

  /// Judges the residual in basis_[0] row by row, and sets the norms and targets for a cycle on the rows that are left.
  /// Returns the largest ratio of a row to what is aimed at.
  double target_rows(const RoundingFilter& filter, ConstPanel x, const LaneValues& sizes, double row_tolerance,
                     LaneValues& norms, LaneValues& targets, GmresResult& result);
  GmresResult cycle(const Operator& matrix, const Operator& preconditioner, const LaneValues& norms,
                    const LaneValues& targets, int length, int passes, Panel x,
                    const std::function<void(const LaneValues&)>& report);

  int width_;
  int restart_;
  int threads_;
  const Communicator* communicator_;
  Arnoldi basis_;
  PanelStore store_;
  std::vector<Panel> directions_;  // The preconditioned basis, in that store.
  std::vector<Recurrence> lanes_;
};

}  // namespace parakutta
