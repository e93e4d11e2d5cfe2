#include "cli/arguments.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "formats/text.hpp"
#include "parakutta/errors.hpp"
#include "results/run_summary.hpp"

namespace parakutta {
namespace {

void require_known_command(std::string_view word) {
  constexpr auto commands = std::to_array<std::string_view>(
      {"run", "check", "convert", "reduce", "example", "tableau", "spectrum", "converge"});
  if (word.starts_with('-') || std::ranges::find(commands, word) != commands.end()) return;
  throw InputError(fmt::format("{} is not a command\n  this version has {}, as in: parakutta run CASE.toml",
                               in_quotes(word), join_words(commands, "and")));
}

}  // namespace

Arguments parse_arguments(int count, const char* const* words) {
  if (count > 1) require_known_command(words[1]);
  Arguments arguments;
  std::string file;
  std::string folder;

  CLI::App app("Integrates M u' + K u = f with implicit Runge-Kutta methods, in parallel across time steps.",
               "parakutta");
  app.set_version_flag("--version", fmt::format("parakutta {}", version()));
  app.require_subcommand(1);
  app.footer("Exit status: 0 converged, 2 the input is at fault, 3 the numerics failed, 1 anything else.");
  CLI::App* const run = app.add_subcommand("run", "Integrate a case; under mpirun, on all ranks");
  CLI::App* const check = app.add_subcommand("check", "Validate a case, and print its sizes, the plan and the memory");
  CLI::App* const convert =
      app.add_subcommand("convert", "Write a case for an Abaqus or CalculiX deck of heat transfer");
  CLI::App* const reduce = app.add_subcommand("reduce", "Write a compact model of a linear case, for other simulators");
  CLI::App* const example = app.add_subcommand("example", "Write the files of an example, or list the examples");
  CLI::App* const tableau = app.add_subcommand("tableau", "Print a Butcher tableau");
  CLI::App* const spectrum = app.add_subcommand("spectrum", "Write the eigenvalues of the preconditioned stage matrix");
  CLI::App* const converge = app.add_subcommand("converge", "Halve the step again and again, and print the order");
  for (CLI::App* const command : {run, check, spectrum, converge, reduce}) {
    command->add_option("case", file, "The case file, or a deck")->required()->type_name("CASE.toml");
    command->add_option("--set", arguments.request.overrides, "Override a key, as in time.steps=64")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    command
        ->add_option("--threads", arguments.request.threads,
                     "For each rank (OMP_NUM_THREADS, else its share of the cores)")
        ->type_name("N");
  }
  for (CLI::App* const command : {run, spectrum, reduce}) {
    command->add_option("--out", folder, "The folder for the results (results/NAME, or for a model results/NAME-model)")
        ->type_name("DIR");
  }
  convert->add_option("deck", file, "The deck")->required()->type_name("DECK.inp");
  convert->add_option("--out", folder, "The folder for the case and its mesh (NAME)")->type_name("DIR");
  run->add_flag("--quiet", arguments.quiet, "Print no progress and no summary");
  run->add_flag("--resume", arguments.request.resume, "Go on from the checkpoint in the folder");
  converge->add_option("--levels", arguments.levels, "How many times to halve the step (3)")->type_name("N");
  reduce->add_option("--inputs", arguments.inputs, "Constants or definitions (a system's load columns)")
      ->type_name("NAME,NAME")
      ->delimiter(',')
      ->allow_extra_args(false);
  reduce->add_option("--tolerance", arguments.tolerance, "Of each step response, over its largest size (1e-3)")
      ->type_name("X");
  reduce->add_flag("--quiet", arguments.quiet, "Print no summary");
  example->add_option("name", arguments.example, "Without it, they are listed")->type_name("NAME");
  example->add_option("--out", folder, "The folder for the files (NAME)")->type_name("DIR");
  tableau->add_option("method", arguments.method, "radau-iia, gauss or lobatto-iiic")->required()->type_name("METHOD");
  tableau->add_option("stages", arguments.stages, "The count of stages")->required()->type_name("STAGES");
  tableau->add_flag("--json", arguments.json, "Print JSON");

  try {
    app.parse(count, words);
  } catch (const CLI::CallForVersion& request) {
    arguments.text = fmt::format("{}\n", request.what());
    return arguments;
  } catch (const CLI::Success&) {
    arguments.text = app.help();
    return arguments;
  } catch (const CLI::ParseError& error) {
    throw InputError(fmt::format("{}\n  parakutta --help lists the commands, and parakutta run --help the options",
                                 printable(error.what())));
  }

  using Command = Arguments::Command;
  if (run->parsed()) arguments.command = Command::run;
  if (check->parsed()) arguments.command = Command::check;
  arguments.request.only_plans = check->parsed();
  if (convert->parsed()) arguments.command = Command::convert;
  if (reduce->parsed()) arguments.command = Command::reduce;
  if (example->parsed()) arguments.command = Command::example;
  if (tableau->parsed()) arguments.command = Command::tableau;
  if (spectrum->parsed()) arguments.command = Command::spectrum;
  if (converge->parsed()) arguments.command = Command::converge;
  arguments.request.file = file;
  arguments.request.folder = folder;
  return arguments;
}

}  // namespace parakutta
