#include "host/cli/class_watch.hpp"

#include "host/cli/common.hpp"
#include "host/io/text.hpp"

namespace cairn::cli {

ClassWatch::ClassWatch(const Maps& maps, LocalizerOptions options) : options_(std::move(options)) {
  if (!maps.pom) return;
  for (const auto& [label, layer] : maps.pom->layers) mapped_.insert(label);
  if (!maps.objects) return;
  for (const Object& object : maps.objects->objects) mapped_.insert(object.label);
}

void ClassWatch::check(const Detections& detections) {
  const auto check_mapped = [&](const std::string& label) {
    if (!mapped_.empty() && mapped_.count(label) == 0) warn_once(label, "the map does not have it");
  };
  for (const Object& object : detections.objects) check_mapped(object.label);
  for (const PointGroup& group : detections.points) {
    check_mapped(group.label);
    if (!options_.class_named(group.label).has_rectangle())
      warn_once(group.label, "its points need a length and a width under `classes` in the configuration");
  }
}

void ClassWatch::warn_once(const std::string& label, const char* why) {
  constexpr std::size_t kMaxWarnings = 50;
  if (warned_.size() < kMaxWarnings && warned_.insert(label).second)
    warn("class " + excerpt(label) + " is ignored: " + why);
}

}  // namespace cairn::cli
