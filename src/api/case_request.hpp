#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/communicator.hpp"
#include "case/case.hpp"
#include "results/fingerprint.hpp"

namespace parakutta {

struct CaseRequest {
  std::filesystem::path file;
  std::vector<std::string> overrides;  ///< KEY=VALUE.
  std::filesystem::path folder;        ///< For the results. If empty, results/NAME.
  std::optional<int> threads;
  bool resume = false;      ///< Whether to go on from the checkpoint in the folder.
  bool only_plans = false;  ///< Then a steady flow that carries heat is not solved for.

  [[nodiscard]] std::string name() const { return file.stem().string(); }
  [[nodiscard]] std::filesystem::path result_folder() const {
    return folder.empty() ? std::filesystem::path("results") / name() : folder;
  }
};

/// What a front shows while a case runs. It is called on the root rank alone. By default it shows nothing.
class RunListener {
 public:
  virtual ~RunListener() = default;
  /// An exception that it throws stops the run, with a checkpoint.
  virtual void progress(double /*fraction*/) {}
  virtual void notice(std::string_view /*text*/) {}
};

/// A case, and the settings that it was read from.
struct RequestedCase : Case {
  Setting root;
  Fingerprint fingerprint = {};
  std::string grid_reason = {};  ///< Why the ranks have that grid. It may be empty.
  bool was_to_be_split = false;  ///< Whether `SpaceSplit::never` has overruled the case.
  bool only_plans = false;       ///< as requested
};

enum class SpaceSplit { as_the_case_says, never };

/// Collective. Throws InputError on every rank alike, also if the ranks have read different cases or files.
RequestedCase read_requested_case(const CaseRequest& request, const Communicator& communicator,
                                  SpaceSplit splitting = SpaceSplit::as_the_case_says);

/// Runs `plan`, which constructs a Simulation for the case, and gives its errors their places. If `auto` has split
/// space, or there is feedback, and the solvers cannot work that way, the case is read again unsplit, with a notice,
/// and planned once more. Collective.
void plan_case(RequestedCase& read, const Communicator& communicator, const std::function<void()>& plan);

/// As `Readers::find_steady_state`.
std::vector<double> find_steady_flow(const Problem& problem, const Options& options, const RankGrid& grid,
                                     std::vector<std::string>& notices);

}  // namespace parakutta
