#include "spatial/relaxation_solver.hpp"

#include <algorithm>
#include <cmath>

#include "base/assert.hpp"

namespace parakutta {
namespace {

/// More would take longer than the triangular solves that they replace.
constexpr int most_sweeps = 4;

/// Sweeps with the magnitudes of the entries, on an error of ones, bound what the true sweeps leave of any error.
std::optional<int> sweeps_for(const SparseMatrix& mass, const SparseMatrix& stiffness, std::complex<double> shift) {
  const Index n = mass.rows;
  const double size = std::abs(shift);
  std::vector<double> error(n, 1);
  const auto beside = [&](const SparseMatrix& matrix, Index i, double& pivot) {
    double sum = 0;
    for (const auto [j, value] : matrix.row(i)) {
      if (j == i) pivot = value;
      if (j != i) sum += std::abs(value) * error[j];
    }
    return sum;
  };
  for (int sweeps = 1; sweeps <= most_sweeps; ++sweeps) {
    for (Index turn = 0; turn < 2 * n; ++turn) {
      const Index i = turn < n ? turn : 2 * n - 1 - turn;
      double mass_pivot = 0;
      double stiffness_pivot = 0;
      const double sum = beside(mass, i, mass_pivot) + size * beside(stiffness, i, stiffness_pivot);
      error[i] = sum / std::sqrt(std::norm(mass_pivot + shift * stiffness_pivot));
      if (!(error[i] < 1)) return std::nullopt;
    }
    if (std::ranges::max(error) <= RelaxationSolver::accuracy) return sweeps;
  }
  return std::nullopt;
}

class Sweeps final : public ShiftedSolver {
 public:
  Sweeps(std::shared_ptr<const Splitting> splitting, std::complex<double> shift, int count,
         std::shared_ptr<ScratchPool> pool)
      : splitting_(std::move(splitting)), smoother_(*splitting_, shift), count_(count), pool_(std::move(pool)) {}

  void solve_in_place(SplitPanel x) const override {
    const Index n = x.real.rows;
    ScratchPool::Loan loan(*pool_, 4 * n, x.real.width);
    Panel scratch = loan.take(4 * n);
    const SweepVectors vectors{take(scratch, n, x), x, take(scratch, n, x), {}};
    copy_parts(x, vectors.b);
    for (int k = 0; k < count_; ++k) smoother_.sweep(vectors, k == 0);
  }

 private:
  std::shared_ptr<const Splitting> splitting_;
  GaussSeidel smoother_;
  int count_;
  std::shared_ptr<ScratchPool> pool_;
};

}  // namespace

std::optional<int> RelaxationSolver::count_for(std::complex<double> shift) {
  const auto [entry, is_new] = counts_.try_emplace({shift.real(), shift.imag()});
  if (is_new) entry->second = sweeps_for(mass_, stiffness_, shift);
  return entry->second;
}

bool RelaxationSolver::suits(std::span<const std::complex<double>> shifts) {
  return std::ranges::all_of(shifts, [&](auto shift) { return count_for(shift).has_value(); });
}

ShiftedSolvers RelaxationSolver::prepare(std::span<const std::complex<double>> shifts) {
  if (!splitting_) splitting_ = std::make_shared<Splitting>(mass_, stiffness_);
  ShiftedSolvers result;
  for (const auto shift : shifts) {
    const std::optional<int> count = count_for(shift);
    PARAKUTTA_ASSERT(count);
    result.push_back(std::make_shared<Sweeps>(splitting_, shift, *count, pool_));
  }
  return result;
}

}  // namespace parakutta
