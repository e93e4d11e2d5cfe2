#pragma once

#include <array>
#include <complex>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace parakutta {

using Curve = std::vector<std::array<double, 2>>;

/// The page's style sheet has so many colours, as the classes c0, c1, …
inline constexpr std::size_t plot_colours = 8;

struct PlotStyle {
  std::string x_label;
  bool is_iteration_history = false;  ///< Whole numbers along x, a logarithmic y, and a dot on each point.
  bool is_logarithmic = false;        ///< Along x, which is then counted from `origin`.
  double origin = 0;
  std::vector<std::pair<double, std::string>> marks = {};  ///< Upright lines at these x, with their titles.
};

/// An `<svg>` element with axes, and a line through the finite points of each curve.
std::string svg_plot(std::span<const Curve> curves, const PlotStyle& style);

/// An SVG file of the complex plane, to one scale in both directions: the unit circle, a dot for each eigenvalue,
/// and a ring for each eigenvalue of UᵀV.
std::string spectrum_plot(std::string_view title, std::span<const std::complex<double>> eigenvalues,
                          std::span<const std::complex<double>> rotation_eigenvalues);

}  // namespace parakutta
