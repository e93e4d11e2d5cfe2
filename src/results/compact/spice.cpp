#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>
#include <set>

#include "formats/text.hpp"
#include "results/compact/model_files.hpp"

namespace parakutta {
namespace {

/// Gives names that SPICE reads as one node each: it ignores case, and knows few characters.
class NodeNames {
 public:
  std::string take(std::string name) {
    std::ranges::replace_if(
        name, [](unsigned char letter) { return letter > 127 || std::isalnum(letter) == 0; }, '_');
    if (name.empty() || std::isalpha(static_cast<unsigned char>(name[0])) == 0) name = fmt::format("n{}", name);
    while (!taken_.insert(lower_case(name)).second) name += '_';
    return name;
  }

 private:
  std::set<std::string> taken_{"gnd", "time", "temper", "hertz", "params", "model"};
};

}  // namespace

// A state's node has the capacity 1 / |a| and a resistor of 1, so that its voltage is the state. Each output is a sum
// of currents into a resistor of 1, behind a buffer.
std::string spice_netlist(const Reduction& reduction) {
  const auto [a, b, c, d, initial] = reduction.model.state_space();
  NodeNames names;
  std::vector<std::string> pins;
  std::string text = fmt::format(
      "* A compact model of {}, of order {}, within {:.2g}. Written by parakutta.\n"
      "* All pins are voltages against node 0. Under uic it starts from the case's initial state.\n",
      in_quotes(reduction.name), a.rows(), reduction.error);
  const auto add_pin = [&](std::string_view role, const std::string& name) {
    text += fmt::format("* {} is the {} {}\n", pins.emplace_back(names.take(name)), role, in_quotes(name));
    return pins.back();
  };
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  std::vector<std::string> states;
  for (const std::string& name :
       std::span(reduction.inputs).first(reduction.inputs.size() - (reduction.has_constant_input ? 1 : 0)))
    inputs.push_back(add_pin("input", name));
  for (const std::string& name : reduction.outputs) outputs.push_back(add_pin("output", name));
  for (Index k = 0; k < a.rows(); ++k) states.push_back(names.take(fmt::format("state{}", k + 1)));
  text += fmt::format(".subckt model\n+ {}\n", fmt::join(pins, "\n+ "));
  if (reduction.has_constant_input) text += fmt::format("Vone {} 0 1\n", inputs.emplace_back(names.take("one")));

  Index sources = 0;
  const auto drive = [&](const std::string& node, std::span<const std::string> by, const double* gains, double factor) {
    for (std::size_t j = 0; j < by.size(); ++j) {
      if (gains[j] != 0 && by[j] != node)
        text += fmt::format("G{} 0 {} {} 0 {}\n", ++sources, node, by[j], factor * gains[j]);
    }
  };
  for (Index k = 0; k < a.rows(); ++k) {
    text += fmt::format("C{0} {1} 0 {2} IC={3}\nR{0} {1} 0 1\n", k + 1, states[k], -1 / a(k, k), initial[k]);
    drive(states[k], states, a.row(k), -1 / a(k, k));
    drive(states[k], inputs, b.row(k), -1 / a(k, k));
  }
  for (Index i = 0; i < c.rows(); ++i) {
    const std::string sum = names.take(fmt::format("sum{}", i + 1));
    text += fmt::format("Rsum{0} {1} 0 1\nE{0} {2} 0 {1} 0 1\n", i + 1, sum, outputs[i]);
    drive(sum, states, c.row(i), 1);
    drive(sum, inputs, d.row(i), 1);
  }
  return text + ".ends model\n";
}

}  // namespace parakutta
