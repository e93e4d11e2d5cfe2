#include "api/case_reduction.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "api/case_request.hpp"
#include "api/system_run.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "case/options.hpp"
#include "compact/reduce.hpp"
#include "elements/ties.hpp"
#include "formats/text.hpp"
#include "formula/affine.hpp"
#include "formula/table.hpp"
#include "parakutta/errors.hpp"
#include "problem/controller.hpp"
#include "problem/instant.hpp"

namespace parakutta {
namespace {

/// The formula with u in the place of every input, and x in that of u.
Formula inputs_as_u(const Formula& f) {
  if (!f.has_feedback()) return Substitution(variable::u, Formula::of_variable(variable::x))(f);
  if (f.table() && f.table()->slot()) return Formula::of_variable(variable::u);
  return f.with_operands(inputs_as_u);
}

/// Returns the inputs that the datum reads, as slots.
std::vector<Index> require_linear_datum(const Setting& leaf, std::string_view key) {
  const Formula formula = leaf.formula_as_read();
  std::vector<Index> slots = feedback_slots(formula);
  const std::string input = slots.empty() ? "" : leaf.feedback_names()[slots.front() / 2];
  const Formula plain = inputs_as_u(formula);
  const auto in_u = as_affine(formula);
  if (plain.depends_on(variable::t)) {
    leaf.fail(
        fmt::format("is {}, which depends on time, but a compact model has constant data beside its inputs\n"
                    "  make it a definition, and name that among the inputs",
                    leaf.shown()));
  }
  if (formula.depends_on(variable::u) && (!in_u || (key != "source" && key != "flux" && key != "of")))
    leaf.fail("depends on u, but only a linear case has a compact model\n  give its value at the working temperature");
  if (!as_affine(plain))
    leaf.fail(fmt::format("is not linear in the input {}\n  make the power or the flux itself an input", input));
  if (!slots.empty() && (key == "film" || key == "stiffness" || key == "dynamics" || in_u->slope.has_feedback()))
    leaf.fail(fmt::format(
        "lets the input {} multiply u, but K must be constant\n  write a model for each of its values", input));
  return slots;
}

void require_open_loop(const Setting& leaf, Index inputs) {
  for (const Index slot : feedback_slots(leaf.formula_as_read())) {
    if (slot < 2 * inputs) continue;
    leaf.fail(
        fmt::format("has feedback from {}, but a compact model is of the open loop\n  make what that drives a "
                    "definition, and name it among the inputs",
                    leaf.feedback_names()[slot / 2]));
  }
}

void require_linear_case(const Setting& root, Index inputs) {
  const bool has_inputs = inputs > 0;
  std::vector<Index> used;
  for (const std::string_view name :
       {"system", "load", "heat", "stokes", "navier_stokes", "region", "boundary", "contact", "probe"}) {
    for (const Setting& table : root.items(name)) {
      for (const std::string& key : table.keys()) {
        const Setting value = table.at(key);
        if (key == "max" || key == "min")
          value.fail("is not linear in u, so a compact model cannot give it\n  take at or mean");
        if (key == "emissivity" || key == "latent_heat" || key == "bounds")
          value.fail("is not linear, so the case has no compact model");
        if (key == "table" && has_inputs)
          value.fail("depends on time, but a compact model has constant data beside its inputs");
        if (key == "initial" || key.starts_with("exact") || (key == "signal" && !has_inputs)) continue;
        for (const Setting& leaf : value.leaves()) {
          require_open_loop(leaf, inputs);
          std::ranges::copy(require_linear_datum(leaf, key), std::back_inserter(used));
        }
      }
    }
  }
  for (Index k = 0; k < inputs; ++k) {
    if (std::ranges::count(used, 2 * k) == 0)
      root.fail(fmt::format("uses the input {} in no load\n  leave it out", root.feedback_names()[k]));
  }
}

/// The data that are left when all inputs are zero, and what each slot adds for each unit. A slot is moved by much, so
/// that the constant part does not round its share away.
DenseMatrix columns_of(Index slots, const std::function<std::vector<double>()>& data) {
  constexpr double large = 0x1p80;
  std::vector<double> values(slots);
  const FeedbackScope scope(values);
  const std::vector<double> constant = data();
  DenseMatrix columns(slots + 1, std::ssize(constant));
  for (Index slot = 0; slot < slots; ++slot) {
    values[slot] = large;
    std::ranges::transform(data(), constant, columns.row(slot), [](double a, double b) { return (a - b) / large; });
    values[slot] = 0;
  }
  std::ranges::copy(constant, columns.row(slots));
  return columns;
}

std::vector<double> load_at_start(const Problem& problem) {
  std::vector<double> sum(problem.state_size());
  LoadSum(problem.loads, problem.state_size()).add_to(Instant(0).batch(), 1, sum);
  return sum;
}

/// These rows of a matrix, as columns.
SparseMatrix as_columns(const DenseMatrix& rows, std::span<const Index> chosen) {
  std::vector<Triplet> entries;
  for (std::int32_t j = 0; j < std::ssize(chosen); ++j) {
    for (std::int32_t i = 0; chosen[j] >= 0 && i < rows.columns(); ++i) {
      if (rows(chosen[j], i) != 0) entries.push_back({i, j, rows(chosen[j], i)});
    }
  }
  return from_triplets(rows.columns(), std::ssize(chosen), entries);
}

/// The reported outputs are an affine function of C u and of the slots.
Plant plant_with_inputs(const Problem& problem, Reduction& result) {
  const Index slots = 2 * std::ssize(result.inputs);
  const auto finished = [&](std::vector<double> row) {
    if (problem.finish_outputs) problem.finish_outputs(0, row);
    return row;
  };
  const DenseMatrix loads = columns_of(slots, [&] { return load_at_start(problem); });
  const DenseMatrix direct = columns_of(slots, [&] { return finished(std::vector<double>(problem.output.rows)); });
  const std::vector<double> no_inputs(slots);
  const DenseMatrix mixing = columns_of(problem.output.rows, [&] {
    std::vector<double> row = FeedbackScope::read_all(problem.output.rows, 0);
    const FeedbackScope scope(no_inputs);
    return finished(std::move(row));
  });

  const auto is_used = [](const DenseMatrix& rows, Index k) { return max_abs({rows.row(k), rows.columns()})[0] > 0; };
  std::array<std::vector<Index>, 3> chosen;  // The values, the slopes, and the rows of C.
  for (Index slot = 0; slot < slots; ++slot) {
    chosen[slot % 2].push_back(slot);
    if (slot % 2 == 0 || !is_used(direct, slot)) continue;
    result.notices.push_back(fmt::format(
        "a flow through a side whose value is the input {} lacks the heat that the side's own nodes store while that "
        "input changes. Step responses are not affected.",
        result.inputs[slot / 2]));
  }
  result.has_constant_input = is_used(loads, slots) || is_used(direct, slots);
  if (result.has_constant_input) {
    result.inputs.emplace_back("one");
    chosen[0].push_back(slots);
    chosen[1].push_back(-1);
  }
  for (Index k = 0; k < problem.output.rows; ++k) chosen[2].push_back(k);
  DenseMatrix feedthrough(0, direct.columns());
  for (const Index slot : chosen[0]) feedthrough.append_rows(std::span(direct.row(slot), direct.row(slot + 1)));
  return {problem, as_columns(loads, chosen[0]), as_columns(loads, chosen[1]),
          product(as_columns(mixing, chosen[2]), problem.output), feedthrough.transpose()};
}

}  // namespace

Reduction reduce_case(const CaseRequest& request, const std::vector<std::string>& inputs, double tolerance,
                      const std::function<void()>& poll) {
  const Stopwatch watch;
  for (const std::string& input : inputs) {
    if (input == "one" || std::ranges::count(inputs, input) > 1)
      throw InputError(
          fmt::format("the input {} is named twice, or has the name of the constant one", in_quotes(input)));
  }
  // Boundary flows are read as in a run of any length.
  std::vector<std::string> overrides = request.overrides;
  overrides.insert(overrides.end(), {"time={end=1,steps=1}", "output={}"});
  const Setting root = Setting::read(request.file, overrides, inputs);
  if (inputs.empty() && !root.find("system"))
    root.fail(
        "needs inputs for a compact model\n  name the constants or definitions that are its powers and ambients, as in "
        "--inputs P1,air");
  Reduction result;
  const Options options = read_case_options(root, choose_threads(request.threads, {}, &result.notices));
  Case read = read_open_case(root, options, {.find_steady_state = find_steady_flow});
  require_linear_case(root, std::ssize(inputs));
  if (!root.items("state").empty() || !root.items("switch").empty())
    result.notices.emplace_back("a compact model is of the open loop, so it leaves out the states and switches");
  Problem& problem = read.problem;
  if (problem.nonlinear || problem.varying_stiffness || problem.nonlinear_outputs.count > 0)
    root.fail("is not linear, so it has no compact model");
  if (read.output_names.empty()) root.fail("has no probes or outputs, so a compact model would give nothing");

  result.name = request.name();
  result.inputs = inputs;
  result.outputs = std::move(read.output_names);
  result.output_kinds = std::move(read.output_kinds);
  result.tolerance = tolerance;
  std::ranges::move(read.notices, std::back_inserter(result.notices));
  with_places(root, [&] {
    const Plant plant = inputs.empty() ? plant_of_system(problem, result) : plant_with_inputs(problem, result);
    problem.loads.clear();
    result.seconds = result.reading_seconds = watch.seconds();
    reduce(plant, options, poll, result);
  });
  return result;
}

}  // namespace parakutta
