#include "engine/dock.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "kernels/runtime/error.hpp"

namespace cairn {

Point2 DockObject::centre() const {
  Point2 sum;
  for (const DockPoint& point : points) sum = {sum.x + point.x, sum.y + point.y};
  return {sum.x / static_cast<double>(points.size()), sum.y / static_cast<double>(points.size())};
}

void Dock::validate() const {
  if (objects.empty() || objects.size() > kMaxObjects)
    throw InputError(fmt::format("the dock has {} objects; it needs 1 to {}", objects.size(), kMaxObjects));
  const auto is_valid = [](const DockPoint& point) {
    return std::abs(point.x) + std::abs(point.y) < 1e4 && std::hypot(point.normal_x, point.normal_y) < 1.01 &&
           point.weight > 0 && point.weight < 1e9;
  };
  bool valid = resolution >= 0.002 && resolution <= 0.1 && T_map_dock.value_or(Pose2{}).is_finite() &&
               std::all_of(background.begin(), background.end(), is_valid);
  std::size_t count = background.size();
  std::set<std::string_view> names;
  for (const auto& [name, points] : objects) {
    const auto is_control = [](unsigned char c) { return c < ' ' || c == 0x7F; };
    if (name.empty() || name.size() > 100 || std::any_of(name.begin(), name.end(), is_control) ||
        !names.insert(name).second)
      throw InputError("each object needs a name of its own, of 1 to 100 printable characters");
    if (points.size() < kMinObjectPoints)
      throw InputError(fmt::format("object '{}' has {} points, and needs {}; is its outline where it was seen?", name,
                                   points.size(), kMinObjectPoints));
    valid &= std::all_of(points.begin(), points.end(), is_valid);
    count += points.size();
  }
  if (count > kMaxPoints) throw InputError(fmt::format("the dock has {} points; the limit is {}", count, kMaxPoints));
  if (!valid) throw InputError("the dock has a number that is out of range");
}

}  // namespace cairn
