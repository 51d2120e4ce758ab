#include "engine/geometry/polygon.hpp"

#include <algorithm>
#include <tuple>

namespace cairn {

bool contains(const std::vector<Point2>& polygon, const Point2& point) {
  bool inside = false;
  for (std::size_t i = 0; i < polygon.size(); ++i) {
    const Point2& a = polygon[i];
    const Point2& b = polygon[(i + 1) % polygon.size()];
    if ((a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x))
      inside = !inside;
  }
  return inside;
}

std::vector<Point2> convex_hull(const std::vector<Point2>& points, double margin) {
  std::vector<Point2> sorted;
  for (int i = 0; i < (margin > 0 ? 8 : 1); ++i) {
    const Point2 offset = Pose2{0, 0, i * M_PI / 4} * Point2{margin, 0};
    for (const auto [x, y] : points) sorted.push_back({x + offset.x, y + offset.y});
  }
  if (sorted.size() < 3) return sorted;
  std::sort(sorted.begin(), sorted.end(),
            [](const Point2& a, const Point2& b) { return std::tie(a.x, a.y) < std::tie(b.x, b.y); });
  std::vector<Point2> hull;
  for (int side = 0; side < 2; ++side) {
    const std::size_t base = hull.size();
    for (const Point2& next : sorted) {
      for (; hull.size() >= base + 2; hull.pop_back()) {
        const Point2& a = hull[hull.size() - 2];
        const Point2& b = hull.back();
        if ((b.x - a.x) * (next.y - a.y) > (b.y - a.y) * (next.x - a.x)) break;
      }
      hull.push_back(next);
    }
    hull.pop_back();
    std::reverse(sorted.begin(), sorted.end());
  }
  return hull;
}

}  // namespace cairn
