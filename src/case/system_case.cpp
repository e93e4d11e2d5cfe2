#include "case/system_case.hpp"

#include <fmt/core.h>

#include <array>
#include <filesystem>

#include "case/corners.hpp"
#include "case/matrix_file.hpp"
#include "case/tables.hpp"
#include "formats/text.hpp"
#include "formula/signal.hpp"
#include "parakutta/errors.hpp"
#include "problem/split_problem.hpp"
#include "problem/stage_signal.hpp"
#include "problem/system_input.hpp"

namespace parakutta {
namespace {

SystemInput::Label label_of(const Setting& key) { return {key.name(), key.place()}; }

/// Turns the keys of `[system]` and `[[load]]` into a `SystemInput`.
struct SystemReader {
  const TimeOptions& time;
  MatrixReader& files;
  SystemInput input = {};
  std::vector<Datum> formulas = {};  ///< The signals and scales that have been read.

  /// The signal of these formulas in t. A value that is not finite is blamed on its formula.
  Signal read_formulas(const std::vector<Setting>& entries) {
    std::vector<Formula> parts;
    for (const Setting& entry : entries) {
      parts.push_back(entry.formula(variable::t | variable::feedback));
      formulas.push_back({parts.back(), fmt::format("{}: {}", entry.place(), entry.name())});
    }
    return with_finite_values(make_signal(parts), [entries](Index j) {
      return fmt::format("{}: {}, {},", entries[j].place(), entries[j].name(), entries[j].shown());
    });
  }

  /// `stiffness` or `dynamics` is a list of terms, each a file or a table with `matrix` and `scale`.
  void read_stiffness(const Setting& system) {
    const auto dynamics = system.find("dynamics");
    if (dynamics && system.find("stiffness")) {
      dynamics->fail("is −K, so it cannot be given as well as stiffness\n  keep one of them");
    }
    const Setting terms =
        dynamics ? *dynamics
                 : system.at("stiffness", "give stiffness, the K of M u' + K u = f, or dynamics, which is −K");
    input.stiffness_label = label_of(terms);
    input.sign_cure = dynamics ? "If it is K itself, give it as stiffness."
                               : "If it is the A of M u' = A u + f, give it as dynamics.";
    std::vector<Setting> varying_scales;
    for (const Setting& term : terms.items()) {
      if (term.is_table()) term.allow_keys({"matrix", "scale"});
      const auto scale_key = term.is_table() ? term.find("scale") : std::nullopt;
      const Formula scale = scale_key ? scale_key->formula(variable::t | variable::feedback) : Formula(1);
      const double factor = (dynamics ? -1 : 1) * (scale.is_number() ? scale.number() : 1);
      const Setting file = term.is_table() ? term.at("matrix", "name the file of the matrix") : term;
      input.stiffness.push_back({files.matrix(file), factor, !scale.is_number()});
      input.has_nonlinear_term = input.has_nonlinear_term || scale.has_feedback();
      if (!scale.is_number()) varying_scales.push_back(*scale_key);
    }
    if (input.stiffness.empty()) terms.fail("is an empty list, but must name at least one matrix");
    if (!varying_scales.empty()) input.scales = read_formulas(varying_scales);
  }

  void read_initial(const Setting& initial) {
    if (initial.names_a_file()) {
      input.initial = files.vector(initial, "be one column or one row, with a value for each unknown");
      return;
    }
    try {
      input.uniform_initial = initial.number();
    } catch (const InputError& error) {
      if (!initial.is_text())
        initial.fail(fmt::format("is {}, but must be a finite number or a file", initial.shown()));
      throw InputError(
          fmt::format("{}\n  nor is there a file {}, relative to the case file", error.what(), initial.shown()));
    }
  }

  /// `count` is that of the columns in the file of the load's matrix.
  SystemInput::Signals read_signals(const Setting& load, std::string_view file, Index count) {
    if (const auto key = load.find("table")) {
      if (load.find("signal")) key->fail("cannot be given as well as signal\n  keep one, or make two loads");
      const std::shared_ptr<const PiecewiseLinear> table = read_load_table(load, count, time.start, time.end);
      std::vector<double> corners = table->corners();
      std::erase_if(corners, [&](double t) { return t <= time.start || t >= time.end; });
      const auto interpolate = [table](double t, std::span<double> values) { table->interpolate(t, values); };
      return {label_of(*key), at_stage_times(interpolate), std::move(corners), table};
    }
    for (const std::string_view name : {"columns", "dates"}) {
      if (const auto key = load.find(name))
        key->fail("belongs to a table, but the load has none\n  give table, or remove it");
    }
    const Setting key = load.at("signal", "give a formula in t for each column of the matrix, or a table");
    const std::vector<Setting> entries = key.items();
    if (std::ssize(entries) != count) {
      load.fail(fmt::format("has {}, but {} has {}\n  give one signal for each column; 0 switches a column off",
                            counted(std::ssize(entries), "signal"), file, counted(count, "column")));
    }
    return {label_of(key), read_formulas(entries)};
  }

  void read_load(const Setting& load) {
    constexpr std::array<std::string_view, 1> equations{"constraint"};
    load.allow_keys({"matrix", "equation", "signal", "table", "columns", "dates"});
    const auto equation = load.find("equation");
    const bool is_constraint = equation && equation->choice(equations) == 0;
    SystemInput::LoadTerm& term = (is_constraint ? input.constraint_loads : input.loads).emplace_back();
    term.label = {load.name(), equation.value_or(load).place()};
    term.matrix = files.matrix(load.at("matrix", "name the file of B, in the load B times its signals"));
    term.make_signals = [this, load, file = term.matrix->label.file](Index count) {
      return read_signals(load, file, count);
    };
  }
};

/// Abaqus's mass multiplies u''. A file is known to hold it by its degrees of freedom, or by the name that Abaqus gives
/// it, since FORMAT=COORDINATE names no degrees and a capacity is written as damping.
void notice_inertia(const Setting& system, const AbaqusUnknowns& unknowns) {
  const auto mass = system.find("mass");
  const bool is_named_so = mass && !unknowns.first_file.empty() && mass->text().find("_MASS") != std::string::npos;
  if (!unknowns.are_structural() && !(unknowns.labels.empty() && is_named_so)) return;
  system.notice(fmt::format(
      "{}: {} is of a structure, whose displacements obey M u'' + K u = f, but this run solves M u' + K u = f, without "
      "inertia. For heat, export with *ELEMENT OPERATOR OUTPUT, and give its DAMPING as mass",
      system.place(), unknowns.first_file));
}

Case read_whole_system(const Setting& root, const TimeOptions& time, MatrixReader& files) {
  const Setting system = root.at("system");
  system.allow_keys({"mass", "stiffness", "dynamics", "constraint", "initial", "output"});
  SystemReader reader{time, files};
  reader.read_stiffness(system);
  if (const auto key = system.find("mass")) reader.input.mass = files.matrix(*key);
  if (const auto key = system.find("constraint")) reader.input.constraint = files.matrix(*key);
  if (const auto key = system.find("initial")) reader.read_initial(*key);
  if (const auto key = system.find("output")) reader.input.output = files.matrix(*key);
  for (const Setting& load : root.items("load")) reader.read_load(load);
  notice_inertia(system, files.abaqus_unknowns);

  Case result;
  result.description = files.description;
  Problem& problem = result.problem = make_problem(std::move(reader.input), time, result.notices);
  for (const Datum& datum : reader.formulas) {
    if (time.tolerance) add_switches(datum, {{}, {time.start, time.end}}, problem);
  }
  for (Index i = 1; i <= problem.output.rows; ++i) result.output_names.push_back(fmt::format("y{}", i));
  result.output_kinds.assign(result.output_names.size(), "Outputs");
  if (problem.constraint && problem.constraint->constant_is_free) {
    result.description.emplace_back("the constraint leaves a constant pressure free");
  }
  return result;
}

/// Whether M and K are in files so large that not every rank should read them on trial.
bool has_large_files(const Setting& system) {
  constexpr std::uintmax_t most_bytes = std::uintmax_t{64} << 20;
  std::uintmax_t bytes = 0;
  for (const std::string_view key : {"mass", "stiffness", "dynamics"}) {
    for (const Setting& term : system.items(key)) {
      const auto file = term.is_table() ? term.find("matrix") : term;
      std::error_code error;
      const std::uintmax_t size = file ? std::filesystem::file_size(file->file_variable().file, error) : 0;
      if (!error) bytes += size;
    }
  }
  return bytes > most_bytes;
}

}  // namespace

// Where space may have to be split, the root reads first. The others go through the case with matrices of the right
// sizes but without entries, and read the files only if they turn out to need them whole.
Case read_system_case(const Setting& root, const Options& options, const Readers& readers) {
  const Communicator& all = readers.all;
  bool root_reads_first = false;
  all.together([&] {
    root_reads_first = readers.may_split_space && (options.solver.space_ranks || has_large_files(root.at("system")));
  });
  root_reads_first = all.any(root_reads_first);
  const bool is_hollow = root_reads_first && !all.is_root();
  Case result;
  MatrixReader files{*options.threads};
  all.together([&] {
    if (!is_hollow) result = read_whole_system(root, options.time, files);
  });
  if (root_reads_first) files = {files.threads, all.share(files.sizes, 0), true};
  all.together([&] {
    if (is_hollow) result = read_whole_system(root, options.time, files);
  });
  const RankGrid grid = readers.choose_grid(options, outline_of(result.problem));
  grid.all.together([&] {
    if (is_hollow && grid.space.is_root()) result = read_whole_system(root, options.time, files = {files.threads});
    if (grid.space.size() > 1) result.problem = deal_out(std::move(result.problem), grid.space);
  });
  result.grid = grid;
  return result;
}

}  // namespace parakutta
