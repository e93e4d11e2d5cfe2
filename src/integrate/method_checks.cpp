#include "integrate/method_checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "algebra/gmres.hpp"
#include "algebra/halo.hpp"
#include "base/random.hpp"
#include "base/setting_error.hpp"
#include "integrate/algebraic_index.hpp"
#include "integrate/step_source.hpp"
#include "problem/equilibrate.hpp"
#include "problem/nearby_state.hpp"
#include "spatial/direct_solver.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {

namespace {

/// A random vector has a share of about 1/√n outside the range of a singular matrix.
bool reaches_a_random_vector(const SparseMatrix& matrix) {
  const Communicator& space = space_of(matrix);
  std::minstd_rand random(space.rank() + 1);
  std::vector<double> b(matrix.rows);
  for (double& value : b) value = draw_share(random) - 0.4;
  std::vector<double> x(matrix.rows);
  const Operator product = [&](ConstPanel in, Panel out) { multiply(matrix, in, out); };
  const GmresLimits limits{1e-3 / std::sqrt(count_rows(matrix)), 0, 60};
  Gmres gmres(matrix.rows, 1, 6, 1, &space);
  return gmres.solve(product, copy, as_const_panel(b), as_panel(x), true, limits).converged &&
         max_abs(as_const_panel(x), space)[0] < 1e6;
}

/// An unknown that equals its data, y = s(t), comes out of a step as R(∞) y + Σ vᵢ s(tᵢ), with vᵀ = bᵀA⁻¹. The drift of
/// a step is by how much that misses s at its end. Under Gauss it stays for good. This sums it over the signals, by the
/// sizes of their columns in some rows of B.
class Drift {
 public:
  Drift(const ScaledSystem& system, const Tableau& tableau, bool of_constraint)
      : space_(system.space()),
        tableau_(tableau),
        ends_(make_tableau(Method::lobatto_iiic, std::min(tableau.stages() + 2, max_stages))),
        layout_(system, tableau.stages()),
        end_layout_(system, ends_.stages()),
        loader_(system, tableau, 1, seconds_),
        end_loader_(system, ends_, 1, seconds_),
        weights_(system.load.columns),
        ranges_(system.load.columns),
        before_(system.load.columns) {
    const DenseMatrix inverted = inverse(tableau);
    for (int i = 0; i < tableau.stages(); ++i) {
      for (int j = 0; j < tableau.stages(); ++j) v_[j] += tableau.b[i] * inverted(i, j);
    }
    const SparseMatrix& load = system.load;
    for (Index i = 0; i < load.rows; ++i) {
      if (system.is_multiplier(i) != of_constraint) continue;
      for (const auto [j, value] : load.row(i)) weights_[j] += std::abs(value);
    }
  }

  [[nodiscard]] bool is_possible() const {
    return space_.any(std::ranges::any_of(weights_, [](double weight) { return weight > 0; }));
  }

  /// Of the worst steps, descending.
  std::vector<std::pair<double, Index>> worst(const TimeGrid& grid, const TimeGrid* before = nullptr) {
    constexpr std::size_t kept = 8;
    if (before != nullptr) of_step(*before, 0, true);
    std::vector<std::pair<double, Index>> result;
    for (Index step = 0; step < grid.steps; ++step) {
      const std::pair entry(of_step(grid, step, step == 0 && before == nullptr), step);
      result.insert(std::ranges::upper_bound(result, entry, std::greater()), entry);
      if (result.size() > kept) result.pop_back();
    }
    return result;
  }

  /// The size of the data in all steps so far.
  [[nodiscard]] double range() const { return dot(as_const_panel(weights_), as_const_panel(ranges_), space_)[0]; }

 private:
  double of_step(const TimeGrid& grid, Index step, bool is_first) {
    const ConstPanel stages = loader_.load(grid, std::array{step}).signals;
    const ConstPanel ends = end_loader_.load(grid, std::array{step}).signals;
    double sum = 0;
    for (Index j = 0; j < std::ssize(weights_); ++j) {
      const double start = is_first ? ends(end_layout_.row(j, 0), 0) : before_[j];
      before_[j] = ends(end_layout_.row(j, ends_.stages() - 1), 0);
      double drift = start - before_[j];
      for (int i = 0; i < tableau_.stages(); ++i) drift += v_[i] * (stages(layout_.row(j, i), 0) - start);
      ranges_[j] = std::max({ranges_[j], std::abs(start), std::abs(before_[j])});
      sum += weights_[j] * std::abs(drift);
    }
    return space_.sum(sum);
  }

  const Communicator& space_;
  const Tableau& tableau_;
  Tableau ends_;  // A rule with a stage at either end.
  SignalLayout layout_;
  SignalLayout end_layout_;
  double seconds_ = 0;
  StepLoader loader_;
  StepLoader end_loader_;
  std::array<double, max_stages> v_{};
  std::vector<double> weights_;
  std::vector<double> ranges_;
  std::vector<double> before_;  // The signals at the end of the last step.
};

/// A step within which the data jump, or have a kink that is too sharp for it. The drift of smooth data is the method's
/// truncation error, and is told apart by how it falls with the step: at a jump not at all, and at a kink only in
/// proportion.
std::optional<Index> find_rough_step(Drift& drift, const TimeGrid& grid, double least_jump, double least_kink) {
  constexpr Index pieces = 256;
  const auto worst = drift.worst(grid);
  for (const auto& [size, step] : worst) {
    if (!(size > least_jump * drift.range())) break;
    const TimeGrid fine{grid.time(step), grid.time(step + 1), pieces};
    const TimeGrid before{fine.start - grid.length(std::max<Index>(step - 1, 0)) / pieces, fine.start, 1};
    const double left = drift.worst(fine, step > 0 ? &before : nullptr).front().first;
    if (left > size / 16 || (size > least_kink * drift.range() && left > size / (8 * pieces))) return step;
  }
  return std::nullopt;
}

/// Adaptive steps are not known yet. Equal ones that also end on the corners stand in for them.
std::vector<double> likely_points(const Problem& problem, const TimeOptions& time) {
  const TimeGrid equal{time.start, time.end, 1024};
  std::vector<double> points;
  for (Index n = 1; n <= equal.steps; ++n) points.push_back(equal.time(n));
  std::ranges::copy_if(problem.corners, std::back_inserter(points),
                       [&](double t) { return t > time.start && t < time.end; });
  std::ranges::sort(points);
  const auto are_one = [&](double a, double b) { return b - a < 4096 * time_rounding(b, time.start); };
  points.erase(std::unique(points.begin(), points.end(), are_one), points.end());
  return points;
}

/// The entries that are not zero, in the order of the problem. Only the root of the ranks that share space gets them.
SparseMatrix whole_matrix(const SparseMatrix& local) { return without_zeros(local.halo ? gather_rows(local) : local); }

bool has_dominant_diagonal(const SparseMatrix& matrix) {
  bool dominates = true;
  for (Index i = 0; i < matrix.rows; ++i) {
    double margin = 0;
    for (const auto [j, value] : matrix.row(i)) margin += (j == i ? 0.99 : -1) * std::abs(value);
    dominates = dominates && margin > 0;
  }
  return space_of(matrix).all(dominates);
}

/// Whether each of these rows is a constraint with a multiplier of its own, as in [K Jᵀ; J 0]: it has the same unknowns
/// with mass in its row as in its column, and otherwise only given ones, which are alone in their rows.
bool are_constraints(const ScaledSystem& system, std::span<const Index> rows) {
  enum Kind { other, with_mass, given };
  const SparseMatrix stiffness = without_zeros(system.stiffness);
  const SparseMatrix transposed = transpose(stiffness);
  std::vector<double> kinds(system.size());
  for (Index i = 0; i < system.size(); ++i) {
    const bool is_alone = std::ranges::equal(stiffness.columns_in(i), std::array{i});
    kinds[i] = system.has_mass(i) ? with_mass : is_alone ? given : other;
  }
  kinds = with_ghosts(stiffness, std::move(kinds));
  const auto neighbours = [&](const SparseMatrix& matrix, Index i) {
    std::vector<std::int32_t> list;
    std::ranges::copy_if(matrix.columns_in(i), std::back_inserter(list),
                         [&](Index j) { return kinds[j] != static_cast<double>(given); });
    return list;
  };
  return system.space().all(std::ranges::all_of(rows, [&](Index i) {
    const std::vector<std::int32_t> list = neighbours(stiffness, i);
    return !list.empty() && list == neighbours(transposed, i) &&
           std::ranges::all_of(list, [&](Index j) { return kinds[j] == static_cast<double>(with_mass); });
  }));
}

/// Whether the patterns show an index of at most two: M has a diagonal, but for unknowns that have no derivative, and
/// either a diagonal in K or a constraint for their row.
bool has_plainly_low_index(const ScaledSystem& system) {
  const std::vector<double> mass = diagonal(system.mass);
  const std::vector<double> stiffness = diagonal(system.stiffness);
  const std::vector<char> differential = system.differential_unknowns();
  const Communicator& space = system.space();
  bool is_low = true;
  std::vector<Index> without_diagonal;
  for (Index i = 0; i < system.size(); ++i) {
    is_low = is_low && (mass[i] != 0 || (!system.has_mass(i) && differential[i] == 0));
    if (mass[i] == 0 && stiffness[i] == 0) without_diagonal.push_back(i);
  }
  return space.all(is_low) && (space.all(without_diagonal.empty()) || are_constraints(system, without_diagonal));
}

/// A row that shows an index above two, or −1.
Index find_high_index(const ScaledSystem& system) {
  constexpr Index most_dense_rows = 256;
  const bool is_small = system.total_size() <= most_dense_rows;
  if (is_small ? has_dominant_diagonal(system.mass) : has_plainly_low_index(system)) return -1;
  const SparseMatrix mass = whole_matrix(system.mass);
  const SparseMatrix stiffness = whole_matrix(system.stiffness);
  const auto find = is_small ? find_high_index_by_values : find_high_index_by_pattern;
  const auto row = system.space().is_root() ? find(mass, stiffness) : std::nullopt;
  return system.space().max_count(row.value_or(-1));
}

/// A Jacobian may have zeros at the initial state by chance, so a state nearby has to show the index too.
bool has_high_index_nearby(const Problem& problem, const ScaledSystem& system, double time) {
  constexpr double reach = 0.01;
  std::minstd_rand random;
  const std::vector<double> state = state_near(problem.initial, {}, reach, random);
  try {
    return find_high_index(ScaledSystem(problem, system.step_length, {}, time, state)) >= 0;
  } catch (const InputError&) {  // N is out of range there.
    return false;
  }
}

/// Above two, the multipliers of a step are lost to rounding as 1/τ², and no consistent start is known.
void require_low_index(const Problem& problem, const ScaledSystem& system, const TimeOptions& time) {
  if (problem.properties.is_diffusive_field || system.space().is_stand_in()) return;
  const Index row = find_high_index(system);
  if (row < 0 || (problem.nonlinear && !has_high_index_nearby(problem, system, std::lerp(time.start, time.end, 0.01))))
    return;
  const Index constraints = problem.constraint ? problem.constraint->matrix.rows : 0;
  const Index first = system.unknowns() - system.space().sum_count(constraints);
  const bool is_constraint = row >= first;
  throw InputError(fmt::format(
      "the system has an index above two, which is not supported: row {} of {} is among equations that have to be "
      "differentiated three times or more, as one is that prescribes a displacement by a multiplier\n"
      "  prescribe the velocity instead, from an initial state that has the right displacement, or eliminate the "
      "unknown that is prescribed",
      row + 1 - (is_constraint ? first : 0),
      is_constraint       ? "the constraint"
      : problem.nonlinear ? "the equations"
                          : "M and K"));
}

}  // namespace

bool has_hidden_algebraic_equations(const Problem& problem, bool has_factors) {
  constexpr Index few_rows = 50'000;  // Their factors cost little beside any run.
  if (problem.properties.is_diffusive_field || (problem.constraint && problem.mass.halo)) return false;
  if (!has_factors && count_rows(problem.mass) > few_rows) return false;
  const Communicator& space = space_of(problem.mass);
  SparseMatrix mass = without_zeros(problem.mass);
  if (space.any(std::ranges::adjacent_find(mass.row_start) != mass.row_start.end())) return false;
  const bool symmetric = is_symmetric(mass);
  const Scaling scaling = equilibrate(mass, zero_matrix(mass.rows, mass.columns), 0, symmetric);
  scale(mass, scaling.row, with_ghosts(mass, scaling.column));
  if (reaches_a_random_vector(mass)) return false;
  mass = whole_matrix(problem.mass);
  bool is_singular = false;
  try {
    if (space.is_root()) factorize_matrix(std::move(mass), symmetric);
  } catch (const NumericalError&) {
    is_singular = true;
  }
  return space.any(is_singular);
}

void require_damping_method(const Tableau& tableau) {
  if (tableau.l_stable) return;
  throw SettingError("time.method",
                     "is gauss, which does not damp errors in algebraic equations, and the mass matrix is singular\n"
                     "  use radau-iia or lobatto-iiic");
}

void require_suitable_method(const Problem& problem, const ScaledSystem& system, const Tableau& tableau,
                             const TimeOptions& time) {
  if (problem.auxiliary_unknowns == 0 || system.extent.massless_rows > problem.auxiliary_unknowns)
    require_low_index(problem, system, time);
  if (tableau.l_stable) return;
  for (Index i = 0; i < system.size(); ++i) {
    if (!system.has_mass(i) && system.origin[i] < problem.mass.rows - problem.auxiliary_unknowns)
      require_damping_method(tableau);
  }
  if (!problem.constraint) return;

  // Shares of the size of the data. Adaptive steps end on a kink, where it does no harm.
  constexpr double least_jump = 1e-3;
  constexpr double least_force_jump = 1e-2;
  const double least_kink = time.tolerance ? std::numeric_limits<double>::infinity() : 0.05;
  const std::vector<double> points = time.tolerance ? likely_points(problem, time) : std::vector<double>();
  const TimeGrid grid = time.tolerance ? TimeGrid{time.start, time.end, std::ssize(points), points} : given_grid(time);
  const bool shows_pressure =
      system.space().any(std::ranges::any_of(system.output.column, [&](Index i) { return system.is_multiplier(i); }));
  for (const bool of_constraint : {true, false}) {
    Drift drift(system, tableau, of_constraint);
    if (!drift.is_possible() || !(of_constraint || shows_pressure)) continue;
    std::optional<Index> step;
    try {
      step = find_rough_step(drift, grid, of_constraint ? least_jump : least_force_jump, least_kink);
    } catch (const NumericalError&) {  // The run finds a load that is not finite, and keeps the rows before it.
    }
    if (!step) continue;
    throw SettingError("time.method",
                       fmt::format("is gauss, which never recovers from a jump or a sharp kink in {}, and there is one "
                                   "between t = {} and {}\n  use radau-iia or lobatto-iiic",
                                   of_constraint ? "the data of a constraint" : "a force that the pressure balances",
                                   grid.time(*step), grid.time(*step + 1)));
  }
}

}  // namespace parakutta
