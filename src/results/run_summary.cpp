#include "results/run_summary.hpp"

#include <fmt/core.h>
#include <fmt/ranges.h>

#include "formats/text.hpp"
#include "problem/option_names.hpp"
#include "problem/option_table.hpp"
#include "problem/validate.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

std::string_view version() { return PARAKUTTA_VERSION; }

std::string describe_steps(const TimeOptions& time, std::int64_t steps) {
  if (is_steady(time)) return "steady state";
  const std::string_view kind = time.tolerance ? "adaptive step" : time.points.empty() ? "step" : "given step";
  return fmt::format("{} of {}-stage {} (order {}) from t = {} to {}{}{}{}",
                     steps > 0 ? counted(steps, kind) : fmt::format("{}s", kind), time.stages, name(time.method),
                     make_tableau(time.method, time.stages).order, time.start, time.end,
                     time.tolerance ? fmt::format(", tolerance {}", *time.tolerance) : "",
                     time.from_steady ? ", from the steady state" : "",
                     time.euler_start ? fmt::format(", after an Euler step of {:.6g}", *time.euler_start) : "");
}

std::string describe_unknowns(const Report& report) {
  const std::string in_space = fmt::format("{} in space", report.unknowns.space);
  return report.steps > 0 ? fmt::format("{}, {} in all", in_space, report.unknowns.all_at_once) : in_space;
}

std::string describe_solver(const Report& report) {
  std::string text;
  for (const Option& option : option_table()) {
    if (option.reported == nullptr || option.member.type != Option::Type::choice) continue;
    const std::string used = option.shown(option.reported(report.solver));
    if (used != "auto") text += text.empty() ? used + ", " : fmt::format("{} {}, ", option.name(), used);
  }
  if (report.solver.windows == 0) return fmt::format("one solve with K, spatial {}", name(report.solver.spatial));
  text += counted(report.solver.windows, "window");
  const Strategy abandoned = report.solver.abandoned;
  return abandoned == Strategy::automatic ? text : fmt::format("{}, after {} was given up", text, name(abandoned));
}

std::string describe_parallelism(const Report& report) {
  const Report::Solver& solver = report.solver;
  std::string ranks = counted(solver.ranks, "rank");
  if (solver.space_ranks > 1)
    ranks += fmt::format(" ({} in time × {} in space)", solver.ranks / solver.space_ranks, solver.space_ranks);
  return fmt::format("{} × {} × {} ({})", ranks, counted(solver.threads, "thread"), counted(solver.lanes, "lane"),
                     solver.simd);
}

std::string describe_convergence(const Report& report) {
  std::string text = fmt::format("residual {:.2g}", report.residual);
  if (report.solver.basis > 0) {
    text += ", a basis of " + counted(report.solver.basis, "vector");
  } else if (report.iterations.outer > 0) {
    text += ", " + counted(report.iterations.outer,
                           report.solver.schur == Schur::automatic ? "checked sweep" : "outer iteration");
  }
  if (report.iterations.newton_mean > 0) {
    text += fmt::format(", {:.1f} Newton iterations for each stage system", report.iterations.newton_mean);
  } else if (report.iterations.stage_mean > 0) {
    text += fmt::format(", {:.1f} iterations for each stage system", report.iterations.stage_mean);
  }
  return text;
}

std::vector<std::string> describe_energy(const EnergyBalance& energy, const TimeOptions& time) {
  std::vector<std::string> lines;
  const auto add_line = [&](std::string line, const EnergyBalance::Terms& terms) {
    for (const auto& [term, heat] : terms) {
      line +=
          fmt::format("{} {} {:+.{}g}", line.back() == ':' ? "" : ",", term, heat + 0.0, term == "imbalance" ? 2 : 5);
    }
    if (!terms.empty()) lines.push_back(line);
  };
  add_line("over the run:", energy.totals);
  add_line(is_steady(time) ? "per unit of time:" : "per unit of time, at the end:", energy.rates);
  return lines;
}

std::vector<std::pair<std::string, std::string>> describe_reduction(const Reduction& reduction) {
  const auto listed = [](std::span<const std::string> names) {
    constexpr std::size_t most = 12;
    return printable(fmt::format("{}{}", fmt::join(names.first(std::min(names.size(), most)), ", "),
                                 names.size() > most ? fmt::format(" and {} more", names.size() - most) : ""));
  };
  return {{"order", fmt::format("{}, for {}", counted(reduction.model.order(), "state"),
                                counted(reduction.unknowns, "unknown"))},
          {"inputs", listed(reduction.inputs) + (reduction.has_constant_input ? " (hold that at 1)" : "")},
          {"outputs", listed(reduction.outputs)},
          {"error", fmt::format("{:.2g} against the full matrices, for a tolerance of {}", reduction.error,
                                reduction.tolerance)}};
}

std::string format_seconds(double seconds) {
  if (seconds < 0.9995) return fmt::format("{:.0f} ms", 1000 * seconds);
  if (seconds < 60) return fmt::format("{:.3g} s", seconds);
  const auto whole = static_cast<long long>(seconds);
  if (whole < 3600) return fmt::format("{} min {} s", whole / 60, whole % 60);
  return fmt::format("{} h {} min", whole / 3600, whole / 60 % 60);
}

}  // namespace parakutta
