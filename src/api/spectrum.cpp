#include "api/spectrum.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "base/setting_error.hpp"
#include "case/options.hpp"
#include "formats/output_file.hpp"
#include "formats/text.hpp"
#include "parakutta/errors.hpp"
#include "problem/option_names.hpp"
#include "problem/validate.hpp"
#include "results/svg_plot.hpp"
#include "stage/spectrum.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {
namespace {

using Spectrum = std::vector<std::complex<double>>;

void require_one_stage_matrix(const Case& input) {
  const TimeOptions& time = input.options.time;
  if (is_steady(time)) {
    throw InputError("the case is steady, but a spectrum is that of a step\n  add [time] with end and steps");
  }
  if (time.steps == 0) {
    throw SettingError(time.tolerance ? "time.tolerance" : "time.points",
                       "varies the step, but a spectrum is that of one length\n  give time.steps");
  }
  if (input.problem.controller)
    throw InputError("the case has feedback, but a spectrum is that of a linear problem\n  put constants in its place");
  if (input.problem.varying_stiffness) {
    throw InputError("the stiffness depends on time, but a spectrum is that of one matrix\n  take t out of it");
  }
  if (const Spatial spatial = input.options.solver.spatial;
      spatial != Spatial::automatic && spatial != Spatial::direct) {
    throw SettingError("solver.spatial",
                       fmt::format("is \"{}\", but a spectrum is that of exact spatial solves\n  set it to \"direct\"",
                                   name(spatial)));
  }
}

void write_files(const std::filesystem::path& folder, const Spectrum& spectrum, std::string_view plot) {
  std::error_code failure;
  std::filesystem::create_directories(folder, failure);
  if (failure) throw std::runtime_error(fmt::format("{} cannot be created: {}", folder.string(), failure.message()));
  std::string table = "re,im\n";
  for (const auto z : spectrum) table += fmt::format("{},{}\n", z.real(), z.imag());
  write_file(folder / "spectrum.csv", table);
  write_file(folder / "spectrum.svg", plot);
}

std::string compute_and_write(const Case& input, const std::filesystem::path& folder) {
  validate(input.options);
  require_one_stage_matrix(input);
  const TimeOptions& time = input.options.time;
  const Tableau tableau = make_tableau(time.method, time.stages);
  const double step_length = (time.end - time.start - time.euler_start.value_or(0)) / static_cast<double>(time.steps);
  const Stage stage = input.options.solver.stage == Stage::automatic ? Stage::svd : input.options.solver.stage;
  const Spectrum spectrum = preconditioned_spectrum(input.problem, tableau, step_length, stage);

  const bool is_schur = has_schur_spectrum(input.problem);
  const std::string title = fmt::format("{}, {}, τ = {:.4g}: {}", name(time.method), counted(time.stages, "stage"),
                                        step_length, is_schur ? "Schur complement" : name(stage));
  const Spectrum rotation = stage == Stage::svd && !is_schur ? rotation_eigenvalues(svd(tableau)) : Spectrum();
  write_files(folder, spectrum, spectrum_plot(title, spectrum, rotation));
  const auto [nearest, farthest] = std::ranges::minmax(spectrum, {}, [](auto z) { return std::abs(z); });
  return fmt::format("{}\n  {} with real parts from {:.4g} to {:.4g} and moduli from {:.4g} to {:.4g}\n  in {}\n",
                     title, counted(std::ssize(spectrum), "eigenvalue"), spectrum.front().real(),
                     spectrum.back().real(), std::abs(nearest), std::abs(farthest), printable(folder.string()));
}

}  // namespace

std::string write_spectrum(const CaseRequest& request, const Communicator& communicator) {
  const RequestedCase input = read_requested_case(request, communicator, SpaceSplit::never);
  std::string summary;
  communicator.together([&] {
    if (!communicator.is_root()) return;
    with_places(input.root, [&] { summary = compute_and_write(input, request.result_folder()); });
    if (input.was_to_be_split) summary += "  solver.space_ranks has no effect: a spectrum is that of whole matrices\n";
  });
  return summary;
}

}  // namespace parakutta
