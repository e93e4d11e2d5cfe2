#include "case/controller.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "case/corners.hpp"
#include "case/options.hpp"
#include "formats/text.hpp"
#include "formula/table.hpp"
#include "problem/controller.hpp"

namespace parakutta {
namespace {

using Variable = Controller::Variable;

constexpr Variables of_controller = variable::t | variable::feedback;

class ControllerReader {
 public:
  ControllerReader(const Setting& root, const TimeOptions& time, Case& result)
      : root_(root), domain_{{}, {time.start, time.end}}, is_adaptive_(time.tolerance), case_(result) {
    const std::vector<std::string>& names = root.feedback_names();
    const std::size_t probes = names.size() - root.items("state").size() - root.items("switch").size();
    for (const std::string& name : std::span(names).first(probes)) {
      const auto found = std::ranges::find(result.output_names, name);
      controller.variables.push_back(
          {Variable::probe, name, found == result.output_names.end() ? -1 : found - result.output_names.begin(), 1});
    }
    probe_outputs_ = std::ssize(result.output_names);
  }

  void read() {
    for (const Setting& table : root_.items("state")) table.allow_keys({"name", "initial", "rate"});
    for (const Setting& table : root_.items("switch")) table.allow_keys({"name", "on", "off", "initial"});
    for (const Setting& table : root_.items("state")) add_variable(table, Variable::state);
    for (const Setting& table : root_.items("switch")) add_variable(table, Variable::toggle);
    auto variable = controller.variables.end() - std::ssize(case_.output_names) + probe_outputs_;
    for (const Setting& table : root_.items("state")) read_state(table, *variable++);
    for (const Setting& table : root_.items("switch")) read_switch(table, *variable++);
    if (const auto stop = find_dotted(root_, "time.stop")) {
      controller.stop = read_condition(*stop);
      case_.event_names.emplace_back("stop");
    }
    for (const std::string_view name :
         {"system", "load", "heat", "stokes", "navier_stokes", "region", "boundary", "state"}) {
      for (const Setting& table : root_.items(name)) {
        for (const std::string& key : table.keys()) {
          for (const Setting& leaf : table.at(key).leaves()) note_reads(leaf, key == "value");
        }
      }
    }
  }

  Controller controller;

 private:
  void add_variable(const Setting& table, Variable::Kind kind) {
    const Setting name = table.at("name", "formulas use it, and it heads a column of outputs.csv");
    if (!is_free_name(name.text(), false) || name.text() == "stop") {
      name.fail(
          fmt::format("is {}, which formulas cannot use\n  take letters, digits and _, and neither stop nor the name "
                      "of a variable, a function or pi",
                      name.shown()));
    }
    if (std::ranges::count(case_.output_names, name.text()) > 0)
      name.fail(fmt::format("is {}, but outputs.csv already has such a column\n  choose another name", name.shown()));
    controller.variables.push_back({kind, name.text(), std::ssize(case_.output_names)});
    case_.output_names.push_back(name.text());
    case_.output_kinds.push_back(kind == Variable::state ? name.text() : "Switches");
  }

  void read_state(const Setting& table, Variable& state) {
    if (const auto initial = table.find("initial")) state.initial = initial->number();
    const Setting key = table.at("rate", "give its derivative, as a formula of t, probes, states and switches");
    const Formula rate = key.formula(of_controller);
    state.rate = [rate](double t) { return rate(t); };
    if (is_adaptive_) add_switches({rate, fmt::format("{}: {}", key.place(), key.name())}, domain_, case_.problem);
  }

  void read_switch(const Setting& table, Variable& toggle) {
    if (const auto initial = table.find("initial")) toggle.initial = initial->flag() ? 1 : 0;
    toggle.waits_for[0] = read_condition(table.at("on", "give the comparison that turns it on, as \"sensor < 58\""));
    const auto off = table.find("off");
    toggle.waits_for[1] = off ? read_condition(*off) : Controller::Condition{[](double /*t*/) { return -1.0; }};
    case_.event_names.push_back(toggle.name);
  }

  /// A formula that is positive where the condition is true, and continuous where that can be.
  [[nodiscard]] std::optional<Formula> margin_of(const Formula& f) const {
    using enum Operation;
    const Operation operation = f.operation();
    if (operation == less) return f[1] - f[0];
    if (operation == less_equal) return f[1] - f[0] + Formula(equal, {f[0], f[1]}) * std::numeric_limits<double>::min();
    const bool is_switch =
        f.table() && f.table()->slot() && controller.variables[*f.table()->slot() / 2].kind == Variable::toggle;
    if (is_switch || f.is(0) || f.is(1) || operation == equal || operation == not_equal) return f - 0.5;
    if (operation == subtract && f[0].is(1) && margin_of(f[1])) return f - 0.5;
    const bool needs_both = operation == multiply || operation == min;
    if (!needs_both && operation != add && operation != max) return std::nullopt;
    const std::array parts{margin_of(f[0]), margin_of(f[1])};
    if (!parts[0] || !parts[1]) return std::nullopt;
    return Formula(needs_both ? min : max, {*parts[0], *parts[1]});
  }

  Controller::Condition read_condition(const Setting& key) {
    const Formula condition = key.formula(of_controller);
    const std::optional<Formula> margin = margin_of(condition);
    if (!margin) {
      key.fail(
          fmt::format("is {}, but must be a comparison, as \"sensor > 80\" is\n  join several with min for both, and "
                      "with max for either",
                      key.shown()));
    }
    static_cast<void>(variables_in(key));
    return {[margin = *margin](double t) { return margin(t); }, find_switches(condition, domain_).times};
  }

  std::vector<Variable*> variables_in(const Setting& key) {
    std::vector<Variable*> found;
    for (const Index slot : feedback_slots(key.formula_as_read())) {
      Variable& variable = *found.emplace_back(&controller.variables[slot / 2]);
      if (variable.output >= 0) continue;
      key.fail(fmt::format("uses {}, but {}", variable.name,
                           root_.find("system") ? "the system has " + counted(probe_outputs_, "output")
                                                : "that probe is a vector, and only numbers can be fed back"));
    }
    return found;
  }

  // A boundary value enters the equations with its slope.
  void note_reads(const Setting& key, bool with_slope) {
    for (Variable* variable : variables_in(key)) {
      variable->is_read = true;
      variable->slope_is_read = variable->slope_is_read || with_slope;
    }
  }

  const Setting& root_;
  Domain domain_;
  bool is_adaptive_;
  Case& case_;
  Index probe_outputs_ = 0;
};

}  // namespace

void add_controller(const Setting& root, const TimeOptions& time, Case& result) {
  ControllerReader reader(root, time, result);
  reader.read();
  const auto matters = [](const Variable& variable) { return variable.is_read || variable.kind != Variable::probe; };
  if (!reader.controller.stop && std::ranges::none_of(reader.controller.variables, matters)) return;
  result.problem.controller = std::make_shared<Controller>(std::move(reader.controller));
  mark_feedback(result.problem, time.start);
}

}  // namespace parakutta
