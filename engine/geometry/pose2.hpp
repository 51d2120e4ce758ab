#pragma once

#include <cmath>

namespace cairn {

/// The same angle in [-pi, pi].
inline double wrap_angle(double radians) {
  return std::abs(radians) <= M_PI ? radians : std::remainder(radians, 2 * M_PI);
}
constexpr double to_radians(double degrees) { return degrees * M_PI / 180; }
constexpr double to_degrees(double radians) { return radians * 180 / M_PI; }

struct Point2 {
  double x = 0, y = 0;
};

/// A rigid motion of the plane, in metres and radians. `T_a_b` is frame b seen from frame a.
struct Pose2 {
  double x = 0, y = 0, yaw = 0;

  Point2 operator*(const Point2& point) const {
    const double cos = std::cos(yaw);
    const double sin = std::sin(yaw);
    return {x + cos * point.x - sin * point.y, y + sin * point.x + cos * point.y};
  }

  Pose2 operator*(const Pose2& other) const {
    const Point2 position = *this * Point2{other.x, other.y};
    return {position.x, position.y, wrap_angle(yaw + other.yaw)};
  }

  Pose2 inverse() const {
    const Point2 position = Pose2{0, 0, -yaw} * Point2{-x, -y};
    return {position.x, position.y, -yaw};
  }

  double length() const { return std::sqrt(x * x + y * y); }
  bool is_finite() const { return std::isfinite(x) && std::isfinite(y) && std::isfinite(yaw); }
};

/// `to` seen from `from`. Subtracting first keeps the precision of large coordinates.
inline Pose2 between(const Pose2& from, const Pose2& to) {
  return Pose2{0, 0, -from.yaw} * Pose2{to.x - from.x, to.y - from.y, to.yaw};
}

/// Linear in position and heading; a `fraction` outside [0, 1] extrapolates.
inline Pose2 interpolate(const Pose2& from, const Pose2& to, double fraction) {
  return {from.x + fraction * (to.x - from.x), from.y + fraction * (to.y - from.y),
          wrap_angle(from.yaw + fraction * wrap_angle(to.yaw - from.yaw))};
}

/// Whether two poses are within a distance and an angle of each other.
inline bool is_near(const Pose2& a, const Pose2& b, double metres, double radians) {
  return Pose2{a.x - b.x, a.y - b.y, 0}.length() <= metres && std::abs(wrap_angle(a.yaw - b.yaw)) <= radians;
}

}  // namespace cairn
