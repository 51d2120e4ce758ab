#include "engine/object_map.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

void validate_objects(const std::vector<Object>& objects, std::size_t limit) {
  if (objects.size() > limit)
    throw InputError(fmt::format("there are {} objects; the limit is {}", objects.size(), limit));
  if (!std::all_of(objects.begin(), objects.end(), std::mem_fn(&Object::is_valid))) throw InputError(Object::kValidity);
}

}  // namespace

void ObjectMap::validate() const {
  if (objects.size() < kMinObjects) {
    throw InputError(
        fmt::format("too few objects: there are {}, and a pose takes at least {}", objects.size(), kMinObjects));
  }
  validate_objects(objects, kMaxObjects);
}

void Detections::validate() const {
  if (!std::isfinite(time)) throw InputError("the time of the detections is not finite");
  validate_objects(objects, kMaxObjects);
  std::size_t count = 0;
  for (const PointGroup& group : points) {
    count += group.points.size();
    const auto is_near = [](const Point2& point) { return std::abs(point.x) + std::abs(point.y) < 1e6; };
    if (!std::all_of(group.points.begin(), group.points.end(), is_near))
      throw InputError("a point is not within 1e6 m");
  }
  if (count > kMaxPoints) throw InputError(fmt::format("there are {} points; the limit is {}", count, kMaxPoints));
}

}  // namespace cairn
