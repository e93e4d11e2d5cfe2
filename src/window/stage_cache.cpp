#include "window/stage_cache.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/stopwatch.hpp"

namespace parakutta {

StageCache::StageCache(const Problem& problem, ScaledSystem& system, const Tableau& tableau, const SpatialPlan& plan,
                       Limits limits, int threads, std::shared_ptr<FactorStore> store)
    : problem_(problem),
      system_(system),
      tableau_(tableau),
      plan_(plan),
      limits_(limits),
      threads_(threads),
      store_(store ? std::move(store) : std::make_shared<FactorStore>()) {
  earlier_factorizations_ = -factorizations();
}

StageCache::~StageCache() {
  for (Shelf* shelf : {&store_->steps, &store_->resolvents}) {
    for (FactorStore::Entry& entry : *shelf) entry.stages.reset();
  }
}

SharedStages StageCache::stages_of(const Shelf& shelf, FactorStore::Entry& entry) const {
  if (!entry.stages) entry.stages = std::make_shared<StageSystem>(system_, tableau_of(shelf), entry.factors);
  return entry.stages;
}

SharedStages StageCache::find(Shelf& shelf, double shortest, double longest) const {
  const auto found = std::ranges::find_if(shelf, [&](const FactorStore::Entry& entry) {
    return shortest <= entry.factors->step_length && entry.factors->step_length <= longest;
  });
  if (found == shelf.end()) return nullptr;
  shelf.splice(shelf.begin(), shelf, found);
  return stages_of(shelf, shelf.front());
}

SpatialSolver& StageCache::solver_for(const Shelf& shelf, double length) {
  if (plan_.may_relax && &shelf == &store_->steps) {
    if (!relaxation_) relaxation_ = std::make_unique<RelaxationSolver>(system_.mass, system_.stiffness);
    if (relaxation_->suits(shifts_of_step(plan_.stage, tableau_, length))) return *relaxation_;
  }
  if (!store_->solver)
    store_->solver = plan_.make({system_, system_.mass, system_.stiffness, &problem_, threads_, plan_.sharing});
  return *store_->solver;
}

SharedStages StageCache::make(Shelf& shelf, Index capacity, double length) {
  const ScopedTimer timer(seconds_);
  // One that is still in use stays, since dropping it would free nothing.
  for (auto entry = shelf.end(); entry != shelf.begin() && std::ssize(shelf) >= capacity;) {
    if ((--entry)->stages.use_count() <= 1) entry = shelf.erase(entry);
  }
  SpatialSolver& solver = solver_for(shelf, length);
  shelf.push_front({std::make_shared<StageFactors>(system_, tableau_of(shelf), length, plan_.stage, solver), nullptr});
  return stages_of(shelf, shelf.front());
}

SharedStages StageCache::for_steps(double length, double slack, Index steps) {
  if (SharedStages same = find(store_->steps, length - slack, length + slack)) return same;
  if (std::abs(length - borrower_) > slack) borrowed_steps_ = 0;
  borrower_ = length;
  borrowed_steps_ += steps;
  if (borrowed_steps_ < limits_.factorization_steps) {
    if (SharedStages other = find(store_->steps, length / std::numbers::sqrt2, length * std::numbers::sqrt2))
      return other;
  }
  return make(store_->steps, limits_.systems, length);
}

double StageCache::rung_near(double length) const {
  return system_.step_length * std::exp2(std::round(std::log2(length / system_.step_length)));
}

SharedStages StageCache::near(double length) {
  const double rung = rung_near(length);
  SharedStages found = find(store_->steps, rung, rung);
  return found ? found : make(store_->steps, limits_.systems, rung);
}

SharedStages StageCache::resolvent_near(double gamma) {
  constexpr Index capacity = 4;
  SharedStages found = find(store_->resolvents, gamma / std::numbers::sqrt2, gamma * std::numbers::sqrt2);
  return found ? found : make(store_->resolvents, capacity, gamma);
}

SharedStages StageCache::longest() const {
  SharedStages result;
  for (Shelf* shelf : {&store_->steps, &store_->resolvents}) {
    for (FactorStore::Entry& entry : *shelf) {
      if (!result || entry.factors->step_length > result->step_length()) result = stages_of(*shelf, entry);
    }
  }
  return result;
}

void StageCache::drop_factors() {
  earlier_factorizations_ = factorizations();
  store_ = std::make_shared<FactorStore>();
  relaxation_.reset();
  ageing_ = {};
}

void StageCache::freeze(double time) {
  const ScopedTimer timer(seconds_);
  drop_factors();
  system_.freeze(time);
}

void StageCache::linearize(const ScaledSystem::Jacobians& jacobians) {
  const ScopedTimer timer(seconds_);
  drop_factors();
  system_.freeze(jacobians);
}

void StageCache::share_linearization(const Communicator& communicator) {
  if (communicator.size() == 1) return;
  if (!communicator.is_root()) drop_factors();
  system_.broadcast_frozen(communicator);
}

void StageCache::note_step() {
  constexpr double smoothing = 0.25;
  const double cost = std::exchange(ageing_.in_step, 0);
  ageing_.spent += cost;
  ageing_.recent = ageing_.steps++ == 0 ? cost : std::lerp(ageing_.recent, cost, smoothing);
}

double StageCache::renewal_cost() const {
  // The ten GMRES iterations of such a step cost as much as this many of simplified Newton.
  constexpr double applications_in_a_borrowing_step = 25;
  constexpr double coarsening = 30;
  constexpr double jacobian_alone = 10;
  if (relaxation_ && !store_->solver) return jacobian_alone;
  // For a few unknowns, the calls of a caller's N are all that counts. Differences take one for each.
  constexpr Index few_unknowns = 32;
  if (!system_.properties.is_diffusive_field && system_.total_size() <= few_unknowns)
    return 3 + static_cast<double>(system_.total_size()) / 3;
  const double each = applications_in_a_borrowing_step * (static_cast<double>(limits_.factorization_steps) - 0.5);
  const double assembly = system_.properties.is_diffusive_field ? jacobian_alone : 0;
  return each * std::clamp<double>(static_cast<double>(store_->steps.size()), 1, 2) +
         (plan_.exact ? assembly : coarsening);
}

bool StageCache::is_stale() const {
  if (store_->steps.empty() || ageing_.is_distrusted || ageing_.in_step > ageing_.recent + 2 * renewal_cost())
    return true;
  return ageing_.recent * ageing_.steps > renewal_cost() + ageing_.spent;
}

Index StageCache::factorizations() const {
  return earlier_factorizations_ + (store_->solver ? store_->solver->factorizations() : 0);
}

}  // namespace parakutta
