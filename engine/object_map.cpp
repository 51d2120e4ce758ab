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
}

}  // namespace cairn
