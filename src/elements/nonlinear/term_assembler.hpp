#pragma once

#include <optional>

#include "algebra/sparse_matrix.hpp"
#include "elements/element_tables.hpp"
#include "elements/nonlinear/antiderivative.hpp"
#include "formula/sampler.hpp"

namespace parakutta {

/// What is assembled, and where it goes.
struct AssemblyTask {
  std::span<const double> times;  ///< One for each lane.
  ConstPanel values;              ///< All nodal values.
  /// The row of each nodal value, and in a Jacobian its column. A negative one is left out.
  std::span<const std::int32_t> row_of;
  std::span<const std::int32_t> column_of = {};
  /// With a pattern the results are the Jacobians, a row for each of its entries.
  const SparseMatrix* pattern = nullptr;
  bool roughly = false;   ///< Whether the Jacobians take lagged operands as fixed.
  int lanes = max_lanes;  ///< Those in use. The results in the others mean nothing.
  int iterate = 0;        ///< As in `TrialStates`.
};

/// Assembles terms that share their elements and arguments, in one pass. It takes a few elements at a time, so that all
/// rows stay in the first-level cache: it interpolates the arguments, runs the compiled formulas, and integrates.
/// Column j of a Jacobian takes the same three steps, with the linearised formulas and φⱼ as the change. The Jacobian
/// of a single state has several columns in its lanes. Copies share the geometry; one thread may use one copy.
class TermAssembler {
 public:
  /// The rows of one batch. All assemblers of a thread share them.
  struct Workspace {
    Workspace();
    std::vector<std::int32_t> places;   ///< For each pair of nodes, as `find_near` keeps them.
    std::vector<std::int32_t> entries;  ///< Of the pattern, for each node and the columns in hand.
    Buffer at_points;                   ///< The rows of each operand.
    Buffer at_nodes;
    Buffer registers;
  };

  /// `sum` stands for all the terms: its form is the integrand of N, without a coefficient. `storage` is that of H.
  TermAssembler(const Mesh& mesh, const Fields& fields, const Term& sum, const Formula& storage,
                std::shared_ptr<const ElementTables> tables, Couplings couplings);

  [[nodiscard]] const ElementTables& tables() const { return *tables_; }
  /// Adds the shares of some elements to H and N, or to their Jacobians. `storage` may be empty. A Jacobian
  /// may be a single vector if all lanes have the same state.
  void add(const AssemblyTask& task, Range elements, Workspace& work, Panel storage, Panel rest);

  /// The first limit that is broken in a lane, as a message; or nothing. The mesh gives only the dimension.
  [[nodiscard]] std::string explain(const AssemblyTask& task, int lane, Workspace& work, const Mesh& space);

 private:
  struct Argument {
    const ElementTables::Shapes* shapes = nullptr;
    std::vector<std::int32_t> values;  ///< The nodal value at each node of each element.
    bool is_integrated = false;

    [[nodiscard]] std::span<const std::int32_t> values_of(const ElementBatch& batch) const {
      return std::span(values).subspan(batch.elements.first * shapes->nodes, batch.elements.size() * shapes->nodes);
    }
  };
  /// The factors of the four parts of one test function, which are consecutive formulas.
  struct Equation {
    int argument = 0;
    bool is_storage = false;
    bool has_density = false;
    bool has_flux = false;
  };
  struct Compiled {
    Sampler sampler;
    Variables variables = variable::none;
    std::vector<Equation> equations = {};
  };
  struct Shared;

  [[nodiscard]] static Compiled compile(const std::vector<Formula>& formulas, std::span<const Point> points);
  [[nodiscard]] static Compiled compile_equations(const std::array<Formula, 2>& integrands,
                                                  std::span<const Point> points);
  [[nodiscard]] double* rows_of(Variables operand);
  [[nodiscard]] double* nodal_rows(int slot);
  void interpolate(const Argument& argument, const ElementBatch& batch, std::optional<ConstPanel> nodal,
                   operand::Functions into, Variables used);
  void load_operands(ConstPanel values, const ElementBatch& batch, Variables used);
  void find_slopes(Rows u, Index count, double* slopes);
  void run(Compiled& formulas, const ElementBatch& batch);
  template <class Targets>
  void integrate(const Compiled& formulas, const ElementBatch& batch, Panel storage, Panel rest,
                 const Targets& targets);
  void add_columns(const AssemblyTask& task, int argument, Compiled& formulas, const ElementBatch& batch, Panel storage,
                   Panel rest);

  std::shared_ptr<const ElementTables> tables_;
  std::shared_ptr<const Shared> shared_;
  std::array<std::vector<Compiled>, 3> compiled_;  // Copies of the shared ones, taken when they are first run.
  std::optional<Sampler> datum_;
  Workspace* work_ = nullptr;  // That of the current call.
  int iterate_ = 0;
  std::vector<Antiderivative::Line> lines_;  // One for each slope of the last iterate, in the order of their finding.
  Index lines_used_ = 0;
};

}  // namespace parakutta
