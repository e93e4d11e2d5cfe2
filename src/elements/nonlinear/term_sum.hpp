#pragma once

#include "elements/dirichlet.hpp"
#include "elements/nonlinear/term_assembler.hpp"

namespace parakutta {

/// The residual of a list of terms and its Jacobian, in two parts: H from the storage terms, and N from the others. The
/// mesh need not outlive it. Copies share the geometry; one thread may use one copy.
class TermSum {
 public:
  TermSum(const Mesh& mesh, const Fields& fields, std::span<const Term> terms, Couplings couplings = Couplings::all);

  /// Adds the terms of a sum that has the same nodal values and no derived field, before either has assembled.
  void append(const TermSum& other);

  [[nodiscard]] bool has_storage() const { return has_storage_; }

  /// Overwrites the panels with H and N, or with their Jacobians. `storage` may be empty. Each thread takes a fixed
  /// share of the elements and a separate panel, so a result depends on their count only by rounding.
  void assemble(AssemblyTask task, int threads, Panel storage, Panel rest);

  /// Which coefficient is out of its range in a lane, where, and at what temperature. Empty if none is.
  [[nodiscard]] std::string explain(AssemblyTask task, int lane);

 private:
  struct Worker {
    std::vector<TermAssembler> blocks;
    TermAssembler::Workspace work;
    ScratchPanel storage;
    ScratchPanel rest;
  };

  /// The task, with the values of the derived field after the others.
  [[nodiscard]] AssemblyTask with_derived_field(AssemblyTask task, int threads);

  std::shared_ptr<const DerivedField> derived_;  // Null unless a term reads it.
  std::vector<TermSum> moments_;                 // Then one, for its moments.
  std::shared_ptr<const std::vector<std::int32_t>> moment_rows_;
  ScratchPanel all_values_;
  ScratchPanel derived_values_;
  std::shared_ptr<const std::vector<TermAssembler>> blocks_;
  std::vector<Worker> workers_;  // Made when they are first needed, since most copies of a sum never assemble.
  int dimension_;
  Index points_ = 0;
  bool has_storage_ = false;
};

/// The sum as a term for a problem's state, which has `size` differential unknowns. `pattern` has a row for each nodal
/// value and holds the sum's Jacobians. The term has no `place`.
NonlinearTerm term_for_state(const TermSum& sum, SparseMatrix pattern, const Dirichlet& dirichlet, Index size);

}  // namespace parakutta
