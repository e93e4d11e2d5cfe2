#include "strategies/reduced/summed_problem.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <tuple>
#include <utility>

#include "problem/controller.hpp"
#include "strategies/reduced/projected_problem.hpp"

namespace parakutta {
namespace {

using Numbers = std::vector<double>;

/// Collective functions that the root calls when it likes, while the other ranks wait to take part. They see the root's
/// slots of feedback.
class Service {
 public:
  using Function = std::function<Numbers(std::span<const double> arguments)>;

  Service(const Communicator& ranks, Index slots) : ranks_(ranks), slots_(slots) {}

  /// Every rank adds the same functions in the same order. The result is for the root.
  Function add(Function function) {
    functions_.push_back(std::move(function));
    return [this, which = functions_.size() - 1](std::span<const double> arguments) {
      Numbers request = FeedbackScope::read_all(slots_, 0);
      request.push_back(static_cast<double>(which));
      request.insert(request.end(), arguments.begin(), arguments.end());
      return answer(ranks_.share(std::move(request), 0));
    };
  }

  /// On the other ranks, until the root calls `end`.
  void serve() const {
    for (Numbers request; !(request = ranks_.share(request, 0)).empty();) {
      try {
        std::ignore = answer(request);
      } catch (const std::exception&) {  // The root has the same error, and decides whether to go on.
      }
    }
  }
  void end() const { std::ignore = ranks_.share(Numbers(), 0); }

 private:
  [[nodiscard]] Numbers answer(const Numbers& request) const {
    const FeedbackScope scope(request);
    return functions_[static_cast<std::size_t>(request[slots_])](std::span(request).subspan(slots_ + 1));
  }

  const Communicator& ranks_;
  Index slots_;
  std::vector<Function> functions_;
};

// The arguments of signals are these, and then the starts, the ends and any insets of the steps.
enum Header { which_method, stage_count, lane_count, header_size };

Numbers joint_signals(const Communicator& ranks, const std::vector<Load>& terms, const std::vector<Index>& offsets,
                      const StepBatch& steps) {
  const Index stages = steps.tableau.stages();
  Numbers joint(stages * offsets.back() * steps.lanes());
  ranks.together([&] {
    Index first = offsets[ranks.rank()];
    for (const Load& term : terms) {
      const Index count = term.matrix->columns;
      PanelStore values(stages * count, steps.lanes());
      term.signal(steps, values);
      for (Index i = 0; i < stages; ++i) {
        std::copy_n(values.view().row(i * count), count * steps.lanes(),
                    joint.begin() + (i * offsets.back() + first) * steps.lanes());
      }
      first += count;
    }
  });
  ranks.sum(joint);
  return joint;
}

/// Terms B s(t) of all ranks, side by side as one.
Load joint_load(const Communicator& ranks, Service& service, std::vector<Load> terms, Index rows) {
  Index count = 0;
  for (const Load& term : terms) count += term.matrix->columns;
  const std::vector<Index> offsets = ranks.offsets(count);
  DenseMatrix joint(rows, offsets.back());
  Index first = offsets[ranks.rank()];
  for (const Load& term : terms) {
    count = term.matrix->columns;
    for (Index i = 0; i < rows; ++i) std::copy_n(term.matrix->value.begin() + i * count, count, joint.row(i) + first);
    first += count;
  }
  ranks.sum({joint.data(), joint.row(rows)});

  const auto ask = service.add([&ranks, terms = std::move(terms), offsets,
                                tableaus = std::map<std::pair<Method, int>, Tableau>()](auto arguments) mutable {
    const std::pair key(static_cast<Method>(arguments[which_method]), static_cast<int>(arguments[stage_count]));
    if (!tableaus.contains(key)) tableaus.emplace(key, make_tableau(key.first, key.second));
    const auto lanes = static_cast<std::size_t>(arguments[lane_count]);
    const auto times = arguments.subspan(header_size);
    return joint_signals(ranks, terms, offsets,
                         {times.first(lanes), times.subspan(lanes, lanes), tableaus.at(key), times.subspan(2 * lanes)});
  });
  return {as_sparse(joint), [ask](const StepBatch& steps, Panel values) {
            Numbers arguments;
            for (const int value : {static_cast<int>(steps.tableau.method), steps.tableau.stages(), steps.lanes()})
              arguments.push_back(value);
            for (const auto& times : {steps.start, steps.end, steps.inset})
              arguments.insert(arguments.end(), times.begin(), times.end());
            std::ranges::copy(ask(arguments), values.data);
          }};
}

/// Those that read feedback stay apart from the others.
void join_terms(const Communicator& ranks, Service& service, std::vector<Load>& terms, Index rows) {
  std::array<std::vector<Load>, 2> groups;
  for (Load& term : std::exchange(terms, {})) groups[term.reads_feedback ? 1 : 0].push_back(std::move(term));
  for (const bool is_fed : {false, true}) {
    if (ranks.all(groups[is_fed ? 1 : 0].empty())) continue;
    terms.push_back(joint_load(ranks, service, std::move(groups[is_fed ? 1 : 0]), rows));
    terms.back().reads_feedback = is_fed;
  }
}

/// The time comes last among the arguments of a function of one time.
Numbers with_time(std::span<const double> values, double t) {
  Numbers arguments(values.begin(), values.end());
  arguments.push_back(t);
  return arguments;
}

void serve_functionals(Service& service, Functionals& functionals, Index size) {
  if (functionals.count == 0) return;
  const auto evaluate = service.add([own = functionals, size](std::span<const double> arguments) {
    const auto width = static_cast<int>(std::ssize(arguments) / (size + 1));
    PanelStore values(own.count, width);
    own.evaluate(arguments.first(width), {arguments.data() + width, size, width}, values);
    return Numbers(values.view().data, values.view().data + values.view().size());
  });
  const auto gradient = service.add([own = functionals, size](std::span<const double> arguments) {
    return own.gradient(static_cast<int>(arguments.back()), arguments[size], arguments.first(size));
  });
  functionals.evaluate = [evaluate](std::span<const double> times, ConstPanel states, Panel values) {
    Numbers arguments(times.begin(), times.begin() + states.width);
    arguments.insert(arguments.end(), states.data, states.data + states.size());
    std::ranges::copy(evaluate(arguments), values.data);
  };
  if (!functionals.gradient) return;
  functionals.gradient = [gradient](int k, double t, std::span<const double> state) {
    return gradient(with_time(with_time(state, t), k));
  };
}

}  // namespace

std::vector<double> solve_sum_on_root(const Communicator& ranks, Problem share,
                                      const std::function<std::vector<double>(Problem& sum)>& solve) {
  if (ranks.size() == 1) return solve(share);
  for (SparseMatrix* matrix : {&share.mass, &share.stiffness, &share.output}) ranks.sum(matrix->value);
  Service service(ranks, share.controller ? share.controller->slots() : 0);
  join_terms(ranks, service, share.loads, share.mass.rows);
  if (share.varying_stiffness) join_terms(ranks, service, share.varying_stiffness->values, share.mass.entries());
  for (Functionals* functionals : {&share.nonlinear_outputs, &share.error_norms})
    serve_functionals(service, *functionals, share.mass.rows);
  if (share.finish_outputs) {
    const auto finish = service.add([own = share.finish_outputs](std::span<const double> arguments) {
      Numbers row(arguments.begin(), arguments.end() - 1);
      own(arguments.back(), row);
      return row;
    });
    share.finish_outputs = [finish](double t, Numbers& row) { row = finish(with_time(row, t)); };
  }

  std::vector<double> result;
  ranks.together([&] {
    if (!ranks.is_root()) return service.serve();
    std::exception_ptr failure;
    try {
      result = solve(share);
    } catch (...) {
      failure = std::current_exception();
    }
    service.end();
    if (failure) std::rethrow_exception(failure);
  });
  return ranks.share(std::move(result), 0);
}

}  // namespace parakutta
