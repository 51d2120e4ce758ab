#include "engine/localizer.hpp"
#include "engine/rgbd.hpp"

#include "engine/localizer/router.hpp"

namespace cairn {
namespace {

void validate(const Prior& prior) {
  const auto [mean, xx, yy, xy] = prior.position.value_or(Prior::Position{});
  const auto [yaw, yaw_sigma] = prior.heading.value_or(Prior::Heading{});
  const auto [min, max] = prior.region.value_or(Prior::Region{});
  if (!std::isfinite(mean.x + mean.y + xx * yy + xy + yaw + yaw_sigma + min.x + min.y + max.x + max.y)) {
    throw InputError("the initial pose or region is not finite");
  }
  if (xx < 0 || yy < 0 || xy * xy > xx * yy || yaw_sigma < 0) {
    throw InputError("the initial pose's uncertainty is not a valid covariance");
  }
  if (min.x > max.x || min.y > max.y) throw InputError("the region's minimum exceeds its maximum");
}

}  // namespace

std::string gpu_failure_notice(const std::string& cause) {
  return "the GPU failed (" + cause + "); carrying on on the CPU from the last estimate";
}

struct Localizer::Parts : Router {
  using Router::Router;

  static std::unique_ptr<Parts> make(const FloorPlan* floor, const Maps& maps, const LocalizerOptions& options) {
    return on_working_device(options.device, [&](const DeviceChoice& choice) {
      return std::make_unique<Parts>(floor, maps, options, choice);
    });
  }

  /// For work that is the same when it is done twice.
  void repeat_on_failure(const std::function<void()>& work) {
    if (!survives(work)) work();
  }
};

Localizer::Localizer(const FloorPlan& plan, const LocalizerOptions& options)
    : parts_(Parts::make(&plan, Maps{}, options)) {}

Localizer::Localizer(const Maps& maps, const LocalizerOptions& options) {
  if (!maps.floor && !maps.objects && !maps.pom && !maps.camera && !maps.has_fixes && !maps.cloud)
    throw InputError("a localizer needs a floor plan or an object map");
  if (maps.floor && maps.cloud) throw InputError("a localizer takes a floor plan or a point map, and not both");
  parts_ = Parts::make(maps.floor ? &*maps.floor : nullptr, maps, options);
}

Localizer::Localizer(Localizer&&) noexcept = default;
Localizer& Localizer::operator=(Localizer&&) noexcept = default;
Localizer::~Localizer() = default;

void Localizer::relocalize(const Prior& prior) {
  validate(prior);
  parts_->repeat_on_failure([&] { parts_->relocalize(prior); });
}

void Localizer::add_odometry(const Odometry& odometry) {
  parts_->survives([&] { parts_->add_odometry(odometry); });
}

void Localizer::add_scan(const Scan& scan) {
  scan.validate();
  if (scan.cloud) scan.cloud->validate();
  parts_->survives([&] { parts_->add_scan(scan); });
}

void Localizer::add_cloud(CloudScan cloud) { add_scan(scan_of(std::make_shared<const CloudScan>(std::move(cloud)))); }

void Localizer::add_imu(const ImuSample& sample) {
  sample.validate();
  parts_->add_imu(sample);
}

void Localizer::add_detections(const Detections& detections) {
  detections.validate();
  parts_->survives([&] { parts_->add_detections(detections); });
}

void Localizer::add_rgbd(const RgbdFrame& frame) {
  frame.validate();
  parts_->survives([&] { parts_->add_rgbd(frame); });
}

void Localizer::add_fix(const PositionFix& fix) {
  fix.validate();
  parts_->survives([&] { parts_->add(fix, Sensor::receiver); });
}

void Localizer::request_update() { parts_->request_update(); }

Estimate Localizer::estimate() const { return parts_->estimate(); }

std::vector<StampedFullPose> Localizer::smoothed_in_full() const { return parts_->smoothed_in_full(); }

std::vector<StampedPose> Localizer::smoothed() const {
  if (!options().keep_history) throw InputError("smoothing needs keep_history in the localizer's options");
  return parts_->smoothed();
}

void Localizer::set_map(const FloorPlan& plan) {
  std::optional<Localizer> next;
  parts_->repeat_on_failure([&] { next.emplace(plan, given_options()); });
  next.value().take_over_from(std::move(*this));
  *this = std::move(next.value());
}

void Localizer::take_over_from(Localizer previous) {
  std::swap(parts_, previous.parts_);
  parts_->survives([&] { parts_->take_floor_from(*previous.parts_); });
}

void Localizer::set_objects(const ObjectMap& map) {
  parts_->repeat_on_failure([&] { parts_->set_objects(map); });
}

BeliefMap Localizer::belief_map() {
  BeliefMap belief;
  parts_->repeat_on_failure([&] { belief = parts_->belief_map(); });
  return belief;
}

Diagnosis Localizer::diagnose() const { return parts_->diagnose(); }
std::vector<std::string> Localizer::take_notices() { return parts_->take_notices(); }
const Beams& Localizer::latest_beams() const { return parts_->latest_beams(); }
const LocalizerOptions& Localizer::options() const { return parts_->options(); }
const LocalizerOptions& Localizer::given_options() const { return parts_->given_options(); }
LocalizerStatistics Localizer::statistics() const { return parts_->statistics(); }
const std::string& Localizer::device_description() const { return parts_->device().description; }

}  // namespace cairn
