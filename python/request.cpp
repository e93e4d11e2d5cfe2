#include "request.hpp"

#include <fmt/core.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <array>
#include <utility>

#include "base/assert.hpp"
#include "base/setting_error.hpp"
#include "formats/text.hpp"
#include "gil.hpp"
#include "problem/option_table.hpp"
#include "problem/stage_signal.hpp"
#include "problem/validate.hpp"

namespace nb = nanobind;

namespace parakutta::python {
namespace {

template <class Value>
using Array = nb::ndarray<const Value, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

std::vector<double> read_values(nb::handle array) {
  const auto values = nb::cast<Array<double>>(array);
  return {values.data(), values.data() + values.size()};
}

void append_entries(nb::handle source, std::vector<Triplet>& entries) {
  const auto row = nb::cast<Array<std::int32_t>>(source.attr("row"));
  const auto column = nb::cast<Array<std::int32_t>>(source.attr("column"));
  const auto value = nb::cast<Array<double>>(source.attr("value"));
  PARAKUTTA_ASSERT(row.size() == value.size() && column.size() == value.size());
  entries.reserve(entries.size() + value.size());
  for (std::size_t k = 0; k < value.size(); ++k) entries.push_back({row(k), column(k), value(k)});
}

SystemInput::Matrix read_matrix(nb::handle source) {
  std::vector<Triplet> entries;
  append_entries(source, entries);
  return callers_matrix(nb::cast<std::string>(source.attr("name")), nb::cast<Index>(source.attr("rows")),
                        nb::cast<Index>(source.attr("columns")), entries);
}

std::optional<SystemInput::Matrix> read_optional_matrix(nb::handle source) {
  if (source.is_none()) return std::nullopt;
  return read_matrix(source);
}

/// The usual answers of a signal, a float or a list or tuple of those, need no array.
bool copy_floats(nb::handle answer, std::span<double> values) {
  PyObject* const sequence = answer.ptr();
  if (values.size() == 1 && PyFloat_Check(sequence)) return values[0] = PyFloat_AsDouble(sequence), true;
  const bool is_list = PyList_CheckExact(sequence);
  if ((!is_list && !PyTuple_CheckExact(sequence)) || Py_SIZE(sequence) != std::ssize(values)) return false;
  for (Index j = 0; j < std::ssize(values); ++j) {
    PyObject* const item = is_list ? PyList_GetItem(sequence, j) : PyTuple_GetItem(sequence, j);
    if (!PyFloat_Check(item)) return false;
    values[j] = PyFloat_AsDouble(item);
  }
  return true;
}

/// Handles are copied from thread to thread without the GIL, which objects could not be.
Signal read_signal(nb::handle term) {
  constexpr std::size_t longest_list = 64;
  const nb::handle array_type = nb::module_::import_("numpy").attr("ndarray");
  const auto evaluate = [term, array_type, to_list = nb::handle(array_type.attr("tolist")),
                         function = nb::handle(term.attr("signal"))](double t, std::span<double> values) {
    const nb::object answer = function(t);
    const bool is_short_array = values.size() <= longest_list && answer.type().is(array_type);
    if (copy_floats(is_short_array ? to_list(answer) : answer, values)) return;
    const auto array = nb::cast<Array<double>>(term.attr("checked")(answer, t, values.size()));
    std::copy_n(array.data(), values.size(), values.begin());
  };
  return [signal = at_stage_times(evaluate)](const StepBatch& steps, Panel values) {
    const HeldGil gil;
    signal(steps, values);
  };
}

std::vector<CallersLoad> read_terms(nb::handle source) {
  std::vector<CallersLoad> terms;
  for (const nb::handle term : source) {
    terms.push_back(
        {nb::cast<std::string>(term.attr("name")), read_optional_matrix(term.attr("matrix")), read_signal(term)});
  }
  return terms;
}

/// A view, which `parakutta._arguments` copies before the caller sees it.
nb::object view_of(std::span<const double> values) {
  return nb::ndarray<nb::numpy, const double, nb::ndim<1>>(values.data(), {values.size()})
      .cast(nb::rv_policy::reference);
}

std::optional<CallersTerm> read_nonlinear(nb::handle source) {
  if (source.is_none()) return std::nullopt;
  CallersTerm term{"", {}, {}, read_optional_matrix(source.attr("sparsity"))};
  term.nonlinear = [source](double t, std::span<const double> u, std::span<double> values) {
    const HeldGil gil;
    const auto array = nb::cast<Array<double>>(source.attr("evaluate")(t, view_of(u)));
    std::copy_n(array.data(), values.size(), values.begin());
  };
  if (nb::object(source.attr("jacobian")).is_none()) return term;
  term.jacobian = [source](double t, std::span<const double> u, Index columns, std::vector<Triplet>& entries) {
    const HeldGil gil;
    append_entries(source.attr("differentiate")(t, view_of(u), columns), entries);
  };
  return term;
}

std::vector<Event> read_events(nb::handle source) {
  std::vector<Event> events;
  for (const nb::handle event : source) {
    const auto value = [event](double t, std::span<const double> outputs) {
      const HeldGil gil;
      return nb::cast<double>(event.attr("evaluate")(t, view_of(outputs)));
    };
    events.push_back({.value = value,
                      .direction = nb::cast<int>(event.attr("direction")),
                      .terminal = nb::cast<Index>(event.attr("terminal")),
                      .name = nb::cast<std::string>(event.attr("name"))});
  }
  return events;
}

void read_operators(const nb::dict& description, SystemRequest& request) {
  SystemInput& input = request.system;
  for (const nb::handle term : nb::object(description["K"]))
    input.stiffness.push_back({read_matrix(term[0]), 1, nb::cast<bool>(term[1])});
  input.mass = read_optional_matrix(description["M"]);
  input.constraint = read_optional_matrix(description["constraint"]);
  input.output = read_optional_matrix(description["output"]);
  request.scales = read_terms(description["scales"]);
  request.nonlinear = read_nonlinear(description["nonlinear"]);
}

SystemInput read_vectors(const nb::dict& description) {
  SystemInput input;
  input.corners = {{"corners"}, read_values(description["corners"])};
  input.initial = {{"u0"}, read_values(description["u0"])};
  input.lowest = {{"bounds[0]"}, read_values(description["lowest"])};
  input.highest = {{"bounds[1]"}, read_values(description["highest"])};
  input.absolute_tolerances = {{"absolute_tolerance"}, read_values(description["absolute_tolerances"])};
  return input;
}

Option::Value read_value(const Option& option, nb::handle given) {
  if (option.member.type == Option::Type::times) return read_values(given);
  if (option.member.type != Option::Type::choice) return {nb::cast<double>(given)};
  const auto word = nb::cast<std::string>(given);
  const auto position = find_spelling(word, option.choices);
  if (!position) {
    throw SettingError(option.key,
                       fmt::format("is {}, but must be {}", in_quotes(word), join_words(option.choices, "or")));
  }
  return {static_cast<double>(*position)};
}

/// Overwrites the options that the caller has given, and leaves the defaults of the others.
Options read_options(const nb::dict& given) {
  Options options;
  for (const Option& option : option_table()) {
    const std::string keyword(option.keyword());
    if (!given.contains(keyword.c_str())) continue;
    const Option::Value value = read_value(option, given[keyword.c_str()]);
    // As in C++, a default is always allowed, so steps=0 leaves the choice to points or tolerance.
    if (value != option.member.get({})) option.assign(options, value);
  }
  validate(options);
  return options;
}

}  // namespace

SystemRequest read_request(const nb::dict& description, bool with_operators) {
  SystemRequest request{.options = read_options(nb::cast<nb::dict>(description["options"])),
                        .system = read_vectors(description),
                        .loads = read_terms(description["load"]),
                        .constraint_loads = read_terms(description["constraint_load"]),
                        .events = read_events(description["events"]),
                        .is_read_inside_steps = nb::cast<bool>(description["is_read_inside_steps"]),
                        .is_row_block = nb::cast<bool>(description["own_rows"])};
  if (with_operators) read_operators(description, request);
  return request;
}

nb::dict describe_options() {
  constexpr std::array type_names{"flag", "real", "count", "bytes", "choice", "times"};
  nb::dict result;
  for (const Option& option : option_table()) {
    result[std::string(option.keyword()).c_str()] = nb::make_tuple(
        type_names[static_cast<int>(option.member.type)], option.takes_auto(), option.key.starts_with("solver."));
  }
  return result;
}

std::string with_keywords(std::string message) {
  for (const Option& option : option_table()) {
    for (std::size_t at = message.find(option.key); at != std::string::npos; at = message.find(option.key, at + 1)) {
      message.replace(at, option.key.size(), option.keyword());
    }
  }
  return message;
}

}  // namespace parakutta::python
