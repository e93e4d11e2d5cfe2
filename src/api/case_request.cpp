#include "api/case_request.hpp"

#include <fmt/core.h>

#include <new>

#include "api/rank_agreement.hpp"
#include "base/memory.hpp"
#include "base/setting_error.hpp"
#include "base/threads.hpp"
#include "case/options.hpp"
#include "formats/checksum.hpp"
#include "integrate/grid_choice.hpp"
#include "integrate/integrator.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// Blames the case file for a lack of memory, which `together` has made known to all ranks.
void within_memory(const std::string& file, const std::function<void()>& action) {
  try {
    action();
  } catch (const std::bad_alloc&) {
    throw InputError(
        fmt::format("{}: the case does not fit in memory\n  make it smaller, or give each rank more memory", file));
  }
}

std::string keys_and_files(std::string_view table) {
  return fmt::format("the keys of [{}], or the files that they name,", table);
}

/// What decides how the ranks read the rest.
void require_same_request(const Setting& root, const Options& options, bool resume, const Communicator& ranks) {
  require_agreement(ranks, {{"the requests to resume", {resume ? 1.0 : 0.0}}});
  require_same_options(ranks, options);
  require_agreement(ranks, {{keys_and_files("system"), {root.find("system") ? 1.0 : 0.0}},
                            {keys_and_files("mesh"), {find_dotted(root, "mesh.file") ? 1.0 : 0.0}}});
}

/// Ranks that share space talk while they read, so they must know beforehand that they read the same.
void require_same_text(const Setting& root, const Communicator& ranks) {
  for (const std::string_view table : case_tables()) {
    if (table == "time" || table == "solver" || table == "output") continue;
    const double digest = root.find(table) ? checksum_of(root.at(table).canonical()).crc : -1.0;
    require_agreement(ranks, {{fmt::format("the keys of [{}]", table), {digest}}});
  }
}

/// The fingerprint covers the files that the case names. The problem is compared too, for what a pipe or an included
/// file has brought in.
void require_same_case(const RequestedCase& read) {
  require_agreement(read.grid.all, {{"the values of output.checkpoint", {read.checkpoint_seconds}}});
  for (const std::string_view table : case_tables()) {
    const auto found = read.fingerprint.find(std::string(table));
    require_agreement(read.grid.all,
                      {{keys_and_files(table), {found == read.fingerprint.end() ? -1.0 : found->second}}});
  }
  require_same_problem(read.grid, read.problem);
}

RequestedCase read_with_options(const Setting& root, const Options& options, const Communicator& ranks,
                                bool only_plans) {
  GridChoice choice;
  const auto choose = [&](const Options& given, const Outline& outline) {
    with_places(root, [&] {
      choice = choose_grid(given, outline, ranks);
      if (choice.grid.space.size() > 1) require_same_text(root, choice.grid.all);
    });
    return choice.grid;
  };
  Readers readers{ranks, may_split_space(options, ranks), choose};
  if (!only_plans) {
    readers.find_steady_state = [&](const Problem& problem, const Options& steady, const RankGrid& grid,
                                    auto& notices) {
      std::vector<double> state;
      with_places(root, [&] { state = find_steady_flow(problem, steady, grid, notices); });
      return state;
    };
  }
  RequestedCase result{read_case(root, options, readers), root};
  result.grid_reason = choice.reason;
  result.only_plans = only_plans;
  result.grid.all.together([&] { result.fingerprint = take_fingerprint(root, result); });
  if (ranks.size() > 1) with_places(root, [&] { require_same_case(result); });
  return result;
}

}  // namespace

RequestedCase read_requested_case(const CaseRequest& request, const Communicator& communicator, SpaceSplit splitting) {
  std::vector<std::string> notices;
  const int threads = choose_threads(request.threads, communicator, &notices);
  std::optional<RequestedCase> result;
  within_memory(request.file.string(), [&] {
    std::optional<Setting> root;
    Options options;
    communicator.together([&] {
      root = Setting::read(request.file, request.overrides);
      options = read_case_options(*root, threads);
    });
    with_places(*root, [&] { require_same_request(*root, options, request.resume, communicator); });
    const bool is_overruled = splitting == SpaceSplit::never && options.solver.space_ranks > 1;
    if (splitting == SpaceSplit::never) options.solver.space_ranks = 1;
    result = read_with_options(*root, options, communicator, request.only_plans);
    result->was_to_be_split = is_overruled;
  });
  result->notices.insert(result->notices.end(), notices.begin(), notices.end());
  return *std::move(result);
}

void plan_case(RequestedCase& read, const Communicator& communicator, const std::function<void()>& plan) {
  std::optional<std::string> refusal;
  with_places(read.root, [&] {
    try {
      plan();
    } catch (const SettingError& error) {
      const bool may_give_way = !read.options.solver.space_ranks || read.problem.controller;
      if (read.grid.space.size() == 1 || !may_give_way || error.key() != "solver.space_ranks") throw;
      refusal = error.what();
    }
  });
  if (!refusal) return;
  Options options = read.options;
  options.solver.space_ranks = 1;
  const int space_ranks = read.grid.space.size();
  static_cast<Case&>(read) = {};
  release_free_memory();
  within_memory(read.root.place(),
                [&] { read = read_with_options(read.root, options, communicator, read.only_plans); });
  read.grid_reason = fmt::format("Space is not split, since the solvers could not work on {} parts.", space_ranks);
  read.notices.push_back(fmt::format("space was to be split over {} ranks, but every rank holds all of it instead: {}",
                                     space_ranks, refusal->substr(0, refusal->find('\n'))));
  with_places(read.root, plan);
}

std::vector<double> find_steady_flow(const Problem& problem, const Options& options, const RankGrid& grid,
                                     std::vector<std::string>& notices) {
  struct Listener final : Observer {
    std::vector<std::string>* notices = nullptr;
    void row(double /*t*/, std::span<const double> /*outputs*/) override {}
    void notice(std::string_view text) override { notices->push_back(fmt::format("in the flow: {}", text)); }
  } listener;
  listener.notices = &notices;
  Options plain = options;
  plain.output = {};
  plain.solver.strategy = Strategy::automatic;
  plain.solver.schur = Schur::automatic;
  plain.solver.stage = Stage::automatic;
  try {
    return Integrator(problem, plain, listener, grid).run();
  } catch (const NumericalError& error) {
    throw NumericalError(fmt::format("in the flow, which is to be steady: {}", error.what()));
  }
}

}  // namespace parakutta
