#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <mutex>

#include "base/memory.hpp"
#include "base/stopwatch.hpp"
#include "integrate/integrator.hpp"
#include "io/stage_signal.hpp"
#include "parakutta/parakutta.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

using EigenMatrix = Eigen::SparseMatrix<double>;

bool is_absent(const EigenMatrix& matrix) { return matrix.rows() == 0 && matrix.cols() == 0; }

void require_shape(bool condition, std::string_view name, const EigenMatrix& matrix, std::string_view requirement) {
  if (condition) return;
  throw InputError(fmt::format("{} is {} × {}, but must {}", name, matrix.rows(), matrix.cols(), requirement));
}

SparseMatrix convert(const EigenMatrix& matrix, std::string_view name) {
  std::vector<Triplet> entries;
  entries.reserve(matrix.nonZeros());
  for (std::int32_t j = 0; j < matrix.cols(); ++j) {
    for (EigenMatrix::InnerIterator entry(matrix, j); entry; ++entry) {
      if (!std::isfinite(entry.value())) {
        throw InputError(fmt::format("{}({}, {}) is {}, but must be finite", name, entry.row(), j, entry.value()));
      }
      entries.push_back({entry.index(), j, entry.value()});
    }
  }
  return from_triplets(matrix.rows(), matrix.cols(), entries);
}

std::vector<double> convert_initial(const std::vector<double>& initial, Index size) {
  if (initial.empty()) return std::vector<double>(size);
  if (std::ssize(initial) != size) {
    throw InputError(fmt::format("system.initial has {} values, but must have {}, or none", initial.size(), size));
  }
  const auto bad = std::ranges::find_if_not(initial, [](double value) { return std::isfinite(value); });
  if (bad != initial.end()) {
    throw InputError(fmt::format("system.initial[{}] is {}, but must be finite", bad - initial.begin(), *bad));
  }
  return initial;
}

/// All threads call the caller's own function object, one at a time.
Load convert_load(const System::Load& load, const std::string& name, Index size, std::mutex& turn) {
  if (!load.signal) throw InputError(fmt::format("{}.signal is empty, but must be a function", name));
  Load result;
  if (!is_absent(load.matrix)) {
    require_shape(load.matrix.rows() == size && load.matrix.cols() > 0, name + ".matrix", load.matrix,
                  fmt::format("have {} rows, one for each unknown, and at least one column", size));
    result.matrix = convert(load.matrix, name + ".matrix");
  }
  const auto in_turn = [&load, &turn](double t, std::span<double> values) {
    const std::lock_guard lock(turn);
    load.signal(t, values);
  };
  result.signal = with_finite_values(at_stage_times(in_turn),
                                     [name](Index j) { return fmt::format("value {} of {}.signal", j, name); });
  return result;
}

Problem make_problem(const System& system, std::mutex& turn) {
  const Index size = system.stiffness.rows();
  Problem problem;
  require_shape(size > 0 && system.stiffness.cols() == size, "system.stiffness", system.stiffness,
                "be square, with at least one row");
  problem.stiffness = convert(system.stiffness, "system.stiffness");
  require_shape(is_absent(system.mass) || (system.mass.rows() == size && system.mass.cols() == size), "system.mass",
                system.mass, fmt::format("be {0} × {0}, as system.stiffness is", size));
  problem.mass = is_absent(system.mass) ? identity_matrix(size) : convert(system.mass, "system.mass");
  require_shape(is_absent(system.output) || system.output.cols() == size, "system.output", system.output,
                fmt::format("have {} columns, one for each unknown", size));
  problem.output = is_absent(system.output) ? identity_matrix(size) : convert(system.output, "system.output");
  problem.initial = convert_initial(system.initial, size);
  for (const System::Load& load : system.loads) {
    problem.loads.push_back(convert_load(load, fmt::format("system.loads[{}]", problem.loads.size()), size, turn));
  }
  return problem;
}

void require_room_for_rows(Index steps, Index outputs) {
  constexpr double bytes_for_an_empty_row = 48;
  const double bytes = static_cast<double>(steps + 1) * (8 * static_cast<double>(outputs) + bytes_for_an_empty_row);
  const auto room = static_cast<double>(std::min(free_bytes(), mappable_bytes()));
  if (bytes <= room) return;
  throw InputError(
      fmt::format("time.steps is {}, so the result with its {} outputs would take {}, but {} is free\n"
                  "  take fewer steps, or give a system.output with fewer rows",
                  steps, outputs, format_bytes(bytes), format_bytes(room)));
}

class Collector : public Observer {
 public:
  explicit Collector(Result& result) : result_(result) {}

  void row(double t, std::span<const double> outputs) override {
    result_.t.push_back(t);
    result_.y.emplace_back(outputs.begin(), outputs.end());
  }
  void notice(std::string_view text) override { result_.notices.emplace_back(text); }

 private:
  Result& result_;
};

}  // namespace

Result integrate(const System& system, const Options& options) {
  const Stopwatch watch;
  validate(options);
  std::mutex turn;
  const Problem problem = make_problem(system, turn);
  require_room_for_rows(options.time.steps, problem.output.rows);
  const double conversion = watch.seconds();

  Result result;
  Collector collector(result);
  const Communicator alone;
  Integrator integrator(problem, options, collector, alone);
  result.final = integrator.run();
  result.report = integrator.report();
  result.report.seconds.read = conversion;
  result.report.seconds.total = watch.seconds();
  return result;
}

}  // namespace parakutta
