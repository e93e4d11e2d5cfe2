#pragma once

#include <array>
#include <span>
#include <vector>

#include "problem/problem.hpp"

// A problem's functions at one time and state. They work on lanes, of which these fill all and read the first.

namespace parakutta {

/// A `StepBatch` of no length. Signals then give their values and their slopes at exactly this time.
class Instant {
 public:
  explicit Instant(double t) { times_.fill(t); }
  [[nodiscard]] StepBatch batch() const;

 private:
  std::array<double, lane_group> times_{};
};

/// Σ B s(t) over some terms, whose sum has so many rows. Each thread needs its own. The terms must outlive it.
class LoadSum {
 public:
  enum class Terms : bool { all, with_feedback };
  LoadSum(std::span<const Load> terms, Index rows, Terms which = Terms::all);

  [[nodiscard]] bool empty() const { return parts_.empty(); }
  /// Whether a term has an entry in this row.
  [[nodiscard]] bool reaches(Index row) const;
  /// Adds a multiple of it to the first rows of `sum`, for a step with one stage.
  void add_to(const StepBatch& step, double factor, std::span<double> sum);

 private:
  struct Part {
    const SparseMatrix* matrix;
    Signal signal;
    PanelStore lanes;
    PanelStore values;
  };
  Index rows_;
  std::vector<Part> parts_;
};

/// For one functional or more, and a state that has its ghosts.
std::vector<double> evaluate_at(const Functionals& functionals, double t, ConstPanel state);

/// The reported outputs: C u and the other functionals, as `finish` leaves them, if it is set. Collective.
std::vector<double> read_outputs(const SparseMatrix& output, const Functionals& others,
                                 const decltype(Problem::finish_outputs)& finish,
                                 const std::shared_ptr<const Halo>& halo, double t, std::span<const double> state);
std::vector<double> read_outputs(const Problem& problem, double t, std::span<const double> state);

}  // namespace parakutta
