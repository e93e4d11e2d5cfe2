#include "results/html_report.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/memory.hpp"
#include "formats/text.hpp"
#include "problem/validate.hpp"
#include "results/field_picture.hpp"
#include "results/run_summary.hpp"
#include "results/svg_plot.hpp"

namespace parakutta {
namespace {

constexpr std::string_view head = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5b6675; --rule: #e2e6ec; --paper: #fff; --line: #1f63c6;
  --good: #17753a; --bad: #b3261e; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ee; --soft: #9aa5b4; --rule: #2c333d; --paper: #14181e;
  --line: #6fa8ff; --good: #62c987; --bad: #ff8a80; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 1040px;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { margin: 0; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid var(--rule); }
small, footer, th { color: var(--soft); font-weight: normal; }
footer { margin-top: 2rem; }
th { text-align: left; vertical-align: top; padding-right: 1.2rem; white-space: nowrap; }
.good { color: var(--good); } .bad { color: var(--bad); }
pre { white-space: pre-wrap; border-left: 3px solid var(--bad); padding-left: 1rem; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(400px, 100%), 1fr)); gap: 1rem 2rem; }
figure { margin: 0; }
svg { width: 100%; } svg text { font-size: 12px; fill: var(--soft); } circle { fill: currentColor; }
.grid { stroke: var(--rule); } .frame { stroke: var(--soft); fill: none; }
polyline { fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linejoin: round; }
.mark { stroke: var(--soft); stroke-dasharray: 2 3; } .legend { margin: 0; padding: 0; list-style: none; }
.c0 { color: var(--line); } .c1 { color: #e07b00; } .c2 { color: #2a9d55; } .c3 { color: #d64545; }
.c4 { color: #9467bd; } .c5 { color: #17a2b8; } .c6 { color: #d45fb0; } .c7 { color: #8c8c3a; }
.times td { white-space: nowrap; text-align: right; padding-right: 1rem; } .times td:last-child { width: 70%; }
.bar { height: 12px; background: var(--line); } .part .bar { opacity: .45; } .part th { padding-left: 1rem; }
)";

std::string section(std::string_view id, std::string_view title, const std::string& content) {
  return content.empty() ? "" : fmt::format("<section id=\"{}\"><h2>{}</h2>\n{}</section>\n", id, title, content);
}

std::string figure(std::string_view title, std::string_view remark, std::string_view content) {
  return fmt::format("<figure><figcaption><b>{}</b> <small>{}</small></figcaption>{}</figure>\n", escape_markup(title),
                     escape_markup(remark), content);
}

std::string plots(const std::string& figures) { return "<div class=\"plots\">\n" + figures + "</div>"; }

std::string table_row(std::string_view title, std::string_view text) {
  return fmt::format("<tr><th>{}</th><td>{}</td></tr>\n", escape_markup(title), escape_markup(text));
}

std::string bullets(const std::vector<std::string>& lines) {
  constexpr std::size_t most = 100;
  std::string items;
  for (const std::string& line : std::span(lines).first(std::min(lines.size(), most))) {
    items += fmt::format("<li>{}</li>\n", escape_markup(line));
  }
  if (lines.size() > most) items += fmt::format("<li>and {} more</li>\n", lines.size() - most);
  return items.empty() ? "" : "<ul>\n" + items + "</ul>";
}

/// A figure for the curves of each kind, or several where they outnumber the colours.
std::string figures_by_kind(std::span<const Curve> curves, std::span<const std::string> names,
                            std::span<const std::string> kinds, std::string_view remark, const PlotStyle& style) {
  std::string figures;
  std::vector<bool> is_drawn(curves.size());
  for (std::size_t first = 0; first < curves.size(); ++first) {
    std::vector<Curve> drawn;
    std::string legend;
    for (std::size_t j = first; !is_drawn[first] && j < curves.size() && drawn.size() < plot_colours; ++j) {
      if (kinds[j] != kinds[first]) continue;
      const auto [lowest, highest] = std::ranges::minmax(curves[j], {}, [](const auto& point) { return point[1]; });
      legend += fmt::format("<li><b class=\"c{}\">{}</b> <small>min {:.6g}, max {:.6g}, last {:.6g}</small></li>\n",
                            drawn.size(), escape_markup(names[j]), lowest[1], highest[1], curves[j].back()[1]);
      drawn.push_back(curves[j]);
      is_drawn[j] = j > first;
    }
    if (!drawn.empty())
      figures += figure(kinds[first], remark, svg_plot(drawn, style) + "<ul class=\"legend\">" + legend + "</ul>");
  }
  return figures;
}

std::string page(std::string_view name, std::string_view subtitle, const std::string& body) {
  return fmt::format(
      "{0}{1}</style>\n<title>{2} – parakutta</title>\n</head>\n<body>\n<h1>{2}</h1>\n<small>{3}</small>\n{4}"
      "<footer>parakutta {5}</footer>\n</body>\n</html>\n",
      head, field_picture_style(), escape_markup(name), subtitle, body, version());
}

/// The curve with no more points than a plot can show, and with all its peaks.
std::vector<Curve> thinned(const Curve& curve) {
  OutputHistory history(1, curve.front()[0], curve.back()[0] + (curve.size() == 1 ? 1 : 0));
  for (const auto& [x, y] : curve) history.add(x, {&y, 1});
  return {history.curve(0)};
}

std::string verdict(const RunRecord& record) {
  if (record.report.converged) {
    return fmt::format("<p><b class=\"good\">Converged</b> in {}: {}.</p>\n",
                       format_seconds(record.report.seconds.total), describe_convergence(record.report));
  }
  std::string message;
  for (std::string_view rest = record.failure; !rest.empty();) message += escape_markup(take_line(rest)) + '\n';
  return fmt::format("<p><b class=\"bad\">Not converged.</b> The plots end where the run did.</p>\n<pre>{}</pre>\n",
                     message);
}

std::string notices(const RunRecord& record) {
  std::vector<std::string> lines = record.notices;
  if (!record.resumption.empty()) lines.push_back(record.resumption);
  return bullets(lines);
}

std::string describe_event(const EventRow& event) {
  const std::string_view change = event.name == "stop" ? "" : event.value > 0 ? " on" : " off";
  return fmt::format("t = {:.8g}: {}{}", event.time, event.name, change);
}

std::string events(const RunRecord& record) {
  std::vector<std::string> lines;
  std::ranges::transform(record.events, std::back_inserter(lines), describe_event);
  return bullets(lines);
}

std::string outputs(const RunRecord& record) {
  std::vector<Curve> curves;
  std::string rows;
  for (Index j = 0; j < record.history.outputs(); ++j) {
    if (curves.emplace_back(record.history.curve(j)).empty()) return "";
    rows += table_row(record.output_names[j], fmt::format("{:.8g}", curves.back().back()[1]));
  }
  if (curves.empty()) return "<p>The case names no outputs or probes.</p>";
  PlotStyle style{"t", false, record.history.is_logarithmic(), record.time.start};
  if (style.is_logarithmic && style.origin != 0) style.x_label = "t − start";
  for (const EventRow& event : record.events) style.marks.emplace_back(event.time, describe_event(event));
  const std::string_view remark = style.marks.empty() ? "" : "dashed lines mark the events";
  std::string figures = is_steady(record.time)
                            ? "<table>" + rows + "</table>"
                            : plots(figures_by_kind(curves, record.output_names, record.output_kinds, remark, style));
  if (record.history.outputs() == std::ssize(record.output_names)) return figures;
  return figures + fmt::format("<p>These are the first {} of {} outputs; outputs.csv has them all.</p>",
                               record.history.outputs(), record.output_names.size());
}

std::string step_responses(const Reduction& reduction) {
  const ModalModel& model = reduction.model;
  const DenseMatrix responses = model.responses(reduction.times);
  const Index inputs = std::min(model.inputs(), OutputHistory::max_outputs);
  std::vector<Curve> curves(std::min(model.outputs(), OutputHistory::max_outputs));
  std::string figures;
  for (Index j = 0; j < inputs; ++j) {
    for (Index i = 0; i < std::ssize(curves); ++i) {
      curves[i].clear();
      for (Index k = 0; k < responses.rows(); ++k)
        curves[i].push_back({reduction.times[k], responses(k, i * model.causes() + j)});
    }
    figures += figures_by_kind(curves, reduction.outputs, reduction.output_kinds,
                               "after a unit step of " + reduction.inputs[j], {"t", false, true});
  }
  const bool is_whole = inputs == model.inputs() && std::ssize(curves) == model.outputs();
  return plots(figures) + (is_whole ? "" : "<p>These are only the first; responses.csv has them all.</p>");
}

std::string field(const RunRecord& record) {
  if (!record.field || record.field->frames().empty()) return "";
  const FieldHistory& history = *record.field;
  if (history.profile().empty()) return record.picture;
  return plots(figure(history.name(), fmt::format("at t = {}", history.frames().back().time),
                      svg_plot(thinned(history.profile()), {"x"})));
}

std::string energy(const RunRecord& record) {
  const std::string lines = bullets(describe_energy(record.energy, record.time));
  if (lines.empty()) return "";
  return lines +
         "<p>Heat that enters the body is positive. Source, flux, film, value and velocity are the ways by which it "
         "does; over the run, the last three are summed as exchanged.</p>";
}

std::string convergence(const RunRecord& record) {
  std::string rows = table_row("Result", describe_convergence(record.report));
  for (const auto& [norm, value] : record.errors) rows += table_row("Error, " + norm, fmt::format("{:.4g}", value));
  Curve curve;
  for (const double residual : record.report.iterations.history) {
    curve.push_back({static_cast<double>(curve.size() + 1), residual});
  }
  const std::string table = "<table>" + rows + "</table>";
  if (curve.empty()) return table + "<p>There was no outer iteration.</p>";
  return table + plots(figure("Relative residual", "in the window that took most iterations",
                              svg_plot(thinned(curve), {"iteration", true})));
}

std::string times(const Report& report) {
  const Report::Seconds& seconds = report.seconds;
  const auto bar = [&](std::string_view title, double time, bool is_part) -> std::string {
    if (is_part && time <= 0) return "";
    return fmt::format(R"(<tr{}><th>{}</th><td>{}</td><td><div class="bar" style="width:{:.1f}%"></div></td></tr>)",
                       is_part ? " class=\"part\"" : "", title, format_seconds(time),
                       seconds.total > 0 ? std::min(100.0, 100 * time / seconds.total) : 0);
  };
  return "<table class=\"times\">" + bar("read", seconds.read, false) + bar("setup", seconds.setup, false) +
         bar("solve", seconds.solve, false) + bar("load", seconds.load, true) + bar("stages", seconds.stages, true) +
         bar("schur", seconds.schur, true) + bar("write", seconds.write, false) + "</table>";
}

std::string plan(const RunRecord& record) {
  const Report& report = record.report;
  return "<table>" + table_row("Unknowns", describe_unknowns(report)) + table_row("Solver", describe_solver(report)) +
         table_row("Parallel", describe_parallelism(report)) +
         table_row("Work", fmt::format("{}, {}, {}", counted(report.work.factorizations, "factorisation"),
                                       counted(report.work.spatial_solves, "spatial solve"),
                                       counted(report.work.messages, "message"))) +
         table_row("Peak memory", format_bytes(static_cast<double>(report.peak_memory_bytes))) + "</table>" +
         bullets(record.reasons);
}

}  // namespace

std::string report_html(const RunRecord& record) {
  return page(
      record.name, describe_steps(record.time, record.report.steps),
      verdict(record) + section("notices", "Notices", notices(record)) +
          section("outputs", "Outputs", outputs(record)) + section("events", "Events", events(record)) +
          section("field", "The field", field(record)) + section("energy", "The energy balance", energy(record)) +
          section("convergence", "Convergence", convergence(record)) +
          section("time", "Where the time went", times(record.report)) + section("plan", "The plan", plan(record)) +
          section("input", "The input", bullets(record.description)));
}

std::string report_html(const Reduction& reduction) {
  std::string rows;
  for (const auto& [title, line] : describe_reduction(reduction)) rows += table_row(title, line);
  return page(reduction.name, "a compact model",
              section("notices", "Notices", bullets(reduction.notices)) +
                  section("model", "The model", "<table>" + rows + "</table>") +
                  section("responses", "Step responses", step_responses(reduction)));
}

}  // namespace parakutta
