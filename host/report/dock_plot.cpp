#include "host/report/dock_plot.hpp"

#include "host/report/map_canvas.hpp"

namespace cairn {

Image draw_dock(const Dock& dock) {
  constexpr std::array kColours{kRed, kBlue, kPink, kOrange};
  constexpr Colour kBackground{110, 116, 126};
  std::vector<Point2> extent{{0, 0}};
  for (const DockPoint& point : dock.background) extent.push_back({point.x, point.y});
  for (const DockObject& object : dock.objects) {
    for (const DockPoint& point : object.points) extent.push_back({point.x, point.y});
  }
  MapCanvas canvas(backdrop(extent));
  const auto draw = [&](const std::vector<DockPoint>& points, const Colour& colour, const std::string& label) {
    for (const DockPoint& point : points) canvas.dot({point.x, point.y}, 1.5, colour);
    canvas.add_legend(colour, label.substr(0, 30));
  };
  draw(dock.background, kBackground, "background");
  for (std::size_t i = 0; i < dock.objects.size(); ++i)
    draw(dock.objects[i].points, kColours[i % kColours.size()], dock.objects[i].name);
  canvas.line({0, 0}, {0.5, 0}, 2, kGreen);
  canvas.line({0, 0}, {0, 0.25}, 1, kGreen);
  canvas.add_legend(kGreen, "first pose, x the longer");
  return canvas.image();
}

}  // namespace cairn
