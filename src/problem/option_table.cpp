#include "problem/option_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <type_traits>

#include "base/assert.hpp"
#include "base/setting_error.hpp"
#include "base/threads.hpp"
#include "problem/option_names.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {
namespace {

template <class T>
Option::Value to_value(const T& member) {
  if constexpr (std::is_same_v<T, Option::Value>) {
    return member;
  } else if constexpr (requires { member.has_value(); }) {
    return member ? to_value(*member) : Option::Value();
  } else {
    return {static_cast<double>(member)};
  }
}

template <class T>
T from_value(const Option::Value& value) {
  if constexpr (std::is_same_v<T, Option::Value>) {
    return value;
  } else if constexpr (requires { typename T::value_type; }) {
    return from_value<typename T::value_type>(value);
  } else {
    return static_cast<T>(value.front());
  }
}

/// The member at the end of a path of member pointers, which starts at `Options`.
template <auto... path>
constexpr Option::Member at(Option::Type type) {
  return {type, [](const Options& options) { return to_value((options.*....*path)); },
          [](Options& options, const Option::Value& value) {
            auto& member = (options.*....*path);
            member = from_value<std::remove_reference_t<decltype(member)>>(value);
          }};
}

template <auto member>
constexpr auto in_time = at<&Options::time, member>;
template <auto member>
constexpr auto in_solver = at<&Options::solver, member>;
template <auto member>
constexpr auto in_output = at<&Options::output, member>;
template <auto member>
double used(const Report::Solver& solver) {
  return static_cast<double>(solver.*member);
}

constexpr double tiniest = std::numeric_limits<double>::min();
constexpr double almost_one = 1 - std::numeric_limits<double>::epsilon() / 2;
constexpr Option::Limits positive{.least = tiniest, .text = "positive and finite"};

constexpr auto make_option_table() {
  using enum Option::Type;
  // clang-format off
  return std::to_array<Option>({
    {"time.start", in_time<&TimeOptions::start>(real)},
    {"time.end", in_time<&TimeOptions::end>(real)},
    {"time.steps", in_time<&TimeOptions::steps>(count), {1, 1e9}},
    {"time.points", in_time<&TimeOptions::points>(times)},
    {"time.tolerance", in_time<&TimeOptions::tolerance>(real), {1e-13, almost_one, "between 1e-13 and 1"}},
    {"time.absolute_tolerance", in_time<&TimeOptions::absolute_tolerance>(real), positive},
    {"time.method", in_time<&TimeOptions::method>(choice), {}, method_names},
    {"time.stages", in_time<&TimeOptions::stages>(count), {1, max_stages}},
    {"time.euler_start", in_time<&TimeOptions::euler_start>(real), positive},
    {"time.from_steady", in_time<&TimeOptions::from_steady>(flag)},
    {"time.max_step", in_time<&TimeOptions::max_step>(real), positive},
    {"time.first_step", in_time<&TimeOptions::first_step>(real), positive},

    {.key = "solver.strategy", .member = in_solver<&SolverOptions::strategy>(choice), .choices = strategy_names,
     .reported = used<&Report::Solver::strategy>},
    {.key = "solver.stage", .member = in_solver<&SolverOptions::stage>(choice), .choices = stage_names,
     .reported = used<&Report::Solver::stage>},
    {.key = "solver.schur", .member = in_solver<&SolverOptions::schur>(choice), .choices = schur_names,
     .reported = used<&Report::Solver::schur>},
    {.key = "solver.spatial", .member = in_solver<&SolverOptions::spatial>(choice), .choices = spatial_names,
     .reported = used<&Report::Solver::spatial>},
    {.key = "solver.tolerance", .member = in_solver<&SolverOptions::tolerance>(real),
     .limits = {tiniest, almost_one, "between 0 and 1"}, .special_keyword = "solver_tolerance"},
    {"solver.accuracy", in_solver<&SolverOptions::accuracy>(real), {1e-10, 1e-2, "between 1e-10 and 0.01"}},
    {"solver.restart", in_solver<&SolverOptions::restart>(count), {1, 1000}},
    {"solver.inner_iterations", in_solver<&SolverOptions::inner_iterations>(count), {1, 1000}},
    {"solver.max_iterations", in_solver<&SolverOptions::max_iterations>(count), {1, 1e6}},
    {.key = "solver.memory", .member = in_solver<&SolverOptions::memory>(bytes),
     .limits = {.least = 1, .text = "a positive count of bytes"}, .may_differ_between_ranks = true},

    {"solver.space_ranks", in_solver<&SolverOptions::space_ranks>(count), {1, 1e9}},
    {"output.times", in_output<&OutputOptions::times>(times)},
    {"dense_output", in_output<&OutputOptions::dense>(flag)},

    {.key = "threads", .member = at<&Options::threads>(count), .limits = {1, max_threads},
     .may_differ_between_ranks = true},
  });
  // clang-format on
}

}  // namespace

std::span<const Option> option_table() {
  static constexpr auto rows = make_option_table();
  return rows;
}

const Option& option(std::string_view key) {
  const auto found = std::ranges::find(option_table(), key, &Option::key);
  PARAKUTTA_ASSERT(found != option_table().end());
  return *found;
}

void Option::check(const Value& value) const {
  if (value.empty() || member.type == Type::times) return;  // `validate` judges times against the run.
  const double number = value.front();
  const auto require = [&](bool condition, std::string_view requirement) {
    if (!condition) throw SettingError(key, fmt::format("is {}, but must be {}", number, requirement));
  };
  require(std::isfinite(number), "finite");
  require(member.type == Type::real || number == std::floor(number), "a whole number");
  require(choices.empty() || (number >= 0 && number < static_cast<double>(choices.size())), "one of its enumerators");
  require(number >= limits.least && number <= limits.most,
          limits.text.empty() ? fmt::format("between {} and {}", limits.least, limits.most) : std::string(limits.text));
}

void Option::assign(Options& options, const Value& value) const {
  check(value);
  member.set(options, value);
}

std::string Option::shown(double number) const {
  if (member.type == Type::choice) return std::string(choices[static_cast<std::size_t>(number)]);
  return member.type == Type::flag ? fmt::format("{}", number != 0) : fmt::format("{}", number);
}

}  // namespace parakutta
