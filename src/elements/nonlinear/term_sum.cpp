#include "elements/nonlinear/term_sum.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <tuple>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "elements/ties.hpp"

namespace parakutta {

namespace {

/// Fewer quadrature points than this do not repay a thread.
constexpr Index points_for_a_thread = 5000;
/// More threads would spend their time on adding up their panels, which for a Jacobian are large.
constexpr Index most_assembly_threads = 8;
constexpr Index most_jacobian_threads = 2;

/// y += x, on several threads.
void add_in_parallel(ConstPanel x, Panel y, int threads) {
  parallel_for(threads, y.rows > 0 ? threads : 0, [&](Index part, int) {
    const Index first = y.rows * part / threads;
    const Index count = y.rows * (part + 1) / threads - first;
    combine(1, x.slice(first, count), 1, y.slice(first, count));
  });
}

/// The unknowns of a term, which are those without pressures, and how ties turn them into its state.
struct Unknowns {
  std::vector<std::int32_t> row_of;  ///< For each nodal value. A ghost has a column, but no row.
  std::vector<std::int32_t> column_of;
  SparseMatrix pattern;
  std::optional<SparseMatrix> ties;  ///< T
  SparseMatrix tied_rows;            ///< Tᵀ, for the rows of this rank.
  SparseMatrix tied_entries;         ///< From the entries of a matrix A on the pattern to those of Tᵀ A T.
};

/// Evaluates the sum for a state. One thread may use one copy.
class StateAssembler {
 public:
  StateAssembler(TermSum sum, Dirichlet dirichlet, std::shared_ptr<const Unknowns> unknowns)
      : sum_(std::move(sum)), dirichlet_(std::move(dirichlet)), unknowns_(std::move(unknowns)) {}

  void assemble(const TrialStates& at, bool jacobians, bool roughly, Panel storage, Panel rest) {
    AssemblyTask task = task_for(at);
    task.pattern = jacobians ? &unknowns_->pattern : nullptr;
    task.roughly = roughly;
    task.lanes = at.lanes;
    task.iterate = at.iterate;
    if (!unknowns_->ties) return sum_.assemble(task, at.threads, storage, rest);
    const SparseMatrix& tie = jacobians ? unknowns_->tied_entries : unknowns_->tied_rows;
    sum_.assemble(task, at.threads, storage_.shaped(storage.rows > 0 ? tie.columns : 0, rest.width),
                  rest_.shaped(tie.columns, rest.width));
    if (storage.rows > 0) multiply(tie, storage_.view(), storage);
    multiply(tie, rest_.view(), rest);
  }

  std::string explain(const TrialStates& at, int lane) { return sum_.explain(task_for(at), lane); }

 private:
  AssemblyTask task_for(const TrialStates& at) {
    ConstPanel free = at.state;
    if (unknowns_->ties) {
      multiply(*unknowns_->ties, at.state, rest_.shaped(unknowns_->ties->rows, at.state.width));
      free = rest_.view();
    }
    dirichlet_.extend(free, at.data, values_.shaped(std::ssize(unknowns_->row_of), at.state.width));
    return {at.times, values_.view(), unknowns_->row_of, unknowns_->column_of};
  }

  TermSum sum_;
  Dirichlet dirichlet_;
  std::shared_ptr<const Unknowns> unknowns_;
  ScratchPanel values_;
  ScratchPanel storage_;
  ScratchPanel rest_;
};

/// Terms that are assembled in one pass, as `TermAssembler` takes them.
struct Pass {
  Term sum;
  Formula storage;

  /// Whether the term has the same points and test functions, and its operands mean the same.
  [[nodiscard]] bool admits(const Term& term) const {
    const auto [mine, its] = std::ranges::mismatch(sum.arguments, term.arguments);
    return (mine == sum.arguments.end() || its == term.arguments.end()) && shares_points_with(term) && !sum.vector &&
           !term.vector &&
           (!sum.antiderivative || !term.antiderivative ||
            (sum.antiderivative == term.antiderivative && sum.datum == term.datum));
  }

  [[nodiscard]] bool shares_points_with(const Term& term) const {
    return sum.block == term.block && sum.elements == term.elements && sum.test == term.test && !sum.is_lumped &&
           !term.is_lumped;
  }

  [[nodiscard]] bool has_gradients() const {
    Variables slopes = variable::none;
    for (int a = 0; a < operand::most_arguments; ++a) slopes |= operand::trial.slopes(a) | operand::test.slopes(a);
    return sum.form.depends_on(slopes) || storage.depends_on(slopes);
  }

  void add(const Term& term) {
    Formula& integrand = term.is_storage ? storage : sum.form;
    integrand = integrand + (term.is_lumped ? 1 : term.coefficient.formula) * term.form;
    if (term.arguments.size() > sum.arguments.size()) sum.arguments = term.arguments;
    if (term.antiderivative) std::tie(sum.antiderivative, sum.datum) = std::tie(term.antiderivative, term.datum);
    sum.limits.insert(sum.limits.end(), term.limits.begin(), term.limits.end());
  }
};

std::vector<Pass> fuse(std::span<const Term> terms) {
  std::vector<Pass> passes;
  for (const Term& term : terms) {
    auto pass = std::ranges::find_if(passes, [&](const Pass& known) { return known.admits(term); });
    if (pass == passes.end()) {
      pass = passes.insert(pass, {term, 0});
      pass->sum.form = 0;
      pass->sum.limits.clear();
    }
    pass->add(term);
  }
  return passes;
}

}  // namespace

TermSum::TermSum(const Mesh& mesh, const Fields& fields, std::span<const Term> terms, Couplings couplings)
    : dimension_(mesh.dimension) {
  const std::vector<Pass> passes = fuse(terms);
  std::vector<TermAssembler> blocks;
  std::vector<std::shared_ptr<const ElementTables>> tables;
  for (const Pass& pass : passes) {
    const auto same = std::ranges::find_if(passes, [&](const Pass& other) {
      return &other == &pass || (other.shares_points_with(pass.sum) && other.has_gradients() == pass.has_gradients());
    });
    tables.push_back(&*same == &pass ? std::make_shared<const ElementTables>(mesh, pass.sum, pass.has_gradients())
                                     : tables[same - passes.begin()]);
    blocks.emplace_back(mesh, fields, pass.sum, pass.storage, tables.back(), couplings);
    points_ += tables.back()->elements * tables.back()->points;
    has_storage_ = has_storage_ || !pass.storage.is(0);
  }
  blocks_ = std::make_shared<std::vector<TermAssembler>>(std::move(blocks));
  const auto reads_derived = [&](const Term& term) {
    return term.arguments.size() > 1 && fields[term.arguments[1].field].is_derived();
  };
  if (!fields.derived || terms.data() == fields.derived->moments.data() || std::ranges::none_of(terms, reads_derived))
    return;
  derived_ = fields.derived;
  moments_.emplace_back(mesh, fields, derived_->moments);
  std::vector<std::int32_t> rows(derived_->layout.first + derived_->values, -1);
  std::iota(rows.begin() + derived_->layout.first, rows.end(), 0);
  moment_rows_ = std::make_shared<std::vector<std::int32_t>>(std::move(rows));
}

void TermSum::append(const TermSum& other) {
  std::vector<TermAssembler> blocks = *blocks_;
  std::ranges::copy(*other.blocks_, std::back_inserter(blocks));
  blocks_ = std::make_shared<std::vector<TermAssembler>>(std::move(blocks));
  points_ += other.points_;
  has_storage_ = has_storage_ || other.has_storage_;
}

AssemblyTask TermSum::with_derived_field(AssemblyTask task, int threads) {
  if (!derived_) return task;
  const Index given = derived_->layout.first;
  const Panel all = all_values_.shaped(given + derived_->values, task.values.width);
  const Panel derived = derived_values_.shaped(derived_->values, task.values.width);
  copy(task.values, all.slice(0, task.values.rows));
  task.values = all;
  moments_[0].assemble({.times = task.times, .values = all, .row_of = *moment_rows_, .lanes = task.lanes}, threads, {},
                       derived);
  derived_->derive(derived, std::min(task.lanes, all.width), threads);
  copy(derived, all.slice(given, derived.rows));
  return task;
}

void TermSum::assemble(AssemblyTask task, int threads, Panel storage, Panel rest) {
  task = with_derived_field(task, threads);
  const Index most = task.pattern == nullptr ? most_assembly_threads : most_jacobian_threads;
  const int parts = static_cast<int>(std::min({Index{threads}, most, 1 + points_ / points_for_a_thread}));
  while (std::ssize(workers_) < parts) workers_.push_back({*blocks_, {}, {}, {}});
  const auto assemble_part = [&](Index part, int) {
    Worker& worker = workers_[part];
    const Panel part_of_storage = part == 0 ? storage : worker.storage.shaped(storage.rows, rest.width);
    const Panel part_of_rest = part == 0 ? rest : worker.rest.shaped(rest.rows, rest.width);
    if (storage.rows > 0) fill_zero(part_of_storage);
    fill_zero(part_of_rest);
    for (TermAssembler& block : worker.blocks) {
      const Index elements = block.tables().elements;
      block.add(task, {elements * part / parts, elements * (part + 1) / parts}, worker.work, part_of_storage,
                part_of_rest);
    }
  };
  if (parts <= 1) return assemble_part(0, 0);
  parallel_for(parts, parts, assemble_part);
  for (int part = 1; part < parts; ++part) {
    add_in_parallel(workers_[part].storage.view(), storage, parts);
    add_in_parallel(workers_[part].rest.view(), rest, parts);
  }
}

std::string TermSum::explain(AssemblyTask task, int lane) {
  task = with_derived_field(task, 1);
  TermAssembler::Workspace work;
  Mesh space;
  space.dimension = dimension_;
  for (TermAssembler block : *blocks_) {
    if (std::string text = block.explain(task, lane, work, space); !text.empty()) return text;
  }
  return "";
}

// On a part the state and the columns have the pressures too, since the ghosts come after them.
NonlinearTerm term_for_state(const TermSum& sum, SparseMatrix pattern, const Dirichlet& dirichlet, Index size) {
  const Numbering& numbering = *dirichlet.numbering();
  const auto rows = numbering.differential();
  const auto columns = numbering.halo ? std::span(numbering.free) : rows;
  const auto unknowns = std::make_shared<Unknowns>();
  unknowns->column_of.assign(numbering.row_of.begin(), numbering.row_of.begin() + numbering.first_pressure);
  unknowns->row_of = FieldRows(numbering, {}, numbering.first_pressure).row_of;
  pattern = select_rows(pattern, rows);
  unknowns->pattern = select_columns(pattern, columns);
  pattern = {};
  NonlinearTerm term;
  term.pattern = unknowns->pattern;
  if (const std::optional<SparseMatrix>& ties = numbering.ties) {
    unknowns->ties = top_rows(*ties, std::ssize(columns));
    if (!numbering.halo) unknowns->ties->columns = size;
    unknowns->tied_rows = top_rows(transpose(top_rows(*unknowns->ties, std::ssize(rows))), size);
    unknowns->tied_entries = tie_pattern(*unknowns->ties, size, term.pattern);
  }
  unknowns->pattern.value = std::vector<double>();
  term.pattern.halo = numbering.halo;
  term.takes_narrow_jacobians = true;
  term.has_enthalpy = sum.has_storage();
  term.data_count = dirichlet.data_count();
  term.data = dirichlet.step_data();
  StateAssembler assembler(sum, dirichlet, unknowns);
  term.evaluate = [assembler](const TrialStates& at, Panel storage, Panel rest) mutable {
    assembler.assemble(at, false, false, storage, rest);
  };
  term.differentiate = [assembler](const TrialStates& at, bool roughly, Panel storage, Panel rest) mutable {
    assembler.assemble(at, true, roughly, storage, rest);
  };
  term.explain = [assembler](const TrialStates& at, int lane) mutable { return assembler.explain(at, lane); };
  return term;
}

}  // namespace parakutta
