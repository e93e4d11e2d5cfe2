#pragma once

#include <span>
#include <string>
#include <vector>

#include "problem/modal_model.hpp"
#include "stage/dense_eigenvalues.hpp"

namespace parakutta {

/// The modes of C exp(At) W, where W has a column for each cause. Their rates are the eigenvalues of A.
std::vector<ModalModel::Mode> modes_of(const DenseMatrix& a, const DenseMatrix& c, const DenseMatrix& w,
                                       bool is_symmetric = false);

/// The eigenvectors of a semidefinite matrix in rows, the largest first, each times a power of its eigenvalue. Those
/// under this share of the largest are left out.
DenseMatrix scaled_eigenvectors(const SchurForm& form, double power, double rounding = 1e-15);

/// Times that are evenly spaced on a logarithmic scale, from the first to at least the last.
std::vector<double> logarithmic_times(double first, double last, int in_a_decade);

/// Measures models against one whose modes all decay, at the start and at many times until it has settled.
class ResponseGauge {
 public:
  /// Outputs of the same kind have the same unit.
  ResponseGauge(const ModalModel& reference, std::span<const std::string> kinds);

  [[nodiscard]] const std::vector<double>& times() const { return times_; }
  /// Those of the reference, as `ModalModel::responses` gives them.
  [[nodiscard]] const DenseMatrix& responses() const { return responses_; }
  /// For each output and cause, the size against which errors count.
  [[nodiscard]] const DenseMatrix& sizes() const { return sizes_; }

  /// The largest difference over those sizes. Infinity for a model with a mode that does not decay.
  [[nodiscard]] double error_of(const ModalModel& model) const;

 private:
  std::vector<double> times_;
  DenseMatrix responses_;
  DenseMatrix sizes_;
};

}  // namespace parakutta
