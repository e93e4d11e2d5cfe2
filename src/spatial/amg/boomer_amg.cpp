#include "spatial/amg/boomer_amg.hpp"

#include <algorithm>

#include "base/assert.hpp"
#include "parakutta/errors.hpp"
#include "spatial/amg/par_csr.hpp"

namespace parakutta {
namespace {

hypre_ParVector* zero_vector(hypre_ParCSRMatrix* matrix) {
  hypre_ParVector* result = hypre_ParVectorCreate(
      hypre_ParCSRMatrixComm(matrix), hypre_ParCSRMatrixGlobalNumRows(matrix), hypre_ParCSRMatrixRowStarts(matrix));
  hypre_ParVectorInitialize(result);
  return result;
}

double* values_of(hypre_ParVector* vector) { return hypre_VectorData(hypre_ParVectorLocalVector(vector)); }

}  // namespace

struct BoomerAmg::Handles {
  std::unique_lock<std::recursive_mutex> lock = enter_hypre();
  Communicator space;
  ParCsr matrix;
  HypreOwner<hypre_ParVector, hypre_ParVectorDestroy> b;
  HypreOwner<hypre_ParVector, hypre_ParVectorDestroy> x;
  HypreOwner<hypre_Solver_struct, HYPRE_BoomerAMGDestroy> solver;
};

BoomerAmg::BoomerAmg(SparseMatrix matrix, int sweeps, double threshold) : handles_(std::make_unique<Handles>()) {
  const Communicator& space = handles_->space = space_of(matrix);
  handles_->matrix = to_hypre(matrix, true);
  handles_->b.reset(zero_vector(handles_->matrix.get()));
  handles_->x.reset(zero_vector(handles_->matrix.get()));
  matrix = {};

  constexpr int hmis_coarsening = 10;
  constexpr int extended_where_needed = 7;  // Classical, but over two couplings where points share no coarse one.
  constexpr int symmetric_gauss_seidel = 6;
  HYPRE_Solver solver = nullptr;
  HYPRE_BoomerAMGCreate(&solver);
  handles_->solver.reset(solver);
  HYPRE_BoomerAMGSetCoarsenType(solver, hmis_coarsening);
  HYPRE_BoomerAMGSetInterpType(solver, extended_where_needed);
  HYPRE_BoomerAMGSetPMaxElmts(solver, 6);
  HYPRE_BoomerAMGSetStrongThreshold(solver, threshold);
  HYPRE_BoomerAMGSetMaxCoarseSize(solver, coarsest_size);
  HYPRE_BoomerAMGSetRelaxType(solver, symmetric_gauss_seidel);
  HYPRE_BoomerAMGSetNumSweeps(solver, sweeps);
  HYPRE_BoomerAMGSetMaxIter(solver, 1);
  HYPRE_BoomerAMGSetTol(solver, 0);
  meet_for_hypre(space);
  if (space.any(HYPRE_BoomerAMGSetup(solver, handles_->matrix.get(), handles_->b.get(), handles_->x.get()) != 0)) {
    throw NumericalError("hypre could not coarsen the stiffness matrix\n  set solver.spatial = \"direct\"");
  }
}

BoomerAmg::~BoomerAmg() = default;

std::vector<SparseMatrix> BoomerAmg::interpolations() const {
  const auto* data = reinterpret_cast<const hypre_ParAMGData*>(handles_->solver.get());
  std::vector<SparseMatrix> result;
  for (HYPRE_Int level = 0; level + 1 < hypre_ParAMGDataNumLevels(data); ++level) {
    result.push_back(std::move(from_hypre({hypre_ParAMGDataPArray(data) + level, 1}, handles_->space).front()));
  }
  return result;
}

void BoomerAmg::cycle(std::span<const double> b, std::span<double> x) {
  PARAKUTTA_ASSERT(std::ssize(b) == hypre_ParCSRMatrixNumRows(handles_->matrix.get()) && x.size() == b.size());
  std::ranges::copy(b, values_of(handles_->b.get()));
  std::ranges::copy(x, values_of(handles_->x.get()));
  HYPRE_BoomerAMGSolve(handles_->solver.get(), handles_->matrix.get(), handles_->b.get(), handles_->x.get());
  std::copy_n(values_of(handles_->x.get()), x.size(), x.begin());
}

std::vector<SparseMatrix> galerkin_products(const SparseMatrix& interpolation,
                                            std::span<const SparseMatrix* const> matrices,
                                            std::span<const double> row_weights) {
  const std::unique_lock lock = enter_hypre();
  const Communicator& space = space_of(interpolation);
  const ParCsr p = to_hypre(interpolation, false);
  std::vector<hypre_ParCSRMatrix*> products;
  std::vector<ParCsr> owners;
  for (const SparseMatrix* matrix : matrices) {
    const ParCsr a = to_hypre(*matrix, false, row_weights);
    meet_for_hypre(space);
    hypre_BoomerAMGBuildCoarseOperator(p.get(), a.get(), p.get(), &products.emplace_back());
    owners.emplace_back(products.back());
  }
  return from_hypre(products, space);
}

}  // namespace parakutta
