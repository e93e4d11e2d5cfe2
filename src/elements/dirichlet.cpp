#include "elements/dirichlet.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "elements/load_builder.hpp"
#include "elements/term.hpp"
#include "formula/separation.hpp"
#include "formula/signal.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// A node that has a value, and where that is taken: at the node, or at a periodic image.
struct Claim {
  std::int32_t node = 0;
  Point point{};
};

/// Only the owner of a node has all its elements and images, so it tells the others which piece holds there.
void take_owners_claims(const Mesh& mesh, std::vector<std::vector<Claim>>& claims) {
  constexpr int width = 4;  // The piece, counted from 1, and the point.
  std::vector<double> numbers(width * mesh.size());
  const Panel table{numbers.data(), mesh.size(), width};
  for (std::size_t k = 0; k < claims.size(); ++k) {
    for (const auto& [node, point] : std::exchange(claims[k], {})) {
      table(node, 0) = static_cast<double>(k + 1);
      std::ranges::copy(point, table.row(node) + 1);
    }
  }
  update_ghosts(mesh, table);
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    const auto piece = static_cast<Index>(table(node, 0)) - 1;
    if (piece >= 0) claims[piece].push_back({node, {table(node, 1), table(node, 2), table(node, 3)}});
  }
}

/// The nodes at which each piece holds.
std::vector<std::vector<Claim>> claim_nodes(const Mesh& mesh, const Piecewise& pieces, const Periodicity& periodicity) {
  std::vector<char> is_claimed(mesh.size());
  const auto claim = [&](std::int32_t node) { return std::exchange(is_claimed[node], 1) == 0; };
  std::vector<std::vector<Claim>> claims(pieces.size());
  std::map<std::int32_t, std::pair<Index, std::int32_t>> claimed_images;  // With the piece and the node.
  for (Index k = std::ssize(pieces) - 1; k >= 0; --k) {
    for (const std::int32_t node : mesh.blocks[pieces[k].block].nodes) {
      if (!claim(node)) continue;
      claims[k].push_back({node, mesh.points[node]});
      if (!periodicity.images.empty()) claimed_images.try_emplace(periodicity.image(node), k, node);
    }
  }
  for (std::int32_t node = 0; node < std::ssize(periodicity.images); ++node) {
    const auto found = claimed_images.find(periodicity.image(node));
    if (found != claimed_images.end() && claim(node))
      claims[found->second.first].push_back({node, mesh.points[found->second.second]});
  }
  if (mesh.part) take_owners_claims(mesh, claims);
  return claims;
}

/// Appends the points of the ranks after this one, and puts those of the others before. Returns how many those are.
Index add_points_of_all_ranks(const Communicator& space, std::vector<Point>& points) {
  if (space.size() == 1 || space.is_stand_in()) return 0;
  const Index before = space.offsets(std::ssize(points))[space.rank()];
  std::vector<double> numbers;
  for (const Point& point : std::exchange(points, {})) numbers.insert(numbers.end(), point.begin(), point.end());
  numbers = space.share(space.gather(numbers), 0);
  for (std::size_t k = 0; k < numbers.size(); k += 3) points.push_back({numbers[k], numbers[k + 1], numbers[k + 2]});
  return before;
}

std::vector<double> times_vector(double scale, const SparseMatrix& matrix, std::span<const double> vector) {
  std::vector<double> result(matrix.rows);
  multiply(matrix, as_const_panel(vector), as_panel(result), scale);
  return result;
}

}  // namespace

/// Sorts the values of one piece after another into the three parts of g.
class Dirichlet::Collector {
 public:
  Collector(Index values, const Domain& domain) : domain_(domain), constant_(values) {}

  /// Collective. A `DirichletSignal` decides for all its points alike, so every rank gets the patches of all.
  void add(const Datum& value, std::span<const Claim> claims, const HeldField& field, int component) {
    const Separation parts = separate(value.formula, space_by_time, domain_);
    Patch rest{parts.rest, {}};
    std::vector<Triplet> shapes;  // With a column for each product.
    std::vector<double> is_used(parts.products.size());
    for (const auto& [node, point] : claims) {
      require_sign(value, value.formula(domain_.time.least, point), Sign::any, field.mesh, point, domain_.time.least);
      const std::int32_t row = field.layout.value(node, component);
      for (std::int32_t k = 0; k < std::ssize(parts.products); ++k) {
        const double shape = parts.products[k][0](0, point);
        if (const Formula& history = parts.products[k][1]; history.is_number()) {
          constant_[row] += shape * history.number();
        } else if (shape != 0) {
          shapes.push_back({row, k, shape});
          is_used[k] = 1;
        }
      }
      if (!rest.formula.is(0)) rest.points.push_back(point);
    }
    space_of(field.mesh).max(is_used);
    std::vector<std::int32_t> columns;
    for (std::size_t k = 0; k < is_used.size(); ++k)
      columns.push_back(is_used[k] > 0 ? histories_.index_of(parts.products[k][1]) : 0);
    for (const Triplet& shape : shapes) separated_.push_back({shape.row, columns[shape.column], shape.value});

    if (rest.formula.is(0)) return;
    auto column = static_cast<std::int32_t>(points_ + add_points_of_all_ranks(space_of(field.mesh), rest.points));
    for (const Claim& claim : claims) nodal_.push_back({field.layout.value(claim.node, component), column++, 1});
    points_ += std::ssize(rest.points);
    if (!rest.points.empty()) patches_.push_back(std::move(rest));
  }

  void finish(Dirichlet& result) {
    const Index values = std::ssize(constant_);
    std::vector<Varying> varying;
    std::vector<Patch> histories;
    for (const Formula& history : histories_.formulas()) histories.push_back({history, {Point{}}});
    if (!histories.empty()) varying.push_back({histories, from_triplets(values, std::ssize(histories), separated_)});
    if (!patches_.empty()) varying.push_back({patches_, from_triplets(values, points_, nodal_)});
    result.varying_ = std::make_shared<std::vector<Varying>>(std::move(varying));
    result.constant_ = std::make_shared<std::vector<double>>(std::move(constant_));
  }

 private:
  const Domain& domain_;
  std::vector<double> constant_;
  FormulaList histories_;
  std::vector<Triplet> separated_;
  std::vector<Patch> patches_;
  Index points_ = 0;  // Of those patches.
  std::vector<Triplet> nodal_;
};

Dirichlet::Dirichlet(std::span<const HeldField> fields, Index values, const Domain& domain) {
  Numbering numbering{std::vector<std::int32_t>(values), {}};
  Collector collector(values, domain);
  for (const HeldField& field : fields) {
    for (int component = 0; component < std::ssize(field.values); ++component) {
      const Piecewise& pieces = field.values[component];
      const std::vector<std::vector<Claim>> claims = claim_nodes(field.mesh, pieces, field.periodicity);
      for (Index k = std::ssize(pieces) - 1; k >= 0; --k) {
        for (const Claim& claim : claims[k])
          numbering.row_of[field.layout.value(claim.node, component)] = Numbering::fixed;
        collector.add(pieces[k].datum, claims[k], field, component);
      }
    }
  }
  collector.finish(*this);
  number_unknowns(fields, numbering);
  numbering_ = std::make_shared<Numbering>(std::move(numbering));
}

std::vector<double> Dirichlet::constant_load(const SparseMatrix& stiffness) const {
  return times_vector(-1, stiffness, *constant_);
}

std::vector<Load> Dirichlet::varying_loads(const SparseMatrix& mass, const SparseMatrix& stiffness) const {
  std::vector<Load> loads;
  for (const Varying& part : *varying_) {
    // The slopes follow the values in the signal.
    SparseMatrix of_slopes = without_zeros(product(mass, part.shapes));
    for (std::int32_t& column : of_slopes.column) column += static_cast<std::int32_t>(part.shapes.columns);
    SparseMatrix of_values = without_zeros(product(stiffness, part.shapes));
    of_values.columns = of_slopes.columns = 2 * part.shapes.columns;
    loads.push_back({weighted_sum(-1, of_values, -1, of_slopes), DirichletSignal(part.patches)});
  }
  return loads;
}

std::vector<Load> Dirichlet::stage_values(std::span<const std::int32_t> values) const {
  std::vector<Load> terms;
  std::vector<Triplet> constant;
  for (std::int32_t i = 0; i < std::ssize(values); ++i) {
    if (const double value = (*constant_)[values[i]]; value != 0) constant.push_back({i, 0, value});
  }
  if (!constant.empty()) terms.push_back({from_triplets(std::ssize(values), 1, constant), make_signal({1})});
  for (const Varying& part : *varying_) {
    SparseMatrix shapes = select_rows(part.shapes, values);
    shapes.columns *= 2;  // The slopes follow the values in the signal.
    if (shapes.entries() > 0) terms.push_back({std::move(shapes), DirichletSignal(part.patches)});
  }
  return terms;
}

std::vector<Dirichlet::Share> Dirichlet::shares(const SparseMatrix& matrix) const {
  std::vector<Share> shares;
  const std::vector<double> constant = times_vector(1, matrix, *constant_);
  for (std::int32_t i = 0; i < matrix.rows; ++i) {
    if (constant[i] != 0) shares.push_back({i, constant[i], 1, {}});
  }
  for (const Varying& part : *varying_) {
    const SparseMatrix by_column = transpose(product(without_zeros(matrix), part.shapes));
    Index column = 0;
    for (const Patch& patch : part.patches) {
      for (const Point& point : patch.points) {
        for (const auto [j, value] : by_column.row(column)) shares.push_back({j, value, patch.formula, point});
        ++column;
      }
    }
  }
  return shares;
}

Index Dirichlet::data_count() const {
  Index count = 0;
  for (const Varying& part : *varying_) count += part.shapes.columns;
  return count;
}

PatchSampler Dirichlet::data_sampler() const {
  std::vector<Patch> patches;
  for (const Varying& part : *varying_) patches.insert(patches.end(), part.patches.begin(), part.patches.end());
  return PatchSampler(patches);
}

Signal Dirichlet::step_data() const {
  if (varying_->empty()) return {};
  std::vector<std::pair<DirichletSignal, Index>> signals;  // With their counts of points.
  for (const Varying& part : *varying_) signals.emplace_back(part.patches, part.shapes.columns);
  return [signals, sampler = data_sampler(), scratch = ScratchPanel()](const StepBatch& steps, Panel data) mutable {
    const int stages = steps.tableau.stages();
    Index first = 0;
    for (auto& [signal, count] : signals) {
      const Panel values = scratch.shaped(count * 2 * stages, data.width);
      signal(steps, values);
      for (int i = 0; i < stages; ++i)
        copy(values.part(i, stages).slice(0, count), data.part(i, stages + 2).slice(first, count));
      first += count;
    }
    for (int end = 0; end < 2; ++end) {
      LaneValues times{};
      for (int lane = 0; lane < steps.lanes(); ++lane) times[lane] = steps.time_at(end, lane);
      sampler.evaluate(std::span(times).first(steps.lanes()), data.part(stages + end, stages + 2));
    }
  };
}

void Dirichlet::extend(ConstPanel unknowns, ConstPanel data, Panel values) const {
  const std::vector<std::int32_t>& row_of = numbering_->row_of;
  for (Index value = 0, next = 1; value < values.rows; value = next++) {
    if (row_of[value] != Numbering::fixed) {
      while (next < values.rows && row_of[next] == row_of[next - 1] + 1) ++next;
      std::copy_n(unknowns.row(row_of[value]), (next - value) * values.width, values.row(value));
      continue;
    }
    std::fill_n(values.row(value), values.width, (*constant_)[value]);
    Index first = 0;
    for (const Varying& part : *varying_) {
      for (const auto [j, entry] : part.shapes.row(value)) {
        for (int lane = 0; lane < values.width; ++lane) values(value, lane) += entry * data(first + j, lane);
      }
      first += part.shapes.columns;
    }
  }
}

Extension Dirichlet::extension() const {
  return [g = *this, sampler = data_sampler(), data = ScratchPanel(), untied = ScratchPanel()](
             std::span<const double> times, ConstPanel state, Panel values) mutable {
    if (const std::optional<SparseMatrix>& ties = g.numbering_->ties) {
      multiply(*ties, state, untied.shaped(ties->rows, state.width));
      state = untied.view();
    }
    sampler.evaluate(times, data.shaped(sampler.size(), values.width));
    g.extend(state, data.view(), values);
  };
}

}  // namespace parakutta
