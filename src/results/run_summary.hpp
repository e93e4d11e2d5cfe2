#pragma once

#include <string>
#include <string_view>

#include "equations/energy_balance.hpp"
#include "parakutta/options.hpp"
#include "parakutta/report.hpp"
#include "problem/modal_model.hpp"

namespace parakutta {

/// The phrases that the terminal and the page of plots share.

std::string_view version();

/// As "1024 steps of 3-stage radau-iia (order 5) from t = 0 to 4500". `steps` is 0 while it is unknown.
std::string describe_steps(const TimeOptions& time, std::int64_t steps);

/// As "5177 in space, 21210169 in all".
std::string describe_unknowns(const Report& report);

/// As "all-at-once, stage svd, schur mgrit, spatial direct, 1 window".
std::string describe_solver(const Report& report);

/// As "2 ranks × 1 thread × 16 lanes (AVX3)", or "6 ranks (2 in time × 3 in space) × …".
std::string describe_parallelism(const Report& report);

/// As "residual 3.1e-11, 12 outer iterations".
std::string describe_convergence(const Report& report);

/// A line for the totals and one for the rates, as "over the run: source +270, stored +270, imbalance +2e-12".
std::vector<std::string> describe_energy(const EnergyBalance& energy, const TimeOptions& time);

/// Lines with their titles, such as "order" and "23 states, for 47915 unknowns".
std::vector<std::pair<std::string, std::string>> describe_reduction(const Reduction& reduction);

/// As "35 ms", "1.25 s" or "3 min 20 s".
std::string format_seconds(double seconds);

}  // namespace parakutta
