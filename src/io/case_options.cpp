#include "io/case_options.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <limits>

#include "io/text.hpp"
#include "parakutta/errors.hpp"
#include "problem/option_names.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

template <class Enumeration>
void read_choice(const Setting& table, std::string_view key, std::span<const std::string_view> names,
                 Enumeration& value) {
  if (const auto setting = table.find(key)) value = static_cast<Enumeration>(setting->choice(names));
}

std::optional<double> find_number(const Setting& table, std::string_view key) {
  const auto setting = table.find(key);
  return setting ? std::optional(setting->number()) : std::nullopt;
}

/// Any count that an int holds; `validate` knows the range of each.
std::optional<int> find_count(const Setting& table, std::string_view key) {
  const auto setting = table.find(key);
  if (!setting) return std::nullopt;
  const double count = setting->number();
  if (count != std::floor(count)) setting->fail(fmt::format("is {}, but must be a whole number", setting->shown()));
  if (std::abs(count) > std::numeric_limits<int>::max()) {
    setting->fail(fmt::format("is {}, which is far out of range", setting->shown()));
  }
  return static_cast<int>(count);
}

Index read_bytes(const Setting& setting) {
  constexpr std::array<std::pair<std::string_view, double>, 13> units{{{"b", 1},
                                                                       {"kb", 1e3},
                                                                       {"mb", 1e6},
                                                                       {"gb", 1e9},
                                                                       {"tb", 1e12},
                                                                       {"kib", 0x1p10},
                                                                       {"mib", 0x1p20},
                                                                       {"gib", 0x1p30},
                                                                       {"tib", 0x1p40},
                                                                       {"k", 0x1p10},
                                                                       {"m", 0x1p20},
                                                                       {"g", 0x1p30},
                                                                       {"t", 0x1p40}}};
  const std::string text = lower_case(trim(setting.is_text() ? setting.text() : setting.shown()));
  const std::size_t digits = text.find_last_of("0123456789.") + 1;
  const std::string_view unit = digits == text.size() ? "b" : trim(std::string_view(text).substr(digits));
  for (const auto& [spelling, factor] : units) {
    const double bytes = parse_number(text.substr(0, digits)).value_or(0) * factor;
    if (unit == spelling && bytes >= 1 && bytes < 0x1p62) return static_cast<Index>(bytes);
  }
  setting.fail(fmt::format(R"(is {}, but must be a positive size such as "2GiB" or "512MiB")", setting.shown()));
}

TimeOptions read_time(const Setting& table) {
  table.allow_keys({"start", "end", "steps", "points", "tolerance", "method", "stages", "euler_start"});
  for (const std::string_view key : {"points", "tolerance"}) {
    refuse_unsupported(table, key, "give time.steps, for equal steps");
  }
  TimeOptions time;
  time.start = find_number(table, "start").value_or(time.start);
  time.end = table.at("end", "give the time at which the run ends").number();
  time.steps = table.at("steps", "give the count of equal steps").integer(1, 1'000'000'000);
  read_choice(table, "method", method_names, time.method);
  time.stages = find_count(table, "stages").value_or(time.stages);
  time.euler_start = find_number(table, "euler_start");
  return time;
}

SolverOptions read_solver(const Setting& table) {
  table.allow_keys({"strategy", "stage", "schur", "spatial", "tolerance", "restart", "inner_iterations",
                    "max_iterations", "memory"});
  if (const auto spatial = table.find("spatial"); spatial && spatial->is_text() && spatial->text() == "amg") {
    spatial->fail("is \"amg\", which this version does not support\n  use auto or direct");
  }
  SolverOptions solver;
  read_choice(table, "strategy", strategy_names, solver.strategy);
  read_choice(table, "stage", stage_names, solver.stage);
  read_choice(table, "schur", schur_names, solver.schur);
  read_choice(table, "spatial", spatial_names, solver.spatial);
  solver.tolerance = find_number(table, "tolerance");
  solver.restart = find_count(table, "restart");
  solver.inner_iterations = find_count(table, "inner_iterations");
  solver.max_iterations = find_count(table, "max_iterations");
  if (const auto memory = table.find("memory")) solver.memory = read_bytes(*memory);
  return solver;
}

}  // namespace

Options read_options(const Setting& root) {
  Options options;
  options.time = read_time(root.at("time", "add a table [time] with end and steps"));
  if (const auto solver = root.find("solver")) options.solver = read_solver(*solver);
  with_places(root, [&] { validate(options); });
  return options;
}

void with_places(const Setting& root, const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    std::string_view dotted = error.what();
    dotted = dotted.substr(0, dotted.find_first_of(" :,="));
    const std::size_t dot = dotted.find('.');
    const auto table = dot == std::string_view::npos ? std::nullopt : root.find(dotted.substr(0, dot));
    const auto key = table && table->is_table() ? table->find(dotted.substr(dot + 1)) : std::nullopt;
    throw InputError(fmt::format("{}: {}", key.value_or(root).place(), error.what()));
  }
}

void refuse_unsupported(const Setting& table, std::string_view key, std::string_view advice) {
  if (const auto setting = table.find(key)) {
    setting->fail(fmt::format("is not supported by this version\n  {}", advice));
  }
}

}  // namespace parakutta
