#include "window/newton/careful_newton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/equilibrate.hpp"
#include "spatial/factorization.hpp"

namespace parakutta {
namespace {

constexpr NewtonRule from_rest{Damping::line_search, 60, 30};

/// LU factors with partial pivoting, after each row is divided by its largest term. They judge no condition number,
/// which would depend on the units.
class RowScaledLu {
 public:
  RowScaledLu(SparseMatrix matrix, ConstPanel sizes) : row_factors_(matrix.rows) {
    for (Index i = 0; i < matrix.rows; ++i) {
      double largest = 0;
      for (const auto [j, value] : matrix.row(i)) largest = std::max(largest, std::abs(value * sizes(j, 0)));
      row_factors_[i] = std::isnormal(largest) ? 1 / largest : 1;
    }
    scale(matrix, row_factors_, {});
    if (const auto factors = factorize_lu({matrix, matrix, 0}, Pivoting::strict))
      factors_.emplace(*factors, 1, make_schedule(factors->lower.pattern, 1));
  }

  /// Returns false if the matrix is singular.
  bool solve(ConstPanel rhs, Panel x) const {
    for (Index i = 0; i < x.rows; ++i) x(i, 0) = row_factors_[i] * rhs(i, 0);
    if (factors_) factors_->solve_in_place({x});
    return factors_.has_value();
  }

 private:
  std::vector<double> row_factors_;
  std::optional<Factorization> factors_;
};

class CarefulNewton {
 public:
  CarefulNewton(const NewtonParts& parts, Panel slopes, Panel residual, Panel change)
      : parts_(parts),
        equations_(parts.equations),
        slopes_(slopes),
        residual_(residual),
        change_(change),
        d_(slopes.rows, slopes.width),
        merit_(d_),
        scratch_(d_),
        solution_(d_) {}

  /// From stage values that are the step's start, raised to zero where that has only undershot.
  bool solve_from_rest(const NewtonRule& rule) {
    const Panel changes = scratch_;
    const Index stages = changes.rows / parts_.system.size();
    for (Index i = 0; i < stages; ++i) parts_.signs.find_undershoot(equations_.start(), changes.part(i, stages));
    equations_.change_of_slopes(changes, slopes_);
    return iterate(rule);
  }

  /// Each root starts the iteration for a longer τ, so it follows the branch that short steps have.
  bool continue_in_length() {
    constexpr int most_attempts = 80;
    constexpr double least_gain = 1.001;  // Of the length. Less shows a fold.
    constexpr NewtonRule rule{Damping::line_search, 12};
    const LaneValues whole = equations_.frozen().lengths;
    PanelStore known(slopes_.rows, slopes_.width);  // The slopes of the last root, for the whole length.
    double reached = 0;
    double share = 0.25;
    for (int attempt = 0; attempt < most_attempts && reached < 1 && share > least_gain * reached; ++attempt) {
      LaneValues lengths = whole;
      for (double& length : lengths) length *= share;
      equations_.set_lengths(lengths);
      combine(1 / share, known, 0, slopes_);
      const double gain = reached > 0 ? share / reached : 2;
      if (reached > 0 ? iterate(rule, true) : iterate(from_rest)) {
        combine(share, slopes_, 0, known);
        reached = std::exchange(share, std::min(1.0, share * gain * std::sqrt(gain)));
      } else {
        share = reached > 0 ? reached * std::sqrt(gain) : share / 16;
      }
    }
    equations_.set_lengths(whole);
    return reached == 1;
  }

 private:
  /// A small system that is whole is solved exactly, since GMRES depends on the scales of the rows.
  void linearize() {
    constexpr Index few_unknowns = 2000;
    tangent_ = equations_.linearize();
    if (parts_.system.size() > few_unknowns || parts_.system.is_split() || slopes_.width > 1) return;
    factors_.emplace(equations_.matrix(tangent_), equations_.values());
    parts_.solver.note_exact_solve();
  }

  std::optional<ConstPanel> solve_for_residual() {
    if (!std::isfinite(std::ranges::max(max_abs(residual_, parts_.system.space())))) return std::nullopt;
    if (!factors_) return parts_.solver.solve_tangent(tangent_, residual_, parts_.norm.weights_for_solves());
    return factors_->solve(residual_, solution_) ? std::optional<ConstPanel>(solution_.view()) : std::nullopt;
  }

  /// GMRES on old factors may leave errors in a small unknown that look like noise.
  [[nodiscard]] bool knows_noise() const {
    return factors_ || !parts_.norm.is_componentwise() || parts_.solver.is_fresh();
  }

  void find_merit(ConstPanel slopes, Panel merit) {
    equations_.residual(slopes, residual_);
    const std::optional<ConstPanel> next = solve_for_residual();
    if (!next) return combine(NAN, slopes, 0, merit);
    equations_.change_of_values(*next, scratch_);
    parts_.norm.relate_to_sizes(scratch_, merit);
  }

  Correction measure(const std::optional<ConstPanel>& d) {
    if (!d) return {};
    copy(*d, d_);
    equations_.change_of_values(d_, change_);
    return parts_.norm.measure(d_, equations_.values(), change_);
  }

  Correction correct(Panel merit) {
    linearize();
    Correction correction = measure(solve_for_residual());
    // GMRES could give a small unknown the wrong sign. Its first answer tells their sizes.
    if (correction.d.rows > 0 && !factors_ && parts_.norm.is_componentwise() &&
        parts_.norm.weights_for_solves().rows == 0)
      correction = measure(parts_.solver.solve_tangent(tangent_, residual_, parts_.norm.weights()));
    if (correction.d.rows == 0) return {};
    parts_.norm.relate_to_sizes(change_, merit);
    correction.share = max_abs(merit, parts_.system.space());
    copy(change_, scratch_);
    correction.is_clipped = parts_.signs.clip(equations_.values(), scratch_);
    if (correction.is_clipped) equations_.change_of_slopes(scratch_, d_);
    return correction;
  }

  /// On a branch, each large correction must be at most half of the one before (Deuflhard). An iteration that gets
  /// off to a slower start may end on another branch.
  bool iterate(const NewtonRule& rule, bool keeps_to_branch = false) {
    constexpr double large_share = 0.1;
    double last_share = INFINITY;
    const auto next = [&](ConstPanel /*slopes*/, Panel merit, int /*iteration*/) {
      const Correction correction = correct(merit);
      const double share = std::ranges::max(correction.share);
      const bool is_slow = share > std::max(large_share, std::exchange(last_share, share) / 2);
      return keeps_to_branch && is_slow ? Correction() : correction;
    };
    const NonlinearEquations natural{[&](ConstPanel slopes, Panel merit) { find_merit(slopes, merit); },
                                     next,
                                     [&] { return parts_.norm.is_noise(knows_noise() ? possible_noise : 0); },
                                     {},
                                     parts_.system.space()};
    equations_.residual(slopes_, residual_);
    parts_.norm.restart();
    const NewtonOutcome::Status status = solve_by_newton(natural, rule, slopes_, merit_).status;
    return status == NewtonOutcome::converged ||
           (status == NewtonOutcome::stalled && knows_noise() && parts_.norm.is_noise_of_largest());
  }

  const NewtonParts& parts_;
  StageEquations& equations_;
  StepData tangent_;
  std::optional<RowScaledLu> factors_;
  Panel slopes_;
  Panel residual_;
  Panel change_;
  PanelStore d_;
  PanelStore merit_;
  PanelStore scratch_;
  PanelStore solution_;
};

}  // namespace

bool solve_carefully(const NewtonParts& parts, bool tries_all, Panel slopes, Panel residual, Panel change) {
  constexpr NewtonRule undamped{Damping::into_range, 1000, 30};  // Down an exponential, each gains one power of e.
  CarefulNewton newton(parts, slopes, residual, change);
  if (!tries_all) return newton.solve_from_rest(from_rest);
  return newton.continue_in_length() || newton.solve_from_rest(from_rest) || newton.solve_from_rest(undamped);
}

}  // namespace parakutta
