#include "case/table_notices.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "case/mesh_groups.hpp"
#include "formula/derivative.hpp"
#include "formula/table.hpp"
#include "mesh/parts/part.hpp"
#include "problem/spikes.hpp"
#include "problem/stage_signal.hpp"

namespace parakutta {
namespace {

/// The operations that may be spent on trying one formula.
constexpr double trial_operations = 2e7;

/// By more than the rounding of a mesh file.
bool is_beyond(const Table& table, Bounds arguments) {
  const auto [first, last] = table.span();
  const double slack = 1e-6 * (last - first);
  return !table.is_periodic() && (arguments.least < first - slack || arguments.most > last + slack);
}

std::string overrun_notice(const Setting& setting, const Table& table, Bounds arguments) {
  const auto [first, last] = table.span();
  const double furthest = first - arguments.least > arguments.most - last ? arguments.least : arguments.most;
  return fmt::format(
      "{}: {} calls the table {} at {:.10g}, but its rows go from {:.10g} to {:.10g}, so its end value {:.6g} holds "
      "there. "
      "If that is not meant, add rows or set tables.{}.periodic.",
      setting.place(), setting.name(), table.name(), furthest, first, last, table(furthest), table.name());
}

/// The parts of a formula that call a table.
std::vector<Formula> calls_in(const Formula& formula) {
  std::vector<Formula> calls;
  for_parts(formula, [&](const Formula& part) {
    if (part.table() && !part.has_feedback()) calls.push_back(part);
    return true;
  });
  return calls;
}

/// Evaluates a formula at one place and time, and keeps the calls beyond a table's rows on which the value rests.
struct TracedEvaluation {
  double t;
  const Point& point;
  double u;
  std::vector<std::pair<const Formula*, double>> beyond = {};

  double value(const Formula& f) {
    if (f.operands().empty()) return f(t, point, u);
    const auto before = std::ssize(beyond);
    const double a = value(f[0]);
    if (f.table()) {
      if (is_beyond(*f.table(), {a, a})) beyond.emplace_back(&f, a);
      return (*f.table())(a);
    }
    if (f.operation() == Operation::choose) return value(f[a != 0 ? 1 : 2]);
    const auto between = std::ssize(beyond);
    const double b = f.operands().size() > 1 ? value(f[1]) : 0;
    if (f.operation() == Operation::multiply &&
        ((a == 0 && between == before) || (b == 0 && std::ssize(beyond) == between))) {
      beyond.resize(before);
    }
    return perform(f.operation(), a, b);
  }
};

/// The rows of a table whose argument is a·t + b with a > 0, over the times of the run. Otherwise there are none.
PiecewiseLinear rows_in_time(const Formula& call, const TimeOptions& time) {
  constexpr double most_rows = 1e6;
  PiecewiseLinear result(1);
  const Formula rate = call[0].variables() == variable::t ? time_derivative(call[0]) : 0;
  if (!rate.is_number() || !(rate.number() > 0)) return result;
  const double first = call[0](time.start);
  const double last = call[0](time.end);
  if (std::abs(last - first - rate.number() * (time.end - time.start)) > 1e-6 * (last - first)) return result;
  const Table& table = *call.table();
  const std::vector<double>& knots = table.rows().times();
  const double period = table.is_periodic() ? knots.back() - knots.front() : 0;
  const double cycle = period > 0 ? std::floor((first - knots.front()) / period) : 0;
  const double cycles =
      period > 0 ? std::min((last - first) / period + 2, most_rows / static_cast<double>(knots.size())) : 1;
  double t = -std::numeric_limits<double>::infinity();
  for (int k = 0; k < cycles; ++k) {
    for (Index row = 0; row < std::ssize(knots); ++row) {
      const double value = table.rows().value(row, 0);
      t = std::max(t, time.start + (knots[row] + (cycle + k) * period - first) / rate.number());
      result.add_row(t, {&value, 1});
    }
  }
  return result;
}

/// The nodes at which a key of an entry such as `[heat]`, `[[region]]` or `[[probe]]` applies.
std::vector<std::int32_t> nodes_of(const Setting& root, const Setting& entry, std::string_view key, const Mesh& mesh,
                                   const GroupFinder& groups) {
  using enum GroupFinder::Use;
  std::optional<std::vector<int>> blocks;
  for (const auto& [name, use] :
       {std::pair("in", cells), {"on", below_cells}, {"nodes", points}, {"mean", any}, {"integral", any}}) {
    if (const auto group = entry.find(name)) blocks = groups.blocks(*group, use);
  }
  if (!blocks) {
    std::set<int> in_regions;
    for (const Setting& region : root.items("region")) {
      if (region.find(key))
        std::ranges::copy(groups.blocks(region.at("in"), cells), std::inserter(in_regions, in_regions.end()));
    }
    std::ranges::set_difference(mesh.cell_blocks(), in_regions, std::back_inserter(blocks.emplace()));
  }
  std::vector<std::int32_t> nodes;
  std::vector<bool> is_used(mesh.size());
  for (const int block : *blocks) {
    for (const std::int32_t node : mesh.blocks[block].nodes) {
      if (!is_used[node]) nodes.push_back(node);
      is_used[node] = true;
    }
  }
  std::ranges::sort(nodes);
  if (const auto at = entry.find("at")) {
    Point point{};
    for (int d = 0; const Setting& coordinate : at->items()) point[d++] = coordinate.number();
    const auto distance = [&](std::int32_t node) {
      double square = 0;
      for (int d = 0; d < mesh.dimension; ++d) square += std::pow(mesh.points[node][d] - point[d], 2);
      return square;
    };
    if (!nodes.empty()) nodes = {std::ranges::min(nodes, {}, distance)};
    const Communicator& space = space_of(mesh);
    if (rank_with_least(space, nodes.empty() ? NAN : distance(nodes[0])) != space.rank() || space.is_stand_in())
      nodes.clear();
  }
  return nodes;
}

}  // namespace

void notice_constant_call(const Setting& setting, const ConstantCall& call) {
  const Bounds argument{call.argument, call.argument};
  for (const Formula& part : calls_in(call.function)) {
    if (is_beyond(*part.table(), argument)) setting.notice(overrun_notice(setting, *part.table(), argument));
  }
}

TableWatch::TableWatch(const Setting& root, const Mesh* mesh, const TimeOptions& time) : mesh_(mesh) {
  if (!root.find("tables")) return;
  tables_ = root.at("tables").keys();
  if (mesh != nullptr) extent_ = mesh->extent();
  if (mesh != nullptr) space_ = space_of(*mesh);
  std::vector<std::string> repeated_notices;
  const auto groups = mesh != nullptr ? std::make_unique<GroupFinder>(*mesh, repeated_notices) : nullptr;
  for (const std::string& key : root.keys()) {
    if (key == "constants" || key == "definitions" || key == "tables") continue;
    for (const Setting& entry : root.items(key)) add_uses(root, entry, groups.get(), time);
  }
}

void TableWatch::add_uses(const Setting& root, const Setting& entry, const GroupFinder* groups,
                          const TimeOptions& time) {
  for (const std::string& key : entry.keys()) {
    for (const Setting& leaf : entry.at(key).leaves()) {
      Use use{leaf, leaf.formula_as_read(), {}};
      const std::vector<Formula> calls = calls_in(use.formula);
      if (calls.empty()) continue;
      const bool is_nodal = mesh_ != nullptr && use.formula.depends_on(~variable::t);
      if (is_nodal) use.nodes = nodes_of(root, entry, key, *mesh_, *groups);
      if (is_nodal && space_.all(use.nodes.empty())) continue;
      const bool is_at_start = key == "initial";
      if (!is_nodal || !use.nodes.empty()) try_out(use, {time.start, is_at_start ? time.start : time.end});
      if (use.formula.depends_on(variable::u)) uses_of_u_.push_back(use);
      if (is_at_start || key == "of" || key == "exact" || time.tolerance) continue;
      for (const Formula& call : calls) {
        const std::string& name = call.table()->name();
        if (const auto spike = find_unseen_spike(rows_in_time(call, time), time)) {
          spikes_.emplace(name, fmt::format("{}: {} calls the table {}, which has a spike {}", leaf.place(),
                                            leaf.name(), name, spike->describe()));
        }
      }
    }
  }
}

// Interval arithmetic clears most formulas at once. The others are tried at both ends of the run at all nodes that the
// budget allows, and at many times at a few nodes.
void TableWatch::try_out(const Use& use, Bounds time) {
  const Domain domain{extent_, time};
  const auto may_overrun = [&](const Formula& call) {
    return !call.depends_on(variable::u) && is_beyond(*call.table(), bounds(call[0], domain));
  };
  if (std::ranges::none_of(calls_in(use.formula), may_overrun)) return;
  const auto try_times = [&](const std::vector<double>& times, double most_nodes) {
    const auto stride = static_cast<std::size_t>(1 + static_cast<double>(use.nodes.size()) / most_nodes);
    for (const double t : times) {
      if (use.nodes.empty()) try_at(use, t, {}, NAN);
      for (std::size_t i = 0; i < use.nodes.size(); i += stride) try_at(use, t, mesh_->points[use.nodes[i]], NAN);
    }
  };
  const double evaluations = trial_operations / use.formula.length();
  try_times({time.least, time.most}, evaluations / 4);
  const double few = std::min(32.0, std::sqrt(evaluations));
  if (use.formula.depends_on(variable::t))
    try_times(scattered_times(time.least, time.most, static_cast<int>(std::min(1024.0, evaluations / few))), few);
}

void TableWatch::try_at(const Use& use, double t, const Point& point, double u) {
  TracedEvaluation evaluation{t, point, u};
  evaluation.value(use.formula);
  for (const auto& [call, argument] : evaluation.beyond) {
    const std::shared_ptr<const Table> table = call->table();
    Overrun& overrun = overruns_.try_emplace(table->name(), Overrun{use.setting, table, table->span()}).first->second;
    if (overrun.setting.name() != use.setting.name()) continue;
    overrun.arguments = {std::min(overrun.arguments.least, argument), std::max(overrun.arguments.most, argument)};
  }
}

void TableWatch::watch(double t, std::span<const double> nodal_values) {
  for (const Use& use : uses_of_u_) {
    for (const std::int32_t node : use.nodes) try_at(use, t, mesh_->points[node], nodal_values[node]);
  }
}

// The rank that has gone furthest beyond a table tells of it.
std::vector<std::string> TableWatch::take_notices() {
  std::vector<std::string> texts;
  for (const std::string& name : std::exchange(tables_, {})) {
    std::string text;
    double distance = 0;
    if (const auto found = overruns_.find(name); found != overruns_.end()) {
      const auto& [setting, table, arguments] = found->second;
      text = overrun_notice(setting, *table, arguments);
      distance = std::max(table->span().least - arguments.least, arguments.most - table->span().most);
    }
    text = space_.share(text, rank_with_least(space_, -distance));
    text.empty() ? tables_.push_back(name) : texts.push_back(text);
  }
  for (const auto& [name, text] : std::exchange(spikes_, {})) texts.push_back(text);
  return texts;
}

}  // namespace parakutta
