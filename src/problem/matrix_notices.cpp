#include "problem/matrix_notices.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "parakutta/errors.hpp"
#include "problem/stage_signal.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

/// Files often hold five or six digits, so sums that should vanish do so only to this share of the diagonal.
constexpr double printed_rounding = 1e-4;
/// Fewer unknowns than this are a textbook example, in which any pattern may be meant.
constexpr Index smallest_model = 5;

/// One row of a square matrix, or of a weighted sum of such.
struct RowSums {
  double diagonal = 0;
  double others = 0;  ///< The sum of the entries off the diagonal.
  double size = 0;    ///< The sum of their magnitudes.

  RowSums(const SparseMatrix& matrix, Index i) { add(1, matrix, i); }
  /// Of K, whose terms have these weights.
  RowSums(const SystemInput& input, std::span<const double> weights, Index i) {
    for (std::size_t term = 0; term < weights.size(); ++term) add(weights[term], input.stiffness[term].matrix, i);
  }

  void add(double weight, const SparseMatrix& matrix, Index i) {
    for (const auto [j, value] : matrix.row(i)) {
      (j == i ? diagonal : others) += weight * value;
      if (j != i) size += std::abs(weight * value);
    }
  }
  /// Whether the diagonal is all that counts, as it also is under a penalty.
  [[nodiscard]] bool stands_alone() const { return size <= 1e-9 * std::abs(diagonal); }
};

/// Calls visit(i, j, aᵢⱼ) for the entries off the diagonal that are not zero.
void for_each_coupling(const SparseMatrix& matrix, const auto& visit) {
  for_entries(matrix, [&](Index i, Index j, double value) {
    if (j != i && value != 0) visit(i, j, value);
  });
}

/// The counts of those entries, by side and by sign.
struct Couplings {
  Index below = 0;
  Index above = 0;
  Index positive = 0;

  explicit Couplings(const SparseMatrix& matrix) {
    for_each_coupling(matrix, [&](Index i, Index j, double value) {
      ++(j < i ? below : above);
      if (value > 0) ++positive;
    });
  }
  [[nodiscard]] Index all() const { return below + above; }
  [[nodiscard]] bool form_a_triangle() const { return (below > 0) != (above > 0); }
  /// Whether they are sparse, and many have either sign, as in elasticity. Those of transport have one sign.
  [[nodiscard]] bool suit_a_structure(Index n) const {
    return n >= 4 * smallest_model && std::min(positive, all() - positive) >= n / 2 && all() < n * n / 4;
  }
  [[nodiscard]] bool suit_a_mass(Index n) const { return n >= smallest_model && all() >= n / 2; }
};

/// Whether S = T + Tᵀ − diag T, for a triangular T, passes two tests that every definite matrix passes: its 2 × 2
/// minors, and xᵀSx for S scaled to a unit diagonal, with each xᵢ = ±1 chosen in turn to lower it. Mirrored transport
/// fails them.
bool mirrors_to_definite(const SparseMatrix& triangle, bool is_lower) {
  const std::vector<double> pivots = diagonal(triangle);
  std::vector<double> x(triangle.rows);
  double energy = 0;
  for (Index turn = 0; turn < triangle.rows; ++turn) {
    const Index i = is_lower ? turn : triangle.rows - 1 - turn;
    if (pivots[i] == 0) continue;
    double pull = 0;
    for (const auto [j, entry] : triangle.row(i)) {
      if (j == i || pivots[j] == 0) continue;
      const double scaled = entry / pivots[i] * std::sqrt(pivots[i] / pivots[j]);
      if (!(std::abs(scaled) <= 1 + printed_rounding)) return false;
      pull += scaled * x[j];
    }
    x[i] = pull > 0 ? -1 : 1;
    energy += 1 + printed_rounding - 2 * std::abs(pull);
  }
  return energy > 0;
}

/// Whether many rows of that S add up to about zero, as in diffusion with little loss, and more of them than rows or
/// columns of T do, as in transport or a chain of decays.
bool mirrors_to_diffusion(const SparseMatrix& triangle) {
  constexpr double largest_loss = 0.05;
  const std::vector<double> pivots = diagonal(triangle);
  const auto balanced_rows = [&](double row_weight, double column_weight) {
    std::vector<double> losses(triangle.rows, 1);
    for_each_coupling(triangle, [&](Index i, Index j, double value) {
      losses[i] += row_weight * value / pivots[i];
      losses[j] += column_weight * value / pivots[j];
    });
    return std::ranges::count_if(losses,
                                 [&](double loss) { return loss >= -printed_rounding && loss <= largest_loss; });
  };
  const Index mirrored = balanced_rows(1, 1);
  return mirrored >= std::max<Index>(2, triangle.rows / 4) &&
         mirrored > std::max(balanced_rows(1, 0), balanced_rows(0, 1));
}

std::string triangle_notice(const SystemInput::Label& label, const Couplings& couplings) {
  return label.says(fmt::format(
      "has no entries {} its diagonal, and looks like one triangle of a symmetric matrix. If it is, mirror it{}.",
      couplings.below > 0 ? "above" : "below",
      label.file.empty() ? "" : ", or write \"symmetric\" for \"general\" in the banner of a Matrix Market file"));
}

/// The weight of each term in K, averaged over some times of the run.
std::vector<double> mean_weights(const SystemInput& input, std::span<const double> times) {
  const Index varying = std::ranges::count(input.stiffness, true, &SystemInput::StiffnessTerm::varies);
  std::vector<double> scales(varying);
  if (varying > 0) {
    sample_signal(input.scales, varying, times, [&](Index /*i*/, std::span<const double> values) {
      for (Index j = 0; j < varying; ++j) scales[j] += values[j] / static_cast<double>(times.size());
    });
  }
  std::vector<double> weights;
  auto scale = scales.begin();
  for (const auto& term : input.stiffness) weights.push_back(term.varies ? term.factor * *scale++ : term.factor);
  return weights;
}

/// Growth may be meant. It is taken for a slip if nearly every Kᵢᵢ / Mᵢᵢ is negative, and either the rows are those of
/// diffusion or transport run backwards, or the growth is beyond any use.
std::optional<std::string> find_wrong_sign(const SystemInput& input, std::span<const double> weights,
                                           const SparseMatrix& mass, double span) {
  constexpr double visible_exponent = 0.1;
  constexpr double absurd_exponent = 50;
  Index growing = 0;
  Index decaying = 0;
  Index backwards = 0;
  double rates = 0;
  for (Index i = 0; i < mass.rows && decaying <= mass.rows / 4; ++i) {
    const RowSums row(input, weights, i);
    const double rate = -row.diagonal / RowSums(mass, i).diagonal;
    if (rate == 0 || !std::isfinite(rate)) continue;
    ++(rate > 0 ? growing : decaying);
    if (rate < 0) continue;
    rates += rate;
    if (std::abs(row.others / row.diagonal + 1) <= 0.5) ++backwards;
  }
  if (growing <= 3 * decaying) return std::nullopt;
  const double exponent = rates / static_cast<double>(growing) * span;
  const bool runs_backwards = growing >= 3 && 2 * backwards > growing;
  if (exponent < (runs_backwards ? visible_exponent : absurd_exponent)) return std::nullopt;
  return input.stiffness_label.says(
      fmt::format("seems to have the wrong sign: in M u' + K u = f, the diagonal of K is negative against that of M in "
                  "{} of {} rows, so the solution grows without bound. {}",
                  growing, mass.rows, input.sign_cure));
}

/// The rows that stand alone in M and in every term of K, with the same diagonal entry in M and in one of those.
std::vector<Index> unit_rows(const SystemInput& input, const SparseMatrix& mass) {
  std::vector<Index> rows;
  for (Index i = 0; i < mass.rows; ++i) {
    const RowSums of_mass(mass, i);
    bool stands_alone = of_mass.diagonal != 0 && of_mass.stands_alone();
    bool is_equal = false;
    for (auto term = input.stiffness.begin(); stands_alone && term != input.stiffness.end(); ++term) {
      const RowSums row(term->matrix, i);
      stands_alone = row.stands_alone();
      is_equal = is_equal || std::abs(std::abs(row.diagonal / of_mass.diagonal) - 1) <= 1e-9;
    }
    if (stands_alone && is_equal) rows.push_back(i);
  }
  return rows;
}

/// Whether such rows are the edge of a model that is coupled both ways, rather than decays that are meant. Where M is
/// the identity anyway, they must also feed other rows.
bool bound_a_model(std::span<const Index> rows, const SystemInput& input, const SparseMatrix& mass) {
  if (rows.empty() || mass.rows < smallest_model) return false;
  bool is_coupled = false;
  bool stands_out = std::ranges::any_of(mass.value, [](double value) { return value != 0 && value != 1; });
  for (const auto& term : input.stiffness) {
    const Couplings couplings(term.matrix);
    is_coupled = is_coupled || (couplings.below > 0 && couplings.above > 0);
    for_each_coupling(term.matrix, [&](Index /*i*/, Index j, double /*value*/) {
      stands_out = stands_out || std::ranges::binary_search(rows, j);
    });
  }
  return is_coupled && stands_out;
}

/// Entry r · times + i is f in rows[r] at times[i].
std::vector<double> loads_in_rows(const Problem& problem, std::span<const Index> rows, std::span<const double> times) {
  std::vector<double> result(rows.size() * times.size());
  for (const Load& load : problem.loads) {
    const SparseMatrix matrix = load.matrix ? SparseMatrix() : identity_matrix(problem.state_size());
    const SparseMatrix& b = load.matrix ? *load.matrix : matrix;
    sample_signal(load.signal, b.columns, times, [&](Index i, std::span<const double> values) {
      for (std::size_t r = 0; r < rows.size(); ++r) {
        for (const auto [j, value] : b.row(rows[r])) result[r * times.size() + i] += value * values[j];
      }
    });
  }
  return result;
}

/// Such a row says u' + u = f. It does no harm while u = f, as for a boundary value of zero.
std::optional<std::string> find_identity_rows(const SystemInput& input, std::span<const double> weights,
                                              const Problem& problem, std::span<const double> times) {
  const std::vector<Index> rows = unit_rows(input, problem.mass);
  if (!bound_a_model(rows, input, problem.mass)) return std::nullopt;
  const std::vector<double> loads = loads_in_rows(problem, rows, times);
  double rounding = 0;  // As of sin(π x) at x = 1.
  for (const double value : problem.initial) rounding = std::max(rounding, 1e-9 * std::abs(value));
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const double diagonal = RowSums(input, weights, rows[r]).diagonal;
    const auto holds = [&](double f) {
      return std::abs(f - diagonal * problem.initial[rows[r]]) <= rounding * std::abs(diagonal);
    };
    if (std::ranges::all_of(std::span(loads).subspan(r * times.size(), times.size()), holds)) continue;
    return input.stiffness_label.says(fmt::format(
        "and the mass matrix both have a row of the identity in row {}{}, which says u' + u = f and lets the value "
        "drift. To fix a boundary value, make that row of the mass matrix zero and give the value as its load.",
        input.stiffness.front().matrix.label.position(rows[r]),
        rows.size() > 1 ? fmt::format(" and {} more", rows.size() - 1) : ""));
  }
  return std::nullopt;
}

}  // namespace

std::vector<std::string> find_triangles(const SystemInput& input) {
  const Index n = input.stiffness.front().matrix.rows;
  const Couplings of_mass = input.mass ? Couplings(*input.mass) : Couplings(SparseMatrix());
  const bool mass_is_half =
      of_mass.form_a_triangle() && of_mass.suit_a_mass(n) && mirrors_to_definite(*input.mass, of_mass.below > 0);
  std::vector<std::string> notices;
  bool has_transport = false;  // Some schemes for it lean the mass upwind too.
  for (const SystemInput::StiffnessTerm& term : input.stiffness) {
    const Couplings couplings(term.matrix);
    if (!couplings.form_a_triangle()) continue;
    if (!mirrors_to_definite(term.matrix, couplings.below > 0)) {
      has_transport = true;
    } else if (mass_is_half || mirrors_to_diffusion(term.matrix) || couplings.suit_a_structure(n)) {
      notices.push_back(triangle_notice(term.matrix.label, couplings));
    }
  }
  if (mass_is_half && !has_transport) notices.insert(notices.begin(), triangle_notice(input.mass->label, of_mass));
  return notices;
}

std::vector<std::string> find_stiffness_mistakes(const SystemInput& input, const Problem& problem,
                                                 const TimeOptions& time) {
  const std::vector<double> times = scattered_times(time.start, time.end, lane_group);
  std::vector<std::string> notices;
  try {
    const std::vector<double> weights = mean_weights(input, times);
    const double span = time.from_steady ? std::numeric_limits<double>::infinity() : time.end - time.start;
    if (auto text = find_wrong_sign(input, weights, problem.mass, span)) notices.push_back(*text);
    if (is_steady(time)) return notices;  // M plays no part.
    if (auto text = find_identity_rows(input, weights, problem, times)) notices.push_back(*text);
  } catch (const NumericalError&) {
    return notices;  // A signal that is not finite is for the run to report, if it meets that time.
  }
  return notices;
}

}  // namespace parakutta
