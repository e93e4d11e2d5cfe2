// Events, dense output, a K that varies, Solver and compact models. This file never changes.
#include <cmath>
#include <iostream>
#include <parakutta/parakutta.hpp>
#include <parakutta/reduce.hpp>

namespace {

int failures = 0;

void expect(double found, double right, const char* what) {
  if (std::abs(found - right) <= 1e-5) return;
  std::cerr << what << " is " << found << ", not " << right << '\n';
  ++failures;
}

Eigen::SparseMatrix<double> one() { return Eigen::MatrixXd::Ones(1, 1).sparseView(); }

void events() {
  parakutta::System system;  // u' + 2 t u = 0
  system.scaled_stiffness.push_back({.matrix = one(), .scale = [](double t) { return 2 * t; }});
  system.initial = {1};
  system.events.push_back(
      {.value = [](double /*t*/, std::span<const double> y) { return y[0] - 0.5; }, .direction = -1, .terminal = 1});
  parakutta::Options options;
  options.time.end = 2;
  options.time.tolerance = 1e-8;
  options.time.max_step = 0.1;
  options.time.first_step = 0.01;
  options.output.dense = true;
  const parakutta::Result result = parakutta::integrate(system, options);
  expect(result.stopped ? result.t_events[0][0] : 0, std::sqrt(std::log(2)), "the event");
  expect(result.y_events[0][0][0], 0.5, "its output");
  expect(result.t[1], 0.01, "the first step");
  expect(result.sol(0.3)[0], std::exp(-0.09), "the dense output");

  system.loads.push_back({one(), [](double t, std::span<double> s) { s[0] = t > 0.5 ? NAN : 0; }});
  try {
    parakutta::integrate(system, options);
    ++failures;
  } catch (const parakutta::NumericalError& error) {
    expect(error.result->y.back()[0], std::exp(-std::pow(error.result->t.back(), 2)), "the last row");
  }
}

void kept() {
  parakutta::System system;  // u' + u = s
  system.stiffness = system.output = one();
  parakutta::Solver solver(system);
  parakutta::TimeOptions time;
  time.end = 1;
  time.steps = 20;
  for (const double level : {1.0, 2.0, 3.0}) {
    parakutta::Solver::Data data;
    data.initial = {1};
    data.loads.push_back({one(), [level](double /*t*/, std::span<double> s) { s[0] = level; }});
    expect(solver.integrate(data, time).final[0], level + (1 - level) * std::exp(-1), "a Solver's state");
  }

  system.loads.push_back({one(), {}});
  system.initial = {2};
  const parakutta::CompactModel model = parakutta::reduce(system, 1e-6);
  expect(model.A(0, 0), -1, "A");
  expect((model.C * model.B + model.D)(0, 0), 1, "C B + D");
  expect((model.C * model.x0)(0) + model.error, 2, "C x0");
  expect(model.simulate(std::vector{0.0, 1.0}, Eigen::MatrixXd::Ones(2, 1))(1, 0), 1 + std::exp(-1), "the response");
  failures += model.inputs[0] == "u1" && model.outputs[0] == "y1" && model.notices.empty() ? 0 : 1;
  model.save("model");
  failures += std::filesystem::exists("model/model.fmu") ? 0 : 1;
}

}  // namespace

int main() {
  events();
  kept();
  return failures;
}
