#include "engine/mapping.hpp"

#include <fmt/core.h>

#include "engine/failover.hpp"
#include "engine/sensing/hough.hpp"
#include "engine/sensing/object_tracker.hpp"
#include "engine/sources/pom/pom_field.hpp"

namespace cairn {

struct ObjectMapBuilder::Parts {
  LocalizerOptions options;
  ObjectTracker tracker{options.objects};
  Odometer odometer{};
  std::optional<Pose2> last_pose{};
  std::vector<Sighting> sightings{};
  bool has_heights = false;
};

ObjectMapBuilder::ObjectMapBuilder(const LocalizerOptions& options) : parts_(std::make_unique<Parts>(Parts{options})) {
  options.validate();
}
ObjectMapBuilder::ObjectMapBuilder(ObjectMapBuilder&&) noexcept = default;
ObjectMapBuilder& ObjectMapBuilder::operator=(ObjectMapBuilder&&) noexcept = default;
ObjectMapBuilder::~ObjectMapBuilder() = default;

void ObjectMapBuilder::add(const Pose2& T_map_robot, const Detections& detections, double z) {
  if (!T_map_robot.is_finite() || !std::isfinite(z)) throw InputError("the pose is not finite");
  detections.validate();
  Parts& parts = *parts_;
  parts.odometer.metres += between(parts.last_pose.value_or(T_map_robot), T_map_robot).length();
  parts.last_pose = T_map_robot;
  Detections frame = with_objects_from_points(detections, parts.options);
  for (Object& object : frame.objects) {
    parts.has_heights = parts.has_heights || object.z != 0;
    object.z += z;
  }
  for (Sighting& sighting : parts.tracker.add(frame, T_map_robot, parts.odometer))
    parts.sightings.push_back(std::move(sighting));
}

ObjectMap ObjectMapBuilder::build() const {
  const ObjectOptions& options = parts_->options.objects;
  std::vector<Sighting> sightings = parts_->sightings;
  for (Sighting& sighting : ObjectTracker(parts_->tracker).finish()) sightings.push_back(std::move(sighting));
  ObjectMap map = merge_sightings(sightings, options.gate);
  map.has_heights = parts_->has_heights;
  if (map.objects.size() < ObjectMap::kMinObjects) {
    throw InputError(fmt::format("too few objects: {} stood still for objects.min_detections of {}, and a map takes {}",
                                 map.objects.size(), options.min_detections, ObjectMap::kMinObjects));
  }
  return map;
}

std::vector<double> pom_likelihoods(const Pom& map, const std::vector<Object>& objects,
                                    const LocalizerOptions& options) {
  return on_working_device(options.device, [&](const DeviceChoice& choice) {
    PomField field(map, options.pom, choice.device, options.threads);
    std::vector<PomField::Query> queries;
    for (const Object& object : objects) {
      if (queries.emplace_back(field.query_for(object)).layer == PomField::kNoLayer)
        throw InputError(fmt::format("the map has no class '{}'", object.label));
    }
    std::vector<double> likelihoods;
    for (const PomField::Answer& answer : field.evaluate(queries)) likelihoods.push_back(answer.likelihood);
    return likelihoods;
  });
}

}  // namespace cairn
