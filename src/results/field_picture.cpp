#include "results/field_picture.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "formats/encoding.hpp"
#include "formats/png.hpp"
#include "formats/text.hpp"
#include "mesh/parts/part.hpp"
#include "results/mesh_view.hpp"

namespace parakutta {
namespace {

using Frame = FieldHistory::Frame;

constexpr int bands = 24;
constexpr int relief_shades = 12;
// Sides of pictures, in pixels.
constexpr int flat_side = 640;
constexpr int solid_side = 400;
constexpr int thinnest_side = 24;
/// Frames are thinned until their pictures take no more of the page.
constexpr std::size_t most_picture_bytes = 600'000;

/// From dark blue through green to yellow, with a lightness that rises evenly. Entry 0 is transparent.
std::vector<Rgba> band_colours() {
  constexpr std::array<std::array<int, 3>, 5> stops{
      {{68, 1, 84}, {59, 82, 139}, {33, 145, 140}, {94, 201, 98}, {253, 231, 37}}};
  std::vector<Rgba> palette(1);
  for (int band = 0; band < bands; ++band) {
    const double position = band * (stops.size() - 1.0) / (bands - 1);
    const std::size_t below = std::min(static_cast<std::size_t>(position), stops.size() - 2);
    Rgba& colour = palette.emplace_back(Rgba{0, 0, 0, 255});
    for (int k = 0; k < 3; ++k) {
      colour[k] = static_cast<std::uint8_t>(
          std::lround(std::lerp(stops[below][k], stops[below + 1][k], position - static_cast<double>(below))));
    }
  }
  return palette;
}

/// The shading is faint, so that colours can still be read off the bar.
std::vector<Rgba> relief_colours() {
  std::vector<Rgba> palette;
  palette.reserve(relief_shades + 2);
  for (int shade = 0; shade < relief_shades; ++shade)
    palette.push_back({0, 0, 0, static_cast<std::uint8_t>(7 * shade)});
  palette.insert(palette.end(), {{20, 20, 20, 200}, {255, 255, 255, 255}});
  return palette;
}

std::string data_url(std::span<const std::uint8_t> pixels, int width, std::span<const Rgba> palette) {
  return "data:image/png;base64," + base64(encode_png(pixels, width, palette));
}

/// Over all frames. A field that is constant but for rounding gets one colour.
Bounds colour_range(std::span<const Frame> frames) {
  Bounds range = frames.front().range;
  for (const Frame& frame : frames)
    range = {std::min(range.least, frame.range.least), std::max(range.most, frame.range.most)};
  const double size = std::max(-range.least, range.most);
  if (range.most - range.least > 1e-9 * size && size > 1e-290) return range;
  const double band = size > 1e-290 ? size / 100 : 0.1;
  return {range.least - (bands + 1) * band / 2, range.least + (bands - 1) * band / 2};
}

/// With enough digits to tell the bands apart.
std::string shown_in(Bounds range, double value) {
  const double width = range.most - range.least;
  const int digits = 3 + static_cast<int>(std::ceil(std::log10(std::max(-range.least, range.most) / width)));
  return fmt::format("{:.{}g}", std::abs(value) < 1e-5 * width ? 0 : value, std::max(4, digits));
}

std::string colour_bar(Bounds range) {
  constexpr int intervals = 4;
  const std::vector<Rgba> colours = band_colours();
  std::string html = "<div class=\"colours\">";
  for (const Rgba& colour : std::span(colours).subspan(1)) {
    html += fmt::format("<i style=\"background:#{:02x}{:02x}{:02x}\"></i>", colour[0], colour[1], colour[2]);
  }
  html += "</div><div class=\"ticks\">";
  for (int k = 0; k <= intervals; ++k) {
    html += fmt::format("<span>{}</span>", shown_in(range, std::lerp(range.least, range.most, 1.0 * k / intervals)));
  }
  return html + "</div>\n";
}

/// The first node with the highest or the lowest level, unless it is on the boundary.
std::optional<Point> inner_extreme(const Mesh& mesh, std::span<const std::uint16_t> levels, int sign) {
  const Communicator& space = space_of(mesh);
  const auto key = [&](Index node) {
    return static_cast<double>(number_in_whole(mesh, node) - sign * levels[node] * nodes_in_whole(mesh));
  };
  std::optional<Index> first;
  for (Index node = 0; node < mesh.size(); ++node) {
    if (owns(mesh, node) && (!first || key(node) < key(*first))) first = node;
  }
  const int holder = rank_with_least(space, first ? key(*first) : NAN);
  const auto holds = [&](int block) { return std::ranges::count(mesh.blocks[block].nodes, *first) > 0; };
  std::vector<double> at;
  if (holder == space.rank() && std::ranges::none_of(mesh.blocks_of(Mesh::exterior), holds))
    at.assign(mesh.points[*first].begin(), mesh.points[*first].end());
  at = space.share(at, holder);
  return at.empty() ? std::nullopt : std::optional(Point{at[0], at[1], at[2]});
}

/// Planes across each axis: through the middle of the mesh, through the nodes with the extremes of the last frame if
/// they are inside it, and through one cell, which meets the mesh whatever its shape.
std::vector<Plane> candidate_planes(const FieldHistory& history) {
  const Mesh& mesh = history.mesh();
  const std::array<Bounds, 3> box = mesh.extent();
  std::vector<Plane> planes;
  for (const int d : {2, 1, 0}) planes.push_back({d, std::midpoint(box[d].least, box[d].most)});
  const std::vector<std::uint16_t>& levels = history.frames().back().levels;
  for (const int sign : {1, -1}) {
    const std::optional<Point> extreme = inner_extreme(mesh, levels, sign);
    for (int d = 2; extreme && d >= 0; --d) planes.push_back({d, (*extreme)[d]});
  }
  planes.push_back({2, middle_of(mesh, mesh.cell_blocks().front()).centre[2]});
  // On a plane of faces, rounding would put points on either side and leave holes in the section.
  for (Plane& plane : planes)
    plane.at -= 1e-7 * (box[plane.axis].most - box[plane.axis].least) + 1e-13 * std::abs(plane.at);
  return planes;
}

/// The section on which the field varies most; of those that nearly do, the one through most cells.
Plane choose_section(const FieldHistory& history) {
  constexpr double nearly = 0.9;
  const Mesh& mesh = history.mesh();
  const Communicator& space = space_of(mesh);
  const std::vector<Plane> planes = candidate_planes(history);
  std::vector<double> spreads;
  std::vector<std::size_t> sizes;
  for (const Plane& plane : planes) {
    const std::vector<ElementPlace> cells = cells_on(mesh, plane);
    if (&plane == &planes.back() && std::ranges::max(sizes) > 0) break;
    std::vector<std::int32_t> nodes;  // The nearest to the plane in each cell, and its equals.
    for (const ElementPlace cell : cells) {
      const auto around = mesh.blocks[cell.block].element(cell.element);
      const auto distance = [&](std::int32_t node) { return std::abs(mesh.points[node][plane.axis] - plane.at); };
      const double nearest = distance(std::ranges::min(around, {}, distance));
      std::ranges::copy_if(around, std::back_inserter(nodes),
                           [&](std::int32_t node) { return distance(node) <= 1.01 * nearest; });
    }
    sizes.push_back(space.sum_count(std::ssize(cells)));
    double spread = 0;
    for (const Frame& frame : history.frames()) {
      std::array<double, 2> extremes{-Frame::top, 0};  // The least level has the other sign.
      for (const std::int32_t node : nodes)
        extremes = {std::max<double>(extremes[0], -frame.levels[node]),
                    std::max<double>(extremes[1], frame.levels[node])};
      space.max(extremes);
      spread += frame.step() * (extremes[0] + extremes[1]);
    }
    spreads.push_back(sizes.back() == 0 ? -1 : spread);
  }
  const double widest = std::ranges::max(spreads);
  for (std::size_t k = 0; k < sizes.size(); ++k) sizes[k] *= spreads[k] >= nearly * widest ? 1 : 0;
  return planes[std::ranges::max_element(sizes) - sizes.begin()];
}

/// With z up: from above the corner of least y and largest x, or from below the opposite one.
Camera oblique_camera(double sign) {
  constexpr double turn = 0.6;
  constexpr double tilt = 0.5;
  const Point level{std::sin(turn), -std::cos(turn), 0};
  return {{-sign * level[1], sign * level[0], 0},
          {-std::sin(tilt) * level[0], -std::sin(tilt) * level[1], std::cos(tilt)},
          {sign * std::cos(tilt) * level[0], sign * std::cos(tilt) * level[1], sign * std::sin(tilt)}};
}

std::string axes_sign(const Camera& camera) {
  std::string svg = R"(<svg class="axes" viewBox="-30 -30 60 60">)";
  for (int d = 0; d < 3; ++d) {
    svg += fmt::format(R"(<path d="M0 0L{:.0f} {:.0f}"/><text x="{:.0f}" y="{:.0f}">{}</text>)", 18 * camera.right[d],
                       -18 * camera.up[d], 26 * camera.right[d] - 3, 4 - 25 * camera.up[d], "xyz"[d]);
  }
  return svg + "</svg>";
}

struct CaptionedView {
  MeshView view;
  std::string caption;  ///< HTML.
  std::string relief;   ///< A URL, or empty.
};

/// Looks along an axis, with the first of the other two to the right.
CaptionedView flat_view(const Mesh& mesh, std::optional<Plane> section) {
  const int axis = section ? section->axis : 2;
  const std::array others{axis == 0 ? 1 : 0, axis == 2 ? 1 : 2};
  Camera camera{};
  camera.right[others[0]] = camera.up[others[1]] = camera.towards[axis] = 1;
  MeshView view(mesh, camera, section, section ? solid_side : flat_side, thinnest_side);
  std::string caption;
  if (section) {
    const Bounds depth = mesh.extent()[axis];
    caption = fmt::format("The cut at {} = {}: ", "xyz"[axis], shown_in(depth, section->at));
  }
  for (const int d : {0, 1}) {
    caption +=
        fmt::format("{}{} from {} to {}", d == 0 ? "" : " across, ", "xyz"[others[d]],
                    shown_in(view.extent(d), view.extent(d).least), shown_in(view.extent(d), view.extent(d).most));
  }
  caption += " up";
  if (std::min(view.width(), view.height()) == thinnest_side) caption += "; not to scale";
  return {std::move(view), caption, ""};
}

std::vector<CaptionedView> make_views(const FieldHistory& history) {
  const Mesh& mesh = history.mesh();
  if (mesh.dimension < 3) return {flat_view(mesh, std::nullopt)};
  std::vector<CaptionedView> views;
  const Plane section = choose_section(history);
  for (const double sign : {1.0, -1.0}) {
    const Camera camera = oblique_camera(sign);
    MeshView view(mesh, camera, std::nullopt, solid_side, 1);
    std::string relief = data_url(view.relief(relief_shades, section), view.width(), relief_colours());
    views.push_back({std::move(view),
                     axes_sign(camera) + (sign > 0 ? "The surface from above" : "From the opposite side"),
                     std::move(relief)});
  }
  views.push_back(flat_view(mesh, section));
  return views;
}

std::string frame_html(const FieldHistory& history, const Frame& frame, std::span<const CaptionedView> views,
                       Bounds range) {
  const double band = (range.most - range.least) / bands;
  const std::string name = escape_markup(history.name());
  const std::string when = fmt::format("t = {:.10g}", frame.time);
  std::string html = fmt::format(R"(<input type="radio" name="time" title="{0}" aria-label="{0}"{1}>)"
                                 R"(<div class="snapshot"><p><b>{2}</b> at {0} <small>from {3} to {4}</small></p>)",
                                 when, &frame == &history.frames().back() ? " checked" : "", name,
                                 shown_in(range, frame.range.least), shown_in(range, frame.range.most));
  for (std::size_t k = 0; k < views.size(); ++k) {
    const MeshView& view = views[k].view;
    const auto pixels = view.paint(frame.levels, static_cast<float>((frame.range.least - range.least) / band),
                                   static_cast<float>(frame.step() / band), bands);
    if (!space_of(history.mesh()).is_root()) continue;
    html += fmt::format(R"html(<figure><span style="--relief:var(--relief{})"><img alt="{} at {}" src="{}"></span>)html"
                        "<figcaption><small>{}</small></figcaption></figure>",
                        k, name, when, data_url(pixels, view.width(), band_colours()), views[k].caption);
  }
  return html + "</div>\n";
}

}  // namespace

std::string_view field_picture_style() {
  return R"(.film { display: flex; flex-wrap: wrap; column-gap: 2px; }
.film input { appearance: none; flex: 1 1 0; min-width: 0; height: 20px; margin: 0; background: var(--rule); cursor: pointer; }
.film input:hover { background: var(--soft); } .film input:checked { background: var(--line); }
.film input:only-of-type, .snapshot { display: none; }
input:checked + .snapshot { order: 1; width: 100%; display: flex; flex-wrap: wrap; gap: 0 1.5rem; }
.snapshot p { width: 100%; margin: .5rem 0; }
.snapshot figure { flex: 1 1 260px; min-width: 0; display: flex; flex-direction: column; align-items: center; }
.snapshot span { position: relative; margin: auto 0; } .snapshot img { display: block; max-width: 100%; }
.snapshot span::after { content: ""; position: absolute; inset: 0; background: var(--relief) 0 0 / 100% 100%; }
.snapshot figcaption { min-height: 60px; display: flex; align-items: center; }
.axes { width: 60px; vertical-align: middle; margin-right: .5rem; } .axes path { stroke: var(--soft); }
.colours, .ticks { display: flex; width: min(480px, 80%); margin: auto; } .colours i { flex: 1; height: 14px; }
.ticks { justify-content: space-between; } .ticks span { width: 0; display: flex; justify-content: center; white-space: nowrap; font-size: 13px; }
)";
}

std::string field_picture(const FieldHistory& history) {
  const std::vector<Frame>& frames = history.frames();
  if (frames.empty() || history.mesh().dimension == 1) return "";
  const Bounds range = colour_range(frames);
  const std::vector<CaptionedView> views = make_views(history);
  std::vector<std::string> parts;
  parts.reserve(frames.size());
  for (const Frame& frame : frames) parts.push_back(frame_html(history, frame, views, range));
  std::string film;
  for (std::size_t stride = 1; stride == 1 || (film.size() > most_picture_bytes && stride <= parts.size()); ++stride) {
    film.clear();
    for (std::size_t k = (parts.size() - 1) % stride; k < parts.size(); k += stride) film += parts[k];
  }
  std::string reliefs;
  for (std::size_t k = 0; k < views.size(); ++k) {
    reliefs += fmt::format("--relief{}:{};", k, views[k].relief.empty() ? "none" : "url(" + views[k].relief + ")");
  }
  return fmt::format("{}<div class=\"film\" style=\"{}\">\n{}</div>\n{}",
                     frames.size() > 1
                         ? "<p><small>Choose a time on the bar; the arrow keys then step through them.</small></p>\n"
                         : "",
                     reliefs, film, colour_bar(range));
}

}  // namespace parakutta
