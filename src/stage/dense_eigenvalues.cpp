#include "stage/dense_eigenvalues.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/dense_view.hpp"
#include "parakutta/errors.hpp"

using Complex = std::complex<double>;

// The last two arguments of the eigenvalue routines are the lengths of Fortran's strings.
extern "C" {
void dgeev_(const char* left, const char* right, const int* n, double* a, const int* lda, double* real,
            double* imaginary, double* vl, const int* ldvl, double* vr, const int* ldvr, double* work, const int* lwork,
            int* info, std::size_t, std::size_t);
void zgeev_(const char* left, const char* right, const int* n, Complex* a, const int* lda, Complex* values, Complex* vl,
            const int* ldvl, Complex* vr, const int* ldvr, Complex* work, const int* lwork, double* real_work,
            int* info, std::size_t, std::size_t);
void dsyevd_(const char* job, const char* triangle, const int* n, double* a, const int* lda, double* values,
             double* work, const int* lwork, int* integers, const int* liwork, int* info, std::size_t, std::size_t);
void dgees_(const char* job, const char* sort, void* select, const int* n, double* a, const int* lda, int* selected,
            double* real, double* imaginary, double* vectors, const int* ldvs, double* work, const int* lwork,
            int* flags, int* info, std::size_t, std::size_t);
void dsygvd_(const int* kind, const char* job, const char* triangle, const int* n, double* a, const int* lda, double* b,
             const int* ldb, double* values, double* work, const int* lwork, int* integers, const int* liwork,
             int* info, std::size_t, std::size_t);
void dgesv_(const int* n, const int* columns, double* a, const int* lda, int* pivots, double* b, const int* ldb,
            int* info);
void zgesv_(const int* n, const int* columns, Complex* a, const int* lda, int* pivots, Complex* b, const int* ldb,
            int* info);
}

namespace parakutta {

std::vector<Complex> dense_eigenvalues(std::vector<Complex> matrix, Index size) {
  if (!std::ranges::all_of(matrix, [](Complex z) { return std::isfinite(z.real() + z.imag()); })) {
    throw NumericalError("the preconditioned matrix has entries that are not finite");
  }
  const int n = static_cast<int>(size);
  const int one = 1;
  const int work_size = 128 * n;  // Room for the blocked algorithms.
  int info = 0;
  std::vector<Complex> values(n);
  std::vector<double> parts(2 * size);
  if (std::ranges::all_of(matrix, [](Complex z) { return z.imag() == 0; })) {
    std::vector<double> real(matrix.size());
    std::ranges::transform(matrix, real.begin(), [](Complex z) { return z.real(); });
    std::vector<double> work(work_size);
    dgeev_("N", "N", &n, real.data(), &n, parts.data(), parts.data() + n, nullptr, &one, nullptr, &one, work.data(),
           &work_size, &info, 1, 1);
    for (int i = 0; i < n; ++i) values[i] = {parts[i], parts[n + i]};
  } else {
    std::vector<Complex> work(work_size);
    zgeev_("N", "N", &n, matrix.data(), &n, values.data(), nullptr, &one, nullptr, &one, work.data(), &work_size,
           parts.data(), &info, 1, 1);
  }
  if (info != 0) throw NumericalError("the QR algorithm did not find all eigenvalues");
  return values;
}

SchurForm schur_form(const DenseMatrix& matrix, bool symmetric) {
  const auto n = static_cast<int>(matrix.rows());
  if (!std::all_of(matrix.data(), matrix.row(n), [](double value) { return std::isfinite(value); })) {
    throw NumericalError("a projected matrix has entries that are not finite");
  }
  SchurForm form{matrix, {}, std::vector<double>(n)};
  if (n == 0) return form;
  const int work_size = 128 * n + (symmetric ? 2 * n * n : 0);  // Room for the blocked algorithms.
  std::vector<double> work(work_size);
  int info = 0;
  if (symmetric) {
    const int count = 3 + 5 * n;
    std::vector<int> integers(count);
    dsyevd_("V", "U", &n, form.vectors.data(), &n, form.diagonal.data(), work.data(), &work_size, integers.data(),
            &count, &info, 1, 1);
  } else {
    form.columns = matrix.transpose();
    std::vector<double> imaginary(n);
    int selected = 0;
    dgees_("V", "N", nullptr, &n, form.columns.data(), &n, &selected, form.diagonal.data(), imaginary.data(),
           form.vectors.data(), &n, work.data(), &work_size, nullptr, &info, 1, 1);
  }
  if (info != 0) throw NumericalError("the QR algorithm did not find all eigenvalues");
  return form;
}

PencilModes pencil_modes(const DenseMatrix& m, const DenseMatrix& p) {
  const auto n = static_cast<int>(m.rows());
  const auto is_symmetric = [&](const DenseMatrix& a) {
    constexpr double rounding = 1e-10;
    bool result = true;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < i; ++j)
        result = result && std::abs(a(i, j) - a(j, i)) <= rounding * std::sqrt(std::abs(a(i, i) * a(j, j)));
    }
    return result;
  };
  const int count = 3 + 5 * n;
  std::vector<int> integers(count);
  int info = 0;
  if (DenseMatrix factor = p; is_symmetric(m) && is_symmetric(p)) {
    PencilModes modes{{{}, {}, std::vector<double>(n)}, m, {}, {}};
    const int kind = 1;
    const int work_size = 128 * n + 2 * n * n;
    std::vector<double> work(work_size);
    dsygvd_(&kind, "V", "U", &n, modes.left.data(), &n, factor.data(), &n, modes.schur.diagonal.data(), work.data(),
            &work_size, integers.data(), &count, &info, 1, 1);
    if (info == 0) return {std::move(modes.schur), modes.left, modes.left.transpose(), product_of(modes.left, p)};
  }
  const std::optional<DenseMatrix> inverted = solve_dense(p, DenseMatrix::identity(n));
  if (!inverted) throw NumericalError("a projected matrix is singular");
  const SchurForm schur = schur_form(product_of(*inverted, m), false);
  return {schur, product_of(schur.vectors, *inverted), schur.vectors.transpose(), schur.vectors};
}

Eigensystem eigensystem(const DenseMatrix& matrix) {
  const auto n = static_cast<int>(matrix.rows());
  Eigensystem result{{}, DenseMatrix(n, n)};
  if (n == 0) return result;
  if (!std::all_of(matrix.data(), matrix.row(n), [](double value) { return std::isfinite(value); }))
    throw NumericalError("a projected matrix has entries that are not finite");
  const int one = 1;
  const int work_size = 128 * n;
  DenseMatrix columns = matrix.transpose();
  DenseMatrix parts(2, n);
  std::vector<double> work(work_size);
  int info = 0;
  dgeev_("N", "V", &n, columns.data(), &n, parts.row(0), parts.row(1), nullptr, &one, result.vectors.data(), &n,
         work.data(), &work_size, &info, 1, 1);
  if (info != 0) throw NumericalError("the QR algorithm did not find all eigenvalues");
  for (int i = 0; i < n; ++i) result.values.emplace_back(parts(0, i), parts(1, i));
  return result;
}

std::optional<DenseMatrix> solve_dense(const DenseMatrix& a, const DenseMatrix& b) {
  const auto n = static_cast<int>(a.rows());
  const auto count = static_cast<int>(b.columns());
  DenseMatrix factors = a.transpose();
  DenseMatrix columns = b.transpose();
  std::vector<int> pivots(n);
  int info = 0;
  if (n > 0) dgesv_(&n, &count, factors.data(), &n, pivots.data(), columns.data(), &n, &info);
  return info == 0 ? std::optional(columns.transpose()) : std::nullopt;
}

std::vector<Complex> dense_solve(std::vector<Complex> a, std::vector<Complex> b, Index size) {
  const int n = static_cast<int>(size);
  int info = 0;
  std::vector<int> pivots(n);
  zgesv_(&n, &n, a.data(), &n, pivots.data(), b.data(), &n, &info);
  if (info != 0) throw NumericalError("the stage preconditioner is singular\n  change time.steps or solver.stage");
  return b;
}

}  // namespace parakutta
