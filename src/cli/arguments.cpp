#include "cli/arguments.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "io/run_summary.hpp"
#include "io/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

void require_known_command(std::string_view word) {
  constexpr std::array<std::string_view, 3> commands{"run", "check", "tableau"};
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
  int threads = 0;
  bool resume = false;

  CLI::App app("Integrates M u' + K u = f with implicit Runge-Kutta methods, in parallel across time steps.",
               "parakutta");
  app.set_version_flag("--version", fmt::format("parakutta {}", version()));
  app.require_subcommand(1);
  app.footer("Exit status: 0 converged, 2 the input is at fault, 3 the numerics failed, 1 anything else.");
  CLI::App* const run = app.add_subcommand("run", "Integrate a case; under mpirun, on all ranks");
  CLI::App* const check = app.add_subcommand("check", "Validate a case, and print its sizes, the plan and the memory");
  CLI::App* const tableau = app.add_subcommand("tableau", "Print a Butcher tableau");
  for (CLI::App* const command : {run, check}) {
    command->add_option("case", file, "The case file")->required()->type_name("CASE.toml");
    command->add_option("--set", arguments.request.overrides, "Override a key, as in time.steps=64")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    command->add_option("--threads", threads, "For each rank (OMP_NUM_THREADS, else its share of the cores)")
        ->type_name("N");
  }
  run->add_option("--out", folder, "The folder for the results (results/NAME)")->type_name("DIR");
  run->add_flag("--quiet", arguments.quiet, "Print no progress and no summary");
  run->add_flag("--resume", resume)->group("");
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
  if (resume) throw InputError("--resume is not supported by this version\n  run the case again from its start");

  using Command = Arguments::Command;
  arguments.command = run->parsed() ? Command::run : check->parsed() ? Command::check : Command::tableau;
  arguments.request.file = file;
  arguments.request.folder = folder;
  if (run->count("--threads") + check->count("--threads") > 0) arguments.request.threads = threads;
  return arguments;
}

}  // namespace parakutta
