#include "results/compact/model_files.hpp"

#include <fmt/core.h>

#include <stdexcept>

#include "formats/archives.hpp"
#include "formats/output_file.hpp"
#include "formats/text.hpp"
#include "results/html_report.hpp"
#include "results/json_reports.hpp"
#include "results/outputs_csv.hpp"

namespace parakutta {
namespace {

std::vector<NamedArray> arrays_of(const Reduction& reduction) {
  const auto [a, b, c, d, initial] = reduction.model.state_space();
  DenseMatrix column(std::ssize(initial), 1);
  std::ranges::copy(initial, column.data());
  return {{"A", a},
          {"B", b},
          {"C", c},
          {"D", d},
          {"x0", column, true},
          {.name = "inputs", .names = reduction.inputs},
          {.name = "outputs", .names = reduction.outputs}};
}

std::string responses_csv(const Reduction& reduction) {
  const ModalModel& model = reduction.model;
  std::string text = "t";
  for (const std::string& output : reduction.outputs) {
    for (const std::string& input : reduction.inputs) text += ',' + csv_cell(fmt::format("{}/{}", output, input));
  }
  const DenseMatrix responses = model.responses(reduction.times);
  for (Index k = 0; k < responses.rows(); ++k) {
    append_number(text += '\n', reduction.times[k]);
    for (Index pair = 0; pair < responses.columns(); ++pair) {
      if (pair % model.causes() < model.inputs()) append_number(text += ',', responses(k, pair));
    }
  }
  return text + '\n';
}

std::string foster_csv(const Reduction& reduction) {
  std::string text = "output,input,r,tau\n";
  for (const auto& [output, input, r, tau] : reduction.foster)
    text +=
        fmt::format("{},{},{},{}\n", csv_cell(reduction.outputs[output]), csv_cell(reduction.inputs[input]), r, tau);
  return text;
}

}  // namespace

void save_model(const Reduction& reduction, const std::filesystem::path& folder) {
  try {
    std::filesystem::create_directories(folder);
    for (const char* name : {"report.json", "foster.csv"}) std::filesystem::remove(folder / name);
  } catch (const std::filesystem::filesystem_error& error) {
    throw std::runtime_error(fmt::format("{}: the model cannot be written there: {}\n  choose another folder",
                                         printable(folder.string()), error.code().message()));
  }
  const std::vector<NamedArray> arrays = arrays_of(reduction);
  write_file(folder / "model.npz", npz_of(arrays));
  write_file(folder / "model.mat", mat_of(arrays));
  write_file(folder / "model.cir", spice_netlist(reduction));
  write_file(folder / "model.fmu", fmu_of(reduction));
  write_file(folder / "responses.csv", responses_csv(reduction));
  if (!reduction.foster.empty()) write_file(folder / "foster.csv", foster_csv(reduction));
  write_file(folder / "report.html", report_html(reduction));
  write_file(folder / "report.json", report_json(reduction));
}

}  // namespace parakutta
