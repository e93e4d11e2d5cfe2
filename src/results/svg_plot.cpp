#include "results/svg_plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <vector>

#include "formats/text.hpp"

namespace parakutta {
namespace {

/// Maps an interval of values to pixels.
class PlotAxis {
 public:
  /// `margin` is the share of the interval that is added at each end.
  PlotAxis(double low, double high, double margin, double first_pixel, double last_pixel)
      : first_pixel_(first_pixel), last_pixel_(last_pixel) {
    const double size = std::max(std::abs(low), std::abs(high));
    const bool is_flat = high - low <= std::max(1e-12 * size, 1e-300);
    const double padding = is_flat ? (size > 1e-290 ? 0.1 * size : 1) : margin * (high - low);
    low_ = low - padding;
    high_ = high + padding;
  }

  [[nodiscard]] double pixel(double value) const {
    return std::lerp(first_pixel_, last_pixel_, (value - low_) / (high_ - low_));
  }

  /// Multiples of 1, 2 or 5 times a power of ten, each with just enough digits to tell it from the next.
  [[nodiscard]] std::vector<std::pair<double, std::string>> ticks(double least_spacing) const {
    const double wanted = std::max((high_ - low_) / 6, least_spacing);
    const double power = std::pow(10.0, std::floor(std::log10(wanted)));
    const double spacing = power * (wanted <= power ? 1 : wanted <= 2 * power ? 2 : wanted <= 5 * power ? 5 : 10);
    const double size = std::max({std::abs(low_), std::abs(high_), spacing});
    const int digits = std::max(5, 2 + static_cast<int>(std::log10(size / spacing)));
    std::vector<std::pair<double, std::string>> result;
    const auto last = static_cast<long long>(std::floor(high_ / spacing + 1e-9));
    for (auto k = static_cast<long long>(std::ceil(low_ / spacing - 1e-9)); k <= last; ++k) {
      const double value = static_cast<double>(k) * spacing;
      result.emplace_back(value, fmt::format("{:.{}g}", value, digits));
    }
    return result;
  }

 private:
  double first_pixel_;
  double last_pixel_;
  double low_;
  double high_;
};

std::string text_at(double x, double y, std::string_view anchor, std::string_view text, std::string_view more = "") {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)", x, y, anchor, more,
                     escape_markup(text));
}

/// Long labels are squeezed into the room that they have.
std::string label(double x, double y, std::string_view anchor, std::string_view text) {
  constexpr std::size_t longest = 10;
  return text_at(x, y, anchor, text,
                 text.size() > longest ? R"( textLength="66" lengthAdjust="spacingAndGlyphs")" : "");
}

std::string circle(double x, double y, double radius) {
  return fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="{:.1f}"/>)", x, y, radius);
}

}  // namespace

std::string svg_plot(std::span<const Curve> curves, const PlotStyle& style) {
  constexpr double width = 480;
  constexpr double height = 250;
  constexpr double left = 76;
  constexpr double right = width - 22;
  constexpr double top = 10;
  constexpr double bottom = height - 38;
  constexpr double largest = 1e300;  // So that differences stay finite.
  std::vector<double> xs;
  std::vector<double> ys;
  std::vector<std::size_t> starts{0};
  const auto along = [&](double x) { return style.is_logarithmic ? std::log10(x - style.origin) : x; };
  for (const Curve& curve : curves) {
    for (const auto& [x, value] : curve) {
      const double y = style.is_iteration_history ? std::log10(value) : value;
      if (!std::isfinite(along(x)) || !std::isfinite(y)) continue;
      xs.push_back(std::clamp(along(x), -largest, largest));
      ys.push_back(std::clamp(y, -largest, largest));
    }
    starts.push_back(xs.size());
  }
  if (xs.empty()) return "<p>Nothing to plot.</p>";

  const auto [x_low, x_high] = std::ranges::minmax(xs);
  const auto [y_low, y_high] = std::ranges::minmax(ys);
  const bool history = style.is_iteration_history;
  const PlotAxis across(x_low, x_high, history ? 0.03 : 0, left, right);
  const PlotAxis up(history ? std::floor(y_low) : y_low, history ? std::floor(y_high) + 1 : y_high, 0.04, bottom, top);

  std::string svg = fmt::format(R"(<svg viewBox="0 0 {} {}" role="img">)", width, height);
  for (const auto& [value, text] : across.ticks(history || style.is_logarithmic ? 1 : 0)) {
    svg += fmt::format(R"(<path class="grid" d="M{:.1f} {}V{}"/>)", across.pixel(value), top, bottom);
    svg += label(across.pixel(value), bottom + 16, "middle", style.is_logarithmic ? "1e" + text : text);
  }
  for (const auto& [value, text] : up.ticks(history ? 1 : 0)) {
    svg += fmt::format(R"(<path class="grid" d="M{} {:.1f}H{}"/>)", left, up.pixel(value), right);
    svg += label(left - 6, up.pixel(value) + 4, "end", history ? "1e" + text : text);
  }
  svg += label((left + right) / 2, height - 4, "middle", style.x_label);
  svg += fmt::format(R"(<path class="frame" d="M{} {}V{}H{}"/>)", left, top, bottom, right);

  long last_mark = -1;
  for (const auto& [x, title] : style.marks) {
    const double pixel = across.pixel(std::clamp(along(x), x_low, x_high));
    if (std::exchange(last_mark, std::lround(pixel)) == std::lround(pixel)) continue;
    svg += fmt::format(R"(<path class="mark" d="M{:.1f} {}V{}"><title>{}</title></path>)", pixel, top, bottom,
                       escape_markup(title));
  }
  for (std::size_t k = 0; k < curves.size(); ++k) {
    const std::size_t count = starts[k + 1] - starts[k];
    std::string line;
    svg += fmt::format(R"(<g class="c{}">)", k % plot_colours);
    for (std::size_t i = starts[k]; i < starts[k + 1]; ++i) {
      line += fmt::format("{:.1f},{:.1f} ", across.pixel(xs[i]), up.pixel(ys[i]));
      if ((history && count <= 100) || count == 1) svg += circle(across.pixel(xs[i]), up.pixel(ys[i]), 2.5);
    }
    svg += fmt::format(R"(<polyline points="{}"/></g>)", line);
  }
  return svg + "</svg>";
}

std::string spectrum_plot(std::string_view title, std::span<const std::complex<double>> eigenvalues,
                          std::span<const std::complex<double>> rotation_eigenvalues) {
  constexpr double plane_left = 50;
  constexpr double plane_top = 34;
  constexpr double side = 440;  // Of the square that holds the plane.
  constexpr double plane_bottom = plane_top + side;
  double reach = 1;
  for (const auto z : eigenvalues) reach = std::max({reach, std::abs(z.real()), std::abs(z.imag())});
  reach *= 1.1;
  const PlotAxis real(-reach, reach, 0, plane_left, plane_left + side);
  const PlotAxis imaginary(-reach, reach, 0, plane_bottom, plane_top);
  const auto x = [&](double value) { return real.pixel(value); };
  const auto y = [&](double value) { return imaginary.pixel(value); };

  std::string svg = R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 510 540" font-family="sans-serif" )"
                    R"(font-size="13"><rect width="510" height="540" fill="white"/>)";
  svg += text_at(x(0), 22, "middle", title) + '\n';
  for (const auto& [value, text] : real.ticks(0)) {
    svg += fmt::format(R"(<path stroke="{}" d="M{:.1f} {}V{}M{} {:.1f}h{}"/>)", value == 0 ? "#888" : "#e4e4e4",
                       x(value), plane_top, plane_bottom, plane_left, y(value), side);
    svg += text_at(x(value), plane_bottom + 16, "middle", text);
    svg += text_at(plane_left - 6, y(value) + 4, "end", text + "i") + '\n';
  }

  // Each group ends with its symbol in the legend.
  const double legend = plane_bottom + 44;
  svg +=
      R"(<g id="unit-circle" fill="none" stroke="#2a8f3c">)" + circle(x(0), y(0), x(1) - x(0)) + circle(370, legend, 6);
  svg += "</g>" + text_at(382, legend + 4, "start", "unit circle") + '\n';
  std::set<std::string> dots;  // Many eigenvalues fall on the same spot.
  for (const auto z : eigenvalues) dots.insert(circle(x(z.real()), y(z.imag()), 1.6));
  svg += R"(<g id="eigenvalues" fill="#1f5fbf">)";
  for (const std::string& dot : dots) svg += dot;
  svg += circle(plane_left, legend, 2.5) + "</g>";
  svg += text_at(plane_left + 10, legend + 4, "start", fmt::format("{} eigenvalues", eigenvalues.size())) + '\n';
  if (!rotation_eigenvalues.empty()) {
    svg += R"(<g id="rotation" fill="none" stroke="#c8312b" stroke-width="1.5">)";
    for (const auto z : rotation_eigenvalues) svg += circle(x(z.real()), y(z.imag()), 5);
    svg += circle(200, legend, 5) + "</g>" + text_at(212, legend + 4, "start", "eigenvalues of UᵀV") + '\n';
  }
  return svg + "</svg>\n";
}

}  // namespace parakutta
