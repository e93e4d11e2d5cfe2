// Where the chunked strategy applies, and what it costs.

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "strategies/chunked/chunked.hpp"
#include "strategies/chunked/predictors.hpp"
#include "strategies/chunked/propagation.hpp"
#include "strategies/shortened_windows.hpp"
#include "window/machine.hpp"

namespace parakutta {

namespace {

/// Chunks of this many steps spend a tenth of their time on propagation.
constexpr Index efficient_chunk = 128;
/// Stretches of `time.points` that are shorter than this on average would each be one step in each lane.
constexpr Index least_mean_stretch = 16;
/// A Krylov space needs a correction about every other time.
constexpr double sweeps_with_krylov = 2.5;

/// The degree of the modal series, over the fourth root of the steps.
constexpr double modal_degree_growth = 12;

/// Multiplications and additions: to gather the weight of one moment, and over the cube of a projected stage matrix's
/// size.
constexpr double weight_work = 50;
constexpr double projection_work = 8;

/// The time and the memory of one window, for a count of lanes and a predictor.
class ChunkCosts {
 public:
  ChunkCosts(const StepCosts& costs, Index steps, int lanes)
      : costs_(costs),
        job_(costs.job),
        steps_(steps),
        lanes_(lanes),
        length_(round_up(divide_up(steps, Index{job_.ranks} * job_.threads * lanes), job_.shape.grain)),
        polynomial_(has_polynomial_propagator(job_.system, job_.tableau)) {}

  [[nodiscard]] double seconds(Predictor predictor) const {
    const auto chunks = static_cast<double>(std::min<Index>(Index{job_.threads} * lanes_, steps_));
    const double prefix = job_.ranks == 1 ? 0 : std::ceil(std::log2(job_.ranks)) * propagation_seconds(1, 1);
    const double correction = propagation_seconds(lanes_, chunks) + prefix;
    const double sweep =
        static_cast<double>(length_) * (costs_.step_seconds(lanes_) + costs_.term_seconds(lanes_ * costs_.stages));
    const double setup =
        costs_.factorization_seconds(steps_) + machine::first_touch_byte * bytes(predictor) / job_.threads;
    if (job_.system.is_nonlinear()) {  // Lanes share one Jacobian, and so iterate twice as long; as do coarse steps.
      const double iterations = 2 * costs_.newton_iterations();
      return setup +
             iterations * chunks * job_.ranks * (costs_.step_seconds(1) + costs_.term_seconds(costs_.stages + 1)) +
             expected_nonlinear_sweeps * (iterations * sweep + correction);
    }
    if (predictor == Predictor::modes) return setup + modal_seconds() + sweep + (job_.ranks == 1 ? 0 : correction);
    if (predictor == Predictor::moments) return setup + moment_seconds() + sweep + correction;
    const double sweeps = polynomial_ ? 2 : sweeps_with_krylov;
    return setup + sweeps * sweep + (sweeps - 1) * correction;
  }

  [[nodiscard]] double bytes(Predictor predictor) const {
    const double panel = lanes_ * costs_.size * sizeof(double);
    const double stepper = costs_.stepper_bytes(lanes_) + costs_.newton_bytes(lanes_);
    const double loads = 2 * lanes_ * costs_.load_rows * sizeof(double);
    const double propagation =
        costs_.stepper_bytes(lanes_, {}, 1) + panel * (polynomial_ ? 3 : 0.9 * most_krylov_vectors);
    const bool by_moments = predictor == Predictor::moments;
    const auto moments =
        static_cast<double>(by_moments ? job_.system.extent.signals * lane_group * moment_terms(length_) : 0) *
        sizeof(double);
    // The moments are gone before the propagation. After modes, one rank rarely needs any.
    const double start = predictor == Predictor::modes && job_.ranks == 1
                             ? propagation / 2
                             : std::max(propagation, moments + propagation * lane_group / lanes_);
    const double thread =
        4 * panel + stepper + loads + start + costs_.monitor_steppers() * (3 * stepper + loads + 3 * panel);
    const double resolvents = (polynomial_ && !by_moments ? 1 : 2) + (job_.ranks > 2 ? 2 : 0);
    return static_cast<double>(std::min<Index>(job_.threads, steps_)) * thread +
           resolvents * costs_.spatial.shift_bytes.real;
  }

 private:
  [[nodiscard]] double series_setup_seconds() const {
    return costs_.spatial.prepare_seconds.real + machine::series_overhead;
  }

  [[nodiscard]] double modal_seconds() const {
    const auto steps = static_cast<double>(divide_up(steps_, job_.ranks));
    const double degree = modal_degree_growth * std::pow(steps, 0.25);
    if (degree > modal_nodes) return std::numeric_limits<double>::infinity();
    const auto sources = static_cast<double>(job_.system.extent.signals + 1);
    const int width = sources > lane_group ? max_lanes : lane_group;
    const double scalar_step =
        StepCosts::pass_seconds(sources * modal_nodes * (costs_.stages + 4), lanes_) + costs_.load_seconds(lanes_);
    const double series = machine::dense_multiply_add * lanes_ * job_.threads * sources * modal_nodes * modal_nodes;
    const double term =
        costs_.resolvent_seconds(width) / (1 + machine::subtree_efficiency * (costs_.spatial.sharing - 1)) +
        StepCosts::pass_seconds(costs_.size * width / 2, lanes_);
    return series_setup_seconds() + series + degree * term + steps / (lanes_ * job_.threads) * scalar_step;
  }

  [[nodiscard]] double moment_seconds() const {
    if (moment_terms(length_) > moment_nodes) return std::numeric_limits<double>::infinity();
    const auto terms = static_cast<double>(moment_terms(length_));
    const double series = machine::dense_multiply_add * costs_.stages * moment_nodes * moment_nodes;
    const double sums = costs_.load_seconds(lanes_) + machine::blocked_multiply_add * lanes_ * terms *
                                                          (costs_.load_rows + weight_work * costs_.stages);
    return series_setup_seconds() + static_cast<double>(length_) * (series + sums) +
           terms * costs_.resolvent_seconds(lane_group) * lanes_ / lane_group;
  }

  [[nodiscard]] double propagation_seconds(int lanes, double chunks) const {
    const double degree = 24 + 3 * std::sqrt(chunks);  // As observed, for an accuracy of 1e-11.
    const double term = costs_.resolvent_seconds(lanes) + StepCosts::pass_seconds(costs_.size * chunks / 2, lanes);
    if (polynomial_) return series_setup_seconds() + degree * term;
    const double vectors = std::min(static_cast<double>(job_.system.total_size()), degree);
    const double projected =
        projection_work * machine::dense_multiply_add * lanes * costs_.stages * vectors * vectors * vectors;
    const double gram_schmidt = StepCosts::pass_seconds(4 * vectors * costs_.size, lanes);
    return series_setup_seconds() + costs_.spatial.prepare_seconds.real + projected + vectors * (term + gram_schmidt);
  }

  const StepCosts& costs_;
  const Job& job_;
  Index steps_;
  int lanes_;
  Index length_;  // Of a chunk.
  bool polynomial_;
};

class ChunkedStrategy final : public TimeStrategy {
 public:
  ChunkedStrategy()
      : TimeStrategy({.id = Strategy::chunked, .shortest_stretch = 1, .keys = {"tolerance", "max_iterations"}}) {}

  [[nodiscard]] std::optional<std::string> special_obstacle(const Job& job) const override {
    const NonlinearTerm* term = job.system.nonlinear.term;
    if (term != nullptr && !term->gains_from_lanes && job.options.solver.strategy != traits.id)
      return "would call the nonlinear term many times as often, and those calls take turns";
    if (job.system.varies() && term == nullptr) return "needs the same K in every step, but K depends on time";
    const RunShape& shape = job.shape;
    const bool is_asked = job.options.solver.strategy == traits.id;
    if (!is_asked || shape.stretches <= lane_group || shape.steps >= least_mean_stretch * shape.stretches)
      return std::nullopt;
    return fmt::format("needs stretches of equal steps, but time.points changes the step {} times in {} steps",
                       shape.stretches - 1, shape.steps);
  }

  [[nodiscard]] std::vector<Offer> offers(const StepCosts& costs, WindowShape window) const override {
    constexpr std::array<std::string_view, 3> manners{"", "from the load's modes", "from the load's moments"};
    const Job& job = costs.job;
    std::vector<Predictor> predictors{Predictor::sweep};
    if (has_polynomial_propagator(job.system, job.tableau) && !job.system.is_nonlinear()) {
      // Modes need the same signals in all rows, which ranks that share space do not have.
      const bool has_modes = job.system.extent.signals <= most_modal_signals && !job.system.is_split();
      predictors.push_back(has_modes ? Predictor::modes : Predictor::moments);
    }
    std::vector<Offer> result;
    for (int lanes = lane_group; lanes <= (job.system.is_nonlinear() ? lane_group : max_lanes) && window.equal;
         lanes *= 2) {
      const ChunkCosts model(costs, window.steps, lanes);
      for (const Predictor predictor : predictors) {
        const auto variant = static_cast<int>(predictor);
        result.push_back({this, lanes, variant, manners[variant], model.seconds(predictor), model.bytes(predictor),
                          efficient_chunk * job.ranks * job.threads * lanes});
      }
    }
    return result;
  }

  [[nodiscard]] std::unique_ptr<WindowSolver> make(const Offer& offer, const RunParts& parts) const override {
    return shorten_windows(make_chunked(parts, offer.lanes, static_cast<Predictor>(offer.variant)), parts);
  }
};

}  // namespace

const TimeStrategy& chunked_strategy() {
  static const ChunkedStrategy strategy;
  return strategy;
}

}  // namespace parakutta
