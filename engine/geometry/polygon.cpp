#include "engine/geometry/polygon.hpp"

#include <algorithm>
#include <array>
#include <tuple>

namespace cairn {
namespace {

/// No corner of the hull is inside the octagon of the points that reach furthest in eight directions.
void drop_inner_points(std::vector<Point2>& points) {
  constexpr std::array<Point2, 8> kWays{{{1, 0}, {1, 1}, {0, 1}, {-1, 1}, {-1, 0}, {-1, -1}, {0, -1}, {1, -1}}};
  std::vector<Point2> corners;
  for (const Point2& way : kWays) {
    const Point2& corner = *std::max_element(points.begin(), points.end(), [&](const Point2& a, const Point2& b) {
      return way.x * a.x + way.y * a.y < way.x * b.x + way.y * b.y;
    });
    if (corners.empty() || corner.x != corners.back().x || corner.y != corners.back().y) corners.push_back(corner);
  }
  if (corners.front().x != corners.back().x || corners.front().y != corners.back().y)
    corners.push_back(corners.front());
  const auto is_inner = [&](const Point2& point) {
    return std::adjacent_find(corners.begin(), corners.end(), [&](const Point2& a, const Point2& b) {
             return (b.x - a.x) * (point.y - a.y) <= (b.y - a.y) * (point.x - a.x);
           }) == corners.end();
  };
  if (corners.size() > 3) points.erase(std::remove_if(points.begin(), points.end(), is_inner), points.end());
}

}  // namespace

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
  drop_inner_points(sorted);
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
