#include "host/report/check_page.hpp"

#include <fmt/format.h>

#include "host/report/check_text.hpp"
#include "host/report/map_canvas.hpp"
#include "host/report/markup.hpp"

namespace cairn {
namespace {

constexpr std::string_view kHead = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Cairn check</title><style>
body { font: 14px/1.4 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 1100px; margin: 0 auto; padding: 12px 16px; }
h1 { font-size: 19px; overflow-wrap: anywhere; } h2 { font-size: 16px; } li { margin-bottom: 6px; }
th { text-align: left; font-weight: 400; color: #57606a; padding-right: 16px; white-space: nowrap; }
img { max-width: 100%; max-height: 80vh; } figure { display: inline-block; margin: 0 12px 12px 0; width: 520px; max-width: 100%; }
svg text { font-size: 11px; fill: #57606a; } polyline { fill: none; stroke: #0072b2; stroke-width: 1.5; }
polygon { fill: #0072b2; opacity: 0.2; } rect { fill: none; stroke: #bec4cc; }
</style></head><body>
)";

struct ChartPoint {
  double seconds, value, sigma = 0;
};

/// Over time, with a band of two sigmas. Its scale suits the later half, by when an estimate has settled.
std::string chart(const char* caption, const std::vector<ChartPoint>& points, double seconds, bool settles) {
  constexpr double kLeft = 56, kWidth = 456, kTop = 6, kHeight = 110;
  if (points.size() < 2) return "";
  double low = settles ? HUGE_VAL : 0;
  double high = -HUGE_VAL;
  for (std::size_t i = settles ? points.size() / 2 : 0; i < points.size(); ++i) {
    low = std::min(low, points[i].value - 6 * points[i].sigma);
    high = std::max(high, points[i].value + 6 * points[i].sigma);
  }
  high += 0.05 * (high - low) + 1e-6;
  const auto place = [&](const ChartPoint& point, double sigmas) {
    const double share = std::clamp((point.value + sigmas * point.sigma - low) / (high - low), 0.0, 1.0);
    return fmt::format("{:.1f},{:.1f} ", kLeft + kWidth * point.seconds / std::max(seconds, 1e-6),
                       kTop + kHeight * (1 - share));
  };
  std::string line;
  std::string band;
  for (const ChartPoint& point : points) line += place(point, 0);
  for (std::size_t i = 0; settles && i < 2 * points.size(); ++i)
    band += i < points.size() ? place(points[i], 2) : place(points[2 * points.size() - 1 - i], -2);
  return fmt::format(R"(<figure><figcaption>{0}</figcaption><svg viewBox="0 0 520 134" role="img" aria-label="{0}">)"
                     R"(<rect x="56" y="6" width="456" height="110"/><polygon points="{1}"/><polyline points="{2}"/>)"
                     R"(<g text-anchor="end"><text x="52" y="15">{3:.4g}</text><text x="52" y="116">{4:.4g}</text>)"
                     R"(<text x="512" y="130">{5:.0f} s</text></g><text x="56" y="130">0</text></svg></figure>)"
                     "\n",
                     caption, band, line, high, low, seconds);
}

std::string charts_of(const SetupCheck& check) {
  std::string charts;
  const auto intervals = [&](const char* caption, const ThinnedSeries<SetupCheck::Interval>& series) {
    std::vector<ChartPoint> points;
    for (const auto& [seconds, longest] : series.items()) points.push_back({seconds, 1000 * longest});
    charts += chart(caption, points, check.seconds, false);
  };
  const auto estimate = [&](const char* caption, double factor, const auto& pick) {
    std::vector<ChartPoint> points;
    for (const SetupCheck::Snapshot& snapshot : check.snapshots.items()) {
      const Measured measured = pick(snapshot);
      if (!std::isinf(measured.sigma))
        points.push_back({snapshot.seconds, factor * measured.value, factor * measured.sigma});
    }
    charts += chart(caption, points, check.seconds, true);
  };
  intervals("Time between scans, ms", check.scan_intervals);
  intervals("Time between odometry samples, ms", check.odometry_intervals);
  std::vector<ChartPoint> fits;
  for (const auto& [seconds, then] : check.poses.items()) fits.push_back({seconds, 100 * then.fit.on_wall});
  charts += chart("Beams that end on the map's walls, %", fits, check.seconds, false);
  estimate("Delay of the scans' stamps, ms", 1000, [](const auto& at) { return at.lidar.delay; });
  estimate("Mount x, m", 1, [](const auto& at) { return at.lidar.x; });
  estimate("Mount y, m", 1, [](const auto& at) { return at.lidar.y; });
  estimate("Mount yaw, degrees", to_degrees(1), [](const auto& at) { return at.lidar.yaw; });
  estimate("True distance over the odometry's", 1, [](const auto& at) { return at.odometry.distance_scale; });
  estimate("True turn over the odometry's", 1, [](const auto& at) { return at.odometry.turn_scale; });
  estimate("Heading drift, degrees a metre", to_degrees(1), [](const auto& at) { return at.odometry.heading_drift; });
  return charts;
}

Image annotated_map(const FloorPlan& plan, const SetupCheck& check) {
  const std::array<std::pair<Colour, const char*>, 4> kinds{
      {{kGreen, "added"}, {kRed, "removed"}, {kOrange, "ambiguous"}, {kPink, "not fitting"}}};
  MapCanvas canvas(plan);
  for (const auto& [seconds, then] : check.poses.items()) {
    if (then.state == State::tracking) canvas.dot({then.T_map_robot.x, then.T_map_robot.y}, 1.5, kBlue);
  }
  for (const auto& [kind, min, max, metres] : check.diagnosis.map.regions) {
    const std::array<Point2, 5> corners{min, {max.x, min.y}, max, {min.x, max.y}, min};
    for (std::size_t i = 0; i + 1 < corners.size(); ++i)
      canvas.line(corners[i], corners[i + 1], 1, kinds.at(static_cast<int>(kind)).first);
  }
  canvas.add_legend(kBlue, "tracking");
  for (const auto& [colour, label] : kinds) canvas.add_legend(colour, label);
  return canvas.image();
}

}  // namespace

std::string check_page(const std::string& title, FloorPlan plan, const SetupCheck& check) {
  plan.resolution *= check.map_factor;
  std::string page =
      fmt::format("{}<h1>{}</h1>\n<h2>{}</h2>\n<ol>\n", kHead, html_text(title), verdict_of(check.diagnosis));
  for (const Finding& finding : check.diagnosis.findings) {
    page += fmt::format("<li><b>{}</b> ({:.3g}% sure): {}.<br>What to do: {}.</li>\n", finding.kind,
                        100 * finding.confidence, html_text(finding.what), html_text(finding.advice));
  }
  page += "</ol>\n<table>\n";
  for (const auto& [name, figure] : figures_of(check.diagnosis))
    page += fmt::format("<tr><th>{}</th><td>{}</td></tr>\n", name, html_text(figure));
  return page + fmt::format(
                    "</table>\n<h2>The map</h2>\n<img alt=\"The map, with the drive and the places in question\" "
                    "src=\"data:image/png;base64,{}\">\n<h2>Over the drive</h2>\n{}</body></html>\n",
                    base64(encode_png(annotated_map(plan, check))), charts_of(check));
}

}  // namespace cairn
