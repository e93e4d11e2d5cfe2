#include "integrate/feedback/loop_term.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "base/lists.hpp"
#include "parakutta/errors.hpp"
#include "problem/coloured_differences.hpp"
#include "problem/instant.hpp"

namespace parakutta {
namespace {

using Entries = std::vector<Triplet>;

/// The equations at one point of one step. Each thread needs its own.
class LoopEquations {
 public:
  LoopEquations(const LoopLayout& layout, double start, double span)
      : layout_(&layout),
        first_(layout.first),
        size_(layout.first + layout.size),
        span_(span),
        reader_(layout),
        loads_(layout.open.loads, first_, LoadSum::Terms::with_feedback),
        scales_(varying() ? varying()->values : std::span<const Load>(), varying() ? varying()->pattern.entries() : 0,
                LoadSum::Terms::with_feedback),
        body_(layout.open.nonlinear) {
    if (!scales_.empty()) stiffness_ = varying()->pattern;
    if (body_) {
      body_->pattern = {};
      std::vector<double> state = layout.open.initial;
      data_ = PanelStore(3 * body_->data_count, lane_group);
      data_is_fed_ = body_->data && reads_feedback([&] { body_->data(Instant(start).batch(), data_); });
      at_ = {start, state, std::vector<double>(body_->data_count), true};
      copy_lane(data_.view().part(0, 3), 0, as_panel(at_.data), 0);
      std::vector<double> values(2 * size_);
      body_is_fed_ = data_is_fed_ || reads_feedback([&] { add_body(values); });
    }
    differences_pattern_ = std::make_shared<SparseMatrix>(find_differences_pattern());
    differences_ = std::make_shared<ColouredDifferences>(*differences_pattern_);
    pattern_ = std::make_shared<SparseMatrix>(find_pattern());
  }

  [[nodiscard]] const SparseMatrix& pattern() const { return *pattern_; }

  void evaluate(const TrialStates& at, Panel enthalpy, Panel term) {
    fill_zero(enthalpy);
    fill_zero(term);
    if (body_ && !body_is_fed_) body_->evaluate(of_body(at), top(enthalpy), top(term));
    std::vector<double> values(2 * size_);
    for (int lane = 0; lane < at.lanes; ++lane) {
      move_to(at, lane);
      find_residual(lumped(), std::nullopt, values);
      for (Index i = 0; i < size_; ++i) term(i, lane) += values[i];
      for (Index i = 0; i < enthalpy.rows; ++i) enthalpy(i, lane) += values[size_ + i];
    }
  }

  void differentiate(const TrialStates& at, bool roughly, Panel enthalpy, Panel term) {
    fill_zero(enthalpy);
    fill_zero(term);
    if (body_ && !body_is_fed_) add_body_jacobians(of_body(at), roughly, 0, enthalpy, term);
    for (int lane = 0; lane < at.lanes; ++lane) {
      move_to(at, lane);
      add_border(lane, enthalpy, term);
      layout_->fill_slots(at_.t, lumped(), at_.is_moving, slots_);
      const FeedbackScope scope(slots_);
      if (body_is_fed_) add_body_jacobians(body_in_lanes(), roughly, lane, enthalpy, term);
      if (scales_.empty()) continue;
      for_entries(fed_stiffness(), [&](Index i, Index j, double value) {
        if (value != 0) term(position(i, j), lane) += value;
      });
    }
  }

  std::string explain(const TrialStates& at, int lane) {
    move_to(at, lane);
    layout_->fill_slots(at_.t, lumped(), at_.is_moving, slots_);
    const FeedbackScope scope(slots_);
    std::string reason = body_ && body_->explain ? body_->explain(body_in_lanes(), 0) : "";
    std::vector<double> values(2 * size_);
    find_residual(lumped(), std::nullopt, values);
    if (!reason.empty() || std::isfinite(max_abs(as_const_panel(values))[0])) return reason;
    reason = fmt::format("a formula with feedback is not finite at t = {:.6g}", at_.t);
    for (Index i = 0; i < layout_->size; ++i)
      reason += fmt::format("{} {} is {:.6g}", i == 0 ? ", where" : ",", layout_->name_of(i), lumped()[i]);
    return reason;
  }

 private:
  struct Point {
    double t = 0;
    std::vector<double> state;
    std::vector<double> data;  ///< Of the body's term.
    bool is_moving = true;
  };

  [[nodiscard]] const std::optional<VaryingStiffness>& varying() const { return layout_->open.varying_stiffness; }
  [[nodiscard]] Index body_rows() const { return layout_->open.mass.rows; }
  [[nodiscard]] Panel top(Panel x) const { return x.slice(0, std::min(x.rows, body_rows())); }
  [[nodiscard]] std::span<const double> lumped() const { return std::span(at_.state).subspan(first_); }
  [[nodiscard]] Index position(Index i, Index j) const { return pattern_->find(i, j).value(); }

  // The last row of the data tells whether time moves.
  void move_to(const TrialStates& at, int lane) {
    at_.t = at.times[lane];
    at_.state.resize(size_);
    at_.data.resize(at.data.rows - 1);
    copy_lane(at.state, lane, as_panel(at_.state), 0);
    copy_lane(at.data.slice(0, at.data.rows - 1), lane, as_panel(at_.data), 0);
    at_.is_moving = at.data(at.data.rows - 1, lane) != 0;
  }

  [[nodiscard]] TrialStates of_body(TrialStates at) const {
    at.state = at.state.slice(0, body_rows());
    at.data = at.data.slice(0, body_->data_count);
    return at;
  }

  /// The point in all lanes, for one thread, since a scope holds for one.
  TrialStates body_in_lanes() {
    times_.fill(at_.t);
    states_ = PanelStore(body_rows(), lane_group);
    fill_lanes(as_const_panel(at_.state), states_);
    fill_lanes(as_const_panel(at_.data), data_.view().part(0, 3));
    if (data_is_fed_) body_->data(Instant(at_.t).batch(), data_);
    return {times_, states_, data_.view().part(0, 3)};
  }

  /// To N and H, one after the other.
  void add_body(std::span<double> values) {
    std::array parts{PanelStore(body_rows(), lane_group),
                     PanelStore(body_->has_enthalpy ? body_rows() : 0, lane_group)};
    body_->evaluate(body_in_lanes(), parts[1], parts[0]);
    for (const Index k : {0, 1}) {
      for (Index i = 0; i < parts[k].view().rows; ++i) values[k * size_ + i] += parts[k].view()(i, 0);
    }
  }

  void add_body_jacobians(const TrialStates& at, bool roughly, int first_lane, Panel enthalpy, Panel term) {
    const SparseMatrix& pattern = layout_->open.nonlinear->pattern;
    std::array parts{PanelStore(pattern.entries(), at.state.width),
                     PanelStore(body_->has_enthalpy ? pattern.entries() : 0, at.state.width)};
    body_->differentiate(at, roughly, parts[1], parts[0]);
    for (Index i = 0; i < pattern.rows; ++i) {
      for (Index k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k) {
        const Index to = position(i, pattern.column[k]);
        for (int lane = 0; lane < at.lanes; ++lane) {
          term(to, first_lane + lane) += parts[0].view()(k, lane);
          if (body_->has_enthalpy) enthalpy(to, first_lane + lane) += parts[1].view()(k, lane);
        }
      }
    }
  }

  const SparseMatrix& fed_stiffness() {
    stiffness_.value.assign(stiffness_.entries(), 0);
    scales_.add_to(Instant(at_.t).batch(), 1, stiffness_.value);
    return stiffness_;
  }

  /// N and then H, without a body that reads no feedback. `changes` are added to the raw outputs that are needed.
  void find_residual(std::span<const double> z, std::optional<std::span<const double>> changes,
                     std::span<double> values) {
    std::ranges::fill(values, 0);
    layout_->fill_slots(at_.t, z, at_.is_moving, slots_);
    const FeedbackScope scope(slots_);
    try {
      loads_.add_to(Instant(at_.t).batch(), -1, values);
      if (!scales_.empty())
        multiply(fed_stiffness(), {at_.state.data(), body_rows()}, {values.data(), body_rows()}, 1, 1);
    } catch (const NumericalError&) {  // A signal is not finite.
      values[0] = NAN;
    }
    if (body_is_fed_) add_body(values);

    std::vector<double> row;
    if (!layout_->probes.empty()) {
      row = reader_.raw_outputs(at_.t, at_.state);
      for (std::size_t k = 0; changes && k < changes->size(); ++k) row[layout_->needed[k]] += (*changes)[k];
      row = reader_.finished(at_.t, std::move(row));
    }
    for (std::size_t k = 0; k < layout_->value_of.size(); ++k) {
      const Controller::Variable& variable = layout_->controller.variables[k];
      if (const Index i = layout_->slope_of[k]; i >= 0) values[first_ + i] = -z[i];
      if (const Index i = layout_->value_of[k]; i >= 0) {
        values[first_ + i] = variable.kind == Controller::Variable::state   ? -variable.rate(at_.t)
                             : variable.kind == Controller::Variable::probe ? z[i] - row[variable.output]
                                                                            : (z[i] - slots_[2 * k]) / span_;
      }
    }
  }

  /// The entries of K that read feedback.
  [[nodiscard]] SparseMatrix fed_entries() const {
    if (scales_.empty()) return zero_matrix(body_rows(), body_rows());
    SparseMatrix fed = stiffness_;
    fed.value.resize(fed.entries());
    for (Index k = 0; k < fed.entries(); ++k) fed.value[k] = scales_.reaches(k) ? 1 : 0;
    return without_zeros(fed);
  }

  /// Differences are taken of N and H with respect to z and to the raw outputs that are needed, on a square pattern.
  [[nodiscard]] SparseMatrix find_differences_pattern() const {
    const SparseMatrix fed = fed_entries();
    const auto reaches = [&](Index i) {
      if (loads_.reaches(i)) return true;
      return i < body_rows() &&
             (fed.row_size(i) > 0 || (body_is_fed_ && layout_->open.nonlinear->pattern.row_size(i) > 0));
    };
    std::vector<bool> is_switch(layout_->size);
    for (std::size_t k = 0; k < layout_->value_of.size(); ++k) {
      if (layout_->controller.variables[k].kind == Controller::Variable::toggle) is_switch[layout_->value_of[k]] = true;
    }
    Entries entries;
    const Index columns = layout_->size + std::ssize(layout_->needed);
    for (std::int32_t i = 0; i < size_; ++i) {
      if (i < first_ ? !reaches(i) : is_switch[i - first_]) continue;
      for (std::int32_t j = 0; j < (i < first_ + layout_->shown ? layout_->size : columns); ++j) {
        if (j < layout_->size && is_switch[j]) continue;
        entries.push_back({i, j, 1});
        if (i < first_ && body_is_fed_ && body_->has_enthalpy)
          entries.push_back({static_cast<std::int32_t>(size_ + i), j, 1});
      }
    }
    const Index side = std::max(2 * size_, columns);
    return from_triplets(side, side, entries);
  }

  [[nodiscard]] SparseMatrix find_pattern() const {
    const Problem& open = layout_->open;
    Entries entries;
    append_entries(*differences_pattern_, entries);
    std::erase_if(entries, [&](const Triplet& entry) { return entry.row >= size_ || entry.column >= layout_->size; });
    for (Triplet& entry : entries) entry.column += static_cast<std::int32_t>(first_);
    if (body_) append_entries(open.nonlinear->pattern, entries);
    append_entries(fed_entries(), entries);
    std::vector<std::int32_t> read = layout_->needed_rows.column;
    if (layout_->needs_nonlinear_outputs()) std::ranges::copy(support(), std::back_inserter(read));
    for (auto i = static_cast<std::int32_t>(first_); i < size_; ++i) {
      entries.push_back({i, i, 1});
      for (std::size_t k = 0; k < read.size() && i >= first_ + layout_->shown; ++k) entries.push_back({i, read[k], 1});
    }
    return from_triplets(size_, size_, entries);
  }

  [[nodiscard]] std::vector<std::int32_t> support() const {
    const auto& given = layout_->open.nonlinear_outputs.support;
    return given ? *given : listed({0, first_});
  }

  /// Of each raw output that is needed, with respect to u.
  [[nodiscard]] SparseMatrix raw_gradients() const {
    const Functionals& nonlinear = layout_->open.nonlinear_outputs;
    Entries entries;
    append_entries(layout_->needed_rows, entries);
    for (auto k = static_cast<std::int32_t>(layout_->needed_rows.rows); k < std::ssize(layout_->needed); ++k) {
      if (!nonlinear.gradient) break;
      const std::vector<double> gradient = nonlinear.gradient(
          static_cast<int>(layout_->needed[k] - layout_->open.output.rows), at_.t, std::span(at_.state).first(first_));
      for (const std::int32_t j : support()) entries.push_back({k, j, gradient[j]});
    }
    return from_triplets(std::ssize(layout_->needed), first_, entries);
  }

  void add_border(int lane, Panel enthalpy, Panel term) {
    const Index lumped_size = layout_->size;
    const SparseMatrix& taken = *differences_pattern_;
    layout_->fill_slots(at_.t, lumped(), at_.is_moving, slots_);
    const FeedbackScope scope(slots_);
    const SparseMatrix gradients = raw_gradients();
    const std::vector<double> raw = reader_.raw_outputs(at_.t, at_.state);
    std::vector<double> base(lumped().begin(), lumped().end());
    for (const Index k : layout_->needed) base.push_back(raw[k]);
    base.resize(taken.rows);
    std::vector<double> changes(layout_->needed.size());
    std::vector<double> quotients(taken.entries());
    differences_->differentiate(
        [&](std::span<const double> moved, std::span<double> values) {
          for (Index k = 0; k < std::ssize(changes); ++k) changes[k] = moved[lumped_size + k] - base[lumped_size + k];
          find_residual(moved.first(lumped_size), changes, values);
        },
        base, quotients);
    for (Index i = 0; i < 2 * size_; ++i) {
      for (Index k = taken.row_start[i]; k < taken.row_start[i + 1]; ++k) {
        const Index j = taken.column[k];
        if (j < lumped_size) {
          (i < size_ ? term : enthalpy)(position(i % size_, first_ + j), lane) += quotients[k];
        } else if (quotients[k] != 0) {  // The chain rule, through a raw output.
          for (const auto [column, slope] : gradients.row(j - lumped_size))
            term(position(i, column), lane) += quotients[k] * slope;
        }
      }
    }
    for (Index i = first_; i < size_; ++i) {  // Only a switch has no differences.
      if (taken.row_size(i) == 0) term(position(i, i), lane) = 1 / span_;
    }
  }

  const LoopLayout* layout_;
  Index first_;
  Index size_;
  double span_;
  ProbeReader reader_;
  LoadSum loads_;
  LoadSum scales_;
  SparseMatrix stiffness_;
  std::optional<NonlinearTerm> body_;
  bool data_is_fed_ = false;
  bool body_is_fed_ = false;
  std::shared_ptr<const SparseMatrix> differences_pattern_;
  std::shared_ptr<ColouredDifferences> differences_;
  std::shared_ptr<const SparseMatrix> pattern_;
  Point at_;
  std::vector<double> slots_;
  std::array<double, lane_group> times_{};
  PanelStore states_;
  PanelStore data_;
};

/// The body's data, and in a last row 0 for a step at rest and 1 for any other.
Signal with_motion(Signal body, Index count) {
  return [body = std::move(body), count](const StepBatch& steps, Panel values) {
    const int parts = steps.tableau.stages() + 2;
    PanelStore of_body(parts * count, values.width);
    if (body) body(steps, of_body);
    for (int k = 0; k < parts; ++k) {
      copy(of_body.view().part(k, parts), values.part(k, parts).slice(0, count));
      for (int lane = 0; lane < steps.lanes(); ++lane)
        values.part(k, parts)(count, lane) = steps.inset.empty() || 4 * steps.inset[lane] < steps.length(lane) ? 1 : 0;
    }
  };
}

}  // namespace

NonlinearTerm make_loop_term(const LoopLayout& layout, double start, double span) {
  const LoopEquations equations(layout, start, span);
  NonlinearTerm term = layout.open.nonlinear.value_or(NonlinearTerm());
  term.pattern = equations.pattern();
  term.takes_narrow_jacobians = false;
  term.gains_from_lanes = layout.open.nonlinear && term.gains_from_lanes;
  term.data = with_motion(term.data, term.data_count);
  ++term.data_count;
  term.evaluate = [own = equations](const TrialStates& at, Panel h, Panel n) mutable { own.evaluate(at, h, n); };
  term.differentiate = [own = equations](const TrialStates& at, bool roughly, Panel h, Panel n) mutable {
    own.differentiate(at, roughly, h, n);
  };
  term.explain = [own = equations](const TrialStates& at, int lane) mutable { return own.explain(at, lane); };
  term.place = [&layout, place = term.place](Index i) {
    return i >= layout.first ? layout.name_of(i - layout.first) : place ? place(i) : std::string("the body");
  };
  return term;
}

}  // namespace parakutta
