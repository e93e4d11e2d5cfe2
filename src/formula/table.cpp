#include "formula/table.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/controller.hpp"

namespace parakutta {
namespace {

constexpr Index rows_in_a_block = 256;

PiecewiseLinear constant_rows(double value) {
  PiecewiseLinear rows(1);
  rows.add_row(0, {&value, 1});
  return rows;
}

}  // namespace

Table::Table(std::string name, PiecewiseLinear rows, bool is_periodic)
    : name_(std::move(name)), rows_(std::move(rows)), is_periodic_(is_periodic), corners_(rows_.corners()) {
  const std::vector<double>& arguments = rows_.times();
  corners_.insert(corners_.begin(), arguments.front());
  corners_.push_back(arguments.back());
  corners_.erase(std::unique(corners_.begin(), corners_.end()), corners_.end());
  has_jumps_ = is_periodic_ && rows_.value(0, 0) != rows_.value(std::ssize(arguments) - 1, 0);
  for (Index row = 0; row < std::ssize(arguments); ++row) {
    const double value = rows_.value(row, 0);
    if (row > 0 && arguments[row] == arguments[row - 1] && value != rows_.value(row - 1, 0)) has_jumps_ = true;
    if (row % rows_in_a_block == 0) block_ranges_.push_back({value, value});
    block_ranges_.back() = hull(block_ranges_.back(), value);
  }
}

Table::Table(std::string name, Index slot, double otherwise) : Table(std::move(name), constant_rows(otherwise), false) {
  slot_ = slot;
}

double Table::phase(double argument) const {
  const auto [first, last] = span();
  if (!is_periodic_ || (argument >= first && argument < last)) return argument;
  return first + perform(Operation::mod, argument - first, last - first);
}

double Table::operator()(double argument) const {
  evaluate({&argument, 1}, &argument);
  return argument;
}

void Table::evaluate(std::span<const double> arguments, double* values) const {
  if (slot_) {
    std::ranges::transform(arguments, values,
                           [&](double t) { return FeedbackScope::read(*slot_, t, rows_.value(0, 0)); });
    return;
  }
  const std::vector<double>& knots = rows_.times();
  Index next = 0;
  for (const double argument : arguments) {
    const double a = phase(argument);
    if (next == 0 || next == std::ssize(knots) || a < knots[next - 1] || a >= knots[next]) next = rows_.row_after(a);
    *values++ = std::isnan(a) ? a : rows_.before_row(next, a, 0);
  }
}

void Table::evaluate_quickly(std::span<const double> arguments, double* values) const {
  if (slot_) return evaluate(arguments, values);
  const std::vector<double>& knots = rows_.times();
  Bounds piece{0, 0};
  double inverse_width = 0;
  double first = 0;
  double rise = 0;
  for (const double a : arguments) {
    if (!(a >= piece.least && a < piece.most)) {
      const Index next = rows_.row_after(a);
      if (next == 0 || next == std::ssize(knots) || std::isnan(a)) {
        *values++ = (*this)(a);
        continue;
      }
      piece = {knots[next - 1], knots[next]};
      inverse_width = 1 / (piece.most - piece.least);
      first = rows_.value(next - 1, 0);
      rise = rows_.value(next, 0) - first;
    }
    *values++ = first + rise * std::min(1.0, (a - piece.least) * inverse_width);
  }
}

Bounds Table::range_in_one_period(Bounds arguments) const {
  const Index first = rows_.row_after(arguments.least);
  const Index last = rows_.row_after(arguments.most);
  const double at_start = rows_.before_row(first, arguments.least, 0);
  const double at_end = rows_.before_row(last, arguments.most, 0);
  Bounds result = hull({at_start, at_start}, at_end);
  for (Index row = first; row < last;) {
    const bool is_whole = row % rows_in_a_block == 0 && row + rows_in_a_block <= last;
    const double value = rows_.value(row, 0);
    result = hull(result, is_whole ? block_ranges_[row / rows_in_a_block] : Bounds{value, value});
    row += is_whole ? rows_in_a_block : 1;
  }
  return result;
}

Bounds Table::range(Bounds arguments) const {
  if (slot_) return {};
  const auto [first, last] = span();
  if (!(arguments.least <= arguments.most)) return range_in_one_period({});
  if (!is_periodic_) return range_in_one_period(arguments);
  if (!(arguments.most - arguments.least < last - first)) return range_in_one_period({});
  const double from = phase(arguments.least);
  const double to = phase(arguments.most);
  if (from < to || arguments.least == arguments.most) return range_in_one_period({from, to});
  return hull(range_in_one_period({from, last}), range_in_one_period({first, to}));
}

const std::shared_ptr<const Table>& Table::slope() const {
  std::call_once(has_slope_, [&] {
    if (slot_ && *slot_ % 2 == 0) {
      slope_ = std::make_shared<const Table>(name_ + "'", *slot_ + 1, 0);
      return;
    }
    const std::vector<double>& knots = rows_.times();
    PiecewiseLinear steps(1);
    double before = 0;
    for (Index row = 0; row < std::ssize(knots); ++row) {
      const bool is_last = row + 1 == std::ssize(knots);
      if (!is_last && knots[row + 1] == knots[row]) continue;
      const double after = is_last ? 0 : rows_.slope(row, 0);
      if (!is_periodic_ || knots[row] > knots.front()) steps.add_row(knots[row], {&before, 1});
      if (!is_periodic_ || !is_last) steps.add_row(knots[row], {&after, 1});
      before = after;
    }
    slope_ = std::make_shared<const Table>(name_ + "'", std::move(steps), is_periodic_);
  });
  return slope_;
}

double Table::piece(double argument) const {
  const double a = phase(argument);
  if (std::isnan(a)) return a;
  const double periods = is_periodic_ ? std::round((argument - a) / (span().most - span().least)) : 0;
  return periods * static_cast<double>(corners_.size() - 1) +
         static_cast<double>(std::ranges::upper_bound(corners_, a) - corners_.begin());
}

Formula as_function(const std::shared_ptr<const Table>& table) {
  const Formula argument = Formula::of_variable(variable::argument);
  Formula value(table, argument);
  const double first = table->span().least;
  const double before = table->rows().value(0, 0);
  if (table->is_periodic() || (*table)(first) == before) return value;
  // As a sum, the call stays in sight of whoever looks for arguments outside the table.
  const Formula is_first =
      Formula(Operation::less_equal, {argument, first}) * Formula(Operation::less_equal, {first, argument});
  return value + is_first * (before - (*table)(first));
}

}  // namespace parakutta
