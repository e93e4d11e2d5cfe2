#pragma once

#include <complex>

#include "algebra/dense_matrix.hpp"

extern "C" void dgemm_(const char*, const char*, const int*, const int*, const int*, const double*, const double*,
                       const int*, const double*, const int*, const double*, double*, const int*);

namespace parakutta {

/// C = alpha A Bᵀ + beta C for matrices stored by columns; A is m × k and B is n × k. Nothing is conjugated.
void multiply_transposed(Index m, Index n, Index k, double alpha, const double* a, Index a_stride, const double* b,
                         Index b_stride, double beta, double* c, Index c_stride);
void multiply_transposed(Index m, Index n, Index k, double alpha, const std::complex<double>* a, Index a_stride,
                         const std::complex<double>* b, Index b_stride, double beta, std::complex<double>* c,
                         Index c_stride);

/// C = A B, for matrices that are too large for their own `operator*`. C keeps its memory if it has the shape.
void multiply(const DenseMatrix& a, const DenseMatrix& b, DenseMatrix& c);

/// Keeps OpenBLAS, if that is the BLAS, to one thread for its own lifetime. Our own threads share the work.
class SerialBlas {
 public:
  SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
  ~SerialBlas();

 private:
  int saved_ = 1;
};

/// Makes OpenBLAS serial for good, and ends its threads. After it is loaded they spin for a tenth of a second, on the
/// cores that ours need. For the start of a process that is all ours.
void end_blas_threads();

}  // namespace parakutta
