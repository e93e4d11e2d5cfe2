#include "window/stage_cache.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/stopwatch.hpp"

namespace parakutta {

StageCache::StageCache(const Problem& problem, ScaledSystem& system, const Tableau& tableau, const SpatialPlan& plan,
                       Limits limits, int threads)
    : problem_(problem),
      system_(system),
      tableau_(tableau),
      plan_(plan),
      limits_(limits),
      threads_(threads),
      euler_(make_tableau(Method::radau_iia, 1)) {}

SharedStages StageCache::find(Shelf& shelf, double shortest, double longest) {
  const auto found = std::ranges::find_if(shelf, [&](const SharedStages& stages) {
    return shortest <= stages->step_length() && stages->step_length() <= longest;
  });
  if (found == shelf.end()) return nullptr;
  shelf.splice(shelf.begin(), shelf, found);
  return shelf.front();
}

SpatialSolver& StageCache::solver_for(const Tableau& tableau, double length) {
  if (plan_.may_relax && &tableau == &tableau_) {
    if (!relaxation_) relaxation_ = std::make_unique<RelaxationSolver>(system_.mass, system_.stiffness);
    if (relaxation_->suits(shifts_of_step(plan_.stage, tableau, length))) return *relaxation_;
  }
  if (!spatial_) spatial_ = make_spatial_solver(plan_, problem_, system_, threads_);
  return *spatial_;
}

SharedStages StageCache::make(Shelf& shelf, Index capacity, const Tableau& tableau, double length) {
  const ScopedTimer timer(seconds_);
  // One that is still in use stays, since dropping it would free nothing.
  for (auto entry = shelf.end(); entry != shelf.begin() && std::ssize(shelf) >= capacity;) {
    if ((--entry)->use_count() == 1) entry = shelf.erase(entry);
  }
  shelf.push_front(std::make_shared<StageSystem>(system_, tableau, length, plan_.stage, solver_for(tableau, length)));
  return shelf.front();
}

SharedStages StageCache::for_steps(double length, double slack, Index steps) {
  if (SharedStages same = find(systems_, length - slack, length + slack)) return same;
  if (std::abs(length - borrower_) > slack) borrowed_steps_ = 0;
  borrower_ = length;
  borrowed_steps_ += steps;
  if (borrowed_steps_ < limits_.factorization_steps) {
    if (SharedStages other = find(systems_, length / std::numbers::sqrt2, length * std::numbers::sqrt2)) return other;
  }
  return make(systems_, limits_.systems, tableau_, length);
}

double StageCache::rung_near(double length) const {
  return system_.step_length * std::exp2(std::round(std::log2(length / system_.step_length)));
}

SharedStages StageCache::near(double length) {
  const double rung = rung_near(length);
  SharedStages found = find(systems_, rung, rung);
  return found ? found : make(systems_, limits_.systems, tableau_, rung);
}

SharedStages StageCache::resolvent_near(double gamma) {
  constexpr Index capacity = 4;
  SharedStages found = find(resolvents_, gamma / std::numbers::sqrt2, gamma * std::numbers::sqrt2);
  return found ? found : make(resolvents_, capacity, euler_, gamma);
}

SharedStages StageCache::longest() const {
  SharedStages result;
  for (const Shelf* shelf : {&systems_, &resolvents_}) {
    for (const SharedStages& stages : *shelf) {
      if (!result || stages->step_length() > result->step_length()) result = stages;
    }
  }
  return result;
}

void StageCache::drop_factors() {
  earlier_factorizations_ = factorizations();
  systems_.clear();
  resolvents_.clear();
  spatial_.reset();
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
  communicator.broadcast(system_.mass.value, 0);
  communicator.broadcast(system_.stiffness.value, 0);
  system_.symmetric = is_symmetric(system_.mass) && is_symmetric(system_.stiffness);
}

void StageCache::note_step() {
  constexpr double smoothing = 0.25;
  const double own = std::exchange(ageing_.in_step, 0);
  ageing_.spent += own;
  ageing_.recent = ageing_.steps++ == 0 ? own : std::lerp(ageing_.recent, own, smoothing);
}

double StageCache::renewal_cost() const {
  // The ten GMRES iterations of such a step cost as much as this many of simplified Newton.
  constexpr double applications_in_a_borrowing_step = 25;
  constexpr double coarsening = 30;
  constexpr double jacobian_alone = 10;
  if (relaxation_ && !spatial_) return jacobian_alone;
  const double each = applications_in_a_borrowing_step * (static_cast<double>(limits_.factorization_steps) - 0.5);
  return each * std::clamp<double>(static_cast<double>(systems_.size()), 1, 2) + (plan_.exact ? 0 : coarsening);
}

bool StageCache::is_stale() const {
  if (systems_.empty() || ageing_.is_distrusted || ageing_.in_step > ageing_.recent + 2 * renewal_cost()) return true;
  return ageing_.recent * ageing_.steps > renewal_cost() + ageing_.spent;
}

Index StageCache::factorizations() const {
  return earlier_factorizations_ + (spatial_ ? spatial_->factorizations() : 0);
}

}  // namespace parakutta
