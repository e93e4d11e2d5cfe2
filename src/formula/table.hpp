#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "formula/bounds.hpp"
#include "problem/piecewise_linear.hpp"

namespace parakutta {

/// A function of one argument that is linear between rows, for formulas to call. At a jump it has the later value.
/// Beyond its rows it repeats them or keeps its end values. It is safe from several threads.
class Table {
 public:
  /// `rows` has one signal and at least one row; if they repeat, the last argument is above the first.
  Table(std::string name, PiecewiseLinear rows, bool is_periodic);
  /// A function of t that reads a slot of the `FeedbackScope`, and outside any scope has the value `otherwise`. Nothing
  /// is known of its range or its corners.
  Table(std::string name, Index slot, double otherwise);

  [[nodiscard]] double operator()(double argument) const;
  /// The same for many. It is fastest where neighbours lie between the same rows. The two arrays may be one.
  void evaluate(std::span<const double> arguments, double* values) const;
  /// The same to rounding, and several times faster.
  void evaluate_quickly(std::span<const double> arguments, double* values) const;
  /// The least and the largest value over an interval.
  [[nodiscard]] Bounds range(Bounds arguments) const;
  /// The derivative, which is constant between rows.
  [[nodiscard]] const std::shared_ptr<const Table>& slope() const;

  /// The arguments of its kinks and jumps, both ends among them.
  [[nodiscard]] const std::vector<double>& corners() const { return corners_; }
  /// A whole number that grows at each corner, through all periods.
  [[nodiscard]] double piece(double argument) const;
  [[nodiscard]] bool has_jumps() const { return has_jumps_; }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const PiecewiseLinear& rows() const { return rows_; }
  [[nodiscard]] std::optional<Index> slot() const { return slot_; }
  [[nodiscard]] bool is_periodic() const { return is_periodic_; }
  /// The first and the last argument.
  [[nodiscard]] Bounds span() const { return {corners_.front(), corners_.back()}; }

 private:
  /// The argument, moved by whole periods into the span.
  [[nodiscard]] double phase(double argument) const;
  [[nodiscard]] Bounds range_in_one_period(Bounds arguments) const;

  std::string name_;
  PiecewiseLinear rows_;
  bool is_periodic_;
  std::optional<Index> slot_;
  bool has_jumps_ = false;
  std::vector<double> corners_;
  std::vector<Bounds> block_ranges_;  // Of the values in each block of rows.
  mutable std::once_flag has_slope_;
  mutable std::shared_ptr<const Table> slope_;
};

/// The table as a formula in `variable::argument`. If it does not repeat and starts with a jump, its first row holds at
/// that very argument, so that a run can start from the steady state before the jump.
Formula as_function(const std::shared_ptr<const Table>& table);

}  // namespace parakutta
