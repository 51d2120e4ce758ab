#include "engine/sensing/scene_motion.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr std::size_t kFewestObjects = 3;

double squared_gap(const Point2& a, const Point2& b) { return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y); }

/// A turn about the centroid, and then a shift.
struct SceneAlignment {
  Point2 centre;
  Pose2 motion;

  Pose2 pose(double share = 1) const {
    return Pose2{centre.x + share * motion.x, centre.y + share * motion.y, share * motion.yaw} *
           Pose2{-centre.x, -centre.y, 0};
  }
};

SceneAlignment least_squares(const std::vector<PointShift>& shifts) {
  double total = 0;
  for (const PointShift& shift : shifts) total += shift.weight;
  SceneAlignment result;
  for (const auto& [from, to, weight] : shifts) {
    const double share = weight / total;
    result.centre = {result.centre.x + share * from.x, result.centre.y + share * from.y};
    result.motion = {result.motion.x + share * (to.x - from.x), result.motion.y + share * (to.y - from.y), 0};
  }
  double sine = 0;
  double cosine = 0;
  for (const auto& [from, to, weight] : shifts) {
    const Point2 a{from.x - result.centre.x, from.y - result.centre.y};
    const Point2 b{to.x - result.centre.x - result.motion.x, to.y - result.centre.y - result.motion.y};
    sine += weight * (a.x * b.y - a.y * b.x);
    cosine += weight * (a.x * b.x + a.y * b.y);
  }
  result.motion.yaw = std::atan2(sine, cosine);
  return result;
}

}  // namespace

Pose2 common_motion(const std::vector<PointShift>& shifts) {
  if (shifts.size() < kFewestObjects) return {};
  // One round of Cauchy weights, at the median residual, lets go of what drives by.
  const Pose2 rough = least_squares(shifts).pose();
  std::vector<double> residuals;
  residuals.reserve(shifts.size());
  for (const auto& [from, to, weight] : shifts) residuals.push_back(weight * squared_gap(rough * from, to) + 1e-12);
  std::vector<double> sorted = residuals;
  const auto median = sorted.begin() + static_cast<std::ptrdiff_t>(sorted.size() / 2);
  std::nth_element(sorted.begin(), median, sorted.end());
  std::vector<PointShift> robust = shifts;
  for (std::size_t i = 0; i < robust.size(); ++i) robust[i].weight /= 1 + residuals[i] / *median / 2;

  const SceneAlignment alignment = least_squares(robust);
  const Pose2 pose = alignment.pose();
  double explained = 1e-12;
  double scatter = 0;
  for (const auto& [from, to, weight] : robust) {
    explained += weight * squared_gap(pose * from, from);
    scatter += weight * squared_gap(pose * from, to);
  }
  const auto freedoms = static_cast<double>(2 * shifts.size());
  return alignment.pose(std::max(0.0, 1 - scatter * freedoms / (freedoms - 3) / explained));
}

std::optional<Point2> common_shift(const std::vector<Object>& before, const std::vector<Object>& now, double gate,
                                   double reach) {
  constexpr std::size_t kMostTried = 4;
  const auto is_near_it = [](const Object& old, const Point2& shift, const Object& seen, double metres) {
    return squared_gap({old.x + shift.x, old.y + shift.y}, {seen.x, seen.y}) < metres * metres &&
           old.label == seen.label;
  };
  std::optional<Point2> best;
  std::size_t most = std::max(kFewestObjects, (2 * before.size() + 2) / 3) - 1;
  for (std::size_t i = 0; i < std::min(before.size(), kMostTried); ++i) {
    for (const Object& partner : now) {
      if (!is_near_it(before[i], {}, partner, reach)) continue;
      const Point2 shift{partner.x - before[i].x, partner.y - before[i].y};
      const auto count = static_cast<std::size_t>(std::count_if(before.begin(), before.end(), [&](const Object& old) {
        return std::any_of(now.begin(), now.end(),
                           [&](const Object& seen) { return is_near_it(old, shift, seen, gate); });
      }));
      if (count > most) best = shift;
      most = std::max(most, count);
    }
  }
  return best;
}

}  // namespace cairn
