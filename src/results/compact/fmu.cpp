#include <fmt/core.h>

#include <set>

#include "formats/archives.hpp"
#include "formats/checksum.hpp"
#include "formats/encoding.hpp"
#include "formats/text.hpp"
#include "results/compact/model_files.hpp"
#include "results/run_summary.hpp"

namespace parakutta {
namespace {

/// As results/fmu/model.c reads them.
std::string stored_numbers(const ModalModel::StateSpace& form, bool has_constant_input) {
  const Index order = form.a.rows();
  std::vector<double> numbers;
  for (const Index count : {form.d.columns(), form.d.rows(), order}) numbers.push_back(static_cast<double>(count));
  for (Index k = 0; k < order; ++k) numbers.insert(numbers.end(), {form.a(k, k), k + 1 < order ? form.a(k + 1, k) : 0});
  for (const DenseMatrix* matrix : {&form.b, &form.c, &form.d})
    numbers.insert(numbers.end(), matrix->data(), matrix->row(matrix->rows()));
  numbers.resize(numbers.size() + form.d.columns());
  if (has_constant_input) numbers.back() = 1;
  numbers.insert(numbers.end(), form.initial.begin(), form.initial.end());
  return std::string(bytes_of(numbers));
}

std::string model_description(const Reduction& reduction, const ModalModel::StateSpace& form, std::string_view guid) {
  std::set<std::string> taken;
  std::string variables;
  Index count = 0;
  const auto add = [&](std::string name, std::string_view attributes, const std::string& of_real) {
    while (!taken.insert(name).second) name += '_';
    variables += fmt::format("    <ScalarVariable name=\"{}\" valueReference=\"{}\"{}><Real{}/></ScalarVariable>\n",
                             escape_markup(name), count, attributes, of_real);
    return fmt::format("<Unknown index=\"{}\"/>", ++count);
  };
  for (const std::string& name : reduction.inputs) {
    const bool is_one = reduction.has_constant_input && &name == &reduction.inputs.back();
    add(name, R"( causality="input")", is_one ? R"( start="1")" : R"( start="0")");
  }
  std::string outputs;
  for (const std::string& name : reduction.outputs) outputs += add(name, R"( causality="output")", "");
  const Index order = form.a.rows();
  for (Index k = 0; k < order; ++k)
    add(fmt::format("state{}", k + 1), R"( initial="exact")", fmt::format(" start=\"{}\"", form.initial[k]));
  std::string derivatives;
  for (Index k = 0; k < order; ++k)
    derivatives += add(fmt::format("der(state{})", k + 1), "", fmt::format(" derivative=\"{}\"", count - order + 1));
  constexpr std::string_view sources = R"(<SourceFiles><File name="model.c"/></SourceFiles>)";
  return fmt::format(
      R"(<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{0}" guid="{1}" generationTool="parakutta {2}" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="model" canNotUseMemoryManagementFunctions="true">{3}</ModelExchange>
  <CoSimulation modelIdentifier="model" canHandleVariableCommunicationStepSize="true" canNotUseMemoryManagementFunctions="true">{3}</CoSimulation>
  <DefaultExperiment startTime="0" stopTime="{4}"/>
  <ModelVariables>
{5}  </ModelVariables>
  <ModelStructure>
    <Outputs>{6}</Outputs>
    {7}
    <InitialUnknowns>{6}{8}</InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
)",
      escape_markup(reduction.name), guid, version(), sources, reduction.times.back(), variables, outputs,
      order > 0 ? "<Derivatives>" + derivatives + "</Derivatives>" : "", derivatives);
}

}  // namespace

std::string fmu_of(const Reduction& reduction) {
  constexpr std::size_t guid_bytes = 40;
  const ModalModel::StateSpace form = reduction.model.state_space();
  const std::string numbers = stored_numbers(form, reduction.has_constant_input);
  const std::string guid = fmt::format("{{{:08x}-0000-8000-8000-{:012x}}}", checksum_of(numbers).crc, numbers.size());
  const std::array<std::pair<std::string, std::string>, 4> files{
      {{"modelDescription.xml", model_description(reduction, form, guid)},
       {"resources/model.bin", guid + std::string(guid_bytes - guid.size(), 0) + numbers},
       {"sources/model.c", std::string(fmu_files()[0].bytes)},
       {"binaries/linux64/model.so", std::string(fmu_files()[1].bytes)}}};
  return zipped(files);
}

}  // namespace parakutta
