#include "cli/commands.hpp"

#include <fmt/core.h>

#include <chrono>
#include <cstdlib>

#include "api/case_run.hpp"
#include "api/deck_conversion.hpp"
#include "api/rank_agreement.hpp"
#include "api/spectrum.hpp"
#include "api/step_study.hpp"
#include "base/memory.hpp"
#include "cli/examples.hpp"
#include "cli/exit_status.hpp"
#include "cli/signal_watcher.hpp"
#include "cli/terminal.hpp"
#include "formats/text.hpp"
#include "parakutta/errors.hpp"
#include "problem/option_names.hpp"
#include "results/compact/model_files.hpp"
#include "results/json_reports.hpp"
#include "results/run_summary.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {
namespace {

std::string entry(std::string_view title, std::string_view text) {
  return fmt::format("  {:<9} {}\n", title, printable(text));
}

std::string entries(std::string_view title, const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text += entry(text.empty() ? title : "", line);
  return text;
}

/// A stand-in for all ranks counts the unknowns of one part, and takes the others to be like it.
std::string describe_plan(const RunRecord& record, const Communicator& communicator) {
  const bool is_estimate = communicator.is_stand_in() && record.report.solver.space_ranks > 1;
  return entry("time", describe_steps(record.time, record.report.steps)) +
         entry("unknowns", (is_estimate ? "about " : "") + describe_unknowns(record.report)) +
         entry("plan", describe_solver(record.report)) + entry("parallel", describe_parallelism(record.report));
}

/// Ends the process with a checkpoint, unless the run has just ended by itself. mpirun kills all ranks soon after one
/// has ended, so the others leave the first move to the root.
void stop_on_signal(CaseRun& run, Terminal& terminal, const Communicator& communicator) {
  if (!communicator.is_root()) {
    std::this_thread::sleep_for(std::chrono::seconds(10));
    std::_Exit(other_failure);
  }
  try {
    run.interrupt([&](std::optional<double> time) {
      terminal.clear();
      const std::string message =
          time ? fmt::format("stopped by a signal, with a checkpoint at t = {}\n  to go on, add --resume", *time)
               : "stopped by a signal, before the first step";
      print_error(message.c_str());
      std::_Exit(other_failure);
    });
  } catch (const std::exception& error) {
    print_error(error.what());
    std::_Exit(other_failure);
  }
}

std::string run_case(const Arguments& arguments, const Communicator& communicator) {
  Terminal terminal(!arguments.quiet);
  CaseRun run(arguments.request, terminal, communicator);
  const SignalWatcher watcher([&] { stop_on_signal(run, terminal, communicator); });
  run.run();
  if (arguments.quiet) return "";
  const RunRecord& record = run.record();
  const Report::Seconds& seconds = record.report.seconds;
  std::string errors;
  for (const auto& [norm, value] : record.errors)
    errors += fmt::format("{}{} {:.4g}", errors.empty() ? "" : ", ", norm, value);
  return fmt::format("{}: converged in {}\n", printable(record.name), format_seconds(seconds.total)) +
         describe_plan(record, communicator) + entry("accuracy", describe_convergence(record.report)) +
         (errors.empty() ? "" : entry("errors", errors)) +
         entries("energy", describe_energy(record.energy, record.time)) +
         entry("cost",
               fmt::format("read {}, setup {}, solve {}, write {}; {} of memory", format_seconds(seconds.read),
                           format_seconds(seconds.setup), format_seconds(seconds.solve), format_seconds(seconds.write),
                           format_bytes(static_cast<double>(record.report.peak_memory_bytes)))) +
         entry("results", run.folder().string());
}

std::string check_case(const Arguments& arguments, const Communicator& communicator, bool speaks) {
  RunListener silence;
  Terminal terminal(false);
  const CaseRun run(arguments.request, speaks ? terminal : silence, communicator);
  const RunRecord& record = run.record();
  return fmt::format("{}: ready to run\n", printable(record.name)) + entries("input", record.description) +
         entry("outputs", std::to_string(record.output_names.size())) + describe_plan(record, communicator) +
         entries("why", record.reasons) +
         entry("memory",
               fmt::format("{} for each rank ({} bytes)", format_bytes(static_cast<double>(run.predicted_memory())),
                           run.predicted_memory()));
}

std::string converge_case(const Arguments& arguments, const Communicator& communicator) {
  Terminal terminal(true);
  const StepStudy study = study_steps(arguments.request, arguments.levels, terminal, communicator);
  std::string text =
      fmt::format("{}: {}\n{:>10} {:>10} {:>6}  largest in\n", printable(arguments.request.name()),
                  describe_steps(study.first, study.refinements.front().steps / 2), "steps", "change", "order");
  for (const Refinement& level : study.refinements) {
    text += fmt::format("{:>10} {:>10.3e} {:>6}  {}\n", level.steps, level.change,
                        level.order ? fmt::format("{:.2f}", *level.order) : "-", printable(level.changed));
  }
  return text;
}

std::string reduce_and_save(const Arguments& arguments) {
  const CaseRequest& request = arguments.request;
  const Reduction reduction = reduce_case(request, arguments.inputs, arguments.tolerance);
  Terminal terminal(false);
  for (const std::string& text : reduction.notices) terminal.notice(text);
  // A run of the same case has files of the same names.
  const std::filesystem::path folder = request.folder.empty() ? request.result_folder() += "-model" : request.folder;
  save_model(reduction, folder);
  if (arguments.quiet) return "";
  std::string text = fmt::format("{}: reduced in {}\n", printable(reduction.name), format_seconds(reduction.seconds));
  for (const auto& [title, line] : describe_reduction(reduction)) text += entry(title, line);
  return text + entry("results", folder.string());
}

std::string convert_and_save(const CaseRequest& request) {
  const std::filesystem::path folder = request.folder.empty() ? std::filesystem::path(request.name()) : request.folder;
  Terminal terminal(false);
  for (const std::string& text : write_deck_case(request.file, folder)) terminal.notice(text);
  return fmt::format("{}: converted\n", printable(request.name())) + entry("case", (folder / "case.toml").string());
}

std::string number_row(std::span<const double> values) {
  std::string text;
  for (const double value : values) text += fmt::format(" {:>24}", value);
  return text + '\n';
}

Tableau requested_tableau(const Arguments& arguments) {
  const auto method = find_spelling(arguments.method, method_names);
  if (!method) {
    throw InputError(
        fmt::format("the method is {}, but must be {}", in_quotes(arguments.method), join_words(method_names, "or")));
  }
  return make_tableau(static_cast<Method>(*method), arguments.stages);
}

std::string tableau_text(const Tableau& tableau) {
  const std::size_t stages = tableau.b.size();
  const Svd decomposition = svd(tableau);
  std::string text =
      fmt::format("{}, {}, order {}\nA\n", name(tableau.method), counted(tableau.stages(), "stage"), tableau.order);
  for (std::size_t i = 0; i < stages; ++i) text += number_row({tableau.a.data() + i * stages, stages});
  text += "b\n" + number_row(tableau.b) + "c\n" + number_row(tableau.c);
  text += "singular_values\n" + number_row(decomposition.singular_values);
  text += "eigenvalues of UᵀV (real, imaginary)\n";
  for (const auto value : rotation_eigenvalues(decomposition))
    text += number_row(std::array{value.real(), value.imag()});
  return text;
}

}  // namespace

std::string execute(const Arguments& arguments, const Communicator& communicator, bool speaks) {
  using Command = Arguments::Command;
  require_agreement(
      communicator,  // Joined ranks must take the same path from here on.
      {{"the commands", {static_cast<double>(arguments.command), static_cast<double>(arguments.levels)}}});
  if (arguments.command == Command::print) return arguments.text;
  if (arguments.command == Command::run) return run_case(arguments, communicator);
  if (arguments.command == Command::check) return check_case(arguments, communicator, speaks);
  if (arguments.command == Command::convert) return speaks ? convert_and_save(arguments.request) : "";
  if (arguments.command == Command::spectrum) return write_spectrum(arguments.request, communicator);
  if (arguments.command == Command::converge) return converge_case(arguments, communicator);
  if (arguments.command == Command::reduce) return reduce_and_save(arguments);
  if (arguments.command == Command::example)
    return arguments.example.empty() ? list_examples() : write_example(arguments.example, arguments.request.folder);
  const Tableau tableau = requested_tableau(arguments);
  return arguments.json ? tableau_json(tableau) : tableau_text(tableau);
}

}  // namespace parakutta
