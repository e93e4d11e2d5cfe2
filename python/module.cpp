// parakutta._core: runs without the GIL, and returns plain values that the Python files dress up.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <memory>

#include "api/case_reduction.hpp"
#include "api/case_run.hpp"
#include "api/system_run.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "formats/text.hpp"
#include "gil.hpp"
#include "parakutta/errors.hpp"
#include "request.hpp"
#include "results/compact/model_files.hpp"
#include "results/json_reports.hpp"
#include "results/run_summary.hpp"

namespace nb = nanobind;

namespace parakutta::python {
namespace {

/// Lets Python handle its signals now and then, so that Ctrl-C ends the run with KeyboardInterrupt.
class Interrupts {
 public:
  void operator()() {
    constexpr double seconds_between_looks = 0.05;  // Taking the GIL may wait for another thread.
    if (watch_.seconds() < next_) return;
    const HostArithmetic arithmetic;
    const HeldGil gil;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    next_ = watch_.seconds() + seconds_between_looks;
  }

 private:
  Stopwatch watch_;
  double next_ = 0;
};

struct Listener : RunListener {
  void progress(double /*fraction*/) override { interrupts(); }
  void notice(std::string_view text) override { notices.push_back(printable(text)); }

  Interrupts interrupts;
  std::vector<std::string> notices;
};

Communicator communicator_of(std::optional<int> handle) {
  return handle ? Communicator::duplicate(*handle) : Communicator();
}

/// Empties the rows as it copies them, so that a large result is not held twice.
nb::object to_array(std::vector<std::vector<double>>& rows) {
  const std::size_t columns = rows.empty() ? 0 : rows.front().size();
  nb::object array = nb::module_::import_("numpy").attr("empty")(nb::make_tuple(rows.size(), columns));
  double* const data = nb::cast<nb::ndarray<double, nb::c_contig>>(array, false).data();
  for (; !rows.empty(); rows.pop_back()) std::ranges::copy(rows.back(), data + (rows.size() - 1) * columns);
  return array;
}

nb::object to_array(const std::vector<double>& values) {
  return nb::ndarray<nb::numpy, const double, nb::ndim<1>>(values.data(), {values.size()}).cast().attr("copy")();
}

nb::object to_array(const DenseMatrix& matrix) {
  const std::vector values(matrix.data(), matrix.data() + matrix.rows() * matrix.columns());
  return to_array(values).attr("reshape")(matrix.rows(), matrix.columns());
}

/// The action's errors name keywords in place of keys.
template <class Action>
auto without_gil(const Action& action) {
  try {
    const nb::gil_scoped_release released;
    return action();
  } catch (const InputError& error) {
    throw InputError(with_keywords(error.what()));
  } catch (const NumericalError& error) {
    NumericalError failure(with_keywords(error.what()));
    failure.result = error.result;
    throw NumericalError(failure);
  }
}

nb::dict to_dict(Result result) {
  RunRecord record;
  record.report = result.report;
  for (const std::string& text : result.notices) record.notices.push_back(with_keywords(text));
  nb::list events;
  for (std::size_t k = 0; k < result.t_events.size(); ++k)
    events.append(nb::make_tuple(to_array(result.t_events[k]), to_array(result.y_events[k])));
  nb::dict fields;
  fields["t"] = to_array(result.t);
  fields["y"] = to_array(result.y);
  fields["final"] = to_array(result.final);
  fields["final_pressure"] = to_array(result.final_pressure);
  fields["report"] = report_json(record);
  fields["notices"] = record.notices;
  fields["events"] = events;
  fields["stopped"] = result.stopped;
  fields["sol"] = nb::make_tuple(to_array(result.sol.times), to_array(result.sol.nodes), to_array(result.sol.values));
  return fields;
}

/// A failure that has rows before it is returned with them, as "failure".
nb::dict integrate(SystemSolver& solver, const nb::callable& describe) {
  nb::dict description;
  const auto gather = [&] {
    const HeldGil gil;
    try {
      description = nb::cast<nb::dict>(describe());
    } catch (const nb::python_error& error) {
      // As an error of ours, it reaches the other ranks with its kind.
      if (!error.matches(nb::module_::import_("parakutta._errors").attr("InputError"))) throw;
      throw InputError(nb::str(error.value()).c_str());
    }
    return read_request(description, !solver.has_system());
  };
  try {
    return to_dict(without_gil([&] { return solver.integrate(gather, Interrupts()); }));
  } catch (const NumericalError& error) {
    if (!error.result) throw;
    nb::dict fields = to_dict(*error.result);
    fields["failure"] = error.what();
    return fields;
  }
}

Reduction reduce_matrices(const nb::dict& description, double tolerance) {
  SystemRequest request = read_request(description);
  return without_gil([&] { return reduce_system(std::move(request), tolerance, Interrupts()); });
}

Reduction reduce_file(std::filesystem::path file, std::vector<std::string> overrides, std::optional<int> threads,
                      const std::vector<std::string>& inputs, double tolerance) {
  CaseRequest request;
  request.file = std::move(file);
  request.overrides = std::move(overrides);
  request.threads = threads;
  const nb::gil_scoped_release released;
  return reduce_case(request, inputs, tolerance, Interrupts());
}

nb::tuple state_space(const Reduction& reduction) {
  const auto [a, b, c, d, initial] = reduction.model.state_space();
  return nb::make_tuple(to_array(a), to_array(b), to_array(c), to_array(d), to_array(initial));
}

nb::object simulate(const Reduction& reduction, const std::vector<double>& times,
                    const nb::ndarray<const double, nb::ndim<2>, nb::c_contig>& signals) {
  DenseMatrix rows(static_cast<Index>(signals.shape(0)), static_cast<Index>(signals.shape(1)));
  std::copy_n(signals.data(), signals.size(), rows.data());
  return to_array(without_gil([&] { return reduction.model.simulate(times, rows); }));
}

nb::tuple run(std::filesystem::path file, std::vector<std::string> overrides,
              std::optional<std::filesystem::path> folder, std::optional<int> threads, bool resume,
              std::optional<int> handle) {
  CaseRequest request;
  request.file = std::move(file);
  request.overrides = std::move(overrides);
  request.folder = std::move(folder).value_or("");
  request.threads = threads;
  request.resume = resume;
  Listener listener;
  std::filesystem::path written;
  {
    const nb::gil_scoped_release released;
    const Communicator communicator = communicator_of(handle);
    CaseRun case_run(request, listener, communicator);
    case_run.run();
    written = case_run.folder();
  }
  return nb::make_tuple(written, listener.notices);
}

/// A message may quote a file name, which need not be UTF-8.
template <class Error>
void translate(const std::exception_ptr& failure, void* type) {
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    const std::string_view text = error.what();
    const nb::object message = nb::steal(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
    PyErr_SetObject(static_cast<PyObject*>(type), message.ptr());
  }
}

}  // namespace
}  // namespace parakutta::python

NB_MODULE(_core, module) {
  using namespace parakutta;
  const nb::module_ errors = nb::module_::import_("parakutta._errors");
  nb::register_exception_translator(python::translate<InputError>, errors.attr("InputError").ptr());
  nb::register_exception_translator(python::translate<NumericalError>, errors.attr("NumericalError").ptr());
  module.attr("version") = std::string(version());
  module.attr("options") = python::describe_options();
  nb::class_<SystemSolver>(module, "Solver")
      .def(
          "__init__",
          [](SystemSolver* self, std::optional<int> handle, bool many_runs) {
            const nb::gil_scoped_release released;
            new (self) SystemSolver(python::communicator_of(handle), many_runs);
          },
          nb::arg("handle").none(), nb::arg("many_runs"))
      .def("integrate", python::integrate);
  nb::class_<Reduction>(module, "Reduction")
      .def_ro("inputs", &Reduction::inputs)
      .def_ro("outputs", &Reduction::outputs)
      .def_ro("error", &Reduction::error)
      .def_ro("notices", &Reduction::notices)
      .def("state_space", python::state_space)
      .def("simulate", python::simulate)
      .def("save", save_model);
  module.def("reduce_matrices", python::reduce_matrices);
  module.def("reduce_file", python::reduce_file, nb::arg("file"), nb::arg("overrides"), nb::arg("threads").none(),
             nb::arg("inputs"), nb::arg("tolerance"));
  module.def("run", python::run, nb::arg("file"), nb::arg("overrides"), nb::arg("folder").none(),
             nb::arg("threads").none(), nb::arg("resume"), nb::arg("handle").none());
}
