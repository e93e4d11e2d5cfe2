#include "algebra/blas.hpp"

#include <dlfcn.h>

#include <array>

extern "C" {
void zgemm_(const char*, const char*, const int*, const int*, const int*, const std::complex<double>*,
            const std::complex<double>*, const int*, const std::complex<double>*, const int*,
            const std::complex<double>*, std::complex<double>*, const int*);
}

namespace parakutta {
namespace {

template <class T, class Gemm>
void product(Gemm gemm, Index m, Index n, Index k, T alpha, const T* a, Index a_stride, const T* b, Index b_stride,
             T beta, T* c, Index c_stride) {
  // Below this many multiplications, a call costs more than it gains.
  constexpr Index small = 1600 / sizeof(T);
  if (m * n * k > small) {
    const std::array<int, 6> size{static_cast<int>(m),        static_cast<int>(n),        static_cast<int>(k),
                                  static_cast<int>(a_stride), static_cast<int>(b_stride), static_cast<int>(c_stride)};
    return gemm("N", "T", &size[0], &size[1], &size[2], &alpha, a, &size[3], b, &size[4], &beta, c, &size[5]);
  }
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < m; ++i) {
      T sum = 0;
      for (Index l = 0; l < k; ++l) sum += a[i + l * a_stride] * b[j + l * b_stride];
      T& target = c[i + j * c_stride];
      target = beta == T(0) ? std::real(alpha) * sum : std::real(alpha) * sum + std::real(beta) * target;
    }
  }
}

void set_openblas_threads(int count) {
  if (void* function = dlsym(RTLD_DEFAULT, "openblas_set_num_threads"))
    reinterpret_cast<void (*)(int)>(function)(count);
}

}  // namespace

void multiply_transposed(Index m, Index n, Index k, double alpha, const double* a, Index a_stride, const double* b,
                         Index b_stride, double beta, double* c, Index c_stride) {
  product(dgemm_, m, n, k, alpha, a, a_stride, b, b_stride, beta, c, c_stride);
}

void multiply_transposed(Index m, Index n, Index k, double alpha, const std::complex<double>* a, Index a_stride,
                         const std::complex<double>* b, Index b_stride, double beta, std::complex<double>* c,
                         Index c_stride) {
  product<std::complex<double>>(zgemm_, m, n, k, alpha, a, a_stride, b, b_stride, beta, c, c_stride);
}

void multiply(const DenseMatrix& a, const DenseMatrix& b, DenseMatrix& c) {
  const auto m = static_cast<int>(a.rows());
  const auto n = static_cast<int>(b.columns());
  const auto k = static_cast<int>(a.columns());
  if (c.rows() != m || c.columns() != n || k == 0) c = DenseMatrix(m, n);
  if (m == 0 || n == 0 || k == 0) return;
  const double one = 1;
  const double zero = 0;
  dgemm_("N", "N", &n, &m, &k, &one, b.data(), &n, a.data(), &k, &zero, c.data(), &n);
}

SerialBlas::SerialBlas() {
  if (void* function = dlsym(RTLD_DEFAULT, "openblas_get_num_threads"))
    saved_ = reinterpret_cast<int (*)()>(function)();
  if (saved_ > 1) set_openblas_threads(1);
}

SerialBlas::~SerialBlas() {
  if (saved_ > 1) set_openblas_threads(saved_);
}

void end_blas_threads() {
  set_openblas_threads(1);
  if (void* function = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_")) reinterpret_cast<int (*)()>(function)();
}

}  // namespace parakutta
