#pragma once

#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// A small matrix stored by rows, such as a Butcher matrix. It is data only, and keeps Eigen out of the headers.
class DenseMatrix {
 public:
  DenseMatrix() = default;
  DenseMatrix(Index rows, Index columns) : rows_(rows), columns_(columns), values_(rows * columns) {}

  static DenseMatrix identity(Index size) {
    DenseMatrix result(size, size);
    for (Index i = 0; i < size; ++i) result(i, i) = 1;
    return result;
  }

  static DenseMatrix filled(Index rows, Index columns, double value) {
    DenseMatrix result(rows, columns);
    result.values_.assign(rows * columns, value);
    return result;
  }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] const double* data() const { return values_.data(); }
  [[nodiscard]] double* data() { return values_.data(); }
  [[nodiscard]] const double* row(Index i) const { return data() + i * columns_; }
  [[nodiscard]] double* row(Index i) { return data() + i * columns_; }
  [[nodiscard]] double operator()(Index i, Index j) const { return values_[i * columns_ + j]; }
  [[nodiscard]] double& operator()(Index i, Index j) { return values_[i * columns_ + j]; }

  /// Whole rows, one after another; or those of a matrix, whose width it takes while it has no rows itself.
  void append_rows(std::span<const double> values) {
    values_.insert(values_.end(), values.begin(), values.end());
    rows_ += columns_ > 0 ? std::ssize(values) / columns_ : 0;
  }
  void append_rows(const DenseMatrix& other) {
    if (rows_ == 0) columns_ = other.columns_;
    append_rows(other.values_);
  }

  [[nodiscard]] DenseMatrix transpose() const {
    DenseMatrix result(columns_, rows_);
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < columns_; ++j) result(j, i) = (*this)(i, j);
    }
    return result;
  }

  [[nodiscard]] DenseMatrix scaled(double factor) const {
    DenseMatrix result = *this;
    for (double& value : result.values_) value *= factor;
    return result;
  }

  DenseMatrix& operator+=(const DenseMatrix& other) {
    for (std::size_t k = 0; k < values_.size(); ++k) values_[k] += other.values_[k];
    return *this;
  }

  [[nodiscard]] DenseMatrix operator*(const DenseMatrix& other) const {
    DenseMatrix result(rows_, other.columns_);
    for (Index i = 0; i < rows_; ++i) {
      for (Index k = 0; k < columns_; ++k) {
        for (Index j = 0; j < other.columns_; ++j) result(i, j) += (*this)(i, k) * other(k, j);
      }
    }
    return result;
  }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  std::vector<double> values_;
};

}  // namespace parakutta
