#include "problem/signal_skeleton.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "parakutta/errors.hpp"

namespace parakutta {

namespace {

/// What is left of a signal, over its size: in the samples, and at any other time.
constexpr double sampled_remainder = 1e-13;
constexpr double allowed_remainder = 2e-12;

/// An estimate looks at this many signals. A load of high rank shows that in any of its parts.
constexpr Index signals_for_an_estimate = 1024;

std::vector<double> column_sizes(const DenseMatrix& samples) {
  std::vector<double> sizes(samples.columns());
  for (Index i = 0; i < samples.rows(); ++i) {
    for (Index j = 0; j < samples.columns(); ++j) sizes[j] = std::max(sizes[j], std::abs(samples(i, j)));
  }
  return sizes;
}

/// Divides a row by the pivot, and takes it off the others by their entries in the pivot's column.
void eliminate(DenseMatrix& matrix, Index row, std::span<const double> column) {
  const Panel pivots{matrix.row(row), matrix.columns()};
  for (Index j = 0; j < pivots.rows; ++j) pivots(j, 0) /= column[row];
  for (Index i = 0; i < matrix.rows(); ++i) {
    if (i != row) combine(-column[i], pivots, 1, {matrix.row(i), matrix.columns()});
  }
}

}  // namespace

bool SignalSkeleton::reproduces(std::span<const double> values, std::span<double> signals) const {
  double growth = 1;  // Beyond the samples.
  for (Index k = 0; k < std::ssize(chosen); ++k) {
    growth = std::max(growth, std::abs(values[k]) / chosen_sizes[k]);
    combine(-values[k], {combinations.row(k), combinations.columns()}, 1, as_panel(signals));
  }
  return std::ranges::equal(signals, sizes, [&](double remainder, double size) {
    return std::abs(remainder) <= allowed_remainder * growth * size;
  });
}

std::vector<Index> scattered_steps(Range steps, int stages) {
  const Index count =
      std::min(steps.size(), round_up(std::max<Index>(16, (largest_skeleton + 16) / stages), lane_group));
  std::vector<Index> result;
  for (Index k = 0; k < count; ++k) {
    const Range piece = steps.piece(k, count);
    const double share = std::fmod(static_cast<double>(k) * std::numbers::phi, 1);
    result.push_back(piece.first + static_cast<Index>(share * static_cast<double>(piece.size())));
  }
  return result;
}

DenseMatrix sample_signals(const ScaledSystem& system, int stages, StepLoader& loader, const TimeGrid& grid,
                           std::span<const Index> steps) {
  const SignalLayout layout(system, stages);
  DenseMatrix samples(std::ssize(steps) * stages, system.load.columns);
  for (Index first = 0; first < std::ssize(steps) && samples.columns() > 0; first += lane_group) {
    const auto batch = steps.subspan(first, std::min<Index>(lane_group, std::ssize(steps) - first));
    const ConstPanel values = loader.load(grid, batch).signals;
    for (int i = 0; i < stages; ++i) {
      for (Index j = 0; j < samples.columns(); ++j) {
        const double* lanes = values.row(layout.row(j, i));
        for (Index lane = 0; lane < std::ssize(batch); ++lane) samples((first + lane) * stages + i, j) = lanes[lane];
      }
    }
  }
  return samples;
}

std::optional<SignalSkeleton> find_skeleton(DenseMatrix samples, const Communicator& space) {
  constexpr double smallest_size = 1e-290;  // Smaller numbers have lost their digits.
  SignalSkeleton skeleton{{}, {}, column_sizes(samples)};
  for (double& size : skeleton.sizes) size = std::max(size, smallest_size);
  for (Index i = 0; i < samples.rows(); ++i) {
    for (Index j = 0; j < samples.columns(); ++j) samples(i, j) /= skeleton.sizes[j];
  }
  const auto is_smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  Index rank = 0;  // The rows before this one are done.
  for (; rank < samples.rows(); ++rank) {
    const double* pivot = std::max_element(samples.row(rank), samples.row(samples.rows()), is_smaller);
    const double local = samples.columns() > 0 ? std::abs(*pivot) : 0;
    const double largest = space.max(local);
    if (largest <= sampled_remainder) break;
    if (rank == largest_skeleton || !std::isfinite(largest)) return std::nullopt;
    const int owner = space.first_rank(local == largest);
    std::vector<double> news(samples.rows() + 2);  // The pivot's column, its row, and the size of its signal.
    skeleton.chosen.push_back(SignalSkeleton::elsewhere);
    if (space.rank() == owner) {
      const auto [row, column] = std::div(pivot - samples.data(), samples.columns());
      for (Index i = 0; i < samples.rows(); ++i) news[i] = samples(i, column);
      news[samples.rows()] = static_cast<double>(row);
      news.back() = skeleton.sizes[skeleton.chosen.back() = column];
    }
    space.broadcast(news, owner);
    const auto row = static_cast<Index>(news[samples.rows()]);
    if (row != rank) std::swap_ranges(samples.row(row), samples.row(row + 1), samples.row(rank));
    std::swap(news[row], news[rank]);
    eliminate(samples, rank, news);
    skeleton.chosen_sizes.push_back(news.back());
  }
  skeleton.combinations = DenseMatrix(rank, samples.columns());
  for (Index k = 0; k < rank; ++k) {
    for (Index j = 0; j < samples.columns(); ++j) {
      skeleton.combinations(k, j) = samples(k, j) * skeleton.sizes[j] / skeleton.chosen_sizes[k];
    }
  }
  return skeleton;
}

Index estimate_load_rank(const ScaledSystem& system, const Tableau& tableau, const TimeGrid& grid) {
  const Index signals = system.extent.signals;
  if (signals <= few_enough_signals || system.varies()) return signals;
  double seconds = 0;
  StepLoader loader(system, tableau, lane_group, seconds);
  DenseMatrix samples;
  try {
    samples =
        sample_signals(system, tableau.stages(), loader, grid, scattered_steps({0, grid.steps}, tableau.stages()));
  } catch (const NumericalError&) {  // The step that meets it will say so, after the results before it.
    return signals;
  }
  const std::vector<double> sizes = column_sizes(samples);
  std::vector<Index> active;
  for (Index j = 0; j < samples.columns(); ++j) {
    if (sizes[j] > 0) active.push_back(j);
  }
  DenseMatrix some(samples.rows(), std::min(std::ssize(active), signals_for_an_estimate));
  for (Index j = 0; j < some.columns(); ++j) {
    const Range piece = Range{0, std::ssize(active)}.piece(j, some.columns());
    for (Index i = 0; i < some.rows(); ++i) some(i, j) = samples(i, active[piece.first + j % piece.size()]);
  }
  const std::optional<SignalSkeleton> skeleton = find_skeleton(std::move(some), system.space());
  return skeleton ? std::ssize(skeleton->chosen) : signals;
}

}  // namespace parakutta
